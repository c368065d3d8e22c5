"""Cosmic rays, hot pixels and dead ones."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_dilation, median_filter

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.frame import Frame, Mask

WIDEST_SPIKE_PIXELS = 4


def evident_spikes(frame: Frame, sigma: FloatArray) -> Mask:
    """Runs of one or two pixels that leave their surroundings more abruptly than any line can.

    Wider spikes, and those on a line, cannot be told from a sharp line before it is fitted.
    """
    spikes = np.zeros(frame.y.size, np.bool_)
    for run in (1, 2):
        pixels = sliding_window_view(np.pad(frame.y, 2, mode="median", stat_length=5), run + 4).T
        noise = sigma[: pixels.shape[1]]
        outer_slope = np.maximum(np.abs(pixels[1] - pixels[0]), np.abs(pixels[-2] - pixels[-1]))
        inside, beside = pixels[2:-2], pixels[[1, -2]]
        rise = inside.min(axis=0) - beside.max(axis=0)
        drop = beside.min(axis=0) - inside.max(axis=0)
        step = np.maximum(rise, drop)
        # No light makes a hole, so a dead pixel is believed even on a line's flank.
        steepest = np.maximum(0.04 * rise, 0.25 * drop) + 2 * noise
        starts = np.flatnonzero((step > 6 * noise) & (outer_slope < steepest))
        for offset in range(run):
            spikes[starts + offset] = True
    return spikes


def spikes_in_residual(
    residual: FloatArray, sigma: FloatArray, signal: FloatArray, line_pixels: float
) -> Mask:
    """Pixels that stand out from the residual around them, with the tails of each spike."""
    sharp = residual - median_filter(residual, 2 * WIDEST_SPIKE_PIXELS + 1, mode="mirror")
    # The misfit of a line's shape is itself sharp where the line has few pixels.
    allowed = min(0.6 / line_pixels, 0.15) * median_filter(signal, 3, mode="nearest")
    excess = (np.minimum(np.abs(sharp), np.abs(residual)) - allowed) / sigma
    # Too little light is misfit, unless the pixel is dead.
    excess[(residual < 0) & (residual > -0.3 * signal)] = 0.0
    # A large spike drags the fit, and makes its neighbours look wrong: the worst go first.
    worst = excess > max(5.0, 0.4 * excess.max())
    tails: Mask = binary_dilation(worst) & (excess > 2.5) & (residual > 0)
    return worst | tails
