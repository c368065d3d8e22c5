"""The rubies of a whole frame: a window around each peak that may be one, the tallest first."""

from collections.abc import Sequence
from typing import NamedTuple

from ruby_calibration.fit import doublet, identity, physics
from ruby_calibration.fit.prior import TEXTBOOK, Prior
from ruby_calibration.fit.search import MOST_FITS, Explanation, Search
from ruby_calibration.spectrum.flags import Flag, RejectedError
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.peaks import Peak, find_peaks
from ruby_calibration.spectrum.solver import Line
from ruby_calibration.spectrum.window import Window, cut

FAINTEST = 0.01
"""Against a ruby, the height of the faintest line that is looked into."""
_R2_REACH_NM = 1.8
_WING_WIDTHS = 3.0
_MOST_PEAKS = 6
_WIDEST_NEIGHBOUR_NM = 3.0
_LEAST_PIXELS = 14


class Found(NamedTuple):
    """A ruby, by its place in the explanation of its window."""

    ruby: Line
    place: int
    explanation: Explanation
    rival_nm: float
    """How far other explanations put it, each weighed by how close it came."""


class Survey(NamedTuple):
    """At least one ruby, and the lines that no ruby accounts for."""

    rubies: list[Found]
    company: list[Line]


def ruby_peaks(frame: Frame) -> list[Peak]:
    """Those that are no wider than a merged doublet."""
    return find_peaks(frame, 1.3 * physics.WIDEST_LINE_NM)


def survey(frame: Frame, peaks: Sequence[Peak], prior: Prior) -> Survey:
    """Raises `RejectedError` unless there is a ruby."""
    # A lamp's lines, being sharp, wait their turn.
    ranked = sorted(peaks, key=lambda peak: -peak.height * min(peak.fwhm, 1.0))
    company = [Line(*peak[:3]) for peak in ranked]
    search, waiting = Search(prior), dict(zip(company, ranked, strict=True))
    found: list[Found] = []
    while waiting and search.fits_left > 0:
        peak = waiting.pop(line := next(iter(waiting)))
        if not _is_worth_a_fit(line, peak.sigmas, company, search):
            continue
        # Around a ruby, what looks like ripple is mostly its own weaker lines.
        tried, lines = _examine(frame, line, 0.0 if search.known else peak.ripple, company, search)
        best = _refitted(tried[0], search)
        rubies, others, _ = best.fitted
        if rubies and best.stands_out():
            lines += [o for o in company if any(_is_part(o, ruby) for ruby in rubies)]
            company = [*(o for o in company if o not in lines), *others]
            found += [Found(r, i, best, _rival_nm(tried, i)) for i, r in enumerate(rubies)]
            search.known += rubies
        elif search.known:  # the peaks may have made less of it than there is
            company += [doublet.parts(line)[0] for line in (*rubies, *others) if line.fwhm > 0.5]
        waiting = {line: peak for line, peak in waiting.items() if line not in lines}
    everything = list(company)
    for ruby in search.known:
        company = [line for line in company if not identity.is_satellite(line, ruby)]
    scene = identity.Scene(frame, peaks, search.known, company, prior)
    real: list[Found] = []
    refused: list[Line] = []
    for each in sorted(found, key=lambda each: -each.ruby.height):
        oddness = each.explanation.oddness[each.place]
        if identity.is_ruby(each.ruby, oddness, scene, is_second=bool(real)):
            real.append(each)
        elif not any(identity.is_satellite(each.ruby, ruby) for ruby in search.known):
            refused.append(doublet.parts(each.ruby)[0])
    if len(real) == 1 and real[0].ruby.centre < prior.ambient_nm:
        everything += [doublet.parts(ruby)[0] for ruby in search.known]
        refused += identity.outsized_pair_lines(real[0].ruby, everything)
    if real:
        return Survey(real, company + refused)
    if not peaks:
        raise RejectedError(Flag.NO_SIGNAL)
    is_lone = len(peaks) == 1 and peaks[0].fwhm < 2 and peaks[0].centre > physics.R1_RANGE_NM[0]
    raise RejectedError(Flag.LONE_LINE if is_lone else Flag.NOT_RUBY)


def window_between(
    frame: Frame, low: float, high: float, lines: Sequence[Line], ripple: float
) -> Window:
    """On a parabola, or on a cubic if it is wide."""
    span = frame.between(low, high)
    if (missing := _LEAST_PIXELS - span.stop + span.start) > 0:
        span = slice(max(span.start - missing, 0), min(span.stop + missing, frame.x.size))
    return cut(frame, span, lines, 3 if high - low < 12 else 4, ripple)


def _is_part(line: Line, ruby: Line) -> bool:
    apart = min(abs(line.centre - ruby.centre + at) for at in (0.0, ruby.splitting))
    return apart < 0.5 * ruby.fwhm


def _is_worth_a_fit(line: Line, sigmas: float, company: Sequence[Line], search: Search) -> bool:
    prior = search.prior
    if not physics.R1_RANGE_NM[0] - 1 < line.centre < physics.R1_RANGE_NM[1]:
        return False
    for ruby in search.known:
        # To overlook the cell's ruby beside an ambient one is the gravest mistake.
        is_grave = ruby.centre < prior.ambient_nm or line.centre < ruby.centre
        least = FAINTEST if is_grave else 0.12
        if line.height < least * ruby.height or identity.is_satellite(line, ruby):
            return False
    near = [o for o in company if 0.8 < abs(o.centre - line.centre) < 2.1 + 2 * line.fwhm]
    if len(company) > 5 and len(identity.rivals(line, company, 0.4)) > 5 and not prior.is_cold:
        pairs = (doublet.paired(*sorted((line, o), key=lambda each: -each.centre)) for o in near)
        return any(prior.oddness(pair, 2.0) < 0.5 * TEXTBOOK for pair in pairs)
    # R2 may be merged, too faint to be a peak, or under a lamp line.
    may_hide = line.fwhm > 0.9 or sigmas < 15 or prior.is_cold
    return may_hide or bool(near) or search.fits_left == MOST_FITS


def _examine(
    frame: Frame, line: Line, ripple: float, company: Sequence[Line], search: Search
) -> tuple[list[Explanation], list[Line]]:
    """The explanations of a peak's window, and the peaks in that window."""
    (low, high), peaks = _reach(line), [line]
    for other in (*company, *company) if len(company) > 1 else ():
        if not low - _R2_REACH_NM / 2 < other.centre < high + _R2_REACH_NM or other in peaks:
            continue
        share = other.height / line.height
        is_band = other.fwhm > _WIDEST_NEIGHBOUR_NM + (share > 0.25) * line.fwhm
        if is_band or share * other.fwhm < 0.03 * line.fwhm or len(peaks) == _MOST_PEAKS:
            continue
        if low < other.centre < high or (share > 0.08 and not identity.is_satellite(other, line)):
            peaks.append(other)
            wing = (2.5 if share > 0.1 else 1.0) * other.fwhm
            low, high = min(low, other.centre - wing), max(high, other.centre + wing)
    # A contrast makes about twice as much of a fringe as the fringe's rms.
    ripple = max(ripple / 2 - 0.002 * line.height, 0.0) ** 2 * line.fwhm
    tried = search.explain(_window(frame, low, high, peaks, ripple, search.known), peaks)

    # The peak may have been a mere detail of something wider.
    rubies, others, _ = tried[0].fitted
    main = max(rubies or others, key=lambda each: each.height * each.fwhm**2)
    (blue, red), width = _reach(main), doublet.breadth(main)
    short = max(low - max(blue, frame.x.item(0)), min(red, frame.x.item(-1)) - high)
    is_cut = short > width > line.fwhm * (1.0 if rubies else 2.0)
    if is_cut and search.fits_left > 3 and main.fwhm < physics.WIDEST_LINE_NM:
        lines = [*(part for ruby in rubies for part in doublet.parts(ruby)), *others]
        window = _window(frame, min(low, blue), max(high, red), lines, ripple, search.known)
        tried = search.explain(window, [o for o in lines if o.height > 0], tried[0].fitted)
    return tried, peaks


def _reach(line: Line) -> tuple[float, float]:
    wing = _WING_WIDTHS * line.fwhm + 0.6 * line.spread
    if line.splitting:
        return line.centre - line.splitting - wing, line.centre + wing
    wing = max(wing - 0.7 * max(line.fwhm - 1.5, 0.0), 0.4)
    return line.centre - _R2_REACH_NM - wing, line.centre + wing + 0.5


def _window(
    frame: Frame, low: float, high: float, lines: list[Line], ripple: float, known: list[Line]
) -> Window:
    """It stops short of the rubies that are known, whose wings are held as they were fitted."""
    centre = lines[0].centre
    for ruby in known:
        if ruby.centre < centre:
            low = max(low, min(ruby.centre + 2 * doublet.breadth(ruby), centre - 2.5))
        else:
            high = min(high, max(ruby.centre - ruby.splitting - 2 * ruby.fwhm, centre + 1))
    return window_between(frame, low, high, lines + known, ripple)


def _refitted(best: Explanation, search: Search) -> Explanation:
    """Under no more tolerance than its shape needs, and no less."""
    needed = search.tolerance_needed(best.fitted, best.solution.misfit)
    if abs(needed - best.tolerant) < 0.25 or best.oddness[0] > 3 * TEXTBOOK:
        return best
    return search.fit(best.window, best.fitted, needed)


def _rival_nm(tried: list[Explanation], place: int) -> float:
    best, worst_nm = tried[0], 0.0
    centre = best.fitted.rubies[place].centre
    for other in tried[1:]:
        rubies, others, _ = other.fitted
        # One that leaves the brightest of the light to foreign lines would not pass for ruby.
        if rubies and not identity.rivals(max(rubies), others, 1.0):
            # Against one ruby, two stand for the brighter of them.
            same = [max(rubies)] if len(best.fitted.rubies) == 1 else other.solution.lines
            apart_nm = min(abs(ruby.centre - centre) for ruby in same) - 0.02
            if other.cost < best.cost + 80:
                worst_nm = max(worst_nm, apart_nm * 0.5 ** ((other.cost - best.cost) / 16))
    return worst_nm
