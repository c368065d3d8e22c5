"""Measured spectra, in the form that a spectrometer's wire can carry.

That form is whole counts below full scale, on a polynomial axis with 32-bit coefficients.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.interpolate import Akima1DInterpolator
from scipy.ndimage import median_filter

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

Measured = tuple[ArrayLike, ArrayLike]

_EXACT_NM = 5e-4
_HIGHEST_ORDER = 5
_FEWEST_PIXELS, _MOST_PIXELS = 8, 250_000


class _Encoded(NamedTuple):
    coefficients: tuple[float, ...]
    counts: FloatArray


class Replay:
    """Sends each spectrum in turn, for ever, whatever the exposure, the laser and the cell."""

    def __init__(
        self, spectra: Sequence[Measured], full_scale_counts: int, first_pixel: int
    ) -> None:
        if not spectra:
            raise InputError("there is no spectrum to replay")
        encoded = [_encode(*_tidy(*each), full_scale_counts, first_pixel) for each in spectra]
        self._upcoming = cycle(encoded)
        self.coefficients = encoded[0].coefficients

    def expose(self, start: float, end: float) -> FloatArray:
        """The next spectrum. `coefficients` changes to its axis."""
        self.coefficients, counts = next(self._upcoming)
        return counts


def _tidy(wavelength_nm: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    x, y = np.asarray(wavelength_nm, dtype=np.float64), np.asarray(counts, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("a spectrum to replay needs one wavelength for each count")
    finite = np.isfinite(x) & np.isfinite(y)
    x, order = np.unique(x[finite], return_index=True)
    if not _FEWEST_PIXELS <= x.size <= _MOST_PIXELS:
        raise InputError(
            f"a spectrum to replay needs {_FEWEST_PIXELS} to {_MOST_PIXELS} points, not {x.size}"
        )
    return x, y[finite][order]


def _encode(x: FloatArray, y: FloatArray, full_scale: int, first_pixel: int) -> _Encoded:
    coefficients, axis = _polynomial(x, first_pixel)
    miss_nm = np.abs(axis - x)
    if miss_nm.max() > _EXACT_NM:
        if (miss_nm > np.abs(np.gradient(axis)) / 2).any() or (np.diff(axis) <= 0).any():
            coefficients, axis = _polynomial(_even_axis(x, y), first_pixel)
        y = _resample(x, y, axis)
    return _Encoded(coefficients, _whole_counts(y, full_scale))


def _polynomial(x: FloatArray, first_pixel: int) -> tuple[tuple[float, ...], FloatArray]:
    """The lowest order that meets the axis, or else the highest; and the axis that it gives."""
    pixel = np.arange(x.size, dtype=np.float64) + first_pixel
    for order in range(1, _HIGHEST_ORDER + 1):
        stored = Polynomial.fit(pixel, x, order).convert().coef.astype(np.float32)
        axis = np.polyval(stored[::-1].astype(np.float64), pixel)
        if np.abs(axis - x).max() <= _EXACT_NM / 5:
            break
    return tuple(stored.tolist()), axis


def _even_axis(x: FloatArray, y: FloatArray) -> FloatArray:
    """For an axis with gaps or joins: even steps that meet its pixels at the tallest line."""
    smooth = median_filter(y, 3)
    peak = int(np.argmax(smooth - median_filter(smooth, min(max(x.size // 8, 5), 501))))
    near = x[max(peak - 10, 0) : peak + 11]
    step = max(float(np.median(np.diff(near))), float(np.ptp(x)) / (_MOST_PIXELS - 1))
    step = min(step, float(np.ptp(x)) / _FEWEST_PIXELS)
    axis: FloatArray = x[peak] + step * np.arange(
        np.ceil((x[0] - x[peak]) / step), (x[-1] - x[peak]) // step + 1
    )
    return axis


def _resample(x: FloatArray, y: FloatArray, axis: FloatArray) -> FloatArray:
    # Akima's curve does not ring, so a saturated top stays flat.
    curve = Akima1DInterpolator(x, y / (np.abs(y).max() or 1.0), method="makima")
    return np.asarray(curve(np.clip(axis, x[0], x[-1])), dtype=np.float64)


def _whole_counts(y: FloatArray, full_scale: int) -> FloatArray:
    """As they are if they fit. Otherwise scaled, and lifted if any is negative."""
    room = 0.9 * full_scale
    if y.min() >= 0 and y.max() <= room and (y == np.rint(y)).all():
        return y
    span = np.ptp(y)
    lifted = y - y.min() if y.min() < 0 or y.min() > 10 * span else y
    counts: FloatArray = np.rint(lifted / (lifted.max() or 1.0) * room)
    return counts
