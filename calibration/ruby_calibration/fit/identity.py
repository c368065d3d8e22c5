"""Is a fitted doublet a ruby? The more company it has, the closer to the textbook it must be."""

from collections.abc import Sequence
from math import hypot, inf
from typing import NamedTuple

from ruby_calibration.fit import doublet, impostors, physics
from ruby_calibration.fit.prior import Prior
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.peaks import Peak
from ruby_calibration.spectrum.solver import Line

_ALONE, _MERGED, _IN_COMPANY, _IN_A_CROWD = 24.0, 14.0, 9.0, 5.0
"""The oddness that is allowed."""
_TALLEST_PAIR_LINES, _TALLEST_SIDEBAND = (0.08, 0.15, 0.1), 0.12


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


def outsized_pair_lines(ruby: Line, lines: Sequence[Line]) -> list[Line]:
    """Those so strong, for the other pair lines, that a faint ruby may lie on them."""
    # A line that is wider than R1 holds more light than its height shows.
    strength = {o: o.height * max(o.fwhm / (1.3 * ruby.fwhm), 1.0) for o in lines if o.fwhm < 2.4}
    at_pairs = []
    for below in physics.PAIR_LINES_PER_CM:
        nm = 1e7 / (1e7 / ruby.centre - below)
        there = [(value, line) for line, value in strength.items() if abs(line.centre - nm) < 0.8]
        at_pairs.append(max(there, default=(0.0, ruby)))
    _, second, third = (value for value, _ in at_pairs)
    # In the measured spectra, the second is the tallest, and at most three times the third.
    most = (second, 3 * third, second)
    return [
        line
        for (value, line), limit in zip(at_pairs, most, strict=True)
        if value > max(limit, 0.07 * ruby.height)
    ]


def rivals(ruby: Line, company: Sequence[Line], share: float) -> list[Line]:
    """Lines that are at least this share as tall as R1, and not far narrower or wider."""
    width = doublet.breadth(ruby)
    return [o for o in company if o.height > share * ruby.height and 0.5 < o.fwhm / width < 2.5]


def is_ruby(ruby: Line, oddness: float, scene: Scene, *, is_second: bool) -> bool:
    """Whether a doublet is like enough to ruby for its company, and nothing else explains it.

    `is_second` says that a brighter one is ruby, whose weaker lines pass for ripple.
    """
    frame, width = scene.frame, doublet.breadth(ruby)
    # Only cold makes ruby as sharp as two cosmic rays are.
    is_needle = ruby.fwhm < min(0.2, 2.6 * frame.step) and scene.prior.is_too_sharp(ruby)
    if (
        is_needle
        or ruby.fwhm < 1.3 * frame.step
        or not oddness < _allowed_oddness(ruby, scene, is_second)
    ):
        return False
    if any(is_satellite(ruby, other) for other in scene.rubies):
        return False
    is_usual = width < 1.8 and oddness < _IN_A_CROWD and scene.prior.parting_per_cm(ruby) < 5
    if not is_usual and impostors.is_sideband(ruby, scene.company, frame):
        return False
    if impostors.is_lamp(ruby, scene.company, oddness) or impostors.are_pair_lines(ruby, frame):
        return False
    is_alone = all(line.height < 0.1 * ruby.height for line in scene.company)
    is_plain = is_usual and is_alone and width < 1.3 and scene.peaks[0].sigmas > 20
    if is_plain or (is_alone and frame.clipped is not None):
        return True
    return not impostors.is_fringe(ruby, scene.rubies, scene.company, frame, is_second=is_second)


def _allowed_oddness(ruby: Line, scene: Scene, is_second: bool) -> float:
    width, is_merged = doublet.breadth(ruby), doublet.blur(ruby) > doublet.MERGED
    own = [p for p in scene.peaks if -ruby.splitting - width < p.centre - ruby.centre < width]
    height, fwhm = max((p.height for p in own), default=0), max((p.fwhm for p in own), default=0)
    # Without R2 to vouch for it, a peak must be the clearer.
    least_sigmas = 8.0 if is_merged or ruby.ratio < 0.25 else 4.5
    allowed = 3 * (hypot(*(peak.sigmas for peak in own)) - least_sigmas)
    if not own and len(scene.rubies) > 1:
        allowed, height, fwhm = _ALONE, inf, inf  # a shoulder of the other ruby
    elif is_second:
        allowed = _ALONE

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
