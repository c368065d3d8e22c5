"""The gauge's frames: averaged for the forecast, and watched one by one for an accident."""

import math
import statistics
from collections import deque
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

_BIN_S = 0.75
_FLOOR_GPA = 0.001  # What averaging does not remove.
_SIGMAS = 6.0
_FALL_GPA = 0.3
JUMP_GPA = 1.2
"""More than a slip or a phase transition adds."""
_CONFIRMATIONS = 3


class Accident(Enum):
    """What a frame may show."""

    FALL = auto()
    JUMP = auto()


class Average(NamedTuple):
    """The mean of the frames of about a second."""

    time_s: float
    pressure_gpa: float
    variance: float


class Frames:
    """Takes each frame. Pressures are signed so that the move goes up."""

    def __init__(self) -> None:
        self.count = 0
        self.time_s = -math.inf
        self.odd: Accident | None = None
        """What the last frame seemed to show. One such frame may be the gauge's mistake."""
        self.highest_gpa = -math.inf
        self._odd_frames = 0
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=41)
        self._bin: list[tuple[float, float, float]] = []
        self._binned_s = -math.inf

    @property
    def accident(self) -> Accident | None:
        """What several frames in a row have shown."""
        return self.odd if self._odd_frames >= _CONFIRMATIONS else None

    @property
    def level_gpa(self) -> float:
        """The median of the last three frames that were not odd."""
        return statistics.median(self._recent[-i][1] for i in (1, 2, 3)[: len(self._recent)])

    @property
    def interval_s(self) -> float:
        """The usual time from one frame to the next."""
        times = [time_s for time_s, _, _ in self._recent]
        return statistics.median(b - a for a, b in pairwise(times))

    @property
    def noise_gpa(self) -> float:
        """The noise that the frames state, or their own scatter if that is clearly larger."""
        stated = statistics.median(noise for _, _, noise in self._recent)
        values = [value for _, value, _ in self._recent]
        bends = [abs(b - a) for a, b in pairwise(b - a for a, b in pairwise(values))]
        if len(bends) < 8:
            return stated
        scatter = statistics.median(bends) / (0.6745 * math.sqrt(6))
        return scatter if scatter > stated * (1 + 4 / math.sqrt(len(bends))) else stated

    def add(self, time_s: float, pressure_gpa: float, noise_gpa: float, may_add_gpa: float) -> None:
        """Take a frame, which the load may have raised by `may_add_gpa` over the one before."""
        self.count += 1
        self.time_s = time_s
        self.odd = self._judge(pressure_gpa, _SIGMAS * noise_gpa, may_add_gpa)
        self._odd_frames = self._odd_frames + 1 if self.odd else 0
        if not self.odd:
            self._recent.append((time_s, pressure_gpa, noise_gpa))
            self._bin.append(self._recent[-1])
            if len(self._recent) >= 3:
                self.highest_gpa = max(self.highest_gpa, self.level_gpa - 2 * noise_gpa)

    def discard_until(self, time_s: float) -> None:
        """Leave the frames up to then out of the next average."""
        self._bin = [frame for frame in self._bin if frame[0] > time_s]

    def average(self) -> Average | None:
        """The next average, once there is one."""
        if not self._bin or self.time_s - self._binned_s < _BIN_S or self.count < 3:
            return None
        frames, self._bin, self._binned_s = self._bin, [], self.time_s
        noise_gpa = self.noise_gpa
        times, values, noises = zip(*frames, strict=True)
        variance = statistics.fmean(max(noise, noise_gpa) ** 2 for noise in noises) / len(frames)
        mean, median = statistics.fmean(values), statistics.median(values)
        if abs(mean - median) > 2 * math.sqrt(variance):  # One of them is a stray.
            mean, variance = median, 1.5 * variance
        return Average(statistics.fmean(times), mean, variance + _FLOOR_GPA**2)

    def _judge(self, pressure_gpa: float, margin_gpa: float, may_add_gpa: float) -> Accident | None:
        if len(self._recent) < 3:
            return None
        if pressure_gpa < self.highest_gpa - max(_FALL_GPA, margin_gpa):
            return Accident.FALL
        if pressure_gpa > self._recent[-1][1] + may_add_gpa + max(JUMP_GPA, margin_gpa):
            return Accident.JUMP
        return None

    def since_good_s(self, time_s: float) -> float:
        """The time from the last frame that was not odd."""
        return time_s - self._recent[-1][0] if self._recent else 0.0
