"""The drive's safety rules, numbered as in docs/drive-safety.md, in simulated time."""

import math
import re
from dataclasses import replace

import pytest

from ruby_calibration.spectrum.flags import Flag
from ruby_hardware.drivers.gas_controller import Quantity
from ruby_ioc.drive import Result
from ruby_ioc.station.drive.view import TOLERATED_DOUBTS
from ruby_ioc.station.drive_state import Phase
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.meters.poller import Sample
from ruby_ioc.station.reading import Verdict
from tests.station.drive_rig import LASER_ON, LIMITS, Rig
from tests.support.common import ROOT

NOISE = 0.005


def stays(rig, seconds=60):
    """Whether nothing more is written, and the load rests where it is."""
    writes, load = len(rig.controller.writes), rig.gas.load
    rig.run(seconds)
    return len(rig.controller.writes) == writes and rig.gas.load == pytest.approx(load, abs=NOISE)


@pytest.mark.parametrize("kind", ["Quick", "Gentle", "Stiff", "DeadZone"])
@pytest.mark.parametrize("exposure_s", [0.2, 2, 12])
def test_a_move_arrives_from_below_with_frames_of_any_length(kind, exposure_s):
    rig = Rig(kind)
    rig.exposure_s = exposure_s
    assert rig.move(11.5) is Result.REACHED, rig.state.message
    assert rig.state.pressure_gpa == pytest.approx(11.5, abs=0.05)
    assert not rig.wants_frames
    assert stays(rig, 200)
    assert rig.cell.pressure_gpa == pytest.approx(11.5, abs=0.05)
    assert rig.setpoints == sorted(rig.setpoints)


def test_what_was_learnt_speeds_the_next_move_until_control_is_released():
    def seconds_for_the_second_move(between):
        rig = Rig("Gentle")
        rig.move(11)
        between(rig)
        began_s = rig.time_s
        assert rig.move(11.5) is Result.REACHED
        return rig.time_s - began_s

    def release(rig):
        rig.ask(rig.drive.enable(False))
        assert math.isnan(rig.state.gain)
        rig.ask(rig.drive.enable(True))

    assert seconds_for_the_second_move(lambda rig: None) < 0.8 * seconds_for_the_second_move(
        release
    )


def test_1_an_overshoot_is_reported_and_never_corrected():
    rig = Rig()
    rig.ask(rig.drive.allow_unload(True))
    done = rig.ask(rig.drive.move_to(11))
    rig.run(600, lambda: rig.cell.pressure_gpa > 10.6)
    rig.error_gpa = 0.7
    rig.run(600, done.done)
    assert rig.state.result is Result.OVERSHOT
    assert rig.setpoints == sorted(rig.setpoints)
    assert stays(rig)


def test_1_a_lower_target_needs_unloading_to_be_allowed_all_the_way():
    rig = Rig()
    assert (rig.move(9), rig.move(load=19)) == (Result.LIMIT, Result.LIMIT)
    assert rig.gas.lowest > 20 - NOISE
    rig.ask(rig.drive.allow_unload(True))
    assert rig.move(9) is Result.REACHED
    assert rig.move(9.5) is Result.REACHED  # the fall that was asked for is no fault
    rig.ask(rig.drive.move_to_load(5))
    rig.run(600, lambda: rig.gas.load < 15)
    rig.ask(rig.drive.allow_unload(False))
    assert rig.state.result is Result.STOPPED
    assert stays(rig)


def test_2_nothing_is_written_at_start_on_reconnection_by_a_reset_or_at_exit():
    rig = Rig(enabled=False)
    assert rig.move(11) is Result.LIMIT
    rig.controller.exchanges_left = 0
    rig.run(5)
    assert "Actuator lost" in rig.state.problem
    rig.controller.exchanges_left = math.inf
    rig.run(5)
    assert (rig.state.problem, rig.state.load) == ("", pytest.approx(20, abs=NOISE))
    for request in (rig.drive.stop, rig.drive.reset, lambda: rig.drive.enable(False)):
        assert rig.ask(request()).exception() is None
    rig.drive.finish()
    assert not rig.controller.writes


@pytest.mark.parametrize("by_load", [False, True])
def test_3_and_4_each_step_is_small_and_follows_a_frame_begun_after_the_last_had_arrived(by_load):
    rig = Rig("Gentle")
    rig.exposure_s = 0.8
    done = rig.ask(rig.drive.move_to_load(31) if by_load else rig.drive.move_to(12))
    steps, arrived_s = 0, 0.0
    while not done.done():
        before = rig.gas.setpoint
        rig.run(0.1)
        if rig.gas.setpoint != before:
            assert rig.exposures[-1] >= arrived_s
            assert rig.gas.load == pytest.approx(before, abs=NOISE)
            assert 0 < rig.gas.setpoint - before <= LIMITS.max_step + 1e-9
            arrived_s = rig.time_s + (rig.gas.setpoint - before) / LIMITS.max_rate - 0.01
            steps += 1
    assert (rig.state.result, steps > 5) == (Result.REACHED, True)
    assert not by_load or rig.gas.load == pytest.approx(31)


def _lose_thermometer(rig):
    rig.store.update(thermometer=Sample(problem="Thermometer lost"))


MISHAPS = {
    "rejected": lambda rig: vars(rig).update(verdict=Verdict.REJECTED, flags=("weak",)),
    "laser off and on again": lambda rig: [
        rig.store.update(laser=laser) for laser in (LaserState(emitting=False), LASER_ON)
    ],
    "laser trip": lambda rig: rig.store.update(laser=replace(LASER_ON, trip="too bright")),
    "spectrometer": lambda rig: rig.store.update(spectrometer=""),
    "thermometer": _lose_thermometer,
    "routine": lambda rig: rig.store.update(routine="TakeReference"),
    "scale": lambda rig: rig.change(scale={"ruby": "mao1986"}),
    "lambda0": lambda rig: rig.change(reference={"ruby": {"position": 694.26}}),
    "sensor": lambda rig: rig.change(sensor="samarium"),
    "temperature": lambda rig: rig.change(temperature_k=297.0),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_4_a_lost_or_changed_gauge_holds_at_once_and_resuming_takes_a_request(mishap):
    rig = Rig()
    rig.store.update(thermometer=Sample(296.0))
    rig.change(temperature_source="Thermometer" if mishap == "thermometer" else "Typed")
    done, well = rig.mid_step(), rig.store.state
    MISHAPS[mishap](rig)
    rig.run(0.1)
    assert (done.done(), rig.state.result) == (True, Result.GAUGE_LOST)
    assert rig.gas.setpoint == pytest.approx(rig.gas.load, abs=NOISE)
    rig.verdict = Verdict.GOOD
    rig.store.update(**{name: getattr(well, name) for name in ("laser", "spectrometer", "setup")})
    assert stays(rig)


def test_4_frames_that_cease_end_the_move_but_other_settings_do_not():
    rig = Rig()
    done = rig.mid_step()
    rig.change(sample_name="Fe", pressure_high_gpa=30.0, drive_high_limit_gpa=25.0)
    rig.store.update(thermometer=Sample(300.0))
    rig.run(1)
    assert not done.done()
    rig.frames_come, setpoint = False, rig.gas.setpoint
    rig.run(6)
    assert (rig.state.result, rig.gas.setpoint) == (Result.GAUGE_LOST, setpoint)


@pytest.mark.parametrize(
    ("flags", "allowed"),
    [
        (("unresolved", "distorted", "other_line"), True),
        (("ambient_ruby",), True),
        (("weak", "lone_line"), False),
        *(((flag,), False) for flag in ("two_rubies", "crowded", "odd_doublet", "edge", "new")),
        ((), False),
    ],
)
def test_4_only_some_doubts_allow_a_step(flags, allowed):
    rig = Rig()
    rig.verdict, rig.flags = Verdict.SUSPECT, flags
    assert rig.move(load=21) is (Result.REACHED if allowed else Result.GAUGE_LOST)
    assert rig.gas.highest == pytest.approx(20 + allowed, abs=NOISE)


def test_4_the_manual_decides_on_every_doubt_as_the_drive_does():
    page = (ROOT / "docs/drive-safety.md").read_text(encoding="utf-8")
    said = {
        answer: set(
            re.findall(r"`(\w+)`", " ".join(re.findall(rf"^(.*)\| {answer} \|", page, re.M)))
        )
        for answer in ("Yes", "No")
    }
    assert said["Yes"] == TOLERATED_DOUBTS
    never_suspect = {"bad_data", "out_of_range", "no_signal", "not_ruby", "other_line"}
    assert set(Flag) - never_suspect <= said["Yes"] ^ said["No"]


def test_5_a_stop_holds_the_load_before_anything_else_is_asked():
    rig = Rig()
    move, asked = rig.mid_step(), []

    def put_stop_during_a_poll():
        asked.append(len(rig.controller.writes))
        if len(asked) == 1:
            stops.append(rig.drive.stop())

    stops, rig.controller.on_exchange = [], put_stop_during_a_poll
    rig.drive.step()
    rig.drive.step()
    assert asked.count(asked[0]) <= 4  # the reply on its way, the unit, the load, the set point
    assert (stops[0].exception(), move.exception(), rig.state.result) == (
        None,
        None,
        Result.STOPPED,
    )
    assert stays(rig)


def test_5_a_stop_also_voids_a_move_that_waits_its_turn():
    rig = Rig()
    move = rig.drive.move_to(12)
    rig.ask(rig.drive.stop())
    assert (move.done(), rig.state.result) == (True, Result.STOPPED)
    assert stays(rig)


def test_5_a_hold_that_is_not_confirmed_switches_control_off():
    rig = Rig()
    rig.mid_step()
    rig.controller.ignores = {Quantity.SETPOINT}
    assert "Control was switched off" in str(rig.ask(rig.drive.stop()).exception())
    assert (rig.state.phase, rig.state.result) == (Phase.FAULT, Result.FAULT)
    assert not rig.gas.following
    rig.ask(rig.drive.reset())
    assert rig.state.phase is Phase.RELEASED
    assert stays(rig)


def test_5_a_step_that_outlives_a_lost_link_is_held_when_that_returns():
    rig = Rig(limits=replace(LIMITS, max_rate=0.05))
    rig.mid_step()
    rig.controller.exchanges_left, setpoint = 0, rig.gas.setpoint
    rig.run(1)
    assert "COULD NOT BE SWITCHED OFF" in rig.state.fault
    rig.controller.exchanges_left = math.inf
    rig.run(1)
    assert rig.gas.setpoint < setpoint
    assert stays(rig)


def test_6_limits_refuse_and_never_clamp():
    rig = Rig(limits=replace(LIMITS, max_load=23))
    for refused in (rig.drive.move_to(40.1), rig.drive.move_to_load(23.1)):
        assert "must be from 0 to" in str(rig.ask(refused).exception())
    assert stays(rig)
    assert (rig.move(15), rig.gas.highest) == (Result.LIMIT, pytest.approx(23))


def test_6_the_high_limit_ends_a_move_and_also_binds_a_move_by_load():
    rig = Rig("Stiff")
    rig.mid_step()
    rig.change(drive_high_limit_gpa=13.0)
    rig.run(0.1)
    assert rig.state.result is Result.LIMIT
    assert rig.move(load=60) is Result.LIMIT
    assert stays(rig, 200)
    assert 12.5 < rig.cell.pressure_gpa < 13


def test_6_a_new_target_replaces_a_move_and_one_too_low_still_stops_it():
    rig = Rig()
    first = rig.mid_step()
    assert rig.ask(rig.drive.move_to(math.nan)).exception()
    assert not first.done()
    second = rig.ask(rig.drive.move_to(15))
    assert (first.done(), rig.state.moving, rig.state.target_gpa) == (True, True, 15)
    rig.run(20)
    assert rig.ask(rig.drive.move_to(10)).exception()
    assert (second.done(), rig.state.result) == (True, Result.LIMIT)
    assert stays(rig)


def test_7_an_actuator_that_cannot_be_prepared_is_not_controlled():
    rig = Rig(enabled=False)
    rig.controller.ignores = {Quantity.OVERSHOOT}
    assert "overshoot is 1" in str(rig.ask(rig.drive.enable(True)).exception())
    assert (rig.state.phase, rig.gas.following) == (Phase.RELEASED, False)


@pytest.mark.parametrize("target", [{"target_gpa": 12}, {"load": 70}])
def test_8_only_so_much_is_added_without_a_response(target):
    rig = Rig(limits=replace(LIMITS, max_slack=6))
    rig.cell.failed = True  # which leaves it deaf to the load
    assert rig.move(**target) is Result.NO_RESPONSE
    assert rig.gas.highest == pytest.approx(26, abs=0.1)


@pytest.mark.parametrize("target", [{"target_gpa": 14}, {"load": 70}])
def test_9_a_failing_gasket_latches_a_fault(target):
    rig = Rig("GasketFailure")
    rig.ask(rig.drive.move_to_load(70) if "load" in target else rig.drive.move_to(14))
    rig.run(3600, lambda: rig.cell.failed)
    setpoint = rig.gas.setpoint
    rig.run(5)
    assert (rig.state.result, rig.state.phase) == (Result.FAULT, Phase.FAULT)
    assert rig.gas.highest <= setpoint
    assert rig.move(**target) is Result.FAULT
    assert stays(rig)


def test_9_a_fall_between_two_moves_or_a_latched_drop_adds_nothing():
    rig = Rig()
    rig.move(11)
    rig.cell.seat(9)
    load = rig.gas.load
    assert (rig.move(12), "since the last move" in rig.state.fault) == (Result.FAULT, True)
    rig.ask(rig.drive.reset())
    rig.store.update(drop="The pressure fell")
    assert (rig.move(load=30), rig.gas.highest) == (Result.FAULT, load)
    rig.store.update(drop="")
    rig.ask(rig.drive.reset())
    assert rig.move(9.5) is Result.REACHED


@pytest.mark.parametrize("target", [{"target_gpa": 14}, {"load": 30}])
def test_9_gas_that_does_not_follow_is_a_fault_and_leaves_no_step_waiting(target):
    rig = Rig()
    rig.gas.change(blocked=True)
    assert rig.move(**target) is Result.FAULT
    assert "does not follow" in rig.state.fault
    rig.gas.change(blocked=False)
    assert stays(rig)


def test_9_a_leak_that_beats_the_controller_is_a_fault_also_at_rest():
    rig = Rig()
    rig.gas.change(blocked=True, leak_rate=0.05)
    rig.run(30)
    assert "does not follow" in rig.state.fault
    assert rig.setpoints == pytest.approx([20], abs=NOISE)  # the lower load is not adopted


@pytest.mark.parametrize(
    "change", [{"setpoint": 25.0}, {"linear": False}, {"following": False}, {"venting": True}]
)
def test_10_whoever_changes_the_actuator_has_taken_over(change):
    rig = Rig()
    done, writes = rig.mid_step(), len(rig.controller.writes)
    rig.gas.change(**change)
    rig.run(0.1)
    assert (done.done(), rig.state.result, rig.state.enabled) == (True, Result.FAULT, False)
    rig.ask(rig.drive.stop())
    rig.run(60)
    rig.drive.finish()
    assert len(rig.controller.writes) == writes


def test_11_a_restart_adopts_the_load_and_restores_nothing():
    rig = Rig()
    rig.move(11)
    rig.mid_step()
    rig.start()
    rig.run(10)
    state = rig.state
    assert (state.phase, state.load) == (Phase.RELEASED, pytest.approx(rig.gas.load, abs=NOISE))
    assert all(map(math.isnan, (state.target_gpa, state.gain)))
    assert stays(rig)
