"""Everything that the station shows, as one immutable value, and the board that holds it."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from ruby_ioc.station.alarms import Alarm, worst
from ruby_ioc.station.guard import LaserState
from ruby_ioc.station.poller import Sample
from ruby_ioc.station.reading import Reading
from ruby_ioc.station.settings import Settings
from ruby_ioc.station.setup import Setup, Site
from ruby_ioc.station.store import SaveStatus


@dataclass(frozen=True, kw_only=True)
class GaugeReading:
    """What a manganin or quartz gauge reads."""

    alarm: Alarm
    message: str = ""
    time_s: float
    raw: float = nan
    pressure_gpa: float = nan
    pressure_err_gpa: float = nan
    scale_err_gpa: float = nan
    limit_alarm: Alarm = Alarm.NONE


@dataclass(frozen=True, kw_only=True)
class Recording:
    """How the recorder is doing."""

    file: str = ""
    """The file being written; empty when there is none."""
    frames: int = 0
    dropped: int = 0
    problem: str = ""
    """Why frames are not reaching the disk."""


@dataclass(frozen=True, kw_only=True)
class Notice:
    """The outcome of a request, shown for a while in the status message."""

    subject: str = ""
    """The PV whose put was refused; empty for a routine's result."""
    text: str = ""
    until_s: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """The station at one moment."""

    site: Site
    setup: Setup
    reading: Reading
    laser: LaserState
    exposure_s: float
    """That of the next frame, which automatic exposure moves away from the setting."""
    temperature: Sample[float]
    limit_alarm: Alarm = Alarm.NONE
    drop: str = ""
    """The latched fall in pressure, in words."""
    acquiring: bool = False
    routine: str = ""
    """The name of the routine that is running."""
    spectrometer: str = ""
    """Its model and serial number; empty while it is lost."""
    dark_exposure_s: float | None = None
    save_status: SaveStatus = SaveStatus.OK
    save_problem: str = ""
    notice: Notice = Notice()
    last_refusal: str = ""
    refusals: int = 0
    heartbeat: int = 0
    gauges: Mapping[str, GaugeReading] = field(default_factory=dict)
    recording: Recording = Recording()
    cell: Mapping[str, Any] = field(default_factory=dict)
    """The true state of the simulated cell."""

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.setup.settings

    @property
    def pressure_alarm(self) -> Alarm:
        """The operator's limits never mask INVALID, which is the more severe."""
        return worst(self.limit_alarm, self.reading.alarm)

    @property
    def message(self) -> str:
        """All that an operator should know now, in one line."""
        is_refusal = bool(self.notice.subject)
        parts = (
            self.notice.text if is_refusal else "",
            self.laser.problem,
            self.reading.message,
            self.temperature.problem,
            self.drop,
            self.save_problem,
            self.recording.problem,
            *(gauge.message for gauge in self.gauges.values()),
            self.notice.text,  # good news comes last
        )
        return " | ".join(dict.fromkeys(filter(None, parts))) or "OK"


Listener = Callable[[State], None]


class Board:
    """Holds the current `State`. Hold `lock` to make a look and an update one step."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.lock = threading.RLock()
        self._listeners: list[Listener] = []

    def update(self, **changes: Any) -> None:
        """Change some fields, and tell the listeners if that made a difference."""
        with self.lock:
            if all(getattr(self.state, name) == value for name, value in changes.items()):
                return
            self.state = replace(self.state, **changes)
            for listener in self._listeners:
                listener(self.state)

    @contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        """Pass on the current state and every later one, in order.

        The listener runs in the scan loop and in the laser guard, so it must never wait.
        """
        with self.lock:
            self._listeners.append(listener)
            listener(self.state)
        try:
            yield
        finally:
            with self.lock:
                self._listeners.remove(listener)
