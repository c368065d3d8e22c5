"""The long way: survey every line, try each reading of them, and keep the best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import log

from ruby_calibration.fit import identity, physics
from ruby_calibration.fit.doublet import (
    Doublet,
    Guess,
    as_merged,
    fit_doublet,
    fit_without_spikes,
    improvement,
    loss,
    usual_r2,
)
from ruby_calibration.fit.flags import Flag, RejectedError
from ruby_calibration.fit.frame import Frame
from ruby_calibration.fit.impostors import is_impostor
from ruby_calibration.fit.lines import Line
from ruby_calibration.fit.noise import noise_map
from ruby_calibration.fit.spikes import evident_spikes
from ruby_calibration.fit.survey import survey

_MOST_READINGS = 6
_MOST_PRUNINGS = 3
_MERGED_BLUR = 1.1
_SHAPELESS_BLUR = 2.5
"""Beyond it, a doublet differs less from one line than one line shape does from another."""
_NEEDLESS_SHARE = 0.07


def search(frame: Frame) -> Doublet:
    """Raises `RejectedError` if no reading of the lines is ruby."""
    sigma = noise_map(frame.y, frame.noise)
    frame = frame.without(evident_spikes(frame, sigma)).with_plateau_clipped()
    frame, lines = survey(frame, sigma)
    accepted: list[Doublet] = []
    objections: list[Flag] = []
    for guess in _readings(frame, lines)[:_MOST_READINGS]:
        if any(_is_settled(doublet, guess) for doublet in accepted):
            continue
        doublet, objection = _examine(frame, guess)
        if objection is None and (
            is_impostor(doublet) or not doublet.r1.overlaps(guess.ruby[0], 0.6)
        ):
            objection = Flag.NOT_RUBY
        if objection is None:
            accepted.append(doublet)
        else:
            objections.append(objection)
    if not accepted:
        raise RejectedError(*_reasons(frame, lines, objections))
    return max(accepted, key=_merit)


def _readings(frame: Frame, lines: Sequence[Line]) -> list[Guess]:
    """The likeliest first."""
    low, high = physics.R1_RANGE_NM
    ranked = []
    for line in lines:
        could_be_r1 = low - 1 < line.nm < high and line.fwhm_nm < 1.3 * physics.WIDEST_LINE_NM
        if could_be_r1 and not any(_is_crumb(line, other) for other in lines):
            for ruby, used, oddness in _readings_of(frame, line, lines):
                others = tuple(o for o in lines if o not in used and not _is_part(o, ruby, used))
                ranked.append((_strength(line) - _cost(oddness), Guess(ruby, others)))
    return [guess for _, guess in sorted(ranked, key=lambda each: -each[0])]


def _readings_of(
    frame: Frame, line: Line, lines: Sequence[Line]
) -> Iterator[tuple[tuple[Line, ...], tuple[Line, ...], float]]:
    """The doublets in which this line is R1, or is R1 and R2 merged."""
    kelvin = frame.temperature_k
    for other in lines:
        if identity.could_pair(line, other):
            yield (line, other), (line, other), identity.oddness(line, other, kelvin)
    r1 = line
    if line.fwhm_nm > 1.5:
        r1 = Line(line.nm + 0.45, (line.fwhm_nm**2 - 1.7) ** 0.5, 0.75 * line.height)
    yield (r1, usual_r2(r1, kelvin)), (line,), 3.0 if line.fwhm_nm > 1.2 else 8.0
    if identity.is_cold(kelvin):
        yield (line,), (line,), 4.0


def _is_crumb(line: Line, other: Line) -> bool:
    """Whether this line only makes up the shape of a far stronger one."""
    is_alike = 0.4 < other.fwhm_nm / line.fwhm_nm < 2.5
    return is_alike and line.overlaps(other) and other.area > 10 * line.area


def _is_part(other: Line, ruby: Sequence[Line], used: Sequence[Line]) -> bool:
    """Whether this line is the R2 that the reading has only guessed."""
    is_wide = other.fwhm_nm > 0.4 * ruby[0].fwhm_nm
    return len(used) < len(ruby) and is_wide and ruby[1].overlaps(other, 0.5)


def _strength(line: Line) -> float:
    return log(line.height) + 0.5 * log(line.fwhm_nm)


def _cost(oddness: float) -> float:
    """It grows slowly, since stressed ruby is far from the textbook and still common."""
    return 0.6 * log(1 + oddness**2)


def _merit(doublet: Doublet) -> float:
    r1, r2 = doublet.r1, doublet.r2
    oddness = identity.oddness(r1, r2, doublet.frame.temperature_k) if r2 else 4.0
    unexplained = sum(line.overlaps(r1, 1.5) for line in identity.rivals(doublet, 0.5))
    doubts = 10 * doublet.misfit + 0.5 * doublet.merged + 0.7 * unexplained
    return _strength(r1) - _cost(oddness) - doubts


def _is_settled(doublet: Doublet, guess: Guess) -> bool:
    """Whether this reading could not displace a doublet that is already accepted."""
    r1, r2 = doublet.r1, doublet.r2
    if r2 and identity.is_textbook(r1, r2, doublet.frame.temperature_k) and doublet.misfit < 0.05:
        return not identity.rivals(doublet, 0.5)
    return _strength(guess.ruby[0]) < _merit(doublet) - 0.3


def _simplest_fit(frame: Frame, guess: Guess) -> Doublet:
    """Without the lines that overlap the doublet, if it can do without them.

    The survey needs such lines to make up a skewed shape or an uneven background.
    """
    doublet = fit_without_spikes(frame, guess)
    # A line that is left may grow to take the place of one that went.
    for _ in range(_MOST_PRUNINGS):
        if (simpler := _pruned(doublet)) is None:
            break
        doublet = simpler
    return doublet


def _pruned(doublet: Doublet) -> Doublet | None:
    """The fit without all the overlapping lines, the wide ones, or the least; if it will do."""
    r1 = doublet.r1
    close = [o for o in doublet.others if any(o.overlaps(line) for line in doublet.ruby)]
    wide = [o for o in close if not identity.is_sharper(o, r1)]
    least = sorted(wide, key=lambda line: line.area)[:1]
    for needless in dict.fromkeys(tuple(each) for each in (close, wide, least) if each):
        kept = tuple(o for o in doublet.others if o not in needless)
        ruby = tuple(_with_light_of(line, needless) for line in doublet.ruby)
        trial = fit_doublet(doublet.frame, Guess(ruby, kept), doublet.window)
        share = _NEEDLESS_SHARE if len(needless) <= len(wide) else _NEEDLESS_SHARE / 3
        # What is much wider than R1 is no line of its own, but a tail or a pedestal.
        share *= 2 if all(o.fwhm_nm > 2 * r1.fwhm_nm for o in needless) else 1
        if improvement(trial, doublet)[0] < 20 or loss(trial, doublet) < share:
            return fit_without_spikes(doublet.frame, trial.guess)
    return None


def _with_light_of(line: Line, parts: Sequence[Line]) -> Line:
    """A line that the survey took apart, put together again."""
    own = [p for p in parts if p.overlaps(line, 0.3) and 0.45 < p.fwhm_nm / line.fwhm_nm < 2]
    return line._replace(height=line.height + sum(p.area for p in own) / line.fwhm_nm)


def _examine(frame: Frame, guess: Guess) -> tuple[Doublet, Flag | None]:
    doublet = _simplest_fit(frame, guess)
    if doublet.r2 and doublet.r2.nm > doublet.r1.nm:
        doublet = fit_doublet(doublet.frame, replace(doublet.guess, ruby=doublet.ruby[::-1]))
    r1, r2 = doublet.r1, doublet.r2
    if r2 is None or r1.fwhm_nm < 0.9 or r1.fwhm_nm > 1.3 * physics.WIDEST_LINE_NM:
        return doublet, identity.objection(doublet)
    if identity.blur(r1, r2) > _MERGED_BLUR or identity.objection(doublet):
        merged = as_merged(doublet)
        gain, share = improvement(merged, doublet)
        is_worse = gain > 15 and share > 0.5 and merged.misfit > 0.005
        if not is_worse and identity.blur(*merged.ruby) > 0.8:
            doublet = merged
    objection = identity.objection(doublet)
    return doublet, objection or (Flag.LONE_LINE if _is_one_line(doublet) else None)


def _is_one_line(doublet: Doublet) -> bool:
    """Whether a single line fits as well, with no temperature to say that it is hot ruby."""
    r1, r2 = doublet.ruby
    if identity.blur(r1, r2) < 0.7:
        return False
    one = Line(r1.nm - 0.3 * (r1.nm - r2.nm), r1.fwhm_nm + 0.7, r1.height + 0.5 * r2.height)
    guess = replace(doublet.guess, ruby=(one,))
    gain, share = improvement(fit_doublet(doublet.frame, guess, doublet.window), doublet)
    if identity.heat_explains(r1, doublet.frame.temperature_k):
        return gain < -30
    # A single line that is skewed or flat draws the two together, against the prior.
    is_drawn_in = doublet.merged and identity.splitting_change_per_cm(r1, r2) < -3
    return gain < 14 or share < 0.3 or is_drawn_in or identity.blur(r1, r2) > _SHAPELESS_BLUR


def _reasons(frame: Frame, lines: Sequence[Line], objections: Sequence[Flag]) -> list[Flag]:
    clipped = frame.clipped
    reasons = [Flag.SATURATED] if (clipped[1:] & clipped[:-1]).any() else []
    if not lines:
        return reasons or [Flag.NO_SIGNAL]
    telling = [objection for objection in objections if objection is not Flag.NO_SIGNAL]
    reason = next(iter([*telling, *objections]), Flag.NOT_RUBY)
    line = lines[0]
    room_nm = min(line.nm - 1.5 - frame.x[0], frame.x[-1] - line.nm - 1.5)
    if reason is Flag.LONE_LINE and len(lines) > 2:
        reason = Flag.NOT_RUBY
    elif reason is Flag.LONE_LINE and room_nm < line.fwhm_nm:
        reason = Flag.EDGE
    return [*reasons, reason]
