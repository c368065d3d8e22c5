"""Carries the station's states to a front end, at a rate that it can bear."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ruby_ioc.pvs.pv import PV
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.state import State

_BACKLOG = 256


class RateLimiter:
    """Thins ordinary frames to a rate. An alarm or a triggered frame is never held back.

    `offer` is the store's listener. `wake` is called from the station's threads whenever
    `due_in_s` has become shorter, and must not wait.
    """

    def __init__(self, max_rate_hz: float, wake: Callable[[], object]) -> None:
        self._period_s = 1 / max_rate_hz
        self._wake = wake
        self._lock = threading.Lock()
        self._urgent = deque[State](maxlen=_BACKLOG)
        self._ordinary: State | None = None
        self._last: State | None = None
        self._next_s = 0.0

    def offer(self, state: State) -> None:
        """Take note of a new state."""
        last, self._last = self._last, state
        with self._lock:
            if last is None or _is_urgent(last, state):
                sooner = not self._urgent
                self._urgent.append(state)
                self._ordinary = None
            else:
                sooner = not self._urgent and self._ordinary is None
                self._ordinary = state
        if sooner:
            self._wake()

    def due_in_s(self) -> float | None:
        """When to call `take`; None while there is nothing new."""
        with self._lock:
            if self._urgent:
                return 0.0
            return None if self._ordinary is None else max(self._next_s - time.monotonic(), 0.0)

    def take(self) -> list[State]:
        """The states to publish, ending with the newest."""
        with self._lock:
            states = [*self._urgent, *filter(None, [self._ordinary])]
            self._urgent.clear()
            self._ordinary = None
            self._next_s = time.monotonic() + self._period_s
        return states


def _is_urgent(last: State, state: State) -> bool:
    triggered = state.reading.triggered and state.reading is not last.reading
    return triggered or _alarms(state) != _alarms(last)


def _alarms(state: State) -> tuple[object, ...]:
    laser, drive = state.laser, state.drive
    return (
        (state.reading.alarm, state.limit_alarm, state.drop, state.acquiring, state.routine),
        (laser.trip, laser.emitting, bool(laser.unreadable), laser.power_mw >= laser.limit_mw),
        (state.setup, state.save_status, state.spectrometer, bool(state.temperature.problem)),
        (bool(state.recording.problem), bool(state.recording.dropped)),
        [(gauge.alarm, gauge.limit_alarm) for gauge in state.gauges.values()],
        drive and (drive.moving, drive.result, drive.phase, bool(drive.link_problem)),
    )


@dataclass(frozen=True, kw_only=True)
class Update:
    """What a PV shows now, and which parts of that are news."""

    pv: PV
    value: Any
    alarm: Alarm
    time_s: float
    properties: Mapping[str, Any] = field(default_factory=dict)
    new_value: bool
    new_alarm: bool
    new_properties: bool


class Changes:
    """Finds the PVs that a state changes, so that no value or alarm is announced twice."""

    def __init__(self, pvs: Iterable[PV]) -> None:
        self._shown: dict[PV, Update | None] = dict.fromkeys(pvs)

    def of(self, state: State) -> Iterator[Update]:
        """In the table's order."""
        now_s = time.time()
        for pv, shown in self._shown.items():
            alarm = pv.alarm(state) if pv.alarm else Alarm.NONE
            properties = pv.properties(state) if pv.properties else {}
            if shown is None:
                value, time_s = pv.read(state), pv.stamp(state) if pv.stamp else now_s
                new_value = restamped = new_alarm = new_properties = True
            else:
                time_s = max(pv.stamp(state) if pv.stamp else now_s, shown.time_s)
                restamped = pv.stamp is not None and time_s != shown.time_s
                value = pv.read(state) if restamped or not pv.stamp else shown.value
                new_value = (restamped and not pv.quiet) or not _same(value, shown.value)
                new_alarm, new_properties = alarm is not shown.alarm, properties != shown.properties
            if new_value or restamped or new_alarm or new_properties:
                self._shown[pv] = update = Update(
                    pv=pv,
                    value=value,
                    alarm=alarm,
                    time_s=time_s,
                    properties=properties,
                    new_value=new_value,
                    new_alarm=new_alarm,
                    new_properties=new_properties,
                )
                yield update


def _same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return bool(one == other or (one != one and other != other))
