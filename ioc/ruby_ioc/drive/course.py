"""A move under way: step, watch, and never step further than is sure to fall short."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

from ruby_ioc.drive.forecast import Estimate, Forecast
from ruby_ioc.drive.frames import Accident, Average, Frames, GaugeFrame
from ruby_ioc.drive.gain import Gain
from ruby_ioc.drive.ramp import Ramp
from ruby_ioc.drive.terms import Approach, Goal, Progress, Result

_SHORTEST_REST_S = 2.0  # After a ramp, until the cell has surely begun to show all of it.
_AFTERMATH_S = 8.0  # After a ramp, while it may explain whatever the pressure does.
_LONGEST_REST_S = 1200.0
_HEADROOM = 0.85  # The share of the tolerance above the target that a step may risk.
_GROWTH = 3.0  # From one step to the next.
_FRICTION = 0.6  # The share of its load that a cell may shed before it gives way.


class _Manner(NamedTuple):
    sigmas: float
    """How sure the bounds on the forecast are."""
    patience: float
    """Wait until at least this share of the gap is sure to be there."""
    largest_gpa: float
    slow_creep: bool


_MANNERS = {
    Approach.CAREFUL: _Manner(2.5, 0.55, 1.5, slow_creep=True),
    Approach.QUICK: _Manner(2.2, 0.4, 3.0, slow_creep=False),
}


@dataclass(frozen=True)
class Learnt:
    """What a move found out about its cell, to hand to the next one. Its fields are not public."""

    sign: float
    load: float
    highest_load: float
    gain: Gain
    forecast: Forecast


class Course:
    """Loads and pressures are multiplied by `sign`, so that every move goes up."""

    def __init__(
        self,
        goal: Goal,
        progress: Progress,
        sign: float,
        first: GaugeFrame,
        load: float,
        learnt: Learnt | None,
    ) -> None:
        limits = goal.limits
        self._goal, self._progress, self._sign = goal, progress, sign
        self._manner = _MANNERS[goal.approach]
        self._target_gpa = sign * goal.target_gpa
        self._frames = Frames()
        self._ramp = Ramp(first.time_s, sign * load, limits)
        # Friction stores load, so a cell that gives way falls faster than it rose.
        self._gain = Gain(limits.max_gain * (1 if sign > 0 else 2))
        self._forecast = Forecast(first.time_s, sign * first.pressure_gpa)
        self._began_s, self._first_load, self._highest_load = first.time_s, sign * load, load
        self._last_step = 0.0
        self._confirming = False
        if learnt and self._is_same_cell(learnt, first, load):
            self._highest_load = max(load, learnt.highest_load)
            if sign == learnt.sign:
                self._gain, self._forecast = copy.deepcopy((learnt.gain, learnt.forecast))
        self._forecast.expect(slow_creep=self._manner.slow_creep)
        # Up to this load no response is expected, so its absence is no fault.
        self._slack_from = -load + _FRICTION * (load - limits.min_load)
        if sign > 0:
            self._slack_from = max(self._highest_load, limits.contact_load or -math.inf)

    @property
    def command(self) -> float:
        """The load to command."""
        return self._sign * self._ramp.command

    @property
    def gain(self) -> float:
        """NaN while it is unknown."""
        return self._gain.best

    def learnt(self) -> Learnt:
        """For the next move."""
        load = self._sign * self._ramp.applied
        gain, forecast = copy.deepcopy((self._gain, self._forecast))
        return Learnt(self._sign, load, max(self._highest_load, load), gain, forecast)

    def hold(self, load: float) -> None:
        """Give up what is left of a step."""
        self._ramp.cut_short(self._sign * load)

    def update(self, frame: GaugeFrame, load: float) -> None:
        """Take a frame and the load, and perhaps step or end the move."""
        frames, ramp, stop = self._frames, self._ramp, self._progress.stop
        if frame.time_s <= frames.time_s:
            return
        if not self._follow(frame, self._sign * load):
            stop(
                Result.FAULT,
                f"The load is {load:.4g} and does not follow its set point of "
                f"{self.command:.4g}: check the supply and look for a leak",
            )
        elif frames.accident:
            fell = (frames.accident is Accident.FALL) == (self._sign > 0)
            stop(
                Result.FAULT,
                f"The pressure {'fell' if fell else 'jumped'} from "
                f"{self._progress.pressure_gpa:.2f} to {frame.pressure_gpa:.2f} GPa: "
                "check the gasket and the ruby",
            )
            self._progress.pressure_gpa = frame.pressure_gpa
        elif frames.odd:
            self.hold(load)
        elif average := frames.average():
            self._learn(average)
            now = self._forecast.now(self._manner.sigmas)
            self._progress.pressure_gpa = self._sign * now.mean
            self._gain.watch(ramp.command, now)
            rested_s = average.time_s - max(ramp.ended_s, self._began_s)
            if now.low > self._target_gpa + self._goal.tolerance_gpa:
                self.hold(load)
            if rested_s >= _SHORTEST_REST_S and ramp.there and not self._forecast.puzzled:
                self._decide(now, rested_s, self._sign * load)

    def _is_same_cell(self, learnt: Learnt, first: GaugeFrame, load: float) -> bool:
        then, margin_gpa = learnt.forecast, 0.1 + 4 * first.noise_gpa
        lowest, highest = then.now(3).low - margin_gpa, then.settled(3).high + margin_gpa
        return (
            then.time_s <= first.time_s
            and abs(load - learnt.load) <= self._ramp.band
            and lowest <= learnt.sign * first.pressure_gpa <= highest
        )

    def _follow(self, frame: GaugeFrame, load: float) -> bool:
        """Pass the frame and the load on, and say whether the actuator follows."""
        frames, ramp, rate = self._frames, self._ramp, self._goal.limits.max_rate
        before_s, applied = frames.time_s, ramp.applied
        ramped = min(rate * frames.since_good_s(frame.time_s), self._last_step)
        may_add_gpa = self._gain.high * ramped
        frames.add(frame.time_s, self._sign * frame.pressure_gpa, frame.noise_gpa, may_add_gpa)
        follows = ramp.follows(frame.time_s, load)
        if added := ramp.applied - applied:
            self._forecast.add_load(before_s, min(added / rate, frame.time_s - before_s), added)
        return follows

    def _learn(self, average: Average) -> None:
        forecast, rested_s = self._forecast, average.time_s - self._ramp.ended_s
        aftermath = rested_s < _AFTERMATH_S
        # A step without a response says nothing of the lag: a dead zone would pass for a long one.
        weigh = self._gain.responds or not aftermath
        forecast.advance(average.time_s)
        surprised = forecast.observe(average.pressure_gpa, average.variance, rested_s, weigh=weigh)
        if surprised and aftermath:
            self._gain.lose(forecast)

    def _decide(self, now: Estimate, rested_s: float, load: float) -> None:
        goal, manner, progress = self._goal, self._manner, self._progress
        tolerance, end = goal.tolerance_gpa, self._forecast.settled(manner.sigmas)
        floor, ceiling = self._target_gpa - tolerance, self._target_gpa + tolerance
        top_gpa = min(self._target_gpa + _HEADROOM * tolerance, goal.limits.max_pressure_gpa)
        gap_gpa, room_gpa = self._target_gpa - end.mean, top_gpa - end.high
        sure = end.high - end.low < tolerance / 3 or rested_s > _LONGEST_REST_S
        if now.low > ceiling or (sure and end.high > ceiling and now.mean > floor):
            self._end_beyond(self._sign * end.mean)
        elif floor <= min(now.low, end.low) and max(now.high, end.high) <= ceiling:
            self._confirm()
        elif problem := self._frames.too_noisy_for(tolerance):
            progress.stop(Result.GAUGE_LOST, problem)
        elif gap_gpa > tolerance / 2 and room_gpa > manner.patience * gap_gpa:
            self._step(load, min(room_gpa, manner.largest_gpa), gap_gpa)
        elif rested_s > _LONGEST_REST_S:
            progress.stop(Result.LIMIT, f"The pressure did not settle in {rested_s / 60:.0f} min")
        else:
            progress.message = f"Waiting: heading for {self._sign * end.mean:.2f} GPa"
        if progress.result is None:
            progress.time_left_s = self._time_left_s(max(gap_gpa, 0))

    def _confirm(self) -> None:
        """The forecast leans on the gain, which a slip defies. So the gauge alone must agree."""
        progress, tolerance = self._progress, self._goal.tolerance_gpa
        if self._confirming or not self._last_step:
            progress.stop(Result.REACHED, f"Reached {progress.pressure_gpa:.2f} GPa")
        else:
            self._confirming, progress.message = True, "Confirming the pressure"
            self._forecast.doubt(tolerance, tolerance / 2, 0.0)

    def _end_beyond(self, end_gpa: float) -> None:
        progress, target_gpa = self._progress, self._goal.target_gpa
        where = f"now {progress.pressure_gpa:.2f}, heading for {end_gpa:.2f}"
        if self._last_step:
            progress.stop(Result.OVERSHOT, f"Overshot {target_gpa:g} GPa: {where}")
        else:
            progress.stop(Result.LIMIT, f"Already past {target_gpa:g} GPa: {where}")

    def _step(self, load: float, room_gpa: float, gap_gpa: float) -> None:
        limits, progress, gain = self._goal.limits, self._progress, self._gain
        start, silent_since = self._ramp.command, max(gain.responded_at, self._first_load)
        last_load = limits.max_load if self._sign > 0 else -limits.min_load
        slack_ends = max(self._slack_from, silent_since) + limits.max_slack
        if start >= last_load:
            progress.stop(
                Result.LIMIT,
                f"The load is at its limit of {self.command:g}, "
                f"with the pressure at {progress.pressure_gpa:.2f} GPa",
            )
        elif start >= slack_ends:
            progress.stop(
                Result.NO_RESPONSE,
                f"No response to {start - silent_since:.3g} of load: "
                "is the membrane in contact, and the ruby in the chamber?",
            )
        else:
            gain.measure(self._forecast, self._manner.sigmas)
            step = gain.step_for(room_gpa, gap_gpa)
            if self._last_step:
                step = min(step, max(_GROWTH * self._last_step, room_gpa / limits.max_gain))
            if self._sign > 0 and limits.contact_load and gain.responded_at == -math.inf:
                step = max(step, limits.contact_load - start)
            command = min(start + step, min(start, load) + limits.max_step, last_load, slack_ends)
            if command > start:
                self._ramp.send(self._frames.time_s, command)
                self._last_step, self._confirming = command - start, False
                progress.message = f"Stepping the load to {self.command:.4g}"

    def _time_left_s(self, gap_gpa: float) -> float:
        limits, tolerance = self._goal.limits, self._goal.tolerance_gpa
        load = gap_gpa / self._gain.best
        steps = load / limits.max_step + 2 * math.log(max(gap_gpa / tolerance, 1))
        return load / limits.max_rate + 10 * steps + self._forecast.seconds_until(tolerance / 2)
