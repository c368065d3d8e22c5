"""Recording every frame while another scan runs."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import bluesky.preprocessors as bpp
from bluesky.utils import maybe_await

from ruby_ioc.bluesky.logic import FRAME, GaugeError, Readings, log
from ruby_ioc.plans._common import Gauge, Plan, T, logic_of

_DERIVED = {"source": "ruby_ioc.plans.PressureFlyer", "shape": []}
_LAST_FRAME_S = 1.0


class PressureFlyer:
    """Records the gauge's frames in a stream of their own, at the gauge's own pace.

    Each event has the scalars of one frame, joined by their time stamp, with `frame_time` and
    `missed`, the number of frames since the event before that did not arrive. An idle scan loop
    runs from `kickoff` to `complete`, unless the gauge is staged. The laser is left as it is.
    """

    parent = None

    def __init__(self, gauge: Gauge, *, stream: str = "pressure") -> None:
        self._logic = logic_of(gauge)
        self._gauge = gauge
        self._stream = stream
        self.name = f"{gauge.name}_flyer"
        self._lock = threading.Lock()  # ophyd calls back from a thread of its own
        self._frames: dict[float, dict[str, Any]] = {}
        self._unsubscribers: list[Callable[[], None]] = []
        self._found: tuple[str, bool] | None = None
        self._description: Readings = {}
        self._configuration: Readings = {}
        self._configuration_description: Readings = {}
        self._last_time_s = math.inf
        self._last_number = 0

    def kickoff(self) -> Any:
        """Begin to record."""
        return self._logic.link.start(self._begin())

    def complete(self) -> Any:
        """Stop. A lost IOC is logged, so that it does not fail the other scan."""
        return self._logic.link.start(self._end())

    def stage(self) -> list[Any]:
        return [self]

    def unstage(self) -> Any:
        """Stop, where a halt has left no time for `complete`."""
        return self.complete()

    def describe_collect(self) -> dict[str, Readings]:
        return {self._stream: self._description}

    def read_configuration(self) -> Readings:
        return self._configuration

    def describe_configuration(self) -> Readings:
        return self._configuration_description

    def collect(self) -> Iterator[dict[str, Any]]:
        """The frames that have arrived whole since the last call."""
        with self._lock:
            whole = sorted((t, frame) for t, frame in self._frames.items() if _is_whole(frame))
            if whole:
                self._last_time_s = whole[-1][0]
                self._frames = {t: f for t, f in self._frames.items() if t > self._last_time_s}
        for time_s, frame in whole:
            number = frame.get("frame_number", self._last_number)
            missed = max(number - self._last_number - 1, 0)
            self._last_number = number
            values = {**frame, "frame_number": number, "frame_time": time_s, "missed": missed}
            data = {self._key(name): value for name, value in values.items()}
            yield {"time": time_s, "data": data, "timestamps": dict.fromkeys(data, time_s)}

    def _key(self, name: str) -> str:
        """With the separator of the gauge's own library."""
        return f"{self._gauge.pressure.name.removesuffix('pressure')}{name}"

    async def _begin(self) -> None:
        logic, link = self._logic, self._logic.link
        await self._end()
        # Read now, so that the frames so far can be saved even if the IOC is lost.
        self._configuration = await maybe_await(self._gauge.read_configuration())
        self._configuration_description = await maybe_await(self._gauge.describe_configuration())
        self._description = {
            self._key("frame_time"): {**_DERIVED, "dtype": "number", "units": "s", "precision": 3},
            self._key("missed"): {**_DERIVED, "dtype": "integer"},
        }
        for name in FRAME:
            self._description |= await link.describe(name)
        with self._lock:
            self._frames, self._last_time_s = {}, -math.inf
        self._unsubscribers = [link.subscribe(name, partial(self._hear, name)) for name in FRAME]
        (last,) = await link.read("frame_number")
        with self._lock:
            self._last_time_s, self._last_number = last["timestamp"], last["value"]
            self._frames = {t: f for t, f in self._frames.items() if t > self._last_time_s}
        found = await logic.loop_state()
        if not (found[1] or logic.staged):
            self._found = found
            await logic.set_loop_state("Continuous", looping=True)

    async def _end(self) -> None:
        if not self._unsubscribers:
            return
        found, self._found = self._found, None
        try:
            if found:
                await self._logic.set_loop_state(*found)
            await self._hear_out()
        except GaugeError as error:
            log.warning("The stream %r ends early: %s", self._stream, error)
        finally:
            while self._unsubscribers:
                self._unsubscribers.pop()()

    async def _hear_out(self) -> None:
        """The monitors of the latest frame may still be on their way."""
        link, deadline_s = self._logic.link, time.monotonic() + _LAST_FRAME_S
        time_s = (await link.read("frame_number"))[0]["timestamp"]
        while time_s > self._last_time_s and time.monotonic() < deadline_s:
            with self._lock:
                if _is_whole(self._frames.get(time_s, {})):
                    return
            await link.sleep(0.005)

    def _hear(self, name: str, value: Any, time_s: float) -> None:
        with self._lock:
            if time_s > self._last_time_s:
                self._frames.setdefault(time_s, {})[name] = value


def _is_whole(frame: dict[str, Any]) -> bool:
    """The NaN that stands for no frame, as when the spectrometer is lost, has no number."""
    missing = set(FRAME) - set(frame)
    return not missing or (missing == {"frame_number"} and math.isnan(frame["frame_exposure"]))


def record_pressure(gauge: Gauge, plan: Plan[T], *, stream: str = "pressure") -> Plan[T]:
    """Add a stream of the gauge's frames to each run of the plan. See `PressureFlyer`."""
    flyer = PressureFlyer(gauge, stream=stream)
    result: T = yield from bpp.stage_wrapper(bpp.fly_during_wrapper(plan, [flyer]), [flyer])
    return result
