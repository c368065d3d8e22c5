"""The set point that the drive gave the actuator, beside the load that it reads."""

import math

from ruby_ioc.drive import Limits
from ruby_ioc.station.drive.orders import Hold

_PATIENCE_S = 10.0
_BAND = 0.05  # of max_step: a load this near its set point has followed


class Load:
    """Says whether a step has arrived, and between which loads a hold may leave it."""

    def __init__(self, limits: Limits) -> None:
        self.reading = math.nan
        self.deadband = math.nan
        """The actuator's."""
        self.setpoint = math.nan
        """As read back after our last order."""
        self.hold = Hold(math.nan, math.nan)
        self.arrived_s = -math.inf
        """Infinite while a step is under way."""
        self._limits = limits
        self._due_s = self._followed_s = -math.inf

    @property
    def present(self) -> float:
        """The reading, without its noise where it is at the set point."""
        return self.setpoint if self._is_within(self.deadband) else self.reading

    @property
    def error(self) -> float:
        """The reading less the set point; 0 for as long as a step that has arrived stays near."""
        return (
            0.0 if self.arrived_s < math.inf and self._is_near() else self.reading - self.setpoint
        )

    def may_go_to(self, load: float) -> None:
        """A step was sent, whether or not it was received."""
        loads = (self.setpoint, self.present, load)
        self.hold = Hold(min(loads), max(loads))

    def goes_to(self, setpoint: float, now_s: float) -> None:
        """The step was confirmed."""
        self._due_s = now_s + abs(setpoint - self.setpoint) / self._limits.max_rate
        self.setpoint, self.arrived_s = setpoint, math.inf

    def stays_at(self, setpoint: float, now_s: float) -> None:
        """It is held there."""
        self.setpoint, self.hold, self._due_s = setpoint, Hold(setpoint, setpoint), now_s
        self.arrived_s = min(self.arrived_s, now_s)

    def follows(self, now_s: float) -> bool:
        """Call after each new reading. False once it has been off its set point for too long."""
        if is_there := self._is_within(self.deadband):
            self.hold = Hold(self.setpoint, self.setpoint)
        if self._is_near():
            self._followed_s = now_s
            if is_there or now_s >= self._due_s:
                self.arrived_s = min(self.arrived_s, now_s)
        return now_s <= max(self._followed_s, self._due_s) + _PATIENCE_S

    def _is_near(self) -> bool:
        return self._is_within(max(self.deadband, _BAND * self._limits.max_step))

    def _is_within(self, margin: float) -> bool:
        return abs(self.reading - self.setpoint) <= margin
