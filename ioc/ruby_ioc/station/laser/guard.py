"""The laser guard: the only code that switches the laser, and the only home of its limit."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ruby_hardware.devices import Laser, LaserStatus, RefusedError
from ruby_ioc.station.laser.state import MAX_LIMIT_MW, LaserState
from ruby_ioc.station.meters.poller import Sample
from ruby_ioc.station.threads import (
    LINK_ERRORS,
    RECONNECT_PERIOD_S,
    Done,
    RequestError,
    Worker,
    pending,
    settle,
    settled,
)

log = logging.getLogger(__name__)

POLL_PERIOD_S = 0.05
_LATE_S = 1.5
_EXIT_PATIENCE_S = 3.0
_READBACK_TOLERANCE_MW = 0.051  # half the last digit that a head reports
_UNKNOWN = "Its state is unknown; the guard keeps trying"
_MANUAL = "the laser is manual, so the IOC cannot switch it off or on, or set its power"


class LaserGuard(Worker):
    """Requests come from any thread; only `step` talks to the head.

    `laser` is None for a laser with no interface. `meter` gives an independent reading of the
    power at the sample.
    """

    def __init__(
        self,
        laser: Laser | None,
        *,
        meter: Callable[[], Sample[float]] | None = None,
        transmission: float = 1.0,
        limit_mw: float = MAX_LIMIT_MW,
        setpoint_mw: float = 0.0,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        if not (0 < limit_mw <= MAX_LIMIT_MW and 0 < transmission <= 1):
            raise ValueError("the limit is at most 10 mW, and the transmission at most 1")
        super().__init__("laser guard")
        self._laser = laser
        self._meter = meter
        self._transmission = transmission
        self._limit_mw = limit_mw
        self._setpoint_mw = setpoint_mw
        self._on_change = on_change

        self._lock = threading.Lock()
        self._commands: deque[tuple[Callable[[], None], Done]] = deque()
        self._offs: list[Done] = []
        self._off_count = 0

        self._connected = False
        self._head: LaserStatus | None = None
        self._link_problem = "Laser not connected yet" if laser else ""
        self._metered = Sample[float]()
        self._wanted = False
        self._trip = ""
        self._state = LaserState()
        self._state = self._describe()
        self._stepped_s = time.monotonic()

    @property
    def hangs(self) -> bool:
        """Whether the last step is too old to be believed."""
        return time.monotonic() - self._stepped_s > _LATE_S

    @property
    def state(self) -> LaserState:
        """What is known now."""
        if not self.hangs:
            return self._state
        reason = self._state.unreadable or "Laser lost: its driver hangs"
        return replace(self._state, power_mw=math.nan, emitting=None, unreadable=reason)

    # Requests

    @property
    def off_count(self) -> int:
        """Offs and trips so far. An On is void if this has changed since it was asked for."""
        return self._off_count

    def switch_on(self, off_count: int) -> Done:
        """Write the set point, read it back, and only then start emission."""
        return self._submit(partial(self._start, off_count))

    def switch_off(self) -> Done:
        """Jumps the queue, and voids every On that is still in flight."""
        if self._laser is None:
            return settled(RequestError(_MANUAL))
        future = pending()
        with self._lock:
            self._off_count += 1
            self._offs.append(future)
        self.wake.set()
        return future

    def make_safe(self) -> Done:
        return settled() if self._laser is None else self.switch_off()

    def pause(self) -> Done:
        """Switch off without voiding an On: for a dark frame."""
        return self._submit(self._stop)

    def set_power(self, power_mw: float) -> Done:
        """Change the set point. A refusal leaves the old one in force."""
        return self._submit(partial(self._change_setpoint, power_mw))

    def reset(self) -> Done:
        """Clear a trip whose cause is gone. The laser stays off."""
        return self._submit(self._clear_trip)

    def _submit(self, command: Callable[[], None]) -> Done:
        future = pending()
        self._commands.append((command, future))
        self.wake.set()
        return future

    # The worker

    def step(self) -> float:
        """Serve Off, or else one command, and then check the power: no flood can starve that."""
        with self._lock:
            futures, self._offs = self._offs, []
        command: Callable[[], None] | None = self._stop if futures else None
        if command is None and self._commands:
            command, future = self._commands.popleft()
            futures = [future]
        if self._laser is not None and not self._connected:
            self._attempt(self._connect)
        refusal = self._attempt(command) if command else None
        self._attempt(self._watch)
        self._publish()
        for future in futures:
            settle(future, refusal)
        if self._commands:
            return 0.0
        return POLL_PERIOD_S if self._connected or self._laser is None else RECONNECT_PERIOD_S / 2

    def _attempt(self, action: Callable[[], None]) -> RequestError | None:
        try:
            action()
        except RequestError as refusal:
            return refusal
        except LINK_ERRORS as error:
            self._lose(error)
            return RequestError(f"{self._link_problem}. {_UNKNOWN}")
        return None

    def _publish(self) -> None:
        self._stepped_s = time.monotonic()
        if (state := self._describe()) != self._state:
            self._state = state
            self._on_change()

    def _describe(self) -> LaserState:
        unreadable = self._link_problem or self._metered.problem
        return LaserState(
            limit_mw=self._limit_mw,
            manual=self._laser is None,
            power_mw=math.nan if unreadable else max(self._readings_mw(), default=math.nan),
            wanted=self._wanted,
            emitting=self._head.emitting if self._head else None,
            last_seen_emitting=self._head.emitting
            if self._head
            else self._state.last_seen_emitting,
            trip=self._trip,
            unreadable=unreadable,
        )

    def _readings_mw(self) -> list[float]:
        from_head = self._head.power_mw * self._transmission if self._head else None
        return [mw for mw in (from_head, self._metered.value) if mw is not None]

    # The link

    def _connect(self) -> None:
        laser = self._any_laser()
        name = laser.connect()
        laser.switch_off()
        log.info("Laser: %s, switched off", name)
        self._connected, self._link_problem = True, ""

    def _lose(self, error: Exception) -> None:
        laser = self._any_laser()
        self._link_problem = f"Laser lost: {error}"
        if self._connected:
            self._latch("its power can no longer be read")
            with suppress(*LINK_ERRORS):  # the head may still hear, though it does not answer
                laser.switch_off()
        self._connected, self._head = False, None
        laser.close()

    def _any_laser(self) -> Laser:
        if self._laser is None:
            raise RequestError(_MANUAL)
        return self._laser

    def _live_laser(self) -> Laser:
        laser = self._any_laser()
        if not self._connected:
            raise RequestError(f"{self._link_problem}. {_UNKNOWN}")
        return laser

    def finish(self) -> None:
        """Switch off, trying for some seconds if the head does not answer."""
        deadline = time.monotonic() + _EXIT_PATIENCE_S
        while self._laser is not None:
            if not self._connected:
                self._attempt(self._connect)
            if self._attempt(self._stop) is None or time.monotonic() > deadline:
                self._laser.close()
                break
            time.sleep(POLL_PERIOD_S)
        self._publish()
        self._stepped_s = math.inf  # its last word stands, however long the others take

    # The rules

    def _watch(self) -> None:
        was_metered = self._metered.value is not None
        if self._meter is not None:
            self._metered = self._meter()
        if was_metered and self._metered.value is None:
            self._latch(self._metered.problem)
        if self._connected:
            self._head = self._live_laser().status()
        if danger := self._danger():
            self._latch(danger)
        if self._head and not self._wanted and (self._head.emitting or danger):
            self._stop()

    def _danger(self) -> str:
        for power_mw in self._readings_mw():
            if not power_mw < self._limit_mw:  # written so that NaN trips too
                return f"{power_mw:.2f} mW measured at the sample, limit {self._limit_mw:g} mW"
        if self._head and self._head.emitting and not self._wanted:
            return "it was emitting unasked"
        if self._head and self._wanted and (self._head.fault or not self._head.emitting):
            return f"it stopped by itself ({self._head.fault or 'no fault reported'})"
        return ""

    def _latch(self, reason: str) -> None:
        with self._lock:
            self._off_count += 1
        self._wanted = False
        self._trip = self._trip or reason

    def _stop(self) -> None:
        self._wanted = False
        laser = self._live_laser()
        laser.switch_off()
        self._head = laser.status()
        if self._head.emitting:
            raise RefusedError("it still emits after being switched off")

    def _start(self, off_count: int) -> None:
        laser = self._live_laser()
        if reason := self._describe().problem:
            raise RequestError(reason)
        self._write_setpoint(self._setpoint_mw)
        if off_count != self._off_count:
            raise RequestError("an Off or a trip came after this On")
        if self._wanted:
            return
        try:
            laser.switch_on()
        except RefusedError as error:
            self._stop()  # or it might start by itself when its interlock closes
            raise RequestError(f"the laser will not start: {error}") from error
        self._wanted = True

    def _change_setpoint(self, power_mw: float) -> None:
        self._any_laser()
        self._check_setpoint(power_mw)
        if self._connected:
            try:
                self._write_setpoint(power_mw)
            except RequestError:
                if self._wanted:
                    self._restore_setpoint()
                raise
        self._setpoint_mw = power_mw

    def _restore_setpoint(self) -> None:
        try:
            self._write_setpoint(self._setpoint_mw)
        except RequestError as error:
            self._latch(str(error))
            self._stop()

    def _check_setpoint(self, power_mw: float) -> None:
        if not 0 <= power_mw < self._limit_mw:
            raise RequestError(
                f"the set point must be from 0 to below the limit of {self._limit_mw:g} mW, "
                f"not {power_mw:g} mW"
            )

    def _write_setpoint(self, power_mw: float) -> None:
        self._check_setpoint(power_mw)
        laser = self._live_laser()
        head_mw = power_mw / self._transmission
        try:
            laser.write_setpoint_mw(head_mw)
        except RefusedError as error:
            raise RequestError(f"the head declines {head_mw:g} mW: {error}") from error
        held_mw = laser.read_setpoint_mw()
        agrees = abs(held_mw - head_mw) <= _READBACK_TOLERANCE_MW
        if not (agrees and held_mw * self._transmission < self._limit_mw):
            raise RequestError(
                f"asked for {power_mw:g} mW, the head holds {held_mw * self._transmission:g} mW "
                f"at the sample (limit {self._limit_mw:g} mW)"
            )

    def _clear_trip(self) -> None:
        self._watch()
        if self._trip and (cause := self._describe().unreadable or self._danger()):
            raise RequestError(f"the cause of the trip remains: {cause}")
        self._trip = ""
