"""The noise of a spectrum, measured from the spectrum, since files come scaled and smoothed.

The fourth difference of neighbouring pixels passes white noise, and little of any line.
"""

from math import sqrt

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.spectrum.kernel import inner, kernel, quantile

HEAVY_SMOOTHING = 12.0
"""Beyond this factor, the roughness that is left is as much the lines' as the noise's."""
_BLOCK = 8
_STRETCH = 64
"""The noise is given once for so many pixels, from the blocks of four such stretches."""
_SIGMA_PER_MEDIAN = 1.37
_SAMPLES = 160
_WIDE_BIN = 8
_LEAST_SMOOTHING = 2.0
_LEAST_NOISE = 1e-5
_ELECTRONS_OF_NOISE = 8.0
"""Of a usual detector. It scales the shot noise, until a fit lets that be measured."""


@inner
def _roughness(y: FloatArray, rough: FloatArray) -> int:
    """Fill in the mean size of the fourth difference for each block. Returns their number."""
    blocks = (y.size - 4) // _BLOCK
    for block in range(blocks):
        z, total = y[block * _BLOCK :], 0.0
        for i in range(_BLOCK):
            total += abs(z[i] + z[i + 4] - 4 * (z[i + 1] + z[i + 3]) + 6 * z[i + 2])
        rough[block] = total / (_BLOCK * sqrt(70.0))
    return blocks


@inner
def _quiet_noise(y: FloatArray, pixels: int) -> float:
    """In the quieter part of the frame. White noise gives the same in bins of any width."""
    z = np.empty(y.size // pixels)
    for j in range(z.size):
        total = 0.0
        for i in range(j * pixels, (j + 1) * pixels):
            total += y[i]
        z[j] = total
    stride = 1 + z.size // _SAMPLES
    count = (z.size - 4) // stride
    for j in range(count):
        i = j * stride
        z[j] = abs(z[i] + z[i + 4] - 4 * (z[i + 1] + z[i + 3]) + 6 * z[i + 2])
    return quantile(z, count, 0.3) / (0.385 * sqrt(70.0 * pixels))


@kernel
def measure_smoothing(y: FloatArray) -> float:
    """The factor by which neighbouring pixels understate the noise.

    Smoothing hides noise from neighbours, but not from bins that are wider than it.
    """
    pixels = min(y.size // (8 * _BLOCK), _WIDE_BIN)
    if pixels < 2:
        return 1.0
    fine, wide = max(_quiet_noise(y, 1), _LEAST_NOISE), _quiet_noise(y, pixels)
    if wide < _LEAST_SMOOTHING * fine:
        return 1.0
    wider = _quiet_noise(y, 2 * pixels) if y.size > 15 * _BLOCK * pixels else wide
    return min(max(wider, 1.15 * wide), 1.6 * wide) / fine


@kernel
def measure_noise(rows: FloatArray, smoothing: float) -> None:
    """Fill in the `floor` and the `noise` of a frame's rows."""
    y, floor, noise = rows[0], rows[1], rows[2]
    rough, some = np.empty(y.size // _BLOCK), np.empty(4 * _STRETCH // _BLOCK)
    blocks, least_step = _roughness(y, rough), 1.0
    most = _quiet_noise(y, 1) if smoothing > HEAVY_SMOOTHING else 1.0
    for i in range(y.size - 1):
        step = abs(y[i + 1] - y[i])
        least_step = step if 1e-9 < step < least_step else least_step
    count, last_level = min(some.size, blocks), y[0]
    for start in range(0, y.size, _STRETCH):
        first = max(min((start + _STRETCH // 2) // _BLOCK - count // 2, blocks - count), 0)
        for k in range(count):
            some[k] = rough[first + k]
        sigma = _SIGMA_PER_MEDIAN * smoothing * min(quantile(some, count, 0.49), most)
        # Whole counts are never better known than their rounding.
        sigma = max(sigma, 0.4 * least_step, _LEAST_NOISE)
        stop = min(start + _STRETCH, y.size)
        # The median of pixels that lie evenly about a point is a slope's level there.
        reach = min((y.size - stop) // 5, stop // 5 - 1, _STRETCH // 2)
        for k in range(9):
            some[k] = y[stop - 1 + (k - 4) * reach]
        level = quantile(some, 9, 0.5)
        slope = (level - last_level) / (stop - start)
        part, quiet, loud = y[start:stop], floor[start:stop], noise[start:stop]
        for i in range(stop - start):
            light = max(part[i] - last_level - slope * i - 2 * sigma, 0.0)
            quiet[i], loud[i] = sigma, sqrt(sigma * (sigma + light / _ELECTRONS_OF_NOISE))
        last_level = level
