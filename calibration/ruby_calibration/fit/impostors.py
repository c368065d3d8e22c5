"""What can pass for a doublet until the rest of the frame is looked at."""

import numpy as np
from numpy.polynomial.legendre import legvander

from ruby_calibration.fit import identity
from ruby_calibration.fit.bumps import Contrast
from ruby_calibration.fit.doublet import Doublet
from ruby_calibration.fit.frame import binned
from ruby_calibration.fit.lines import Line, profile
from ruby_calibration.lamp.lines import LAMP_LINES_NM

_LEAST_PERIODS = 2.5
_MOST_POINTS = 300
_LAMP_OFFSET_NM = 0.5
"""By how much an axis may be out, for a lamp to be known by its wavelengths."""
_N_LINES_APART_PER_CM = (55.0, 72.0)
_N1_FROM_R1_NM = 10.0
_LEAST_BOXES = 12


def is_impostor(doublet: Doublet) -> bool:
    """Whether a lamp, a brighter emitter, clutter or fringes explain the candidate."""
    tests = (_is_lamp, _is_sideband, _are_n_lines, _is_clutter, _is_fringe)
    return any(test(doublet) for test in tests)


def _is_lamp(doublet: Doublet) -> bool:
    """Whether R1 and R2 have the slit's width, and lie where one gas has lines.

    That may be chance, unless a third line agrees, or the pair is Gaussian and unlike ruby.
    """
    r1, r2 = doublet.r1, doublet.r2
    if r2 is None or not _is_as_wide(r2, r1):
        return False
    is_unlike = r1.lorentzian < 0.35 and not identity.is_textbook(
        r1, r2, doublet.frame.temperature_k
    )
    others_nm = [line.nm for line in doublet.others if _is_as_wide(line, r1)]
    tolerance_nm = 0.03 + 0.06 * r1.fwhm_nm
    for lines_nm in map(np.array, LAMP_LINES_NM.values()):
        for offset_nm in (r1.nm - lines_nm)[np.abs(r1.nm - lines_nm) < _LAMP_OFFSET_NM]:
            miss_nm = np.abs(np.subtract.outer([r2.nm, *others_nm], lines_nm + offset_nm)).min(1)
            has_third = (miss_nm[1:] < tolerance_nm).any()
            if has_third and miss_nm[0] < tolerance_nm:
                return True
            is_blend = miss_nm[0] < 0.3 * r2.fwhm_nm
            if is_unlike and is_blend and (has_third or abs(offset_nm) < tolerance_nm):
                return True
    return False


def _is_as_wide(line: Line, r1: Line) -> bool:
    return 0.75 < line.fwhm_nm / r1.fwhm_nm < 1.33


def _is_sideband(doublet: Doublet) -> bool:
    """Chromium has broad bands up to 30 nm to the red of its sharp lines, in any host."""
    r1, r2, kelvin = doublet.r1, doublet.r2, doublet.frame.temperature_k
    if r2 is None or r1.fwhm_nm < 2 or identity.heat_explains(r1, kelvin):
        return False
    least = 1.5 if identity.blur(r1, r2) > 1.0 else 5.0
    return any(
        2 * r1.fwhm_nm < r1.nm - line.nm < 30
        and line.height > least * r1.height
        and line.fwhm_nm > 0.45
        for line in doublet.others
    )


def _are_n_lines(doublet: Doublet) -> bool:
    """Ruby's chromium pairs give two sharp lines, which stand alone once R1 is off the detector."""
    r1, r2 = doublet.r1, doublet.r2
    if r2 is None or identity.blur(r1, r2) > 0.42:
        return False
    low, high = _N_LINES_APART_PER_CM
    is_r1_hidden = r1.nm - _N1_FROM_R1_NM < doublet.frame.x[0] + 1.5
    return bool(is_r1_hidden and low < identity.splitting_per_cm(r1, r2) < high)


def _is_clutter(doublet: Doublet) -> bool:
    """Whether the frame is full of bumps of R1's size, as smoothed noise and ripples are."""
    frame, r1, r2 = doublet.frame, doublet.r1, doublet.r2
    box = 2 * max(round(0.5 * r1.fwhm_nm / frame.pixel_nm), 1)
    if frame.x.size < _LEAST_BOXES * box:
        return False
    sharp = [line for line in doublet.others if identity.is_sharper(line, r1)]
    ruby = profile(doublet.ruby, frame.x)
    rest = Contrast(frame.y - ruby - profile(sharp, frame.x), box).of(box)
    clutter = 1.4826 * np.median(np.abs(rest))
    is_usual = r2 is None or identity.is_textbook(r1, r2, frame.temperature_k)
    if Contrast(ruby, box).of(box).max() < (4 if is_usual else 7) * clutter:
        return True
    if r2 is None or frame.noise.lag == 1 or identity.is_cold(frame.temperature_k):
        return False
    # The noise of a smoothed frame is easily underrated, and then supplies an R2.
    return bool(Contrast(profile([r2], frame.x), box).of(box).max() < 3.2 * clutter)


def _is_fringe(doublet: Doublet) -> bool:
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
