"""The actuator's worker. It carries out the pilot's orders, and decides nothing."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

from ruby_hardware.devices import AbortedError, Actuator, RefusedError
from ruby_ioc.drive import Limits, Move, Result
from ruby_ioc.station.drive.load_move import LoadMove
from ruby_ioc.station.drive.orders import SwitchOff, carry_out
from ruby_ioc.station.drive.pilot import Pilot
from ruby_ioc.station.drive.view import View, view_of
from ruby_ioc.station.drive_state import DriveState
from ruby_ioc.station.state import State
from ruby_ioc.station.store import StateStore
from ruby_ioc.station.threads import LINK_ERRORS, Done, RequestError, Worker, pending, settle

log = logging.getLogger(__name__)

_TURN_S = 0.1
_IDLE_POLL_S = 0.5

Request = Callable[[Done], None]
"""Settles its future, now or later, or raises `RequestError`."""


@dataclass(frozen=True)
class Mechanism:
    """An actuator, and what the configuration allows it."""

    actuator: Actuator
    limits: Limits
    ask_while_off: bool = True


class Drive(Worker):
    """Requests come from any thread. A stop waits for at most the reply that is on its way."""

    def __init__(
        self,
        mechanism: Mechanism,
        store: StateStore,
        want_frames: Callable[[bool], None],
        in_turn: Callable[[Callable[[], Done]], Done],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__("drive")
        self._actuator, self._ask_while_off = mechanism.actuator, mechanism.ask_while_off
        self._store, self._want_frames, self._in_turn = store, want_frames, in_turn
        self._clock = clock
        self._pilot = Pilot(mechanism.limits, mechanism.actuator.unit)

        self._urgent = deque[tuple[Request, Done]]()
        self._ordinary = deque[tuple[Request, Done]]()
        self._interrupt = threading.Event()
        # A request that waits its turn is void once these are no longer the objects that it saw.
        self._since_stop, self._since_release = object(), object()
        self._views = deque[View]()
        self._last_view: View | None = None
        self._move: Done | None = None
        self._polled_s = -math.inf
        self._shown = self._pilot.state
        store.update(drive=self._shown)
        self._listening = ExitStack()
        self._listening.enter_context(store.listening(self._note))

    # Requests

    def move_to(self, target_gpa: float) -> Done:
        """Completes when the move ends, however it ends. It replaces a move under way."""

        def plan() -> Move:
            settings = self._store.state.settings
            tolerance_gpa, approach = settings.drive_tolerance_gpa, settings.drive_approach
            return self._pilot.plan_pressure(target_gpa, tolerance_gpa, approach)

        return self._queue(partial(self._begin, plan, self._since_stop))

    def move_to_load(self, load: float) -> Done:
        """Likewise."""
        plan = partial(self._pilot.plan_load, load)
        return self._queue(partial(self._begin, plan, self._since_stop))

    def stop(self) -> Done:
        """Completes once the load is held. Fails if that could not be confirmed."""
        self._since_stop = object()
        return self._hurry(self._halt)

    def enable(self, on: bool) -> Done:
        """Take control of the actuator; or stop, and release it."""
        if on:
            return self._queue(partial(self._take_control, self._since_release))
        self._since_stop, self._since_release = object(), object()
        return self._hurry(self._release)

    def allow_unload(self, allowed: bool) -> Done:
        """Whether a move may lower the load."""
        return self._tell(partial(self._pilot.allow_unload, allowed))

    def reset(self) -> Done:
        """Clear a fault."""
        return self._tell(self._pilot.reset)

    def catch_up(self) -> Done:
        """Completes once every move so far has begun, or has been refused."""
        return self._tell(lambda: None)

    def reseat(self) -> Done:
        """The simulated cell has been replaced. Call it in turn."""
        return self._post(self._ordinary, self._telling(lambda: self._pilot.reseat(self._clock())))

    def make_safe(self) -> Done:
        return self.stop()

    def _tell(self, call: Callable[[], None]) -> Done:
        return self._queue(self._telling(call))

    def _telling(self, call: Callable[[], None]) -> Request:
        def request(done: Done) -> None:
            call()
            self._act()
            settle(done)

        return request

    def _queue(self, request: Request) -> Done:
        return self._in_turn(partial(self._post, self._ordinary, request))

    def _hurry(self, request: Request) -> Done:
        done = self._post(self._urgent, request)
        self._interrupt.set()
        self.wake.set()
        return done

    def _post(self, requests: deque[tuple[Request, Done]], request: Request) -> Done:
        requests.append((request, done := pending()))
        self.wake.set()
        return done

    def _note(self, state: State) -> None:
        if (view := view_of(state)) != self._last_view:
            self._last_view = view
            self._views.append(view)

    # The worker

    def step(self) -> float:
        self._serve_urgent()
        waiting = len(self._ordinary)  # so that each is served after the views that led to it
        try:
            self._poll()
        except AbortedError:
            return 0.0
        for _ in range(len(self._views)):
            self._pilot.see(self._views.popleft(), self._clock())
        self._pilot.tick(self._clock())
        self._serve_urgent()  # a stop that came meanwhile replaces the step that was decided on
        self._act()
        for _ in range(waiting):
            self._serve(*self._ordinary.popleft())
            self._serve_urgent()
        return 0.0 if self._ordinary else _TURN_S

    def finish(self) -> None:
        self._listening.close()
        try:
            self._pilot.stop("The IOC has stopped")
            self._act()
            self._pilot.release()
            self._act()
        finally:
            self._actuator.close()

    def _serve_urgent(self) -> None:
        self._interrupt.clear()
        while self._urgent:
            self._serve(*self._urgent.popleft())

    def _serve(self, request: Request, done: Done) -> None:
        try:
            request(done)
        except RequestError as refusal:
            self._act()
            settle(done, refusal)

    def _halt(self, done: Done) -> None:
        fault = self._pilot.state.fault
        self._pilot.stop()
        self._act()
        state = self._pilot.state
        settle(done, RequestError(state.fault) if state.fault != fault else None)

    def _release(self, done: Done) -> None:
        self._pilot.stop("Stopped, since the drive was released")
        self._act()
        self._telling(self._pilot.release)(done)

    def _take_control(self, since_release: object, done: Done) -> None:
        if since_release is not self._since_release:
            raise RequestError("it was put Off meanwhile")
        self._telling(self._pilot.enable)(done)

    def _begin(self, plan: Callable[[], Move | LoadMove], since_stop: object, done: Done) -> None:
        pilot = self._pilot
        try:
            plan()
        except RequestError as refusal:
            if not self._move:  # nonsense leaves a move under way alone
                self._turn_down(Result.LIMIT, str(refusal))
            raise
        if self._move:
            pilot.stop("Replaced by a new move")
            self._obey()
            self._publish(replace(pilot.state, moving=True))  # as a motor that is redirected
            settle(self._move)
            self._move = None
        move = plan()
        if since_stop is not self._since_stop:
            self._turn_down(Result.STOPPED, "Stopped before it began")
            settle(done)
        elif objection := pilot.objection(move, self._clock()):
            self._turn_down(*objection)
            raise RequestError(objection[1])
        else:
            pilot.begin(move, self._clock())
            self._move = done
            self._publish(replace(pilot.state, moving=True, result=None))
            self._act()

    def _turn_down(self, result: Result, reason: str) -> None:
        """Done falls and rises here too, or a client that watches it would wait for ever."""
        self._publish(replace(self._pilot.state, moving=True, result=None))
        self._pilot.turn_down(result, reason)
        self._act()

    def _act(self) -> None:
        self._obey()
        self._publish(self._pilot.state)
        if self._move and not self._pilot.state.moving:
            move, self._move = self._move, None
            settle(move)

    def _publish(self, state: DriveState) -> None:
        before, self._shown = self._shown, state
        if state.moving != before.moving:
            self._want_frames(state.moving)
        if state.result and (state.result, state.message) != (before.result, before.message):
            log.info("Drive: %s", state.message)
        self._store.update(drive=state)

    # The wire

    def _poll(self) -> None:
        pilot = self._pilot
        if not (pilot.needs_status or self._ask_while_off):
            if pilot.state.actuator or pilot.state.link_problem:
                self._disconnect()
        elif pilot.state.moving or self._clock() >= self._polled_s + _IDLE_POLL_S:
            try:
                self._connect()
                pilot.status(self._actuator.status(self._interrupt), self._clock())
            except LINK_ERRORS as error:
                self._disconnect(error)
            self._polled_s = self._clock()

    def _obey(self) -> None:
        pilot = self._pilot
        while order := pilot.order:
            try:
                if not isinstance(order, SwitchOff):  # which must not wait for an answer first
                    self._connect()
                setpoint = carry_out(order, self._actuator)
            except LINK_ERRORS as error:
                if not isinstance(error, RefusedError):
                    self._disconnect(error)
                pilot.failed(order, str(error))
            else:
                pilot.obeyed(setpoint, self._clock())

    def _connect(self) -> None:
        if not self._pilot.state.actuator:
            identity = self._actuator.connect()
            self._pilot.connected(identity, self._actuator.unit, self._actuator.deadband)
            log.info("Actuator: %s", identity)

    def _disconnect(self, error: Exception | None = None) -> None:
        self._actuator.close()
        self._pilot.disconnected((str(error) or "the link failed") if error else "")
