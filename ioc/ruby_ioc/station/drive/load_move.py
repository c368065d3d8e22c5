"""A move to a load, under the same limits as a move to a pressure."""

import math
from collections import deque

from ruby_calibration.errors import InputError
from ruby_ioc.drive import Limits, Result
from ruby_ioc.drive.frames import Accident, Frames

_ANSWER_S = 30.0  # by when the pressure has all but answered a step
_SMALLEST_STEP = 0.05  # of max_step
_RESPONSE_GPA = 0.1


class LoadMove:
    """Used like `ruby_ioc.drive.Move`. It learns nothing, so it takes `max_gain` for the gain."""

    gain = math.nan
    learnt = None

    def __init__(self, target_load: float, load: float, limits: Limits) -> None:
        if not limits.min_load <= target_load <= limits.max_load:
            raise InputError(
                f"the load must be from {limits.min_load:g} to {limits.max_load:g}, "
                f"not {target_load:g}"
            )
        self.target_load = target_load
        self.limits = limits
        self.result: Result | None = None
        self.message = "Measuring the pressure"
        self.pressure_gpa = math.nan
        self.time_left_s = math.nan
        self._sign = 1.0 if target_load >= load else -1.0
        self._command = load
        self._frames = Frames()
        self._steps: deque[tuple[float, float]] = deque()  # (time of its end, size)
        self._response: tuple[float, float] | None = None  # the last: (load, pressure)

    def update(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, measured_load: float
    ) -> float:
        """Take a good frame and the load at that time, and return the load to command."""
        frames, steps, limits = self._frames, self._steps, self.limits
        while steps and steps[0][0] < frames.time_s - _ANSWER_S:
            steps.popleft()
        to_come_gpa = limits.max_gain * sum(size for _, size in steps)
        frames.add(time_s, self._sign * pressure_gpa, noise_gpa, to_come_gpa)
        self.pressure_gpa = self._sign * frames.level_gpa
        self.time_left_s = abs(self.target_load - measured_load) / limits.max_rate
        if frames.accident:
            fell = (frames.accident is Accident.FALL) == (self._sign > 0)
            self._end(
                Result.FAULT,
                f"The pressure {'fell' if fell else 'jumped'} from {self.pressure_gpa:.2f} "
                f"to {pressure_gpa:.2f} GPa: check the gasket and the ruby",
            )
        elif frames.count >= 3 and not frames.odd and measured_load == self._command:
            self._go_on(time_s, noise_gpa, to_come_gpa)
        return self._command

    def _go_on(self, time_s: float, noise_gpa: float, to_come_gpa: float) -> None:
        limits, load = self.limits, self._command
        wanted = step = min(abs(self.target_load - load), limits.max_step)
        if not wanted:
            return self._end(Result.REACHED, f"Reached a load of {load:g}")
        if self._sign > 0:
            room = (limits.max_pressure_gpa - self.pressure_gpa - to_come_gpa) / limits.max_gain
            slack = self._slack_left(noise_gpa)
            step = min(step, room, slack)
            if step < min(wanted, _SMALLEST_STEP * limits.max_step):
                return self._wait_or_give_up(for_response=slack < room)
        arrives = step == abs(self.target_load - load)
        self._command = self.target_load if arrives else load + self._sign * step
        self._steps.append((time_s + step / limits.max_rate, step))
        self.message = f"Stepping the load to {self._command:.4g}"
        return None

    def _slack_left(self, noise_gpa: float) -> float:
        """The load that may yet be added without a response."""
        least_gpa = max(_RESPONSE_GPA, 6 * noise_gpa)
        if not self._response or self.pressure_gpa > self._response[1] + least_gpa:
            self._response = (self._command, self.pressure_gpa)
        since = max(self._response[0], self.limits.contact_load or -math.inf)
        return since + self.limits.max_slack - self._command

    def _wait_or_give_up(self, *, for_response: bool) -> None:
        if self._steps:
            self.message = "Waiting for the pressure to answer"
        elif for_response:
            self._end(
                Result.NO_RESPONSE,
                f"No response to {self.limits.max_slack:g} of load: "
                "is the membrane in contact, and the ruby in the chamber?",
            )
        else:
            self._end(
                Result.LIMIT,
                f"At {self.pressure_gpa:.2f} GPa, more load could pass the limit of "
                f"{self.limits.max_pressure_gpa:g} GPa",
            )

    def _end(self, result: Result, message: str) -> None:
        self.result, self.message = result, message
