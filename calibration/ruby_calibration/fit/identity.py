"""Is a fitted doublet a ruby? The more company it has, the closer to the textbook it must be."""

from collections.abc import Sequence
from itertools import pairwise
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from ruby_calibration.fit import doublet, physics
from ruby_calibration.fit.prior import TEXTBOOK, Prior
from ruby_calibration.lamp.lines import LAMP_LINES_NM
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.peaks import Peak
from ruby_calibration.spectrum.solver import Line
from ruby_calibration.spectrum.window import Y, cut, held

_ALONE, _MERGED, _IN_COMPANY, _IN_A_CROWD = 24.0, 14.0, 9.0, 5.0
"""The oddness that is allowed."""
_TALLEST_PAIR_LINES, _TALLEST_SIDEBAND = (0.08, 0.15, 0.1), 0.12
_RIPPLE = 0.16
_BLUEST_PARENT_NM = 675.0
_LAMP_OFFSET_NM = 0.5
"""By how much an axis may be out, for a lamp to be known by its wavelengths."""
_LAMPS_NM = [np.array(lines) for lines in LAMP_LINES_NM.values()]


class Scene(NamedTuple):
    """All that was found in a frame."""

    frame: Frame
    peaks: Sequence[Peak]
    rubies: Sequence[Line]
    company: Sequence[Line]
    """The lines that none of the rubies accounts for."""
    prior: Prior


def is_sharper(line: Line, ruby: Line) -> bool:
    """Whether a line is too narrow to be ruby's, as a lamp line or a cosmic ray is."""
    return line.fwhm < 0.47 * ruby.fwhm


def is_satellite(line: Line, ruby: Line) -> bool:
    """Whether a line may be one of this ruby's own pair lines or sidebands."""
    share = line.height / (ruby.height + 1e-300)
    if share > max(_TALLEST_PAIR_LINES) or line.centre < ruby.centre:
        return False
    below, width = 1e7 / ruby.centre - 1e7 / line.centre, doublet.breadth(ruby)
    if line.splitting and doublet.blur(line) < 0.8:
        return False
    low, high = physics.SIDEBANDS_PER_CM
    is_band = hypot(doublet.breadth(line), line.splitting) > 2.4
    if low < below < high and is_band and share * (1 + line.ratio / 2) < _TALLEST_SIDEBAND:
        return True
    reach = 5 + 0.2 * physics.to_per_cm(line.fwhm, line.centre)
    pairs = zip(physics.PAIR_LINES_PER_CM, _TALLEST_PAIR_LINES, strict=True)
    is_placed = any(abs(below - at) < reach and share < tallest for at, tallest in pairs)
    return is_placed and 0.5 * width < line.fwhm < 0.5 + 2 * width


def rivals(ruby: Line, company: Sequence[Line], share: float) -> list[Line]:
    """Lines that are at least this share as tall as R1, and not far narrower or wider."""
    width = doublet.breadth(ruby)
    return [o for o in company if o.height > share * ruby.height and 0.5 < o.fwhm / width < 2.5]


def is_ruby(ruby: Line, oddness: float, scene: Scene) -> bool:
    """Whether a doublet is like enough to ruby for its company, and nothing else explains it."""
    frame, width = scene.frame, doublet.breadth(ruby)
    # Only cold makes ruby as sharp as two cosmic rays are.
    is_needle = ruby.fwhm < min(0.2, 2.6 * frame.step) and scene.prior.is_too_sharp(ruby)
    if is_needle or ruby.fwhm < 1.3 * frame.step or not oddness < _allowed_oddness(ruby, scene):
        return False
    if any(is_satellite(ruby, other) for other in scene.rubies):
        return False
    is_usual = width < 1.8 and oddness < _IN_A_CROWD and scene.prior.parting_per_cm(ruby) < 5
    if not is_usual and _is_sideband(ruby, [*scene.company, *_beyond_the_edge(frame)]):
        return False
    if _is_lamp(ruby, scene.company, oddness) or _are_pair_lines(ruby, frame):
        return False
    is_plain = is_usual and width < 1.3 and not scene.company and scene.peaks[0].sigmas > 20
    return is_plain or not _is_a_fringe(ruby, scene)


def _is_a_fringe(ruby: Line, scene: Scene) -> bool:
    """Whether the frame around it rises and falls about as much as it does."""
    if any(r.height > ruby.height and scene.prior.oddness(r) < TEXTBOOK for r in scene.rubies):
        return False  # these would be the brighter ruby's sidebands
    reach = 4 * (doublet.breadth(ruby) + ruby.splitting)
    span = scene.frame.between(ruby.centre - reach, ruby.centre + reach)
    # In bins of half a line width, which is why the lines are given as so wide.
    window = cut(scene.frame, span, [Line(0.0, 0.0, 4 * max(doublet.breadth(ruby), 0.6))], 4)
    rest = window.points[Y] - window.solve([held(ruby)]).curves[1]
    seen = max(
        (p.height for p in scene.peaks if doublet.touches(Line(*p[:3]), ruby, 0.5)), default=inf
    )
    return bool(
        np.sort(np.abs(rest))[int(0.6 * rest.size)] > _RIPPLE * min(ruby.height, 1.3 * seen)
    )


def _allowed_oddness(ruby: Line, scene: Scene) -> float:
    width, is_merged = doublet.breadth(ruby), doublet.blur(ruby) > doublet.MERGED
    own = [p for p in scene.peaks if -ruby.splitting - width < p.centre - ruby.centre < width]
    height, fwhm = max((p.height for p in own), default=0), max((p.fwhm for p in own), default=0)
    # Without R2 to vouch for it, a peak must be the clearer.
    least_sigmas = 8.5 if is_merged or ruby.ratio < 0.25 else 6.5 if width > 1.6 else 4.5
    allowed = 3 * (hypot(*(peak.sigmas for peak in own)) - least_sigmas)
    if not own and len(scene.rubies) > 1:
        allowed, height, fwhm = _ALONE, inf, inf  # a shoulder of the other ruby

    others = (r for r in scene.rubies if r is not ruby and scene.prior.oddness(r) > _IN_COMPANY)
    # Among fringes, a fit makes more of a peak than there is to see.
    seen = Line(min(ruby.height, 1.6 * height), ruby.centre, min(width, 1.6 * fwhm))
    alike = rivals(seen, [*scene.company, *others], 0.15) if allowed > 0 else []
    tallest = max(alike).height / seen.height if alike else 0.0
    if tallest > 3 or (len(alike) > 2 and tallest > 0.5):
        is_clear = width < 1.6 and ruby.lorentzian > 0.15 and not scene.prior.is_too_sharp(ruby)
        return min(allowed, _IN_A_CROWD * is_clear)
    is_lesser = any(
        r.height > ruby.height and r.centre > scene.prior.ambient_nm for r in scene.rubies
    )
    if tallest > 0.5 or len(alike) > 3 or is_lesser:
        is_clear = not is_merged and (width < 1.6 or len(alike) == 1)
        return min(allowed, _IN_COMPANY * is_clear)
    return min(allowed, _MERGED if is_merged else _ALONE)


def _is_lamp(ruby: Line, company: Sequence[Line], oddness: float) -> bool:
    """Whether R1 and R2 have the slit's shape, and lie where one gas has lines.

    That may be chance, unless a third line agrees, or the pair is unlike ruby.
    """
    if ruby.lorentzian > 0.45 and not company:
        return False
    others_nm = [line.centre for line in company if 0.6 < line.fwhm / ruby.fwhm < 1.6]
    tolerance_nm = 0.03 + 0.08 * ruby.fwhm
    for lines_nm in _LAMPS_NM:
        for offset_nm in (ruby.centre - lines_nm)[np.abs(ruby.centre - lines_nm) < _LAMP_OFFSET_NM]:
            seen_nm = [ruby.centre - ruby.splitting, *others_nm]
            miss_nm = np.abs(np.subtract.outer(seen_nm, lines_nm + offset_nm)).min(1)
            has_third = (miss_nm[1:] < tolerance_nm).any()
            if has_third and miss_nm[0] < tolerance_nm:
                return True
            is_unlike = ruby.lorentzian < 0.3 and oddness > 4
            is_placed = has_third or abs(offset_nm) < tolerance_nm
            if is_unlike and is_placed and miss_nm[0] < 0.3 * ruby.fwhm:
                return True
    return False


def _are_pair_lines(ruby: Line, frame: Frame) -> bool:
    """Two pair lines stand alone once their R1 is off the detector."""
    apart = physics.to_per_cm(ruby.splitting, ruby.centre)
    return ruby.fwhm < 1.05 and any(
        abs(apart - (red - blue)) < 0.25 * (red - blue - physics.SPLITTING_PER_CM)
        and ruby.centre - physics.to_nm(red, ruby.centre) < frame.x[0] + 1
        for blue, red in pairwise(physics.PAIR_LINES_PER_CM)
    )


def _beyond_the_edge(frame: Frame) -> list[Line]:
    """A line that the blue end of the detector cuts, and that is therefore no peak."""
    first = float(frame.x[0])
    if first < _BLUEST_PARENT_NM:
        return []
    near, far = frame.x.searchsorted((first + 2.5, first + 5)).clip(1, frame.x.size - 1).tolist()
    fall, beyond = float(frame.y[:near].max() - frame.y[near]), abs(frame.y[near] - frame.y[far])
    return [Line(fall, first, 1.0)] if fall > 2.5 * beyond + 8 * frame.floor[0] else []


def _is_sideband(ruby: Line, company: Sequence[Line]) -> bool:
    """Chromium has broad bands up to 40 nm to the red of its sharp lines, in any host."""
    width = doublet.breadth(ruby)
    least = 1.2 if doublet.blur(ruby) > 1.0 else 5.0
    # Samarium's line is nearer, or sharper.
    return any(
        max(2 * width, 15 * (line.fwhm < 0.6)) < ruby.centre - line.centre < 40
        and line.height > least * ruby.height
        and line.fwhm > 0.3
        for line in company
    )
