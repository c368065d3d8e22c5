"""Where a line may be: bumps of any width, found without a model of the background."""

from math import sqrt

import numpy as np
from scipy.ndimage import uniform_filter1d

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.frame import Frame
from ruby_calibration.fit.lines import Line

DETECTION_SIGMAS = 5.0

_BOXES = np.array([0.5, 0.0, -1.5, 0.0, 1.5, 0.0, -0.5])
"""On a running sum taken every half box: the middle box, less the mean of its two neighbours."""
_WIDEST_BOX_NM = 8.0
_CLUSTER_STEPS = 10
_LEAK = 0.05
"""The share of a line that may be left over when its pseudo-Voigt is taken away."""


class Contrast:
    """How far each box of pixels stands above its neighbours, for boxes of any even size."""

    def __init__(self, y: FloatArray, largest_box: int) -> None:
        self._size = y.size
        self._pad = pad = 3 * largest_box // 2
        self._sums = np.empty(y.size + 2 * pad + 1)
        self._sums[: pad + 1] = y[:4].sum() / 4
        self._sums[pad + 1 : -pad] = y
        self._sums[-pad:] = y[-4:].sum() / 4
        self._sums.cumsum(out=self._sums)

    def of(self, box: int) -> FloatArray:
        """Summed over the box. Item `i` is centred just before pixel `i * box / 2`."""
        half = box // 2
        sums = self._sums[self._pad - 3 * half : self._pad + self._size + 3 * half : half]
        return np.correlate(sums, _BOXES)


def boxes(frame: Frame, narrowest_nm: float, widest_nm: float) -> list[int]:
    """Sizes in pixels, an octave apart."""
    sizes = [2]
    while 2 * sizes[-1] <= min(widest_nm / frame.pixel_nm, frame.x.size / 3):
        sizes.append(2 * sizes[-1])
    return [size for size in sizes if size * frame.pixel_nm >= narrowest_nm] or sizes[-1:]


def box_sigma(frame: Frame, box: int) -> float:
    """The noise of a box's contrast, in units of one pixel's."""
    return sqrt(1.5 * box * min(frame.noise.redundancy, box))


def line_at(frame: Frame, contrast: FloatArray, index: int, box: int) -> Line:
    """A first guess of the line that gives this contrast."""
    place = float(index)
    if 0 < index < contrast.size - 1:
        left, top, right = contrast[index - 1 : index + 2].tolist()
        if top > max(left, right):
            place += 0.5 * (right - left) / (2 * top - left - right)
    pixel = min(max(place * box / 2 - 0.5, 0.0), frame.x.size - 1.001)
    before, after = frame.x[int(pixel) : int(pixel) + 2].tolist()
    nm = before + pixel % 1 * (after - before)
    return Line(nm, 0.8 * box * frame.pixel_nm, 1.6 * float(contrast[index]) / box)


def tallest_bumps(
    frame: Frame, rest: FloatArray, sigma: FloatArray, explained: FloatArray
) -> list[Line]:
    """The tallest significant bump in `rest`, and then its neighbours of the same size.

    `rest` is the frame less the lines that are already `explained`.
    """
    sizes = boxes(frame, 0.0, _WIDEST_BOX_NM)
    contrasts = Contrast(rest, sizes[-1])
    tallest, bumps = 0.0, []
    for box in sizes:
        contrast = contrasts.of(box)
        noise = box_sigma(frame, box) * sigma[:: box // 2]
        if rest.size > 12 * box > 24:
            # Fringes and a curved continuum are noise too, at their own scale.
            noise = np.maximum(noise, 1.2 * np.sort(np.abs(contrast))[contrast.size // 2])
        own = contrast - _LEAK * box * uniform_filter1d(explained, 2 * box)[:: box // 2]
        # The power favours the sharper reading: two lines, rather than one that spans both.
        height = np.where(own > DETECTION_SIGMAS * noise, own - 2 * noise, 0.0) / box**1.15
        if height.max() > tallest:
            tallest = height.max()
            bumps = [line_at(frame, contrast, index, box) for index in _cluster(height)]
    return bumps


def _cluster(height: FloatArray) -> list[int]:
    top = int(height.argmax())
    near = range(max(top - _CLUSTER_STEPS, 1), min(top + _CLUSTER_STEPS, height.size - 1))
    peaks = [
        i
        for i in near
        if abs(i - top) > 1 and height[i - 1] < height[i] >= max(height[i + 1], 0.1 * height[top])
    ]
    return [top, *sorted(peaks, key=lambda i: abs(i - top))[:3]]
