"""One move to a pressure: step, watch, and never step further than is sure to fall short."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ruby_calibration.errors import InputError
from ruby_ioc.drive.forecast import DEAD_TIME_S, Belief, Estimate, Forecast, prior
from ruby_ioc.drive.frames import Accident, Average, Frames
from ruby_ioc.drive.gain import Gain
from ruby_ioc.drive.ramp import Ramp
from ruby_ioc.drive.terms import Approach, Limits, Result

_FINEST_TOLERANCE_GPA = 0.005
_FIRST_LOOK_S = 2.0
_LONGEST_REST_S = 1200.0
_FRICTION = 0.6  # The share of its load that a cell may shed before it gives way.


class _Manner(NamedTuple):
    sigmas: float
    """How sure the bounds on the forecast are."""
    share: float
    """Of the room below the target that one step may take."""
    patience: float
    """Wait until at least this share of the gap is sure to be there."""
    largest_gpa: float
    slow_creep: bool


_MANNERS = {
    Approach.CAREFUL: _Manner(3.0, 0.85, 0.5, 1.5, slow_creep=True),
    Approach.QUICK: _Manner(1.5, 1.0, 0.3, 3.0, slow_creep=False),
}


@dataclass(frozen=True)
class Learnt:
    """What a move found out about its cell, to hand to the next one. Its fields are not public."""

    sign: float
    load: float
    highest_load: float
    pressures_gpa: tuple[float, float]
    gain: tuple[float, float]
    belief: Belief


class Move:
    """Decides the loads that take a cell to `target_gpa`. Call `update` until `result` is set.

    It knows nothing of the cell unless it is given what the move before has `learnt`. A target or
    tolerance that makes no sense raises `InputError`.
    """

    def __init__(
        self,
        target_gpa: float,
        limits: Limits,
        tolerance_gpa: float = 0.05,
        approach: Approach | str = Approach.CAREFUL,
        *,
        allow_unload: bool = False,
        learnt: Learnt | None = None,
    ) -> None:
        if not 0 <= target_gpa <= limits.max_pressure_gpa:
            raise InputError(
                f"the target must be from 0 to {limits.max_pressure_gpa:g} GPa, not {target_gpa:g}"
            )
        if not _FINEST_TOLERANCE_GPA <= tolerance_gpa < math.inf:
            raise InputError(
                f"the tolerance must be {_FINEST_TOLERANCE_GPA} GPa or more, not {tolerance_gpa:g}"
            )
        self.target_gpa = target_gpa
        self.limits = limits
        self.tolerance_gpa = tolerance_gpa
        self.approach = Approach(approach)
        self.allow_unload = allow_unload
        self.result: Result | None = None
        self.message = "Measuring the pressure"
        """What the move is doing, or why it ended."""
        self.pressure_gpa = math.nan
        """The pressure that it acts on, with the noise averaged down."""
        self.time_left_s = math.nan
        """A rough estimate; NaN until the gain is known."""
        self._handed = learnt
        self._manner = _MANNERS[self.approach]
        self._first: list[tuple[float, float, float]] = []
        self._hold = math.nan
        self._course: _Course | None = None

    @property
    def gain(self) -> float:
        """GPa for each unit of load, creep included; NaN while it is unknown."""
        return self._course.gain.best if self._course else math.nan

    @property
    def learnt(self) -> Learnt | None:
        """For the next move on the same cell, whose times must come from the same clock."""
        if self.result in (Result.FAULT, Result.NO_RESPONSE):
            return None
        return self._course.learnt() if self._course else self._handed

    def refusal(self, pressure_gpa: float, noise_gpa: float, frame_s: float = 0.0) -> str | None:
        """Why the move cannot start from that pressure and noise, with a frame every `frame_s`."""
        if problem := _too_noisy(self.tolerance_gpa, noise_gpa, frame_s):
            return problem
        above_gpa = pressure_gpa - self.target_gpa
        if above_gpa > self.tolerance_gpa + 3 * noise_gpa and not self.allow_unload:
            return (
                f"{self.target_gpa:g} GPa is below the present {pressure_gpa:.2f} GPa, "
                "and unloading is not allowed"
            )
        return None

    def stop(self, result: Result = Result.STOPPED, message: str = "Stopped on request") -> None:
        """End the move, unless it has ended. The caller holds the load."""
        if self.result is None:
            self.result, self.message, self.time_left_s = result, message, 0.0

    def update(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, measured_load: float
    ) -> float:
        """Take a good frame and the load at that time, and return the load to command.

        The value stays exactly the same until the next step, and after the end.
        """
        course = self._course
        if math.isnan(self._hold):
            if not math.isfinite(measured_load):
                raise InputError(f"a move needs the present load, not {measured_load}")
            self._hold = measured_load
        if not math.isfinite(measured_load):
            self.stop(Result.FAULT, "The load cannot be read")
        elif not (math.isfinite(time_s + pressure_gpa + noise_gpa) and noise_gpa >= 0):
            self.stop(Result.GAUGE_LOST, "A frame had no pressure, noise or time")
        elif self.result is None and course is None:
            self._look(time_s, pressure_gpa, noise_gpa, measured_load)
        elif self.result is None and course:
            course.update(time_s, pressure_gpa, noise_gpa, measured_load)
        if course and not course.over:
            if self.result is not None:
                course.finish(measured_load)
            self._hold = course.sign * course.ramp.command
        return self._hold

    def _look(self, time_s: float, pressure_gpa: float, noise_gpa: float, load: float) -> None:
        """Gather the first frames, which say which way to go and whether that is allowed."""
        first = self._first
        if first and time_s <= first[-1][0]:
            return
        first.append((time_s, pressure_gpa, noise_gpa))
        if len(first) < 3 or time_s - first[0][0] < _FIRST_LOOK_S / 2:
            return
        _, self.pressure_gpa, noise_gpa = (sorted(x)[len(x) // 2] for x in zip(*first, strict=True))
        frame_s = (time_s - first[0][0]) / (len(first) - 1)
        if problem := self.refusal(self.pressure_gpa, noise_gpa, frame_s):
            self.stop(Result.LIMIT, problem)
            return
        down = self.allow_unload and self.pressure_gpa > self.target_gpa
        self._course = _Course(self, -1.0 if down else 1.0, first[0][0], self._hold, self._handed)
        for frame in first:
            self._course.update(*frame, load)


class _Course:
    """A move under way. Loads and pressures are multiplied by `sign`, so that it always goes up."""

    def __init__(
        self, move: Move, sign: float, time_s: float, load: float, learnt: Learnt | None
    ) -> None:
        limits = move.limits
        self.move, self.sign, self.over = move, sign, False
        self.manner = _MANNERS[move.approach]
        self.target_gpa = sign * move.target_gpa
        self.last_load = limits.max_load if sign > 0 else -limits.min_load
        self.frames = Frames()
        self.ramp = Ramp(time_s, sign * load, limits)
        # Friction stores load, so a cell that gives way falls faster than it rose.
        self.gain = Gain(limits.max_gain * (1 if sign > 0 else 2))
        self.forecast = Forecast(
            time_s, sign * move.pressure_gpa, prior(slow_creep=self.manner.slow_creep)
        )
        self.began_s = time_s
        self.highest_load = load
        self.step_pending = False
        self.last_step = 0.0
        if learnt and self._same_cell(learnt, load):
            self.forecast.resume(learnt.belief, sign * learnt.sign)
            self.highest_load = max(load, learnt.highest_load)
            if sign == learnt.sign and not math.isnan(sum(learnt.gain)):
                self.gain.resume(*learnt.gain)
        friction = self.highest_load - load if sign > 0 else _FRICTION * (load - limits.min_load)
        self.free_until = sign * load + friction
        if sign > 0 and limits.contact_load is not None:
            self.free_until = max(self.free_until, limits.contact_load)

    def _same_cell(self, learnt: Learnt, load: float) -> bool:
        low, high = learnt.pressures_gpa
        margin_gpa = 0.1 + 2 * self.move.tolerance_gpa
        return (
            abs(load - learnt.load) <= self.ramp.band
            and low - margin_gpa <= self.move.pressure_gpa <= high + margin_gpa
        )

    def learnt(self) -> Learnt | None:
        if self.step_pending:  # What that step did is not in the forecast.
            return None
        load = self.sign * self.ramp.command
        ends = (self.sign * self.forecast.settled(0.1).mean, self.move.pressure_gpa)
        return Learnt(
            self.sign,
            load,
            max(self.highest_load, load),
            (min(ends), max(ends)),
            (self.gain.best, self.gain.high),
            self.forecast.belief(),
        )

    def finish(self, load: float) -> None:
        self.ramp.cut_short(self.sign * load)
        self.over = True

    def update(self, time_s: float, pressure_gpa: float, noise_gpa: float, load: float) -> None:
        move, frames, ramp = self.move, self.frames, self.ramp
        if time_s <= frames.time_s:
            return
        ramped = min(move.limits.max_rate * frames.since_good_s(time_s), self.last_step)
        frames.add(time_s, self.sign * pressure_gpa, noise_gpa, self.gain.effect_of(ramped))
        if ramp.follow(time_s, self.sign * load):
            move.stop(
                Result.FAULT,
                f"The load is {load:.4g} and does not follow its set point of "
                f"{self.sign * ramp.command:.4g}: check the supply and look for a leak",
            )
        elif frames.accident:
            fell = (frames.accident is Accident.FALL) == (self.sign > 0)
            move.stop(
                Result.FAULT,
                f"The pressure {'fell' if fell else 'jumped'} from "
                f"{self.sign * frames.level_gpa:.2f} to {pressure_gpa:.2f} GPa: "
                "check the gasket and the ruby",
            )
        elif frames.odd:
            ramp.cut_short(self.sign * load)
        elif time_s <= ramp.ended_s + DEAD_TIME_S:
            frames.discard_until(time_s)
            move.pressure_gpa = self.sign * frames.level_gpa
            if frames.highest_gpa > self.target_gpa + move.tolerance_gpa + 2 * noise_gpa:
                ramp.cut_short(self.sign * load)
        elif average := frames.average():
            self._learn(average)
            if time_s - self.began_s >= _FIRST_LOOK_S:
                self._decide(time_s, self.sign * load)

    def _learn(self, average: Average) -> None:
        ramp, forecast = self.ramp, self.forecast
        forecast.advance(average.time_s)
        if self.step_pending:
            size_gpa = self.gain.effect_of(ramp.command - ramp.start)
            forecast.add_step(ramp.began_s, ramp.ended_s, size_gpa, average.pressure_gpa)
            self.step_pending = False
        forecast.observe(average.pressure_gpa, average.variance)
        self.gain.measure(ramp.command, forecast)

    def _decide(self, time_s: float, load: float) -> None:
        move, manner, tolerance = self.move, self.manner, self.move.tolerance_gpa
        now, end = self.forecast.now(manner.sigmas), self.forecast.settled(manner.sigmas)
        move.pressure_gpa = self.sign * now.mean
        rested_s = time_s - max(self.ramp.ended_s, self.began_s)
        floor, ceiling = self.target_gpa - tolerance, self.target_gpa + tolerance
        gap_gpa = self.target_gpa - end.mean
        self._estimate_time(gap_gpa)
        sure = end.high - end.low < tolerance / 4 or rested_s > _LONGEST_REST_S
        if now.low > ceiling or (sure and end.high > ceiling and now.mean > floor):
            self._overshot(end)
        elif floor <= min(now.low, end.low) and max(now.high, end.high) <= ceiling:
            move.stop(Result.REACHED, f"Reached {move.pressure_gpa:.2f} GPa")
        elif problem := _too_noisy(1.5 * tolerance, self.frames.noise_gpa, self.frames.interval_s):
            move.stop(Result.GAUGE_LOST, problem)
        elif gap_gpa > tolerance / 2 and (room_gpa := self._room(end)) > manner.patience * gap_gpa:
            self._step(time_s, load, min(manner.share * room_gpa, gap_gpa, manner.largest_gpa))
        elif rested_s > _LONGEST_REST_S:
            move.stop(Result.LIMIT, f"The pressure did not settle in {rested_s / 60:.0f} minutes")
        else:
            move.message = f"Waiting: heading for {self.sign * end.mean:.2f} GPa"

    def _room(self, end: Estimate) -> float:
        ceiling = self.target_gpa + self.move.tolerance_gpa / 2
        if self.sign > 0:
            ceiling = min(ceiling, self.move.limits.max_pressure_gpa)
        return ceiling - end.high

    def _overshot(self, end: Estimate) -> None:
        move = self.move
        if not self.last_step and self.sign > 0:
            move.stop(Result.LIMIT, move.refusal(math.inf, 0) or "")
        move.stop(
            Result.OVERSHOT,
            f"Overshot {move.target_gpa:g} GPa: now {move.pressure_gpa:.2f}, "
            f"heading for {self.sign * end.mean:.2f}",
        )

    def _step(self, time_s: float, load: float, room_gpa: float) -> None:
        move, limits, gain, start = self.move, self.move.limits, self.gain, self.ramp.command
        step = gain.step_for(room_gpa)
        if self.last_step and not math.isnan(gain.high):
            step = min(step, max(3 * self.last_step, room_gpa / limits.max_gain))
        if (
            self.sign > 0
            and limits.contact_load is not None
            and not gain.has_responded(self.forecast)
        ):
            step = max(step, limits.contact_load - start)
        silent_since = start if gain.has_responded(self.forecast) else gain.responded_at
        slack_ends = max(self.free_until, silent_since) + limits.max_slack
        command = min(start + step, min(start, load) + limits.max_step, self.last_load, slack_ends)
        if start >= self.last_load:
            move.stop(
                Result.LIMIT,
                f"The load is at its limit of {self.sign * self.last_load + 0:g}, "
                f"with the pressure at {move.pressure_gpa:.2f} GPa",
            )
        elif start >= slack_ends:
            move.stop(
                Result.NO_RESPONSE,
                f"No response to {start - silent_since:.3g} of load: "
                "is the membrane in contact, and the ruby in the chamber?",
            )
        else:
            gain.mark(start, self.forecast)
            self.ramp.send(time_s, command)
            self.step_pending, self.last_step = True, command - start
            move.message = f"Stepping the load to {self.sign * command:.4g}"

    def _estimate_time(self, gap_gpa: float) -> None:
        limits, tolerance = self.move.limits, self.move.tolerance_gpa
        load = max(gap_gpa, 0) / self.gain.best
        steps = load / limits.max_step + math.log(max(gap_gpa / tolerance, 1))
        self.move.time_left_s = (
            load / limits.max_rate + 10 * steps + self.forecast.seconds_until(tolerance / 2)
        )


def _too_noisy(tolerance_gpa: float, noise_gpa: float, frame_s: float) -> str | None:
    finest_gpa = 0.75 * noise_gpa * math.sqrt(max(frame_s / 2, 1))
    if tolerance_gpa >= finest_gpa:
        return None
    return (
        f"Noise of {noise_gpa:.2g} GPa needs a tolerance of {finest_gpa:.2g} GPa or more: "
        "widen it, or expose for longer"
    )
