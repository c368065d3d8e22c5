"""The noise of a spectrum, measured from the spectrum itself.

Files come scaled, averaged, smoothed and dark-subtracted, so counts are never taken for photons.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ruby_calibration.arrays import FloatArray

_MEDIAN_TO_SIGMA = 1.4826
_SAMPLES = 500
_LONGEST_LAG = 16
_WIDEST_SMOOTHING_NM = 0.3
_WHITE_RATIO, _SETTLED_RATIO = 1.22, 1.33
_MAP_PIXELS = 41
_LEAST_SIGMA = 1e-9
"""Of the frame's range. It keeps weights finite for a computed spectrum that has no noise."""


class Noise(NamedTuple):
    """The noise where there is no line."""

    sigma: float
    """Of one pixel."""
    lag: int
    """The distance in pixels from which noise is independent: 1 unless it was smoothed."""

    @property
    def redundancy(self) -> float:
        """How many pixels carry one independent measurement."""
        return 1.0 if self.lag == 1 else 1.1 * self.lag


def measure_noise(y: FloatArray, pixel_nm: float) -> Noise:
    """Differences grow with their lag until it outlasts any smoothing."""
    longest = min(max(_WIDEST_SMOOTHING_NM / pixel_nm, 2), y.size / 20, _LONGEST_LAG)
    lag, sigma = 1, _sigma(y, 1)
    while 2 * lag <= longest:
        wider = _sigma(y, 2 * lag)
        if wider <= (_WHITE_RATIO if lag == 1 else _SETTLED_RATIO) * sigma:
            return Noise(max(sigma, wider if lag > 1 else 0.0, _LEAST_SIGMA), lag)
        lag, sigma = 2 * lag, wider
    return Noise(max(sigma, _LEAST_SIGMA), lag)


def noise_map(y: FloatArray, noise: Noise) -> FloatArray:
    """Sigma pixel by pixel: it rises on bright lines and on the glow of a hot sample."""
    size = np.pad(_roughness(y, noise.lag), 2 * noise.lag, mode="reflect")
    local = median_filter(size, min(_MAP_PIXELS * noise.lag, y.size // 2) | 1, mode="mirror")
    sigma: FloatArray = np.maximum(_MEDIAN_TO_SIGMA * local, noise.sigma)
    return sigma


def variance_from_residual(residual: FloatArray, signal: FloatArray, noise: Noise) -> FloatArray:
    """Each pixel's variance, as a floor plus shot noise in proportion to the signal.

    Differences of the residual are blind to a wrong line shape, which is smooth.
    """
    lag = min(noise.lag, max(residual.size // 16, 1))
    squares = _second_difference(residual, lag) ** 2
    top = signal.max()
    level = signal[lag:-lag]
    on_line = level > 0.2 * top
    off_line = ~on_line
    high, low = squares[on_line], squares[off_line]
    least = max(0.5 * noise.sigma**2, (1e-5 * top) ** 2)
    if high.size < 2 or low.size < 4:
        return np.full(signal.size, max(_clipped_mean(squares) / 6, least))
    low_variance, low_signal = _clipped_mean(low) / 6, level[off_line].sum() / low.size
    # A variance from few pixels is more often too small than too large.
    high_variance = _clipped_mean(high) / 6 * (1 + 4 / high.size)
    gain = max(high_variance - low_variance, 0) / (level[on_line].sum() / high.size - low_signal)
    # The wings have shot noise too. More on the line than they allow is misfit, and must show.
    in_wings = low_variance * (1 + 4 / sqrt(low.size)) - 0.8 * noise.sigma**2
    gain = min(gain, max(in_wings, 0.5 * low_variance) / max(low_signal, 0.005 * top))
    floor = max(low_variance - gain * low_signal, 0.2 * low_variance, least)
    variance: FloatArray = floor + gain * np.abs(signal)
    return variance


def _second_difference(y: FloatArray, lag: int) -> FloatArray:
    middle = y[lag:-lag]
    return y[2 * lag :] + y[: -2 * lag] - middle - middle


def _roughness(y: FloatArray, lag: int) -> FloatArray:
    """The size of the fourth difference, which passes white noise unchanged and little else."""
    return np.abs(_second_difference(_second_difference(y, lag), lag)) / sqrt(70)


def _sigma(y: FloatArray, lag: int) -> float:
    size = _roughness(y, lag)[:: max(y.size // _SAMPLES, 1)].copy()
    size.sort()
    middle = size.size // 2
    # The mean of the central half, since a median of whole counts moves in steps.
    central = size[middle // 2 : middle + middle // 2 + 1]
    typical = float(central.sum()) / central.size
    if size[middle] < 1e-12:
        # Most pixels are equal: sparse photons, or counts cut off at zero.
        return _sparse_sigma(_roughness(y, lag))
    return 1.44 * typical


def _sparse_sigma(roughness: FloatArray) -> float:
    """Noise is spread over the frame, while the lines of a computed spectrum are not."""
    blocks = np.array_split(roughness, min(roughness.size, 8))
    return sqrt(np.median([block @ block / block.size for block in blocks]))


def _clipped_mean(squares: FloatArray) -> float:
    """The mean, with what lies beyond about 4 sigma cut back so that a spike cannot hide."""
    upper = 2 * squares.size // 3
    limit = 16 * np.partition(squares, upper)[upper]
    return float(np.minimum(squares, limit).sum()) / squares.size
