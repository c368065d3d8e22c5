"""Interference fringes, two of which can pass for a doublet."""

import numpy as np

from ruby_calibration.fit.doublet import Doublet

_LEAST_PERIODS = 3.2
_MOST_POINTS = 400


def is_fringe(doublet: Doublet) -> bool:
    """Whether one sine wave explains the surroundings of the doublet, itself included."""
    frame, r1 = doublet.frame, doublet.r1
    extent_nm = r1.fwhm_nm + r1.nm - doublet.ruby[-1].nm
    span = frame.span(r1.nm - 3.5 * extent_nm, r1.nm + 3 * extent_nm)
    size = -(-(span.stop - span.start) // _MOST_POINTS)
    x, y = (
        a[span][: a[span].size // size * size].reshape(-1, size).mean(1) for a in (frame.x, frame.y)
    )
    t = (x - x[0]) / (x[-1] - x[0])
    rest = y - np.polynomial.Polynomial.fit(t, y, 3)(t)
    periods = np.arange(_LEAST_PERIODS, min((x[-1] - x[0]) / r1.fwhm_nm, x.size / 3), 0.15)
    power = 2 * np.abs(np.exp(2j * np.pi * np.outer(periods, t)) @ rest / x.size) ** 2
    noise = np.median(doublet.variance) * min(frame.noise.redundancy / size, 1.0)
    return bool(power.max(initial=0.0) > 0.7 * max(rest.var() - noise, 0.2 * rest.var()))
