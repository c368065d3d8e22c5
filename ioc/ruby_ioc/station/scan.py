"""The scan loop: the spectrometer's worker. It exposes, measures and publishes."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ruby_hardware.devices import AbortedError
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.auto_exposure import next_exposure_s
from ruby_ioc.station.detector import Detector
from ruby_ioc.station.guard import LaserState
from ruby_ioc.station.measure import Conditions, measure
from ruby_ioc.station.reading import Exposure, Reading
from ruby_ioc.station.results import Results
from ruby_ioc.station.settings import ImageMode, RequestError, Settings
from ruby_ioc.station.state import Board, State
from ruby_ioc.station.worker import LINK_ERRORS, RECONNECT_PERIOD_S, Done, pending, settle

log = logging.getLogger(__name__)

_PING_PERIOD_S = 0.4
_CONNECT_PATIENCE_S = 10.0
_PING_PATIENCE_S = 1.5
_OVERDUE = "Frames are overdue: the spectrometer or the scan loop has stalled"


@dataclass(frozen=True)
class _Routine:
    name: str
    work: Callable[[], None]
    done: Done


class Scanner:
    """Requests come from any thread, and all that they touch is under the board's lock."""

    def __init__(self, detector: Detector, board: Board, results: Results) -> None:
        self.detector = detector
        self.dark: Exposure | None = None
        self._board = board
        self._results = results
        self._wake = threading.Event()

        self._looping = False
        self._waiting: list[Done] = []  # for the next exposure
        self._serving: list[Done] = []  # for the exposure that is under way
        self._routine: _Routine | None = None
        self._exposing = False
        self._started_s = -math.inf

    # Requests

    def start(self) -> Done:
        """Acquire. Completes once a frame whose exposure began after this call is published."""
        done = pending()
        with self._board.lock:
            self._looping = self._board.state.settings.image_mode is ImageMode.CONTINUOUS
            self._waiting.append(done)
            self._drop_unwanted_frame()
            self._board.update(acquiring=True)
        self._wake.set()
        return done

    def stop(self) -> None:
        """Stop at once. Whoever waits for a frame gets an invalid result, never the last one."""
        with self._board.lock:
            self._looping = False
            self.detector.abort.set()
            if self._waiting or self._serving:
                self._fail(Alarm.UNDEFINED, "The exposure was aborted")
            self._board.update(acquiring=False)

    def run_routine(self, name: str, work: Callable[[], None]) -> Done:
        """Lend the spectrometer to `work`, between two frames."""
        with self._board.lock:
            if self._board.state.routine:
                raise RequestError(f"{self._board.state.routine} is still running")
            self._routine = routine = _Routine(name, work, pending())
            self._drop_unwanted_frame()
            self._board.update(routine=name)
        self._wake.set()
        return routine.done

    def follow(self, before: State) -> None:
        """React to a change of settings. Called with the lock that was held for the change."""
        now = self._board.state
        if now.settings.image_mode is not before.settings.image_mode:
            self._looping = now.acquiring and now.settings.image_mode is ImageMode.CONTINUOUS
            self._drop_unwanted_frame()
            self._board.update(acquiring=self._busy())
        if self._exposing and _timing(now) != _timing(before):
            self.detector.abort.set()
        self._wake.set()

    def within_bounds(self, exposure_s: float, settings: Settings) -> float:
        """An automatic exposure keeps to the operator's bounds, and to the spectrometer's."""
        if settings.auto_exposure:
            for shortest_s, longest_s in (
                (settings.auto_exposure_min_s, settings.auto_exposure_max_s),
                self.detector.spectrometer.exposure_limits_s,
            ):
                exposure_s = min(max(exposure_s, shortest_s), longest_s)
        return exposure_s

    def check_pace(self) -> None:
        """The watchdog, called from another thread."""
        with self._board.lock:
            if time.monotonic() > self.detector.due_s:
                self.detector.abort.set()  # should the frame come after all, it is stale
                self._fail(Alarm.OVERDUE, _OVERDUE)

    def _drop_unwanted_frame(self) -> None:
        if self._exposing and not self._serving:
            self.detector.abort.set()

    def _busy(self) -> bool:
        return self._looping or bool(self._waiting or self._serving)

    def _fail(self, alarm: Alarm, message: str) -> None:
        """Invalidate the results, and complete all that waits for the spectrometer."""
        with self._board.lock:
            waiters, self._waiting, self._serving = self._serving + self._waiting, [], []
            self._results.invalidate(
                alarm, message, triggered=bool(waiters), acquiring=self._looping
            )
            for done in waiters:
                settle(done)
            if self._routine:
                self._end(self._routine, RequestError(message))

    def _end(self, routine: _Routine, refusal: RequestError | None) -> None:
        with self._board.lock:
            if routine is self._routine:  # or else the watchdog has given it up
                self._routine = None
                self._board.update(routine="")
                settle(routine.done, refusal)

    # The worker

    def run(self, closing: threading.Event) -> None:
        """Scan until `closing` is set, reconnecting as often as it takes."""
        spectrometer = self.detector.spectrometer
        try:
            while not closing.is_set():
                self._wake.clear()
                try:
                    self._step()
                except LINK_ERRORS as error:
                    self._lose(error)
                    self._rest(RECONNECT_PERIOD_S)
                except RequestError as refusal:
                    self._fail(Alarm.UNDEFINED, f"No frame: {refusal}. Put AcquireTime")
                    self._rest(RECONNECT_PERIOD_S)
        finally:
            spectrometer.close()

    def _step(self) -> None:
        if not self._board.state.spectrometer:
            self.detector.allow(_CONNECT_PATIENCE_S)
            self._board.update(spectrometer=self.detector.spectrometer.connect() or "connected")
            log.info("Spectrometer: %s", self._board.state.spectrometer)
            self._results.invalidate(Alarm.UNDEFINED, "No frame yet")

        with self._board.lock:
            self.detector.abort.clear()
            self.detector.allow(_PING_PATIENCE_S)
            state = self._board.state
            routine = self._routine
            due_in_s = self._started_s + state.settings.acquire_period_s - time.monotonic()
            if not routine and (self._waiting or (self._looping and due_in_s <= 0)):
                self._serving, self._waiting, self._exposing = self._waiting, [], True

        if routine:
            self._perform(routine)
        elif self._exposing:
            self._take_frame(state)
        elif self._looping and due_in_s <= _PING_PERIOD_S:
            self._rest(due_in_s)
        elif not self._rest(_PING_PERIOD_S):
            self.detector.allow(_PING_PATIENCE_S)
            self.detector.spectrometer.ping()

    def _rest(self, duration_s: float) -> bool:
        self.detector.allow(duration_s + 1.0)
        return self._wake.wait(duration_s)

    def _lose(self, error: Exception) -> None:
        self._board.update(spectrometer="")
        self._fail(Alarm.LOST, f"Spectrometer lost: {error}")
        self.detector.allow(_CONNECT_PATIENCE_S)
        self.detector.spectrometer.close()

    def _take_frame(self, state: State) -> None:
        try:
            started_s = time.monotonic()
            exposure = self.detector.expose(*_timing(state))
            while not self._publish(exposure, state.laser):
                pass
            self._started_s = started_s
        except AbortedError:
            pass
        finally:
            with self._board.lock:
                self._waiting, self._serving = self._serving + self._waiting, []
                self._exposing = False

    def _publish(self, exposure: Exposure, laser_before: LaserState) -> bool:
        """False if the conditions changed during the fit, which must then be done again."""
        state = self._board.state
        same_sensor = state.reading.setup.settings.sensor is state.settings.sensor
        previous = state.reading.fit if same_sensor else None
        reading = measure(exposure, self.conditions(state, laser_before), previous)
        next_s = self._next_exposure_s(reading, state)
        with self._board.lock:
            if self.detector.abort.is_set():
                raise AbortedError
            if _validity(self._board.state) != _validity(state):
                return False
            served, self._serving = self._serving, []
            self._results.publish(
                replace(reading, triggered=bool(served)), acquiring=self._busy(), exposure_s=next_s
            )
        for done in served:
            settle(done)
        return True

    def conditions(self, state: State, laser_before: LaserState) -> Conditions:
        """What held for an exposure that has just ended."""
        return Conditions(
            setup=state.setup,
            temperature=state.temperature,
            laser_before=laser_before,
            laser_after=state.laser,
            dark=self.dark,
        )

    def _next_exposure_s(self, reading: Reading, state: State) -> float:
        settings = state.settings
        # With no light, the exposure would only run up to its bound.
        if not settings.auto_exposure or state.laser.emitting is False or state.laser.problem:
            return state.exposure_s
        return self.within_bounds(next_exposure_s(reading) or state.exposure_s, settings)

    def _perform(self, routine: _Routine) -> None:
        refusal = None
        try:
            routine.work()
        except RequestError as error:
            refusal = error
        except AbortedError:
            refusal = RequestError("it was aborted")
        self._end(routine, refusal)


def _timing(state: State) -> tuple[float, int]:
    return state.exposure_s, state.settings.num_exposures


def _validity(state: State) -> tuple[object, ...]:
    return state.setup, state.laser.trips, state.laser.problem, state.temperature.problem
