"""Cosmic rays, and hot or dead pixels. Unlike any line, they have no shoulders."""

import numpy as np

from ruby_calibration.arrays import FloatArray, Mask
from ruby_calibration.spectrum.kernel import kernel

WIDEST_SPIKE_PIXELS = 4
_SIGMAS = 4.5


@kernel
def mend_spikes(rows: FloatArray, spikes: Mask) -> None:
    """Bridge each spike in a frame's `rows`, and mark it.

    A spike of n pixels must stand 2ⁿ times as high as its shoulders, which no line does that is
    two pixels wide or more.
    """
    y, noise = rows[0], rows[2]
    last = y.size - 1
    for i in range(y.size):
        before = i - 1 if i else 1
        sigma, jump = min(noise[before], noise[i]), y[i] - y[before]
        if abs(jump) < 5 * sigma:
            continue
        for pixels in range(min(WIDEST_SPIKE_PIXELS if jump > 0 and i else 1, y.size - i), 0, -1):
            after = i + pixels if i + pixels <= last else before
            rise = y[before] - y[max(before - 1, 0) if i else 2]
            fall = y[after] - y[min(after + 1, last) if after != before else before - 1]
            slope, least = (y[after] - y[before]) / (pixels + 1), np.inf
            for k in range(pixels):
                least = min(least, (y[i + k] - y[before] - slope * (k + 1)) * np.sign(jump))
            # The dip between two lines has no shoulders either, but it has steep neighbours.
            shoulder = abs(rise + fall) / 2 if jump > 0 else 2 * (abs(rise) + abs(fall))
            shoulder = max(shoulder, abs(slope - (rise - fall) / 2))
            sigma = max(noise[before], noise[after])
            if least > 2**pixels * max(shoulder - 0.7 * sigma, 0.2 * sigma) + _SIGMAS * sigma:
                for k in range(pixels):
                    y[i + k], noise[i + k] = y[before] + slope * (k + 1), sigma
                    spikes[i + k] = True
                break
