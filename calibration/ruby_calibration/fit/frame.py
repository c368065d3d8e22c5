"""Any two arrays, made into a spectrum that can be searched."""

from dataclasses import dataclass, replace
from math import isfinite

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit import physics
from ruby_calibration.fit.clipping import at_full_scale, is_adc_limit, on_plateau
from ruby_calibration.fit.flags import Flag, RejectedError
from ruby_calibration.fit.noise import Noise, measure_noise

Mask = NDArray[np.bool_]

_SEARCHED_NM = (675.0, 770.0)
"""Wider than the range of R1, since lines beside it give other emitters away."""
_MIN_PIXELS = 12
_COARSEST_PIXEL_NM = 1.5
_MAX_PIXELS = 20_000


@dataclass(frozen=True, eq=False)
class Frame:
    """Finite counts on an ascending axis, scaled to run from 0 to 1."""

    x: FloatArray
    y: FloatArray
    zero_counts: float
    unit_counts: float
    pixel_nm: float
    noise: Noise
    clipped: Mask
    """Pixels at full scale."""
    reaches_full_scale: bool
    """False if `clipped` is only inferred from a flat top."""
    usable: Mask
    """Pixels that are neither clipped nor hit by a spike."""
    temperature_k: float | None

    def span(self, low_nm: float, high_nm: float) -> slice:
        """The pixels between two wavelengths, widened if need be to a number that can be fitted."""
        start, stop = self.x.searchsorted((low_nm, high_nm)).tolist()
        if stop - start < _MIN_PIXELS:
            start = max(min((start + stop - _MIN_PIXELS) // 2, self.x.size - _MIN_PIXELS), 0)
            stop = start + _MIN_PIXELS
        return slice(start, stop)

    def without(self, spikes: Mask) -> "Frame":
        """This frame with those pixels bridged, and left out of every fit."""
        if not spikes.any() or spikes.all():
            return self
        return replace(
            self,
            y=bridge(self.x, self.y, spikes),
            clipped=self.clipped & ~spikes,
            usable=self.usable & ~spikes,
        )

    def with_plateau_clipped(self) -> "Frame":
        """This frame with its highest pixels left out, if they are a ceiling."""
        plateau = on_plateau(self.y, self.noise.sigma)
        if plateau is None:
            return self
        return replace(self, clipped=self.clipped | plateau, usable=self.usable & ~plateau)


def bridge(x: FloatArray, y: FloatArray, holes: Mask) -> FloatArray:
    """A copy of `y` with straight lines across the holes."""
    bridged = y.copy()
    if holes.any() and not holes.all():
        bridged[holes] = np.interp(x[holes], x[~holes], y[~holes])
    return bridged


def make_frame(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    temperature_k: float | None,
    saturation: float | None,
) -> Frame:
    """Raises `RejectedError` if the arrays cannot hold a ruby line."""
    x, y = _searched_part(*_ascending(wavelength_nm, counts))
    low, high = float(y.min()), float(y.max())
    clipped = at_full_scale(y, high, _positive(saturation))
    if not isfinite(high - low):
        raise RejectedError(Flag.BAD_DATA)
    if low == high or clipped.all():
        is_full = clipped.all() and (_positive(saturation) or is_adc_limit(high))
        raise RejectedError(Flag.SATURATED if is_full else Flag.NO_SIGNAL)
    if x.size > _MAX_PIXELS:
        x, y, share = (binned(each, _MAX_PIXELS) for each in (x, y, clipped.astype(np.float64)))
        clipped = share > 0
    y = (y - low) / (high - low)
    # Three samples, so that a gap in the axis is not taken for a pixel.
    steps = sorted(x[i + 1] - x[i] for i in (x.size // 4, x.size // 2, 3 * x.size // 4))
    if not 1e-6 < steps[1] <= _COARSEST_PIXEL_NM:
        raise RejectedError(Flag.BAD_DATA if steps[1] < 1 else Flag.UNDERSAMPLED)
    usable = ~clipped
    pixel_nm = float(steps[1])
    is_much_clipped = 0.1 * y.size < np.count_nonzero(clipped) < y.size - _MIN_PIXELS
    noise = measure_noise(y[usable] if is_much_clipped else y, pixel_nm)
    kelvin, is_known = _positive(temperature_k), _positive(saturation) is not None
    is_certain = is_adc_limit(high) or (is_known and high >= 0.99 * (saturation or 0))
    return Frame(x, y, low, high - low, pixel_nm, noise, clipped, is_certain, usable, kelvin)


def _positive(value: float | None) -> float | None:
    return float(value) if value is not None and isfinite(value) and value > 0 else None


def _ascending(wavelength_nm: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    x, y = _floats(wavelength_nm), _floats(counts)
    if x.ndim != 1 or x.shape != y.shape:
        raise RejectedError(Flag.BAD_DATA)
    if not isfinite(x @ y):
        finite = np.isfinite(x) & np.isfinite(y)
        x, y = x[finite], y[finite]
    if x.size < _MIN_PIXELS:
        raise RejectedError(Flag.BAD_DATA)
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    if not (x[1:] > x[:-1]).all():
        x, group, repeats = np.unique(x, return_inverse=True, return_counts=True)
        y = np.bincount(group, y) / repeats
    return x, y


def _floats(values: ArrayLike) -> FloatArray:
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, _floats(values.data))
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise RejectedError(Flag.BAD_DATA)
        return array.astype(np.float64, copy=False).squeeze()
    except (TypeError, ValueError, OverflowError):
        raise RejectedError(Flag.BAD_DATA) from None


def _searched_part(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    start, stop, first, last = x.searchsorted((*_SEARCHED_NM, *physics.R1_RANGE_NM)).tolist()
    if first == last or stop - start < _MIN_PIXELS:
        raise RejectedError(Flag.OUT_OF_RANGE)
    return x[start:stop], y[start:stop]


def binned(values: FloatArray, most: int) -> FloatArray:
    """Means of equal groups of neighbours, so that no more than `most` values are left."""
    size = -(-values.size // most)
    means: FloatArray = values[: values.size // size * size].reshape(-1, size).mean(axis=1)
    return means
