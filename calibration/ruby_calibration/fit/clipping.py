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


def on_plateau(y: FloatArray, top: int, sigma: float) -> NDArray[np.bool_] | None:
    """The ceiling around pixel `top`, where subtracting a dark frame has left it uneven.

    A line's top is round. A ceiling is flat right up to flanks that are already steep.
    """
    near = y[max(top - 1, 0) : top + 2].tolist()
    level = max(sorted(near)[-2], y[top] - 6 * sigma)
    band = max(6 * sigma, 0.004 * level)
    if band > 0.05 * level or max(min(near[:2]), min(near[1:])) < level - band:
        return None
    flat = _run_length(y > level - band, top)
    # Nine times deeper, a parabola is three times as wide.
    if flat < 3 or _run_length(y > level - 9 * band, top) > min(1.7 * flat, 2 * flat - 3) + 0.5:
        return None
    clipped: NDArray[np.bool_] = y > level - band
    return clipped


def _run_length(mask: NDArray[np.bool_], index: int) -> int:
    after, before = mask[index:], mask[index::-1]
    lengths = (side.size if side.all() else int(side.argmin()) for side in (after, before))
    return sum(lengths) - 1
