"""What both pressure axes do, written once against a `Link` to the IOC."""

import math
import time
from collections.abc import Coroutine
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ruby_calibration.errors import InputError
from ruby_ioc.bluesky.logic import DeviceLogic, GaugeError, Link, log
from ruby_ioc.bluesky.signals import SIGNALS as GAUGE_SIGNALS
from ruby_ioc.bluesky.signals import Signal

SIGNALS = (
    Signal("readback", "Drive:Readback", float, "frame"),
    Signal("setpoint", "Drive:Setpoint", float, "frame", setting=True),
    Signal("load", "Drive:Load", float, "frame"),
    Signal("tolerance", "Drive:Tolerance", float, "configuration", setting=True),
    Signal("approach", "Drive:Approach", str, "configuration", setting=True),
    Signal("allow_unload", "Drive:AllowUnload", str, "configuration", setting=True),
    Signal("highest", "Drive:HighLimit", float, "configuration", setting=True),
    Signal("enable", "Drive:Enable", str, "other", setting=True),
    Signal("stop_signal", "Drive:Stop", str, "other", setting=True),
    Signal("reset", "Drive:Reset", str, "other", setting=True),
    Signal("done", "Drive:Done", int, "other"),
    Signal("result", "Drive:Result", str, "other"),
    Signal("state", "Drive:State", str, "other"),
    Signal("message", "Drive:Message_RBV", str, "other"),
    Signal("gain", "Drive:Gain", float, "other"),
    Signal("time_left", "Drive:TimeLeft", float, "other"),
    *(signal for signal in GAUGE_SIGNALS if signal.name in ("refusals", "last_refusal")),
)

_LONGEST_MOVE_S = 7 * 24 * 3600.0  # the IOC itself ends every move
_POLL_S = 0.05
_SUSPENDER_GRACE_S = 1.0


class MoveError(GaugeError):
    """A move ended without reaching its target. `result` is one of `Drive:Result`'s states."""

    def __init__(self, result: str, message: str) -> None:
        super().__init__(result, message)
        self.result = result

    def __str__(self) -> str:
        return ": ".join(self.args)


class _Located(float):
    """A position that `locate` gave out. A plan that hands it back wants to return there."""

    __slots__ = ()


@dataclass
class _Move:
    stopped: bool = False
    excused: bool = False
    """The RunEngine stopped it, and will repeat it or has left."""
    over: bool = False


class AxisLogic(DeviceLogic):
    """The behaviour of a pressure axis."""

    def __init__(self, link: Link, timeout_s: float) -> None:
        super().__init__(link, timeout_s)
        self._moves: list[_Move] = []

    async def _put_timeout_s(self, name: str) -> float:
        return _LONGEST_MOVE_S if name == "setpoint" else await super()._put_timeout_s(name)

    async def check(self, target_gpa: Any) -> None:
        """Raise `InputError` for a target beyond the limits."""
        highest_gpa = await self.get("highest")
        if not (isinstance(target_gpa, Real) and 0 <= float(target_gpa) <= highest_gpa):
            raise InputError(f"the target must be from 0 to {highest_gpa:g} GPa, not {target_gpa}")

    async def locate(self) -> dict[str, float]:
        """The set point is the target only while the cell is there, or on its way."""
        target, readback, tolerance, done = await self.get_all(
            "setpoint", "readback", "tolerance", "done"
        )
        holds = abs(target - readback) <= tolerance or not (done or math.isnan(target))
        return {"setpoint": _Located(target if holds else readback), "readback": readback}

    def move(self, target_gpa: Any, timeout_s: float | None) -> Coroutine[Any, Any, None]:
        """Move, and raise unless the target is reached. It can be stopped from this call on."""
        move = _Move()
        self._moves.append(move)

        async def run() -> None:
            try:
                if isinstance(target_gpa, _Located):
                    log.warning("The pressure does not return to %.3f GPa", target_gpa)
                else:
                    await self._go(move, target_gpa, timeout_s)
            except GaugeError:
                if not move.excused:
                    raise
            finally:
                move.over = True
                self._moves.remove(move)

        return run()

    async def stop(self, *, success: bool) -> None:
        """Hold the load. With `success`, a move that this ends does not fail."""
        moves = self._moves.copy()
        for move in moves:
            move.stopped, move.excused = True, success
        await self._hold()
        while not all(move.over for move in moves):  # its put may have been sent after the stop
            await self.link.sleep(_POLL_S)
            await self._hold()

    async def _hold(self) -> None:
        await self._set("stop_signal", "Drive:Stop", "Run")

    async def _go(self, move: _Move, target_gpa: Any, timeout_s: float | None) -> None:
        if move.stopped:
            raise MoveError("Stopped", "Stopped before it began")
        deadline_s = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        confirm = await self.begin_set("setpoint", "Drive:Setpoint", target_gpa)
        errors: list[GaugeError] = []

        async def complete() -> None:
            try:
                await confirm
            except GaugeError as error:
                errors.append(error)

        put = self.link.start(complete())
        while not put.done:
            await self.link.sleep(_POLL_S)
            await self.get("done")  # raises if the IOC is gone, when a put may never complete
            if time.monotonic() > deadline_s and not put.done:
                await self._hold()
                raise MoveError("Stopped", f"{target_gpa:g} GPa not reached in {timeout_s:g} s")
        if errors:
            raise errors[0]
        await self._require_reached(move, target_gpa)

    async def _require_reached(self, move: _Move, target_gpa: float) -> None:
        result, message, setpoint = await self.get_all("result", "message", "setpoint")
        if result == "None" or setpoint != target_gpa:
            raise MoveError("Stopped", f"Another move took the place of that to {target_gpa:g} GPa")
        if result == "GaugeLost":
            # A suspender hears of a laser trip when we do, and a failure would end its plan.
            deadline_s = time.monotonic() + _SUSPENDER_GRACE_S
            while not move.stopped and time.monotonic() < deadline_s:
                await self.link.sleep(_POLL_S)
        elif result != "Stopped":
            move.excused = False  # a pause hides no overshoot and no fault
        if result != "Reached":
            raise MoveError(result, message)
