"""Seeded lamp spectra on a grating's true axis."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ruby_calibration.lamp import LAMP_LINES_NM

# The lines that every lamp shows; the rest of the table is drawn 30 times weaker.
BRIGHT_NM = (
    *(585.2, 588.2, 594.5, 597.6, 603.0, 607.4, 609.6, 614.3, 616.4, 621.7, 626.6, 630.5, 633.4),
    *(638.3, 640.2, 650.7, 653.3, 659.9, 667.8, 671.7, 692.9, 703.2, 717.4, 724.5, 743.9),
    *(696.5, 706.7, 714.7, 727.3, 738.4, 750.4, 751.5, 763.5, 772.4, 794.8, 800.6, 801.5),
    *(810.4, 811.5, 826.5, 840.8, 842.5),
)


class Exposure(NamedTuple):
    counts: np.ndarray
    true_nm: np.ndarray
    approximate_nm: np.ndarray


def grating_axis(pixels, centre_nm, span_nm):
    """The grating equation for a flat detector, which is no polynomial."""
    angle = 0.45 + np.arctan(np.linspace(-0.12, 0.12, pixels))
    sine = np.sin(angle)
    return centre_nm + span_nm * ((sine - sine[0]) / np.ptp(sine) - 0.5)


def expose(rng, lines_nm, heights, true_nm, *, fwhm_pixels=4.0, peak=20_000.0, hits=0):
    """Each line is the image of a slit, blurred."""
    pixels = np.arange(true_nm.size)
    light = np.zeros(true_nm.size)
    for nm, height in zip(lines_nm, heights, strict=True):
        if true_nm[0] < nm < true_nm[-1]:
            offset = (pixels - np.interp(nm, true_nm, pixels)) / fwhm_pixels
            light += height * (erf(3 * (offset + 0.45)) - erf(3 * (offset - 0.45)))
    light *= peak / (light.max() or 1)
    counts = rng.poisson(light + 50 + 100 * pixels / pixels.size) + rng.normal(900, 6, pixels.size)
    for at in rng.integers(0, pixels.size, hits):
        counts[at : at + rng.integers(1, 3)] += rng.uniform(0.05, 2) * peak
    return np.minimum(np.round(counts), 65535)


def lamp_heights(rng, gas):
    lines = np.array(LAMP_LINES_NM[gas])
    bright = np.abs(lines[:, None] - BRIGHT_NM).min(axis=1) < 0.052
    return lines, 10 ** rng.uniform(-1.3, 0, lines.size) * np.where(bright, 1, 0.03)


def hard_exposure(rng, lines_nm, heights):
    """Any spectrometer, dim to saturated, whose own axis is off by nanometres."""
    span_nm = float(np.exp(rng.uniform(np.log(40), np.log(250))))
    true_nm = grating_axis(rng.choice([1024, 1340, 2048, 3648]), rng.uniform(690, 725), span_nm)
    counts = expose(
        rng,
        lines_nm,
        heights,
        true_nm,
        fwhm_pixels=rng.uniform(2.2, 8),
        peak=10 ** rng.uniform(3, 5.2),
        hits=rng.poisson(2),
    )
    stretch = rng.normal(0, 0.004) * (true_nm - true_nm.mean())
    return Exposure(counts, true_nm, true_nm + rng.uniform(-3, 3) + stretch)


def worst_error_pixels(calibration, true_nm):
    """Between the first line and the last."""
    low, high = calibration.range_nm
    inside = (true_nm >= low) & (true_nm <= high)
    error = np.abs(calibration.wavelength_nm() - true_nm) / np.abs(np.gradient(true_nm))
    return error[inside].max() if inside.any() else np.inf
