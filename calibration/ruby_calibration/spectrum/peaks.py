"""The peaks of a frame, of any width, before any fit.

A peak is a box of pixels that stands above the boxes beside it. Boxes double in width, and each
peak keeps the width at which it stands highest.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.kernel import inner, kernel, quantile

_OVER_RIPPLE = 0.55
"""The share of those sigmas that is asked of a peak against the ripple."""
_NEIGHBOURS, _LEAST_NEIGHBOURS = 56, 32
"""In half boxes: the ripple is measured over so many on each side, if there are so many in all."""
_RIPPLE_PER_QUANTILE = 0.76
"""For white noise, the ripple is then the contrast's own sigma."""
_HEIGHT_PER_CONTRAST = 1.6
_FWHM_PER_BOX = 0.8
_PIXEL, _BOX, _CONTRAST, _SIGMA, _RIPPLE, _FWHM, _GROWTH = range(7)


class Peak(NamedTuple):
    """On the frame's axis and in its units of height. Width and height are good to a third."""

    height: float
    centre: float
    fwhm: float
    sigmas: float
    ripple: float
    """How much the frame undulates nearby, beyond its noise, at this peak's width."""


def find_peaks(frame: Frame, widest: float, most: int = 24, sigmas: float = 5.0) -> list[Peak]:
    """The peaks up to about this full width that stand so far above the noise, tallest first."""
    found = np.empty((8 * most, 7))
    count = _search(frame.x, frame.rows, 1.5 * widest / frame.step, sigmas, found)
    return sorted(map(Peak._make, found[:count, :5].tolist()), reverse=True)[:most]


@inner
def _contrast(sums: FloatArray, start: int, box: int) -> float:
    """Of a box over its neighbours. Where there is room, a curved background gives none."""
    if start < box or start + 2 * box >= sums.size:
        return 0.0
    middle = sums[start + box] - sums[start]
    three = sums[start + 2 * box] - sums[start - box]
    contrast = 1.5 * middle - 0.5 * three
    if contrast > 0 and start >= 2 * box and start + 3 * box < sums.size:
        five = sums[start + 3 * box] - sums[start - 2 * box]
        contrast = min(contrast, (10 * middle - 5 * three + five) / 6)
    return float(contrast / box)


@inner
def _place(found: FloatArray, count: int) -> int:
    """Keep the peak in row `count`, unless it is a wider view of those before it."""
    pixel, box, contrast = found[count, _PIXEL], found[count, _BOX], found[count, _CONTRAST]
    area = 0.0
    for k in range(count):
        apart = abs(found[k, _PIXEL] - pixel)
        is_same = box / 2 <= found[k, _BOX] < box and apart < 0.5 * box
        # A clear peak that had stopped growing, and grows again, stands on something wider.
        is_whole = found[k, _GROWTH] < 1.55 and found[k, _CONTRAST] > 15 * found[k, _SIGMA]
        if is_same and found[k, _CONTRAST] < contrast and not is_whole:
            found[k, _CONTRAST] = 0.0
        if apart < box + 0.5 * found[k, _BOX]:
            area += found[k, _CONTRAST] * found[k, _FWHM]
    kept = 0
    for k in range(count + (area < 0.2 * contrast * box)):
        if found[k, _CONTRAST] > 0:
            for column in range(found.shape[1]):
                found[kept, column] = found[k, column]
            kept += 1
    return kept


@kernel
def _search(
    x: FloatArray, rows: FloatArray, widest_pixels: float, sigmas: float, found: FloatArray
) -> int:
    """Fill in a `Peak` for each row of `found`, and return their number."""
    y, noise = rows[0], rows[2]
    sums, levels, some = np.empty(y.size + 1), np.empty(y.size), np.empty(2 * _NEIGHBOURS + 1)
    sums[0] = total = 0.0
    for i in range(y.size):
        total += y[i]
        sums[i + 1] = total
    count, box = 0, 2
    while 3 * box <= y.size and box <= max(widest_pixels, 2.0):
        half = box // 2
        steps = (y.size - 3 * box) // half + 1
        for j in range(steps):
            at = j * half
            middle, three = sums[at + 2 * box] - sums[at + box], sums[at + 3 * box] - sums[at]
            levels[j] = (1.5 * middle - 0.5 * three) * (1 / box)
        for j in range(steps):
            start = box + j * half
            sigma = noise[start + half] * sqrt(1.5 / box)
            if levels[j] < sigmas * sigma or count == found.shape[0]:
                continue
            left, right = levels[max(j - 1, 0)], levels[min(j + 1, steps - 1)]
            if left > levels[j] or (right >= levels[j] and j + 1 < steps):
                continue
            shift = 0.5 * (right - left) / max(2 * levels[j] - left - right, 1e-300)
            start += int(shift * half + half + 0.5) - half
            contrast, ripple = _contrast(sums, start, box), 0.0
            if contrast < 0.8 * sigmas * sigma:
                continue
            near = min(steps - 4, some.size)
            if near > _LEAST_NEIGHBOURS:
                around = levels[max(min(j - _NEIGHBOURS - 2, steps - 4 - near), 0) :]
                for k in range(near):
                    some[k] = abs(2 * around[k + 2] - around[k] - around[k + 4])
                ripple = quantile(some, near, 0.3) * _RIPPLE_PER_QUANTILE
            if contrast > _OVER_RIPPLE * sigmas * ripple:
                finer = _contrast(sums, start + half // 2, half) if half > 1 else 0.7 * contrast
                wider = _contrast(sums, start - half, 2 * box)
                octaves = 0.5 * (wider - finer) / max(2 * contrast - wider - finer, 1e-300)
                row = found[count]
                row[_PIXEL] = box + (j + shift + 1) * half - 0.5
                row[_BOX], row[_CONTRAST], row[_SIGMA], row[_RIPPLE] = box, contrast, sigma, ripple
                row[_FWHM] = _FWHM_PER_BOX * box * 2 ** min(max(octaves, -0.5), 0.5)
                row[_GROWTH] = contrast / max(finer, 1e-300) if half > 1 else 2.0
                count = _place(found, count)
        box *= 2
    for k in range(count):
        row = found[k]
        i = min(int(row[_PIXEL]), y.size - 2)
        centre = x[i] + (row[_PIXEL] - i) * (x[i + 1] - x[i])
        low, high = max(i - 8, 0), min(i + 8, y.size - 1)
        fwhm = row[_FWHM] * (x[high] - x[low]) / (high - low)
        clarity = row[_CONTRAST] / max(row[_SIGMA], row[_RIPPLE])
        ripple = sqrt(max(row[_RIPPLE] ** 2 - (1.6 * row[_SIGMA]) ** 2, 0.0))
        row[0], row[1], row[2] = _HEIGHT_PER_CONTRAST * row[_CONTRAST], centre, fwhm
        row[3], row[4] = clarity, ripple
    return count
