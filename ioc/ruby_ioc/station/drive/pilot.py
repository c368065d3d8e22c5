"""Every decision of the drive. It is told what happens, and says what the actuator is to do."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ruby_calibration.errors import InputError
from ruby_hardware.devices import ActuatorStatus
from ruby_ioc.drive import Approach, Learnt, Limits, Move, Result
from ruby_ioc.station.drive.load import Load
from ruby_ioc.station.drive.load_move import LoadMove
from ruby_ioc.station.drive.orders import Hold, Order, Release, Step, SwitchOff, TakeControl
from ruby_ioc.station.drive.view import Readback, Sighting, View
from ruby_ioc.station.drive_state import DriveState
from ruby_ioc.station.threads import RequestError

_LATE_FRAME_S = 5.0
_FRESH_S = 1.0
_SHORT_FRAME_S = 1.0  # the law itself passes over frames that end this soon after a ramp
_FALL_GPA = 0.5


@dataclass
class _Journey:
    """A move under way."""

    move: Move | LoadMove
    began_s: float
    frame_s: float
    """When the last good frame came, or the frames' length changed."""
    asked: float
    """The move's last command that was acted on. A hold can leave the set point beside it."""
    direction: float = 0.0
    """Up is 1. It is 0 until the first step, and never changes after it."""


class Pilot:
    """After each call, carry out `order` and report with `obeyed` or `failed`, until it is None.

    A request that is refused raises `RequestError`.
    """

    def __init__(self, limits: Limits, unit: str = "") -> None:
        self.state = DriveState(limits=limits, unit=unit)
        self.order: Order | None = None
        self._view = View()
        self._readback = Readback()
        self._journey: _Journey | None = None
        self._learnt: Learnt | None = None
        self._left_at_gpa = math.nan  # by the last move, unless it unloaded
        self._seated_s = -math.inf
        self._load = Load(limits)
        self._owes_hold = False  # once a lost link is back

    # Requests

    def enable(self) -> None:
        """Take control of the actuator."""
        if self.state.fault:
            raise RequestError(self.state.problem)
        if not self.state.enabled:
            self.order = TakeControl(self.state.limits.max_rate)

    def release(self) -> None:
        """Give control back, with the load as it is. A move must have been stopped."""
        if self.state.enabled:
            self._give_up_control()
            self._show(message="Released")
            self.order = Release()

    def reset(self) -> None:
        """Clear a fault. Nothing moves, and control that was given up is not taken again."""
        if self.state.fault:
            self._show(fault="", message="The fault was reset")

    def allow_unload(self, allowed: bool) -> None:
        """Forbidding it also stops a move that is unloading, or may be about to."""
        was_allowed = self.state.allow_unload
        self._show(allow_unload=allowed)
        if was_allowed and not allowed and self._journey and self._journey.direction <= 0:
            self.stop("Stopped, since unloading is no longer allowed")

    def stop(self, message: str = "Stopped on request") -> None:
        """Hold the present load. Harmless when idle."""
        self._end(Result.STOPPED, message)

    def plan_pressure(self, target_gpa: float, tolerance_gpa: float, approach: Approach) -> Move:
        """Check a target against the limits alone."""
        try:
            return Move(
                target_gpa,
                self._limits(),
                tolerance_gpa,
                approach,
                allow_unload=self.state.allow_unload,
                learnt=self._learnt,
            )
        except InputError as error:
            raise RequestError(str(error)) from None

    def plan_load(self, load: float) -> LoadMove:
        """Likewise."""
        try:
            return LoadMove(load, self._load.setpoint, self._limits())
        except InputError as error:
            raise RequestError(str(error)) from None

    def objection(self, move: Move | LoadMove, now_s: float) -> tuple[Result, str] | None:
        """Why that move cannot begin now."""
        state, view, frames = self.state, self._view, self._readback.frames
        if state.fault or state.link_problem:
            return Result.FAULT, state.problem
        if not state.enabled:
            return Result.LIMIT, "The drive is released: put Drive:Enable On"
        if view.obstacle:
            return Result.GAUGE_LOST, view.obstacle
        if isinstance(move, LoadMove):
            setpoint = self._load.setpoint
            if move.target_load < setpoint - self._load.deadband and not state.allow_unload:
                return Result.LIMIT, (
                    f"{move.target_load:g} is below the present load of {setpoint:.4g}, "
                    "and unloading is not allowed"
                )
        elif frames and now_s - frames[-1].ended_s < _FRESH_S:  # or else the move will see to it
            last = frames[-1]
            if reason := move.refusal(state.pressure_gpa, last.noise_gpa, view.frame_s):
                return Result.LIMIT, reason
        return None

    def begin(self, move: Move | LoadMove, now_s: float) -> None:
        """Begin a move to which there is no `objection`."""
        self._journey = _Journey(move, now_s, now_s, self._load.setpoint)
        self._show(moving=True, result=None, message=move.message, time_left_s=math.nan)
        if isinstance(move, Move):
            self._show(target_gpa=move.target_gpa, target_load=math.nan)
            return
        self._show(target_gpa=math.nan, target_load=move.target_load)
        if abs(move.target_load - self._load.setpoint) <= self._load.deadband:
            self._end(Result.REACHED, f"Reached a load of {move.target_load:g}")

    def turn_down(self, result: Result, reason: str) -> None:
        """Show that a move did not begin, so that nobody takes the last result for its own."""
        self._show(result=result, message=reason[:1].upper() + reason[1:])

    def reseat(self, now_s: float) -> None:
        """Another cell is in the beam. A move under way takes the leap for what it seems."""
        if not self._journey:
            self._forget_cell()
            self._forget_frames()
            self._seated_s = now_s

    # The gauge

    def see(self, view: View, now_s: float) -> None:
        """Take each view in turn, soon after a `status`."""
        before, self._view = self._view, view
        changed = view.gauge != before.gauge
        if changed:
            self._end(Result.GAUGE_LOST, "The gauge was changed, and with it the target's meaning")
            self._forget_cell()
            self._forget_frames()
        if view.obstacle:
            self._end(Result.GAUGE_LOST, view.obstacle)
        if journey := self._journey:
            move = journey.move
            aim_gpa = move.target_gpa if isinstance(move, Move) else move.limits.max_pressure_gpa
            if self._limits().max_pressure_gpa < aim_gpa:
                self._end(Result.LIMIT, "The high limit was lowered")
            if view.frame_s != before.frame_s:
                journey.frame_s = now_s
        if view.frame is None:
            self._forget_frames()
        elif changed or before.frame is None or view.frame.number != before.frame.number:
            self._take(view.frame)

    def tick(self, now_s: float) -> None:
        """Call often, after `see`."""
        journey = self._journey
        if journey and now_s > journey.frame_s + 2 * self._view.frame_s + _LATE_FRAME_S:
            self._end(Result.GAUGE_LOST, f"No frame for {now_s - journey.frame_s:.0f} s")

    def _take(self, frame: Sighting) -> None:
        if frame.doubt or frame.started_s < self._seated_s:
            self._forget_frames()
        else:
            self._readback.add(frame)
            self._show(pressure_gpa=self._readback.pressure_gpa)
        journey = self._journey
        if journey and frame.started_s >= journey.began_s:
            journey.frame_s = frame.ended_s
            if frame.doubt:
                self._end(Result.GAUGE_LOST, frame.doubt)
            elif not self.order:
                self._steer(journey, frame)

    def _steer(self, journey: _Journey, frame: Sighting) -> None:
        move, settled = journey.move, frame.started_s >= self._load.arrived_s
        if not settled and frame.ended_s - frame.started_s > _SHORT_FRAME_S:
            return  # it would pass for the pressure after the step
        load = journey.asked + self._load.error
        command = move.update(frame.ended_s, frame.pressure_gpa, frame.noise_gpa, load)
        change = command - journey.asked
        self._show(message=move.message, gain=move.gain, time_left_s=move.time_left_s)
        if journey.direction > 0 and self._view.drop:
            self._end(Result.FAULT, self._view.drop)
        elif move.result:
            self._end(move.result, move.message)
        elif change * journey.direction < 0:  # it cuts its ramp short
            journey.asked, self.order = command, self._load.hold
        elif change and settled:
            journey.asked = command
            self._begin_step(journey, change)

    def _begin_step(self, journey: _Journey, change: float) -> None:
        """Whatever a move asks for, these limits hold."""
        limits, load, setpoint = self.state.limits, self._load.present, self._load.setpoint
        if change > 0:
            if fall := self._view.drop or self._fall(journey.move.pressure_gpa):
                return self._end(Result.FAULT, fall)
            goal = min(setpoint + change, load + limits.max_step, limits.max_load)
        elif self.state.allow_unload:
            goal = max(setpoint + change, load - limits.max_step, limits.min_load)
        else:
            return self._end(Result.LIMIT, "Unloading is not allowed")
        if (goal - setpoint) * change > 0:
            journey.direction = math.copysign(1, change)
            self.order = Step(goal)
            self._show(unloading=change < 0)
        return None

    def _fall(self, pressure_gpa: float) -> str:
        """A gasket may fail between two moves, where neither would see it."""
        margin_gpa = max(_FALL_GPA, 6 * self._readback.frames[-1].noise_gpa)
        if pressure_gpa < self._left_at_gpa - margin_gpa:
            return (
                f"The pressure fell from {self._left_at_gpa:.2f} to {pressure_gpa:.2f} GPa "
                "since the last move: check the gasket and the ruby"
            )
        return ""

    # The actuator

    @property
    def needs_status(self) -> bool:
        """Whether the actuator must be asked, even where that locks its panel."""
        return self.state.enabled or self._owes_hold

    def connected(self, identity: str, unit: str, deadband: float) -> None:
        """The link is up."""
        self._load.deadband = deadband
        self._show(actuator=identity or "connected", unit=unit)

    def disconnected(self, problem: str = "") -> None:
        """The link is lost, or without a problem was closed on purpose."""
        self._show(actuator="", link_problem=problem and f"Actuator lost: {problem}", load=math.nan)
        if problem:
            self._end(Result.FAULT, f"The actuator did not answer: {problem}")

    def status(self, status: ActuatorStatus, now_s: float) -> None:
        """Take what the actuator has just said."""
        load = self._load
        load.reading = status.load
        self._show(load=status.load, link_problem="")
        if self._owes_hold:
            self._owes_hold = False
            is_ours = load.hold.low <= status.setpoint <= load.hold.high + load.deadband
            is_on_its_way = abs(status.load - status.setpoint) > load.deadband
            if is_ours and is_on_its_way and not status.objection:
                self.order = load.hold
        elif not self.state.enabled:
            return
        elif status.objection:
            self._taken_over(status.objection)
        elif not abs(status.setpoint - load.setpoint) <= load.deadband:
            self._taken_over(f"its set point is {status.setpoint:g}, not {load.setpoint:g}")
        elif not (load.follows(now_s) or self.state.fault):
            self._fail(
                f"The load is {status.load:.4g} and does not follow its set point of "
                f"{load.setpoint:.4g}: check the supply and look for a leak",
                then=load.hold,
            )

    def obeyed(self, setpoint: float, now_s: float) -> None:
        """`order` was carried out, and left this set point."""
        order, self.order = self.order, None
        if isinstance(order, Step):
            self._load.may_go_to(setpoint)
            self._load.goes_to(setpoint, now_s)
        else:
            self._load.stays_at(setpoint, now_s)
        if isinstance(order, TakeControl):
            self._show(enabled=True, message="In control, holding the load")
        elif isinstance(order, SwitchOff):
            self._latch(f"{self.state.fault}. Control was switched off")
        self._conclude()

    def failed(self, order: Order, reason: str) -> None:
        """It was refused, or may or may not have been carried out."""
        self.order, fault = None, self.state.fault
        match order:
            case TakeControl():
                raise RequestError(f"the actuator cannot be controlled: {reason}")
            case Step(load):
                self._load.may_go_to(load)
                self._fail(f"A step was not confirmed: {reason}", then=self._load.hold)
            case Hold():
                self._give_up_control()
                self._fail(fault or f"The hold was not confirmed: {reason}", then=SwitchOff())
            case SwitchOff():
                self._owes_hold, hold = True, self._load.hold
                self._fail(
                    f"{fault}. CONTROL COULD NOT BE SWITCHED OFF: the load is between "
                    f"{hold.low:.4g} and {hold.high:.4g}, so check it by hand"
                )

    def _taken_over(self, evidence: str) -> None:
        """Not even a hold is written: whoever is at the actuator now knows best."""
        self._give_up_control()
        self._fail(f"Someone or something else has changed the actuator: {evidence}")

    def _fail(self, fault: str, then: Order | None = None) -> None:
        """With or without a move under way."""
        self._end(Result.FAULT, fault)
        self._latch(fault)
        self.order = then
        self._conclude()

    # The end of a move

    def _end(self, result: Result, message: str) -> None:
        journey, self._journey = self._journey, None
        if journey is None:
            return
        move = journey.move
        self._show(result=result, message=message, time_left_s=0.0)
        self._learnt = move.learnt
        if journey.direction < 0:
            self._left_at_gpa = math.nan
        elif journey.direction or (result is Result.REACHED and isinstance(move, Move)):
            self._left_at_gpa = move.pressure_gpa
        if isinstance(move, Move) and result is Result.REACHED:
            self._show(pressure_gpa=move.pressure_gpa)
        if result is Result.FAULT:
            self._latch(message)
        self.order = None if result is Result.REACHED else self._load.hold
        self._conclude()

    def _conclude(self) -> None:
        """A move is done only once its load is held."""
        if not (self._journey or self.order):
            self._show(moving=False)

    def _latch(self, fault: str) -> None:
        self._forget_cell()
        self._show(fault=fault, message=fault)
        if self.state.moving:
            self._show(result=Result.FAULT)

    def _give_up_control(self) -> None:
        self._forget_cell()
        self._show(enabled=False)

    def _forget_cell(self) -> None:
        self._learnt, self._left_at_gpa = None, math.nan
        self._show(gain=math.nan)

    def _forget_frames(self) -> None:
        self._readback.forget()
        self._show(pressure_gpa=math.nan)

    def _limits(self) -> Limits:
        limits = self.state.limits
        high_gpa = min(limits.max_pressure_gpa, self._view.high_limit_gpa or math.inf)
        return replace(limits, max_pressure_gpa=high_gpa)

    def _show(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
