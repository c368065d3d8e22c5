"""Saturation, whether or not the detector's full scale is known."""

from math import log2

import numpy as np
from numpy.typing import NDArray

from ruby_calibration.arrays import FloatArray

_FULL_SCALE_SHARE = 0.999


def is_adc_limit(counts: float) -> bool:
    """Whether this is the largest number of a converter of 12 or more bits."""
    return counts >= 4095 and log2(counts + 1).is_integer()


def at_full_scale(y: FloatArray, high: float, saturation: float | None) -> NDArray[np.bool_]:
    """Pixels at the given full scale, or tied for the `high` as noise would not have left them."""
    if saturation is not None and high >= _FULL_SCALE_SHARE * saturation:
        return y >= _FULL_SCALE_SHARE * saturation
    top: NDArray[np.bool_] = y == high
    count = np.count_nonzero(top)
    if is_adc_limit(high) or count == y.size:
        return top
    if count >= 3 and (top[1:] & top[:-1]).any():
        # Few whole counts tie by chance.
        levels = np.unique(y)
        if high - levels[0] > 50 * np.diff(levels).min(initial=np.inf):
            return top
    return np.zeros(y.size, np.bool_)


def on_plateau(y: FloatArray, sigma: float) -> NDArray[np.bool_] | None:
    """The pixels of a ceiling that subtracting a dark frame has left uneven. `y` starts from 0.

    A line's top is round. A ceiling is flat right up to flanks that are already steep.
    """
    top = float(y.max())
    band = max(7 * sigma, 0.004 * top)
    flat = y > top - band
    count = np.count_nonzero(flat)
    if count < 3 or band > 0.05 * top:
        return None
    # Nine times deeper, a parabola is three times as wide.
    if np.count_nonzero(y > top - 9 * band) > min(1.7 * count, 2 * count - 2):
        return None
    return flat if (flat[2:] & flat[1:-1] & flat[:-2]).any() else None
