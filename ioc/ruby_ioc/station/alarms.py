"""Alarm states, and the two rules that watch the pressure: limits and sudden falls."""

import math
from collections import deque
from enum import Enum, IntEnum

from ruby_ioc.station.settings import Settings

DROP_WINDOW_S = 5.0


class Severity(IntEnum):
    """As EPICS numbers them."""

    NO_ALARM = 0
    MINOR = 1
    MAJOR = 2
    INVALID = 3


class Alarm(Enum):
    """A severity with the name of its EPICS status."""

    NONE = (Severity.NO_ALARM, "NO_ALARM")
    LOW = (Severity.MINOR, "LOW")
    HIGH = (Severity.MINOR, "HIGH")
    DOUBTFUL = (Severity.MINOR, "SOFT")
    LOLO = (Severity.MAJOR, "LOLO")
    HIHI = (Severity.MAJOR, "HIHI")
    FAULT = (Severity.MAJOR, "STATE")
    UNDEFINED = (Severity.INVALID, "UDF")
    REJECTED = (Severity.INVALID, "CALC")
    LOST = (Severity.INVALID, "COMM")
    OVERDUE = (Severity.INVALID, "TIMEOUT")

    def __init__(self, severity: Severity, status: str) -> None:
        self.severity = severity
        self.status = status


def worst(*alarms: Alarm) -> Alarm:
    """The first of the most severe."""
    return max(alarms, key=lambda alarm: alarm.severity)


def limit_alarm(pressure_gpa: float, settings: Settings, before: Alarm) -> Alarm:
    """The operator's limit alarm. One in force holds until the pressure is clearly back."""
    if math.isnan(pressure_gpa):
        return before
    for alarm, limit_gpa, sign, held_by in (
        (Alarm.HIHI, settings.pressure_hihi_gpa, 1, [Alarm.HIHI]),
        (Alarm.LOLO, settings.pressure_lolo_gpa, -1, [Alarm.LOLO]),
        (Alarm.HIGH, settings.pressure_high_gpa, 1, [Alarm.HIGH, Alarm.HIHI]),
        (Alarm.LOW, settings.pressure_low_gpa, -1, [Alarm.LOW, Alarm.LOLO]),
    ):
        margin_gpa = settings.pressure_hysteresis_gpa if before in held_by else 0.0
        if limit_gpa is not None and sign * (pressure_gpa - limit_gpa) >= -margin_gpa:
            return alarm
    return Alarm.NONE


class DropWatch:
    """Measures each pressure against the highest of the last seconds, and the one before it."""

    def __init__(self) -> None:
        self._peaks: deque[tuple[float, float]] = deque()  # (time, pressure), pressure falling

    def forget(self) -> None:
        """Start afresh."""
        self._peaks.clear()

    def fall_gpa(self, time_s: float, pressure_gpa: float, error_gpa: float) -> float:
        """By how much the pressure has fallen, beyond three times the errors."""
        peaks = self._peaks
        # The newest entry stays however old it is: a failing gasket often hides the ruby a while.
        while len(peaks) > 1 and peaks[0][0] < time_s - DROP_WINDOW_S:
            peaks.popleft()
        fall_gpa = peaks[0][1] - (pressure_gpa + 3 * error_gpa) if peaks else 0.0
        surely_gpa = pressure_gpa - 3 * error_gpa
        while peaks and peaks[-1][1] <= surely_gpa:
            peaks.pop()
        peaks.append((time_s, surely_gpa))
        return max(fall_gpa, 0.0)
