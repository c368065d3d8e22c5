"""The two loops that the control law is compared with. Both have the `update` of a `Move`."""

import math
import statistics
from collections import deque

from ruby_ioc.drive import Limits


class _Rival:
    def __init__(self, target_gpa: float, limits: Limits, tolerance_gpa: float) -> None:
        self.target_gpa, self.limits, self.tolerance_gpa = target_gpa, limits, tolerance_gpa
        self.result: str | None = None
        self._command = self._time_s = math.nan
        self._frames: deque[tuple[float, float]] = deque()

    def update(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, measured_load: float
    ) -> float:
        if not self._frames:
            self._command, self._time_s = measured_load, time_s
        self._frames.append((time_s, pressure_gpa))
        while self._frames[0][0] < time_s - 2:
            self._frames.popleft()
        self._act(time_s, self.target_gpa - statistics.fmean(gpa for _, gpa in self._frames))
        if self._command > self.limits.max_load:
            self._command, self.result = self.limits.max_load, "Limit"
        return self._command

    def _act(self, time_s: float, gap_gpa: float) -> None:
        raise NotImplementedError


class Pid(_Rival):
    """A two-sided PI loop, tuned for 0.3 GPa/bar and a lag of 4 s. Done after 10 s in tolerance."""

    _BAR_PER_GPA = 0.65
    _INTEGRAL_S = 4.0
    _gap_gpa = _outside_s = math.nan

    def _act(self, time_s: float, gap_gpa: float) -> None:
        seconds, self._time_s = time_s - self._time_s, time_s
        if seconds:
            change = gap_gpa - self._gap_gpa + gap_gpa * seconds / self._INTEGRAL_S
            most = self.limits.max_rate * seconds
            change = min(max(self._BAR_PER_GPA * change, -most), most)
            self._command = max(self._command + change, self.limits.min_load)
        self._gap_gpa = gap_gpa
        if not seconds or abs(gap_gpa) > self.tolerance_gpa:
            self._outside_s = time_s
        elif time_s - self._outside_s >= 10:
            self.result = "Reached"


class Manual(_Rival):
    """Add 1 bar, or 0.2 bar in the last GPa, wait 10 s, and read the ruby."""

    def _act(self, time_s: float, gap_gpa: float) -> None:
        if time_s - self._time_s < 10:
            return
        self._time_s = time_s
        if gap_gpa <= self.tolerance_gpa:
            self.result = "Reached" if gap_gpa >= -self.tolerance_gpa else "Overshot"
        else:
            self._command += 1.0 if gap_gpa > 1 else 0.2
