"""The last frame's explanation, tried on the next frame in place of a search."""

from collections.abc import Sequence
from typing import NamedTuple

from ruby_calibration.fit.identity import is_satellite
from ruby_calibration.fit.prior import Prior
from ruby_calibration.fit.proposals import Proposal
from ruby_calibration.fit.search import CLEAN_SIGMAS, Explanation, Search
from ruby_calibration.fit.survey import FAINTEST, Found, Survey, window_between
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.peaks import Peak
from ruby_calibration.spectrum.solver import Line

_FRAMES_PER_SEARCH = 20
"""So that an explanation that won by chance does not last."""
_LEAST_SIGMAS = 20.0


class _Memo(NamedTuple):
    """One window, as it was last searched."""

    low_nm: float
    high_nm: float
    ripple: float
    fitted: Proposal
    tolerant: float
    worst_sigmas: float
    oddness: float
    rivals_nm: dict[int, float]


class Track(NamedTuple):
    """What a search found, without the frame."""

    memos: list[_Memo]
    strangers: list[Line]
    """The peaks outside the windows that are no satellites."""
    company: list[Line]
    """What the search made of them."""
    tallest: float
    kelvin: float | None
    frames: int = 0


def remember(result: Survey, peaks: Sequence[Peak], prior: Prior) -> Track | None:
    """None if any ruby is too weak to be sure of without a search."""
    memos: dict[int, _Memo] = {}
    for found in result.rubies:
        _, fitted, oddness, solution, window, tolerant = found.explanation
        if solution.sigmas < _LEAST_SIGMAS:
            return None
        x, span = window.frame.x, window.span
        ends = x.item(span.start) - 1e-6, x.item(span.stop - 1) + 1e-6
        memo = _Memo(
            *ends, window.ripple, fitted, tolerant, solution.worst_sigmas, sum(oddness), {}
        )
        memos.setdefault(id(window), memo).rivals_nm[found.place] = found.rival_nm
    windows = list(memos.values())
    if any(len(memo.rivals_nm) < len(memo.fitted.rubies) for memo in windows):
        return None
    company = [o for o in result.company if all(o not in memo.fitted.others for memo in windows)]
    return Track(windows, _strangers(peaks, windows), company, peaks[0].height, prior.kelvin)


def follow(frame: Frame, peaks: Sequence[Peak], track: Track, prior: Prior) -> Survey | None:
    """None if the frame differs from the one that was searched in more than noise and drift."""
    if not peaks or track.frames >= _FRAMES_PER_SEARCH or track.kelvin != prior.kelvin:
        return None
    scale, search = peaks[0].height / track.tallest, Search(prior)
    strangers = _strangers(peaks, track.memos, scale)
    if len(strangers) != len(track.strangers) or not all(
        any(_is_same(old, new, scale, 2.0) for new in strangers) for old in track.strangers
    ):
        return None
    rubies, company = [], [Line(scale * line.height, *line[1:]) for line in track.company]
    for memo in track.memos:
        start = memo.fitted if 0.8 < scale < 1.25 else _scaled(memo.fitted, scale)
        if not frame.x.item(0) < start.rubies[0].centre < frame.x.item(-1):
            return None
        lines = [*start.rubies, *start.others, *search.known]
        window = window_between(frame, memo.low_nm, memo.high_nm, lines, memo.ripple * scale**2)
        now = search.fit(window, start, memo.tolerant)
        if not _still_holds(now, memo, scale):
            return None
        rubies += [Found(r, i, now, memo.rivals_nm[i]) for i, r in enumerate(now.fitted.rubies)]
        search.known += now.fitted.rubies
        company += [o for o in now.fitted.others if not is_satellite(o, now.fitted.rubies[0])]
    return Survey(rubies, company)


def _strangers(peaks: Sequence[Peak], memos: list[_Memo], scale: float = 1.0) -> list[Line]:
    strangers = []
    for height, centre, fwhm, _, _ in peaks:
        line = Line(height / scale, centre, fwhm)
        for memo in memos:
            ruby = memo.fitted.rubies[0]
            is_inside = memo.low_nm < centre < memo.high_nm
            if is_inside or line.height < FAINTEST * ruby.height or is_satellite(line, ruby):
                break
        else:
            strangers.append(Line(height, centre, fwhm))
    return strangers


def _scaled(proposal: Proposal, scale: float) -> Proposal:
    rubies, others = ([o._replace(height=scale * o.height) for o in each] for each in proposal[:2])
    return Proposal(rubies, others, proposal.is_clipped)


def _is_same(old: Line, new: Line, scale: float, factor: float) -> bool:
    """Within this factor in height and in width."""
    return (
        abs(new.centre - old.centre) < 0.5 * old.fwhm
        and new.height < factor * scale * old.height < factor**2 * new.height
        and new.fwhm < factor * old.fwhm < factor**2 * new.fwhm
    )


def _still_holds(now: Explanation, memo: _Memo, scale: float) -> bool:
    solution, then = now.solution, memo.fitted
    count = len(then.rubies)
    return (
        solution.worst_sigmas < max(CLEAN_SIGMAS, 1.2 * memo.worst_sigmas)
        and solution.sigmas > _LEAST_SIGMAS
        and sum(now.oddness) < memo.oddness + 3
        and now.cost < float("inf")
        and all(
            _is_same(a, b, scale, 1.3) for a, b in zip(then.rubies, solution.lines, strict=False)
        )
        and all(
            _is_same(a, b, scale, 2.0)
            for a, b in zip(then.others, solution.lines[count:], strict=False)
        )
    )
