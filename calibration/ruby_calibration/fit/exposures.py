"""Several exposures of one scene, made into one frame."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

_WIDEST_SPIKE_PIXELS = 4
_NOISE_PIXELS = 31
_SPIKE_SIGMAS = 6.0
_MAD_TO_SIGMA = 1.4826


def combine_exposures(frames: Sequence[FloatArray]) -> FloatArray:
    """The mean of the frames, without the cosmic rays that hit only some of them.

    Two frames are enough. A pixel that is NaN in any frame is NaN in the result.
    """
    if len({np.shape(frame) for frame in frames}) != 1 or np.ndim(frames[0]) != 1:
        raise InputError("exposures to combine must be one or more spectra of the same length")
    stack = np.array(frames, dtype=np.float64)
    holes = ~np.isfinite(stack).all(axis=0)
    stack[:, holes] = 0.0
    if len(stack) > 1 and stack.size:
        # A cosmic ray only adds light, so of two middle values the lower is the clean one.
        typical = np.sort(stack, axis=0)[(len(stack) - 1) // 2]
        others = (stack.sum(axis=0) - stack) / (len(stack) - 1)
        for frame, rest in zip(stack, others, strict=True):
            _mend(frame, typical, rest)
    mean: FloatArray = stack.mean(axis=0)
    mean[holes] = np.nan
    return mean


def _mend(frame: FloatArray, typical: FloatArray, rest: FloatArray) -> None:
    """Replace, in place, what stands narrowly above the typical frame."""
    # Flicker and drift change a line over its whole width, which a running median follows.
    excess = frame - typical
    drift = median_filter(excess, 2 * _WIDEST_SPIKE_PIXELS + 1, mode="mirror")
    roughness = np.abs(np.diff(frame - rest, prepend=frame[0] - rest[0]))
    noise = _MAD_TO_SIGMA * median_filter(roughness, _NOISE_PIXELS, mode="mirror") / np.sqrt(2)
    noise = np.maximum(noise, _MAD_TO_SIGMA * np.median(roughness) / np.sqrt(2))
    # The median cannot follow a line that is as narrow as a spike, but that is in every frame.
    narrow_line = typical - median_filter(typical, 2 * _WIDEST_SPIKE_PIXELS + 1, mode="mirror")
    spike = excess - drift > _SPIKE_SIGMAS * noise + 0.5 * np.abs(narrow_line)
    frame[spike] = (typical + drift)[spike]
