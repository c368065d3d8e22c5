"""Two rubies at pressures so close that their doublets overlap."""

from typing import NamedTuple

from ruby_calibration.fit.doublet import CLEAN_MISFIT, Doublet, Guess, fit_doublet, improvement
from ruby_calibration.fit.identity import could_pair, objection
from ruby_calibration.fit.lines import Line
from ruby_calibration.fit.uncertainty import Errors

_LEAST_SECOND_RUBY = 0.08
_TALLEST_TAIL = 0.16
_USUAL_SKEW_NM = 0.03
_POSSIBLE_GAIN, _CERTAIN_GAIN = 10.0, 25.0
"""In χ²."""


class Twins(NamedTuple):
    """Two doublets in place of one, the brighter first."""

    doublet: Doublet
    are_distinct: bool
    """False if a skewed line, the image of a wide slit, or noise could look the same."""


def as_two_rubies(doublet: Doublet, errors: Errors) -> Twins | None:
    """The two doublets, if they explain most of what one does not."""
    if doublet.r2 is None or doublet.merged:
        return None
    r1, r2 = doublet.ruby
    alike = [line for line in doublet.inside if line.fwhm_nm > 0.6 * r1.fwhm_nm]
    is_flat = r1.lorentzian < 0.45 and r1.fwhm_nm > 0.7
    is_skewed = errors.skew.beyond(1.5) > _USUAL_SKEW_NM
    if not (alike or is_flat or is_skewed or doublet.misfit > CLEAN_MISFIT):
        return None
    frame, window = doublet.frame, doublet.window
    others = tuple(line for line in doublet.others if line not in alike)
    single = fit_doublet(frame, Guess(doublet.ruby, others), window) if alike else doublet
    best, most = None, _POSSIBLE_GAIN
    for ruby in _starts(r1, r2, alike):
        twin = fit_doublet(frame, Guess(ruby, others), window)
        gain, share = improvement(single, twin)
        if gain > most and (share > 0.7 or twin.misfit == 0) and _is_credible(twin):
            best, most = twin, gain
    if best is None or improvement(best, doublet)[0] > 15 + 0.2 * most:
        return None
    first, second = sorted((best.ruby[:2], best.ruby[2:]), key=lambda pair: -pair[0].height)
    twin = fit_doublet(frame, Guess(first + second, others), window)
    if not _is_credible(twin) or objection(twin) is not None:
        return None
    bright, dim = twin.ruby[0], twin.ruby[2]
    widths = 0.75 if dim.height > 0.7 * bright.height else 0.65
    are_apart = abs(dim.nm - bright.nm) > max(widths * bright.fwhm_nm, 0.25)
    is_tail = dim.height < _TALLEST_TAIL * bright.height and dim.overlaps(bright, 0.6)
    return Twins(twin, are_apart and not is_tail and most > _CERTAIN_GAIN)


def _is_credible(twin: Doublet) -> bool:
    a, b, x = twin.ruby[:2], twin.ruby[2:], twin.problem.x
    dim, bright = sorted((a[0].height, b[0].height))
    in_view = all(x[0] < line.nm < x[-1] for line in twin.ruby)
    return could_pair(*a) and could_pair(*b) and in_view and dim > _LEAST_SECOND_RUBY * bright


def _starts(r1: Line, r2: Line, alike: list[Line]) -> list[tuple[Line, ...]]:
    def moved(nm: float, width: float, height: float) -> tuple[Line, ...]:
        return tuple(
            Line(line.nm + nm, width * line.fwhm_nm, height * line.height) for line in (r1, r2)
        )

    step = 0.25 * r1.fwhm_nm
    starts = [moved(-step, 0.7, 0.7) + moved(step, 0.7, 0.7)]
    middle = 0.5 * (r1.nm + r2.nm)
    offsets = [line.nm - (r1.nm if line.nm > middle else r2.nm) for line in alike[:2]]
    for offset in offsets or (-4 * step, 4 * step):
        starts.append(moved(0.0, 0.9, 0.9) + moved(offset, 0.9, 0.35))
    return starts
