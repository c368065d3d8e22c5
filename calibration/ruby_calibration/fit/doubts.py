"""Doubts that each leave a fit suspect, but together mean that it may not be ruby at all."""

from ruby_calibration.fit import identity
from ruby_calibration.fit.doublet import Doublet
from ruby_calibration.fit.flags import Flag

_OF_IDENTITY = frozenset(
    {Flag.UNDERSAMPLED, Flag.WEAK, Flag.BLENDED, Flag.GAP, Flag.ODD_DOUBLET, Flag.CROWDED}
)
_FATAL_TOGETHER = (
    {Flag.UNRESOLVED, Flag.BLENDED, Flag.DISTORTED},
    {Flag.CROWDED, Flag.UNRESOLVED},
    {Flag.CROWDED, Flag.BLENDED},
    {Flag.EDGE, Flag.UNRESOLVED},
    {Flag.EDGE, Flag.BLENDED},
    {Flag.EDGE, Flag.DISTORTED},
    {Flag.EDGE, Flag.TWO_RUBIES},
)
"""With such excuses, any lines can be made to look like a doublet."""
_ODDEST_AT_THE_EDGE = 3.0
_SURE_SIGMAS = 12.0
_SHARP_WHEN_BELOW_K = 200.0


def are_too_many(doubts: set[Flag], doublet: Doublet) -> bool:
    """Whether the doublet gets no value."""
    if not doubts:
        return False
    return (
        any(doubts >= fatal for fatal in _FATAL_TOGETHER)
        or _r2_may_be_misfit(doubts, doublet)
        or len(doubts & _OF_IDENTITY) > _allowed(doubts, doublet)
    )


def _r2_may_be_misfit(doubts: set[Flag], doublet: Doublet) -> bool:
    r1, r2, kelvin = doublet.r1, doublet.r2, doublet.frame.temperature_k
    if r2 is None:
        return False
    if Flag.EDGE in doubts and identity.oddness(r1, r2, kelvin) > _ODDEST_AT_THE_EDGE:
        return True
    is_faint = doublet.sigmas[1] < _SURE_SIGMAS and r2.height < 0.4 * r1.height
    return is_faint and not identity.is_cold(kelvin) and bool(doubts & {Flag.EDGE, Flag.DISTORTED})


def _allowed(doubts: set[Flag], doublet: Doublet) -> int:
    """A line of few pixels is half-way to a cosmic ray, unless cold is known to make it sharp."""
    frame, fwhm_nm = doublet.frame, doublet.r1.fwhm_nm
    pixels = fwhm_nm / frame.pixel_nm
    is_warm = frame.temperature_k is None or frame.temperature_k >= _SHARP_WHEN_BELOW_K
    if is_warm and ((fwhm_nm < 0.25 and pixels < 5) or (Flag.WEAK in doubts and pixels < 2.1)):
        return 0
    return 1 if Flag.UNDERSAMPLED in doubts else 2
