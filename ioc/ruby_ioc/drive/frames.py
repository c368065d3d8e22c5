"""The gauge's frames: averaged for the forecast, and watched one by one for an accident."""

import math
import statistics
from collections import deque
from enum import Enum, auto
from itertools import islice, pairwise
from typing import NamedTuple

_BIN_S = 0.75
_FLOOR_GPA = 0.001  # What averaging does not remove.
_FINEST_TOLERANCE_GPA = 0.01
_WINDOW = 41
_SIGMAS = 6.0
_FALL_GPA = 0.2
_JUMP_GPA = 1.2  # More than a slip or a phase transition adds.
_CONFIRMATIONS = 3


class GaugeFrame(NamedTuple):
    """One reading of the gauge."""

    time_s: float
    pressure_gpa: float
    noise_gpa: float


class Average(NamedTuple):
    """The mean of the frames of about a second."""

    time_s: float
    pressure_gpa: float
    variance: float


class Accident(Enum):
    """What a frame may show."""

    FALL = auto()
    JUMP = auto()


def too_noisy(tolerance_gpa: float, noise_gpa: float, frame_s: float) -> str | None:
    """Why no move could be sure, within minutes, of being within that tolerance."""
    finest_gpa = 0.75 * noise_gpa * math.sqrt(max(frame_s / 2, 1))
    if tolerance_gpa < finest_gpa and finest_gpa > _FINEST_TOLERANCE_GPA:
        return (
            f"Noise of {noise_gpa:.2g} GPa needs a tolerance of {finest_gpa:.2g} GPa or more: "
            "widen it, or expose for longer"
        )
    if tolerance_gpa < _FINEST_TOLERANCE_GPA:
        return f"No ruby gauge supports a tolerance below {_FINEST_TOLERANCE_GPA} GPa: widen it"
    return None


class Frames:
    """Takes each frame. Pressures are signed so that the move goes up."""

    def __init__(self) -> None:
        self.count = 0
        self.time_s = -math.inf
        self.odd: Accident | None = None
        """What the last frame seemed to show. One such frame may be the gauge's mistake."""
        self._odd_frames = 0
        self._highest_gpa = -math.inf
        self._noise_gpa = 0.0
        self._recent: deque[GaugeFrame] = deque(maxlen=_WINDOW)
        self._bin: list[GaugeFrame] = []
        self._binned_s = -math.inf

    @property
    def accident(self) -> Accident | None:
        """What several frames in a row have shown."""
        return self.odd if self._odd_frames >= _CONFIRMATIONS else None

    @property
    def level_gpa(self) -> float:
        """The median of the last three frames that were not odd."""
        last = islice(reversed(self._recent), 3)
        return statistics.median(frame.pressure_gpa for frame in last)

    def add(self, time_s: float, pressure_gpa: float, noise_gpa: float, may_add_gpa: float) -> None:
        """Take a frame, which the load may have raised by `may_add_gpa` over the one before."""
        frame, noise_gpa = (
            GaugeFrame(time_s, pressure_gpa, noise_gpa),
            max(noise_gpa, self._noise_gpa),
        )
        self.count, self.time_s = self.count + 1, time_s
        self.odd = self._judge(pressure_gpa, _SIGMAS * noise_gpa, may_add_gpa)
        self._odd_frames = self._odd_frames + 1 if self.odd else 0
        if not self.odd:
            self._recent.append(frame)
            self._bin.append(frame)
            if len(self._recent) >= 3:
                self._highest_gpa = max(self._highest_gpa, self.level_gpa - 2 * noise_gpa)

    def since_good_s(self, time_s: float) -> float:
        """The time from the last frame that was not odd."""
        return time_s - self._recent[-1].time_s if self._recent else 0.0

    def average(self) -> Average | None:
        """The next average, once there is one."""
        if len(self._recent) < 3 or self.time_s - self._binned_s < _BIN_S:
            return None
        times, values, noises = zip(*self._bin, strict=True)
        self._bin, self._binned_s, self._noise_gpa = [], self.time_s, self._measure_noise()
        variance = sum(max(noise, self._noise_gpa) ** 2 for noise in noises) / len(noises) ** 2
        mean, median = statistics.fmean(values), statistics.median(values)
        if abs(mean - median) > 2 * math.sqrt(variance):  # One of them is a stray.
            mean, variance = median, 1.5 * variance
        return Average(statistics.fmean(times), mean, variance + _FLOOR_GPA**2)

    def too_noisy_for(self, tolerance_gpa: float) -> str | None:
        """Whether the frames have become clearly too noisy to go on."""
        if len(self._recent) < _WINDOW:
            return None
        frame_s = statistics.median(b.time_s - a.time_s for a, b in pairwise(self._recent))
        clearly = too_noisy(2 * tolerance_gpa, self._noise_gpa, frame_s)
        return clearly and too_noisy(tolerance_gpa, self._noise_gpa, frame_s)

    def _measure_noise(self) -> float:
        """The noise that the frames state, or their own scatter if that is clearly larger."""
        _, values, noises = zip(*self._recent, strict=True)
        stated: float = statistics.median(noises)
        bends: list[float] = [abs(b - a) for a, b in pairwise(b - a for a, b in pairwise(values))]
        if len(bends) < 8:
            return stated
        scatter = statistics.median(bends) / (0.6745 * math.sqrt(6))
        return scatter if scatter > stated * (1 + 4 / math.sqrt(len(bends))) else stated

    def _judge(self, pressure_gpa: float, margin_gpa: float, may_add_gpa: float) -> Accident | None:
        if len(self._recent) < 3:
            return None
        if pressure_gpa < self._highest_gpa - max(_FALL_GPA, margin_gpa):
            return Accident.FALL
        last_gpa = max(self._recent[-1].pressure_gpa, self._highest_gpa)
        if pressure_gpa > last_gpa + may_add_gpa + max(_JUMP_GPA, margin_gpa):
            return Accident.JUMP
        return None
