"""The sharp lines of a lamp spectrum, to a fraction of a pixel."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads a submodule at first use, and `signal` would double the IOC's start-up

from ruby_calibration.arrays import FloatArray

_MIN_SNR = 7.0
_MAX_PEAKS = 40
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True)
class Peak:
    """One emission line, in pixels."""

    pixel: float
    err: float
    fwhm: float
    height: float
    clipped: bool


def find_peaks(counts: FloatArray) -> list[Peak]:
    """The lines that share the instrument's width, brightest first."""
    net = counts - scipy.ndimage.median_filter(
        counts, max(31, counts.size // 12) | 1, mode="mirror"
    )
    # Differences miss noise that is correlated between pixels; the scatter itself does not.
    scatter = max(np.median(np.abs(net)), np.median(np.abs(np.diff(net))) / np.sqrt(2))
    noise = float(max(_MAD_TO_SIGMA * scatter, 1e-4 * net.max()))
    if noise <= 0:
        return []
    tops, found = scipy.signal.find_peaks(net, height=_MIN_SNR * noise, prominence=_MIN_SNR * noise)
    # Shot noise splits the top of a bright line, and a cosmic ray has no shoulders.
    distinct = found["prominences"] > 0.2 * net[tops]
    around = np.sort(np.pad(net, 2)[tops[:, None] + np.arange(5)])
    shouldered = (around[:, -2] > 0.12 * net[tops]) & (around[:, -3] > 0.03 * net[tops])
    tops = _merge_ties(net, tops[distinct & shouldered])
    tops = tops[np.argsort(-net[tops])][: 2 * _MAX_PEAKS]
    widths = scipy.signal.peak_widths(net, tops)[0]
    measured = (
        _measure(counts, net, int(top), width, noise)
        for top, width in zip(tops, widths, strict=True)
    )
    peaks = [peak for peak in measured if peak]
    if not peaks:
        return []
    typical = np.median([peak.fwhm for peak in peaks[:7]])
    alike = [p for p in peaks if 0.4 * typical < p.fwhm < (5 if p.clipped else 2.5) * typical]
    return alike[:_MAX_PEAKS]


def _merge_ties(net: FloatArray, tops: np.ndarray) -> np.ndarray:
    """Equal maxima on one line each count as fully prominent: keep the first."""
    keep = np.ones(tops.size, dtype=bool)
    for index in range(1, tops.size):
        keep[index] = net[tops[index - 1] : tops[index]].min() < 0.8 * net[tops[index]]
    return tops[keep]


def _measure(
    counts: FloatArray, net: FloatArray, top: int, width: float, noise: float
) -> Peak | None:
    """Fit a Gaussian on a pedestal to the core, where any symmetric profile has its centre."""
    reach = max(3, round(1.1 * width))
    if top - 0.7 * width < 1 or top + 0.7 * width > net.size - 2:
        return None
    pixels = np.arange(max(top - reach, 0), min(top + reach + 1, net.size))
    at_ceiling = counts[pixels] >= counts.max() - 0.002 * net.max()
    clipped = int(at_ceiling.sum()) >= max(2, 0.3 * width)
    x, y = (pixels - top).astype(float), net[pixels] / net[top]

    def residuals(p: FloatArray) -> FloatArray:
        centre, fwhm, height, pedestal = p
        model = pedestal + height * np.exp(-4 * np.log(2) * ((x - centre) / fwhm) ** 2)
        return np.asarray((np.minimum(model, 1.0) if clipped else model) - y)

    start = [0.0, max(width, 1.0), 1.5 if clipped else 1.0, 0.0]
    bounds = ([-reach, 0.5, 0.2, -0.5], [reach, 4 * reach, 1e3, 0.8])
    fit = scipy.optimize.least_squares(
        residuals, start, bounds=bounds, xtol=1e-5, ftol=1e-6, max_nfev=40
    )
    centre, fwhm = fit.x[:2]
    if abs(centre) > max(1.0, 0.6 * width):
        return None
    # The part of the misfit that is not symmetric about the centre is what can move it.
    mirrored = np.interp(2 * centre - x, x, fit.fun)
    sigma = max(noise / net[top], float(np.std(fit.fun - mirrored)) / np.sqrt(2))
    statistical = sigma / max(float(np.linalg.norm(np.asarray(fit.jac)[:, 0])), 1e-9)
    # Pixel response and an uneven profile limit any centre, and a clipped line has only its wings.
    systematic = max(0.15, 0.1 * width) if clipped else max(0.03, 0.01 * fwhm)
    err = float(np.hypot(statistical, systematic))
    return Peak(float(top + centre), err, float(max(fwhm, width)), float(net[top]), clipped)
