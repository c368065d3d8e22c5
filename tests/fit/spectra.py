"""Spectra with a known truth. Their lines are true Voigts, which the fit does not use."""

import numpy as np
from scipy.special import voigt_profile

from ruby_calibration import Status

X = np.linspace(680, 762, 2048)
NEON = {692.947: 0.6, 702.405: 0.04, 703.241: 1.0, 717.394: 0.1, 724.517: 0.45, 743.89: 0.12}


def line(nm, fwhm_nm, height=5000.0, x=X):
    widths = (0.2269 * fwhm_nm, 0.35 * fwhm_nm)  # 70 % of the width is the Lorentzian's
    return height * voigt_profile(x - nm, *widths) / voigt_profile(0, *widths)


def band(nm, fwhm_nm, height, x=X):
    return height * np.exp(-np.minimum(2.7726 * ((x - nm) / fwhm_nm) ** 2, 80))


def ruby(nm=700.0, fwhm_nm=0.7, height=5000.0, *, ratio=0.6, splitting_nm=None, x=X):
    splitting_nm = splitting_nm or 29.4e-7 * nm**2
    return line(nm, fwhm_nm, height, x) + line(nm - splitting_nm, 0.9 * fwhm_nm, ratio * height, x)


def neon(fwhm_nm, height):
    return sum(band(nm, fwhm_nm, share * height) for nm, share in NEON.items())


def detected(light, seed=0):
    """With a dark level, shot noise and read noise."""
    rng = np.random.default_rng(seed)
    return rng.poisson(light + 50) + rng.normal(300, 5, np.shape(light))


def assert_good(fit, nm, within_nm=0.02):
    assert fit.status is Status.GOOD, fit
    assert abs(fit.r1_nm - nm) < within_nm, fit


def assert_honest(fit, nm):
    """There is a value, and its error covers the truth."""
    assert abs(fit.r1_nm - nm) <= max(0.05, 3 * fit.r1_err_nm), fit


def assert_rejected(fit, flag=None):
    assert fit.status is Status.REJECTED, fit
    assert np.isnan([fit.r1_nm, fit.r1_err_nm, fit.fwhm_nm, fit.splitting_nm]).all()
    assert ": " in fit.message, "a reason, and then a remedy"
    assert flag is None or flag in fit.flags, fit
