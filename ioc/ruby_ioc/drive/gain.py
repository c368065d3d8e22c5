"""What a step may do to the pressure, learnt from the steps before it."""

import math
from collections import deque
from typing import NamedTuple

from ruby_ioc.drive.forecast import Floats, Forecast

_RESPONSE_SIGMAS = 4.0
_LEAST_RESPONSE_GPA = 0.02
_SHORT_SPAN_GPA = 0.15
_LONG_SPAN_GPA = 1.0
_GROWTH_PER_GPA = 0.15  # The gain can rise 2.5-fold over 10 GPa.
_AFTER_A_STALL = 3.0


class _Mark(NamedTuple):
    load: float
    ends: Floats
    variance: float


class Gain:
    """GPa for each unit of load. No response means an unknown gain, never a low one.

    The step that brings the first response may have been spent mostly in a dead zone, so only the
    steps after it are measured. Loads and pressures are signed so that the move goes up.
    """

    def __init__(self, assumed: float) -> None:
        self.best = math.nan
        self.responded_at = math.nan
        """The load at which the pressure was last seen to follow."""
        self._unknown = assumed
        self._high = math.nan
        self._in_contact = False
        self._anchor: _Mark | None = None
        self._marks: deque[_Mark] = deque(maxlen=40)

    def resume(self, best: float, high: float) -> None:
        """Start in contact, with an earlier move's gain."""
        self.best, self._high, self._in_contact = best, high, True

    @property
    def high(self) -> float:
        """An upper bound on the measured gain; NaN while the cell does not respond."""
        return self._high if self._in_contact else math.nan

    def step_for(self, room_gpa: float) -> float:
        """The largest step that cannot add more than that."""
        if math.isnan(self.high):
            return room_gpa / self._unknown
        return room_gpa / (self.high * (1 + _GROWTH_PER_GPA * min(room_gpa, 4) / 2))

    def effect_of(self, step: float) -> float:
        """About the most that a step adds."""
        return step * (self._unknown if math.isnan(self.high) else self.high)

    def mark(self, load: float, forecast: Forecast) -> None:
        """Note where things stand, just before a step."""
        mark = _Mark(load, forecast.ends(), forecast.variance())
        if self._anchor is None or self._responded(forecast, self._anchor):
            self._in_contact |= self._anchor is not None
            self._anchor, self.responded_at = mark, load
        if self._in_contact:
            self._marks.append(mark)

    def has_responded(self, forecast: Forecast) -> bool:
        """Whether the pressure has followed since `responded_at`."""
        return self._anchor is not None and self._responded(forecast, self._anchor)

    def measure(self, load: float, forecast: Forecast) -> None:
        """Update the gain from the response so far."""
        if not self._marks or self._anchor is None:
            return
        rise, sigma = _rise(forecast, self._anchor)
        if rise + 3 * sigma < 0.4 * self.best * (load - self._anchor.load):
            self._stall()
            return
        spans = [self._span(load, forecast, gpa) for gpa in (_SHORT_SPAN_GPA, _LONG_SPAN_GPA)]
        best, high = spans[0][0], max(high for _, high in spans)
        if high < 2 * best:
            self.best, self._high = best, high
        elif best > 0 and math.isnan(self.best) and self.has_responded(forecast):
            self._high = min(high, self._unknown)

    def _span(self, load: float, forecast: Forecast, least_gpa: float) -> tuple[float, float]:
        """The gain and its bound over the last steps that together added at least so much."""
        for mark in reversed(self._marks):
            rise, sigma = _rise(forecast, mark)
            if rise > max(least_gpa, 10 * sigma):
                break
        added = load - mark.load
        return rise / added, (rise + 2 * sigma) / added * (1 + _GROWTH_PER_GPA * max(rise, 0) / 2)

    def _stall(self) -> None:
        self._unknown = max(min(self._unknown, _AFTER_A_STALL * self._high), self._high)
        self._in_contact, self._high, self.best = False, math.nan, math.nan
        self._marks.clear()

    def _responded(self, forecast: Forecast, since: _Mark) -> bool:
        rise, sigma = _rise(forecast, since)
        return rise > max(_RESPONSE_SIGMAS * sigma, _LEAST_RESPONSE_GPA)


def _rise(forecast: Forecast, since: _Mark) -> tuple[float, float]:
    rise, variance = forecast.rise_since(since.ends)
    return rise, math.sqrt(variance + since.variance + forecast.variance())
