"""Find and fit the ruby doublet."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter
from scipy.optimize import leastsq

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.result import Fit, Status


def fit_ruby(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    *,
    temperature_k: float | None = None,
    saturation: float | None = None,
    previous: Fit | None = None,
) -> Fit:
    """Fit two Lorentzians around the tallest line."""
    x, y = np.asarray(wavelength_nm, float), np.asarray(counts, float)
    keep = np.isfinite(x) & np.isfinite(y) & (x > 685) & (x < 770)
    x, y = x[keep], y[keep]
    none = Fit(
        status=Status.REJECTED, flags=("no_signal",), message="No ruby line: check the laser"
    )
    if x.size < 20:
        return none
    smooth = median_filter(y, 5)
    top, base = int(smooth.argmax()), float(np.median(y))
    noise = float(np.median(np.abs(np.diff(y)))) + 1e-9
    height = smooth[top] - base
    near = np.abs(x - x[top]) < 5
    if height < 10 * noise or near.sum() < 12:
        return none
    if saturation is not None and smooth[top] >= saturation:
        return Fit(status=Status.REJECTED, flags=("saturated",), message="Saturated: expose less")

    def residual(p: FloatArray) -> FloatArray:
        lines = [p[i] / (1 + (2 * (x[near] - p[i + 1]) / p[i + 2]) ** 2) for i in (0, 3)]
        return np.asarray(lines[0] + lines[1] + p[6] - y[near])

    start = np.array([height, x[top], 0.7, height / 2, x[top] - 1.4, 0.6, base])
    p = leastsq(residual, start, full_output=True)[0]
    return Fit(
        status=Status.GOOD,
        r1_nm=float(p[1]),
        r1_err_nm=float(abs(p[2]) * noise / height),
        fwhm_nm=float(abs(p[2])),
        r2_nm=float(p[4]),
        splitting_nm=float(p[1] - p[4]),
        height_counts=float(p[0]),
        snr=float(height / noise),
    )
