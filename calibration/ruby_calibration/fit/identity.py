"""Is a fitted candidate the ruby doublet? Splitting, widths, heights and company decide."""

from math import hypot, log

import numpy as np

from ruby_calibration.fit import physics
from ruby_calibration.fit.doublet import Doublet
from ruby_calibration.fit.flags import Flag
from ruby_calibration.fit.lines import Line

COLD_K = 100.0
R2_GONE_K = 50.0
_HOT_K = 380.0
_DETECTED_SIGMAS = 8.0
_SPLITTING_RANGE_PER_CM = (20.0, 85.0)
_SPLITTING_PER_CM_PER_GPA = 0.65
"""Of deviatoric stress, which is smaller than the pressure (Syassen 2008)."""
_USUAL_ODDNESS = 2.5
_FAR_RED_NM = 742.0
"""About 180 GPa. Beyond it neon, argon and krypton all have pairs that pass for a doublet."""


def is_cold(temperature_k: float | None) -> bool:
    """Whether the ruby is known to be so cold that R2 may be too weak to see."""
    return temperature_k is not None and temperature_k <= COLD_K


def splitting_per_cm(r1: Line, r2: Line) -> float:
    """Positive when R2 is on the blue side, where it belongs."""
    return physics.to_per_cm(r1.nm - r2.nm, r1.nm)


def splitting_change_per_cm(r1: Line, r2: Line) -> float:
    """Beyond what hydrostatic pressure could give: it narrows the splitting by an unknown law."""
    splitting = splitting_per_cm(r1, r2)
    narrowest = physics.SPLITTING_PER_CM * min(physics.AMBIENT_R1_NM / r1.nm, 1.0) ** 2
    return splitting - min(max(splitting, narrowest), physics.SPLITTING_PER_CM)


def is_sharper(line: Line, r1: Line) -> bool:
    """Whether a line is too narrow to be ruby's, as a lamp line or a cosmic ray is."""
    return line.fwhm_nm < 0.45 * r1.fwhm_nm


def blur(r1: Line, r2: Line) -> float:
    """Width over splitting. From about 1.2, R2 is not even a shoulder."""
    return 0.5 * (r1.fwhm_nm + r2.fwhm_nm) / max(r1.nm - r2.nm, 1e-3)


def oddness(r1: Line, r2: Line, temperature_k: float | None) -> float:
    """The distance from the textbook doublet, in rough standard deviations."""
    ratio = log(r2.height / r1.height / max(physics.r2_ratio(temperature_k), 0.02))
    return hypot(
        splitting_change_per_cm(r1, r2) / (1.3 + 1.3 * r1.fwhm_nm),
        log(r2.fwhm_nm / r1.fwhm_nm / 0.85) / 0.3,
        ratio / 0.55,
    )


def is_textbook(r1: Line, r2: Line, temperature_k: float | None) -> bool:
    """Whether two lines are so like unstressed ruby that nothing else is likely to be."""
    return oddness(r1, r2, temperature_k) < _USUAL_ODDNESS and blur(r1, r2) < 1.0


def could_pair(r1: Line, r2: Line) -> bool:
    """Whether any ruby, however stressed or cold, gives two such lines."""
    low, high = _SPLITTING_RANGE_PER_CM
    return (
        low < splitting_per_cm(r1, r2) < high
        and 0.35 < r2.fwhm_nm / r1.fwhm_nm < 2.2
        and 0.01 < r2.height / r1.height < 2.3
    )


def heat_explains(r1: Line, temperature_k: float | None) -> bool:
    """Whether the sample is hot, and R1 about as wide as that makes it."""
    if temperature_k is None or temperature_k < _HOT_K:
        return False
    thermal_nm = physics.to_nm(physics.thermal_width_per_cm(temperature_k), r1.nm)
    return 0.4 * thermal_nm < r1.fwhm_nm < 1.5 * thermal_nm + 0.5


def objection(doublet: Doublet) -> Flag | None:
    """Why this is not ruby, or not enough of it for a value."""
    frame, r1 = doublet.frame, doublet.r1
    if not doublet.joint_sigmas > _DETECTED_SIGMAS:
        return Flag.NO_SIGNAL
    if not all(frame.x[0] < line.nm < frame.x[-1] for line in doublet.ruby):
        return Flag.EDGE
    low, high = physics.R1_RANGE_NM
    if not low < r1.nm < high or r1.fwhm_nm > physics.WIDEST_LINE_NM or doublet.misfit > 0.15:
        return Flag.NOT_RUBY
    if not -0.8 < r1.lorentzian < 2:
        return Flag.NOT_RUBY
    # Only cold makes ruby this sharp, while any two cosmic rays are.
    is_needle = r1.fwhm_nm < min(0.1, 3 * frame.pixel_nm) and frame.temperature_k is None
    if r1.fwhm_nm < 1.2 * frame.pixel_nm or is_needle:
        return Flag.UNDERSAMPLED
    if doublet.r2 is None:
        return _objection_to_lone_line(doublet)
    if _is_ripple(doublet, doublet.r2):
        return Flag.NOT_RUBY
    return _objection_to_pair(doublet, doublet.r2) or _objection_from_company(doublet, doublet.r2)


def rivals(doublet: Doublet, share: float) -> list[Line]:
    """Foreign lines that are at least this share as tall as R1, and not far narrower or wider."""
    r1 = doublet.r1
    return [
        line
        for line in doublet.others
        if line.height > share * r1.height
        and line.area > 0.5 * share * r1.area
        and 0.25 < line.fwhm_nm / r1.fwhm_nm < (4 if line.overlaps(r1, 1.5) else 2.5)
    ]


def is_patchwork(doublet: Doublet) -> bool:
    """Whether it takes several more lines to make up the shape: then it is some band."""
    r1 = doublet.r1
    patches = [
        line
        for line in doublet.inside
        if line.area > 0.07 * r1.area and any(line.overlaps(each, 0.8) for each in doublet.ruby)
    ]
    if doublet.r2 and is_textbook(r1, doublet.r2, doublet.frame.temperature_k):
        patches = [line for line in patches if not is_sharper(line, r1)]
    elif any(line.area > 3 * r1.area and not is_sharper(line, r1) for line in patches):
        return True
    return any(not a.overlaps(b, 0.5) for a in patches for b in patches)


def is_sharp_for_its_splitting(r1: Line, r2: Line) -> bool:
    """Stress that pulls the doublet far apart is never uniform enough to leave it sharp."""
    excess = splitting_per_cm(r1, r2) - 39
    is_beyond_stress = excess > _SPLITTING_PER_CM_PER_GPA * _pressure_gpa(r1)
    return excess > 0 and blur(r1, r2) < (0.5 if is_beyond_stress else 0.27)


def _pressure_gpa(r1: Line) -> float:
    return max(r1.nm - physics.AMBIENT_R1_NM, 0.0) / physics.SHIFT_NM_PER_GPA


def _is_ripple(doublet: Doublet, r2: Line) -> bool:
    """Whether an unusual pair is only a detail on a band that bends by more than its height."""
    problem, r1 = doublet.problem, doublet.r1
    if doublet.merged:
        rise = abs(np.diff(problem.background.at(problem.x[[0, -1]]))[0])
        fills_frame = problem.x.size > 0.7 * doublet.frame.x.size
        is_hot = heat_explains(r1, doublet.frame.temperature_k)
        return bool(fills_frame and rise > 3 * r1.height and not is_hot)
    if is_textbook(r1, r2, doublet.frame.temperature_k):
        return False
    sag = abs(problem.background.curvature) * (0.5 * (problem.x[-1] - problem.x[0])) ** 2
    return bool(sag > 0.7 * max(r1.height, r2.height))


def _objection_to_lone_line(doublet: Doublet) -> Flag | None:
    kelvin = doublet.frame.temperature_k
    if kelvin is None or not is_cold(kelvin):
        return Flag.LONE_LINE
    if kelvin > R2_GONE_K and physics.r2_ratio(kelvin) * doublet.sigmas[0] > 10:
        return Flag.LONE_LINE
    if rivals(doublet, 0.4) or len(rivals(doublet, 0.15)) > 2 or doublet.r1.fwhm_nm > 4:
        return Flag.NOT_RUBY
    if doublet.r1.fwhm_nm < 1.6 * doublet.frame.pixel_nm:
        return Flag.UNDERSAMPLED
    return None


def _objection_to_pair(doublet: Doublet, r2: Line) -> Flag | None:
    r1, kelvin = doublet.r1, doublet.frame.temperature_k
    textbook_splitting = abs(splitting_change_per_cm(r1, r2)) < 4 + r1.fwhm_nm
    is_expected = textbook_splitting and r2.height > 0.45 * physics.r2_ratio(kelvin) * r1.height
    if not doublet.merged and not doublet.sigmas[1] > (4.5 if is_expected else 6):
        return Flag.LONE_LINE
    # Only cold ruby, which is sharp, has a faint R2.
    looks_cold = r1.fwhm_nm < 0.4 and textbook_splitting
    least_ratio = 0.08 if looks_cold else 0.18 if splitting_per_cm(r1, r2) < 45 else 0.33
    if kelvin is not None:
        least_ratio = min(least_ratio, 0.3 * physics.r2_ratio(kelvin))
    if r2.height < least_ratio * r1.height:
        return Flag.LONE_LINE
    if not could_pair(r1, r2) or (r1.nm > _FAR_RED_NM and r1.fwhm_nm < 0.45 and not kelvin):
        return Flag.NOT_RUBY
    if r1.fwhm_nm < 0.3 and not textbook_splitting:
        return Flag.NOT_RUBY
    return Flag.NOT_RUBY if _is_too_far_apart(r1, r2) else None


def _is_too_far_apart(r1: Line, r2: Line) -> bool:
    """Two lines of a lamp, or samarium's at 695 and 698 nm, rather than stressed ruby."""
    excess, gpa = splitting_per_cm(r1, r2) - 39, _pressure_gpa(r1)
    if excess > 6 and r2.fwhm_nm > 1.5 * r1.fwhm_nm:
        return True  # stress broadens R1 more than R2
    # Lines as sharp as unstressed ruby's, or as sharp and equal as samarium's, show no stress.
    if blur(r1, r2) < (0.24 if r2.height > 0.9 * r1.height else 0.17):
        return excess > 0
    if blur(r1, r2) < 0.24 or (blur(r1, r2) < 0.4 and r2.height > 1.1 * r1.height):
        return excess > _SPLITTING_PER_CM_PER_GPA * gpa
    return blur(r1, r2) < 0.4 and excess > 2.5 * _SPLITTING_PER_CM_PER_GPA * gpa


def _is_apart(line: Line, r1: Line) -> bool:
    return not line.overlaps(r1, 3.0) or abs(line.nm - r1.nm) > physics.WIDEST_LINE_NM


def _objection_from_company(doublet: Doublet, r2: Line) -> Flag | None:
    """Ruby outshines its own sidebands; a doubtful pair among equals is part of something else.

    The more company there is, the closer to the textbook the doublet has to be.
    """
    r1, kelvin = doublet.r1, doublet.frame.temperature_k
    alike = [line for line in rivals(doublet, 0.15) if line.fwhm_nm > 0.55 * r1.fwhm_nm]
    tallest = max((line.height for line in alike), default=0.0) / r1.height
    elsewhere = [line for line in rivals(doublet, 2.0) if _is_apart(line, r1)]
    if alike and is_sharp_for_its_splitting(r1, r2):
        return Flag.NOT_RUBY
    giants = [o for o in doublet.others if o.height > 20 * r1.height and o.area > 3 * r1.area]
    if giants and doublet.joint_sigmas < 2.5 * _DETECTED_SIGMAS:
        return Flag.NOT_RUBY
    elsewhere += giants
    if tallest < 0.5 and len(alike) < 4 and (not elsewhere or heat_explains(r1, kelvin)):
        return None
    if r1.nm > _FAR_RED_NM or doublet.sigmas[1] < 6 or blur(r1, r2) > 1.0:
        return Flag.NOT_RUBY
    is_crowd = tallest > 3 or len(alike) > 2
    allowed = 0.7 * _USUAL_ODDNESS if is_crowd else _USUAL_ODDNESS
    return Flag.NOT_RUBY if oddness(r1, r2, kelvin) > allowed else None
