"""One step of the load on its way, and whether the actuator follows."""

import math

from ruby_ioc.drive.terms import Limits

_BAND = 0.05  # Of max_step: how far a reading may lie from the command and count as there.
_PATIENCE_S = 10.0


class Ramp:
    """The load commanded, beside the load measured. Loads are signed so that the move goes up."""

    def __init__(self, time_s: float, load: float, limits: Limits) -> None:
        self.command = self.start = load
        self.began_s = self.ended_s = -math.inf
        self.band = _BAND * limits.max_step
        self._rate = limits.max_rate
        self._max_step = limits.max_step
        self._seen_s = self._progress_s = time_s
        self._progress = load

    def send(self, time_s: float, command: float) -> None:
        """Begin a step."""
        self.start, self.command = self.command, command
        self.began_s, self.ended_s = time_s, math.inf

    def cut_short(self, measured: float) -> None:
        """Give up what is left of a step under way, and never take load back."""
        if self.ended_s == math.inf and measured < self.command - self.band / 10:
            self.command = max(measured, self.start)

    def follow(self, time_s: float, measured: float) -> str | None:
        """Take a reading, and say what is wrong if the load does not follow."""
        before_s, self._seen_s = self._seen_s, time_s
        there = abs(measured - self.command) <= self.band
        due_s = self.began_s + (self.command - self.start) / self._rate
        if there and self.ended_s == math.inf and time_s >= due_s:
            self.ended_s = max(due_s, before_s)
        if there or self._progress + self.band / 2 < measured < self.command:
            self._progress_s, self._progress = time_s, measured
        away = not self.start - self._max_step <= measured <= self.command + self._max_step
        if away or time_s - max(self._progress_s, self.began_s) > max(
            _PATIENCE_S, 3 * self.band / self._rate
        ):
            return "the load does not follow"
        return None
