"""What a step may do to the pressure. No response means an unknown gain, never a low one."""

import math

from ruby_ioc.drive.forecast import Estimate, Forecast

_LEAST_RESPONSE_GPA = 0.01
_LEAST_SHARE = 0.004  # Of the greatest gain. Less may be a drift that has nothing to do with load.
_GROWTH_PER_GPA = 0.15  # The gain can rise 2.5-fold over 10 GPa.
_AFTER_A_SURPRISE = 2.0


class Gain:
    """Decides when the forecast's gain can be trusted. It is in GPa for each unit of load.

    The step that brings a response may have been spent mostly in a dead zone, or have set off a
    slip, so only the steps after it are measured.
    """

    def __init__(self, greatest: float) -> None:
        self.best = math.nan
        self.high = greatest
        """What a step is sized by."""
        self.responds = False
        self.responded_at = -math.inf
        """The load at which the pressure was last seen to follow."""
        self._greatest = self._if_lost = greatest
        self._before_loss = 0.0
        self._anchor_gpa = math.nan
        self._measuring = False

    def step_for(self, room_gpa: float, gap_gpa: float) -> float:
        """The largest step that surely fits the room, and is not expected to exceed the gap."""
        fits = room_gpa / (self.high * (1 + _GROWTH_PER_GPA * room_gpa / 2))
        return min(fits, gap_gpa / (self.high if math.isnan(self.best) else self.best))

    def watch(self, load: float, now: Estimate) -> None:
        """Note whether the pressure has followed the load."""
        if now.low > self._anchor_gpa + _LEAST_RESPONSE_GPA:
            self._anchor_gpa, self.responded_at, self.responds = now.high, load, True
        elif math.isnan(self._anchor_gpa):
            self._anchor_gpa = now.high

    def measure(self, forecast: Forecast, sigmas: float) -> None:
        """Before a step: take the forecast's gain if it is clear, or begin to measure it."""
        if not self._measuring:
            forecast.forget_gain(self.high / 2.5)
            self._measuring = self.responds
            return
        low, best, high = forecast.gain(sigmas)
        if low > max(high / 4, _LEAST_SHARE * self._greatest):
            # A cell that seems softer after a surprise may only be stuck.
            self.best, self.high = best, max(high, self._before_loss)
            self._if_lost = max(min(_AFTER_A_SURPRISE * self.high, self._greatest), self.high)

    def lose(self, forecast: Forecast) -> None:
        """The cell has stalled, slipped or come into contact."""
        if not math.isnan(self.best):
            self._before_loss = self.best
        self._measuring = self.responds = False
        self.best, self.high = math.nan, self._if_lost
        forecast.forget_gain(self.high / 2.5)
