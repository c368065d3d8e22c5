"""One step of the load on its way, and whether the actuator follows."""

import math

from ruby_ioc.drive.terms import Limits

_PATIENCE_S = 10.0
_SETTLING_S = 5.0


class Ramp:
    """The load commanded, beside the load measured. Loads are signed so that the move goes up."""

    def __init__(self, time_s: float, load: float, limits: Limits) -> None:
        self.start = self.command = load
        self.applied = load
        """How much of the command the cell has borne, without the reading's noise."""
        self.ended_s = -math.inf
        """When the last step was all there; infinite while it is under way."""
        self.band = max(0.05 * limits.max_step, 5e-4 * (limits.max_load - limits.min_load))
        """How far a reading may lie from the command and count as there."""
        self.there = True
        self._limits = limits
        self._due_s = self._seen_s = self._progress_s = time_s
        self._progress = load

    def send(self, time_s: float, command: float) -> None:
        """Begin a step."""
        self.start, self.command = self.command, command
        self._due_s = time_s + (command - self.start) / self._limits.max_rate
        self._progress_s, self.ended_s = time_s, math.inf

    def cut_short(self, measured: float) -> None:
        """Give up what is left of a step under way, and never take load back."""
        if self.ended_s == math.inf and measured < self.command - self.band / 10:
            self.command = max(measured, self.start, self.applied)

    def follows(self, time_s: float, measured: float) -> bool:
        """Take a reading, and say whether the load is where it should be or on its way there."""
        before_s, self._seen_s = self._seen_s, time_s
        self.applied = max(self.applied, min(measured, self.command))
        self.there = abs(measured - self.command) <= self.band
        if self.there and self.ended_s == math.inf and time_s >= self._due_s:
            # A step may be smaller than the band, and gas is slow over the last part of it.
            nearly_all = self.applied >= self.command - (self.command - self.start) / 10
            if nearly_all or time_s >= self._due_s + _SETTLING_S:
                self.ended_s = max(self._due_s, before_s)
        if self.there or self._progress + self.band / 2 < measured < self.command:
            self._progress_s, self._progress = time_s, measured
        reach = max(self._limits.max_step, self.band)
        patience_s = max(_PATIENCE_S, 3 * self.band / self._limits.max_rate)
        return (
            self.start - reach <= measured <= self.command + reach
            and time_s - self._progress_s <= patience_s
        )
