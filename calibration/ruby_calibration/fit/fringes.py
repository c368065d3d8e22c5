"""Interference fringes, two of which can pass for a doublet."""

import numpy as np
from numpy.polynomial.legendre import legvander

from ruby_calibration.fit.doublet import Doublet
from ruby_calibration.fit.frame import binned
from ruby_calibration.fit.lines import profile

_LEAST_PERIODS = 2.5
_MOST_POINTS = 300


def is_fringe(doublet: Doublet) -> bool:
    """Whether one sine wave explains the doublet and its surroundings better than ruby does."""
    frame, r1 = doublet.frame, doublet.r1
    extent_nm = r1.fwhm_nm + r1.nm - doublet.ruby[-1].nm
    span = frame.span(r1.nm - 3.5 * extent_nm, r1.nm + 3 * extent_nm)
    sharp = [line for line in doublet.others if line.fwhm_nm < 0.5 * r1.fwhm_nm]
    x = binned(frame.x[span], _MOST_POINTS)
    y = binned(frame.y[span] - profile(sharp, frame.x[span]), _MOST_POINTS)
    t = (x - x[0]) / (x[-1] - x[0])
    smooth = np.linalg.qr(legvander(2 * t - 1, 3)).Q
    periods = np.arange(_LEAST_PERIODS, min((x[-1] - x[0]) / r1.fwhm_nm, x.size / 3), 0.1)
    phase = 2 * np.pi * np.outer(t, periods)
    shapes = np.column_stack([profile(doublet.ruby, x), np.sin(phase), np.cos(phase)])
    shapes -= smooth @ (smooth.T @ shapes)
    explained = (y @ shapes) ** 2 / (shapes**2).sum(axis=0)
    by_waves = explained[1:].reshape(2, -1).sum(axis=0)
    total = y @ y - np.sum((y @ smooth) ** 2)
    return bool(by_waves.max(initial=0.0) > max(explained[0], 0.2 * total))
