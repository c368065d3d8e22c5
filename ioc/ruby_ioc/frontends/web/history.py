"""What the store does not keep: when the last frame ended, and the pressures before it."""

from collections import deque
from dataclasses import dataclass
from math import isnan, nan
from typing import NamedTuple

from ruby_ioc.station.reading import Verdict
from ruby_ioc.station.settings.model import ImageMode
from ruby_ioc.station.state import Moment, State

SPANS_S = (60, 600, 3600, 43200)
_BINS = 300
_STALL_S = 2.5  # the heartbeat alone changes the state every second


@dataclass(frozen=True)
class Latest:
    """A state, with the end of its frame."""

    state: State
    frame_ended: Moment


class Bin(NamedTuple):
    """The pressures of one step of the trend."""

    monotonic_s: float
    """Of the last one."""
    low_gpa: float
    high_gpa: float
    last_gpa: float
    suspect: bool
    joined: bool
    """Nothing is missing between this bin and the one before."""
    load: float = nan
    target_gpa: float = nan
    """The drive's, at the last pressure."""

    def then(self, later: "Bin") -> "Bin":
        """Both in one. It keeps the extremes, so that no brief jump is averaged away."""
        return later._replace(
            low_gpa=min(self.low_gpa, later.low_gpa),
            high_gpa=max(self.high_gpa, later.high_gpa),
            suspect=self.suspect or later.suspect,
            joined=self.joined and later.joined,
        )


def is_scanning(state: State) -> bool:
    """Whether the next frame will come unasked."""
    continuous = state.settings.image_mode is ImageMode.CONTINUOUS
    driven = state.drive is not None and state.drive.moving  # a move takes its own frames
    return (driven or (continuous and state.acquiring)) and not state.routine


def target_gpa(state: State) -> float:
    """That of the drive's last move, while the drive is in control."""
    return state.drive.target_gpa if state.drive and state.drive.enabled else nan


class History:
    """`note` is the store's listener, and takes constant time. Any thread may read."""

    def __init__(self, state: State, now: Moment) -> None:
        self.latest = Latest(state, now)
        self._trends = {span_s: deque[Bin](maxlen=_BINS + 1) for span_s in SPANS_S}
        self._heard = now
        self._resumed_unix_s = 0.0
        self._joined = False

    def note(self, state: State, now: Moment) -> None:
        """Take in a new state."""
        if now.since(self._heard) > _STALL_S:
            self._resumed_unix_s, self._joined = now.unix_s, False
        self._heard = now

        reading, ended = state.reading, self.latest.frame_ended
        if reading.exposure is not self.latest.state.reading.exposure:  # not just restated
            # A frame that was under way when the process froze is as old as its beginning.
            frozen = reading.time_s < self._resumed_unix_s
            ended = now._replace(unix_s=reading.time_s) if frozen else now
            measured = not (frozen or isnan(reading.pressure_gpa))
            if measured:
                gpa, suspect = reading.pressure_gpa, reading.verdict is Verdict.SUSPECT
                drive = (state.drive.load, target_gpa(state)) if state.drive else (nan, nan)
                self._add(Bin(now.monotonic_s, gpa, gpa, gpa, suspect, self._joined, *drive))
            self._joined = measured
        self._joined &= is_scanning(state)
        self.latest = Latest(state, ended)

    def trend(self, span_s: int, now: Moment) -> list[Bin]:
        """One of `SPANS_S`, oldest first."""
        bins = self._trends[span_s].copy()  # in one step, as `note` runs in other threads
        return [step for step in bins if now.monotonic_s - step.monotonic_s <= span_s]

    def _add(self, new: Bin) -> None:
        for span_s, bins in self._trends.items():
            width_s = span_s / _BINS
            if bins and bins[-1].monotonic_s // width_s == new.monotonic_s // width_s:
                bins[-1] = bins[-1].then(new)
            else:
                bins.append(new)
