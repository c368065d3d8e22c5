"""What every actuator promises, on every link, and what each kind can get wrong."""

import contextlib
import threading
import time

import pytest

from ruby_hardware.devices import AbortedError, InstrumentError, RefusedError
from ruby_hardware.options import OptionError
from ruby_hardware.simulation import ACTUATORS, Fault
from tests.hardware.rigs import FAULTS, LINKS, NEVER, cases, fails_within, for_all, rig
from tests.support.common import wait_until

CASES = [*cases(["pace", "pv_controller", "motor"]), ("pace6000", "tcp")]
GAS = [("pace", "tcp"), ("pace6000", "tcp"), ("pv_controller", "tcp")]
NOISE = 0.005


@contextlib.contextmanager
def loaded(name, link="tcp", *, rate=None, **keys):
    """An actuator that someone left at a load of 20; in our control if a rate is given."""
    with rig(name, link, connect=False, **keys) as bench:
        bench.ramp = bench.bench.ramp
        bench.ramp.place(20)
        bench.server.scan_s = 0.2
        bench.recover(lambda: None)
        wait_until(lambda: bench.driver.status(NEVER).load > 19)
        if rate:
            bench.driver.take_control(rate)
        yield bench


def writes(bench):
    if bench.emulator is None:
        return [put for put in bench.server.puts if not put[0].endswith("PROC")]
    return [request.decode() for request in bench.server.requests if not request.endswith(b"?")]


def test_it_only_asks_until_it_is_told_to_take_control():
    def scenario(name, link):
        with loaded(name, link) as bench:
            assert bench.driver.status(NEVER).load == pytest.approx(20, abs=NOISE)
            assert bench.driver.unit == ("deg" if name == "motor" else "bar")
            bench.driver.close()
            assert bench.driver.connect()
            assert not writes(bench)

    assert {name for name, _ in CASES} == set(ACTUATORS)
    for_all(scenario, CASES)


def test_taking_control_moves_nothing_and_a_step_is_a_ramp_without_overshoot():
    def scenario(name, link):
        with loaded(name, link) as bench:
            driver, ramp = bench.driver, bench.ramp
            assert driver.take_control(2.0) == pytest.approx(20, abs=NOISE)
            assert driver.status(NEVER).objection == ""
            assert ramp.highest == pytest.approx(20, abs=NOISE)
            started = time.monotonic()
            assert driver.move_to(21) == pytest.approx(21)
            wait_until(lambda: abs(driver.status(NEVER).load - 21) <= driver.deadband)
            assert time.monotonic() - started > 0.45
            driver.release()
            driver.close()
            wait_until(lambda: ramp.load == pytest.approx(21))
            assert (ramp.lowest, ramp.highest) == pytest.approx((20, 21), abs=NOISE)

    for_all(scenario, CASES)


def test_a_hold_stops_the_ramp_where_it_is():
    def scenario(name, link):
        with loaded(name, link, rate=0.2) as bench:
            bench.server.scan_s = 60
            bench.driver.move_to(22)
            wait_until(lambda: bench.ramp.load > 20.1)
            held = bench.driver.hold(20, 22)
            assert 20.1 - NOISE < held < 21
            assert bench.ramp.setpoint == pytest.approx(held)
            assert bench.driver.status(NEVER).objection == ""

    for_all(scenario, CASES)


def test_switching_off_works_on_a_closed_driver_and_unloads_nothing():
    def scenario(name, link):
        with loaded(name, link, rate=0.2) as bench:
            bench.driver.move_to(22)
            bench.driver.close()
            bench.driver.switch_off()
            assert not bench.ramp.following
            assert 20 - NOISE < bench.ramp.lowest <= bench.ramp.load < 21
            assert bench.driver.status(NEVER).objection

    for_all(scenario, CASES)


def test_a_load_that_it_does_not_accept_is_refused_and_a_poll_gives_way():
    def scenario(name, link):
        with loaded(name, link, rate=1, **({"readback_s": 0.1} if "pv" in name else {})) as bench:
            for load in (float("nan"), float("inf"), *(() if "pv" in name else (500,))):
                with pytest.raises(RefusedError):
                    bench.driver.move_to(load)
            stop = threading.Event()
            stop.set()
            with pytest.raises(AbortedError):
                bench.driver.status(stop)
            assert bench.driver.status(NEVER).setpoint == pytest.approx(20, abs=NOISE)

    for_all(scenario, CASES)


def test_a_fault_is_an_error_in_time_and_reconnecting_writes_nothing():
    def scenario(name, link, fault):
        with loaded(name, link, rate=1) as bench:
            before = writes(bench)
            bench.server.set_fault(fault)
            with fails_within(1.5):
                bench.driver.status(NEVER)
            bench.server.set_fault(Fault.NONE)
            status = bench.recover(lambda: bench.driver.status(NEVER))
            assert (status.load, status.setpoint) == pytest.approx((20, 20), abs=NOISE)
            assert writes(bench) == before

    few = cases(["pace", "pv_controller", "motor"], LINKS[:3:2])
    for_all(scenario, [(*case, fault) for case in few for fault in FAULTS])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"linear": False}, "slew mode is MAX"),
        ({"rate": 5.0}, "slew rate is 5"),
        ({"following": False}, "control is 0"),
        ({"venting": True}, "venting"),
    ],
)
def test_a_gas_controller_reports_what_someone_else_changed(change, words):
    def scenario(name, link):
        with loaded(name, link, rate=0.5) as bench:
            bench.ramp.change(**change)
            wait_until(lambda: words in bench.driver.status(NEVER).objection)

    for_all(scenario, GAS)


def test_a_gas_controller_never_makes_a_wild_reading_its_set_point():
    def scenario(name, link):
        with loaded(name, link, rate=0.5) as bench:
            with pytest.raises(RefusedError, match="outside its step"):
                bench.driver.hold(30, 32)
            assert bench.ramp.setpoint == pytest.approx(20, abs=NOISE)

    for_all(scenario, GAS)


def test_the_emulated_pace_punishes_a_careless_driver():
    with loaded("pace") as bench:
        assert bench.emulator.answer(":SOUR:PRES?") == ":SOUR:PRES:LEV:IMM:AMPL 0.0"
        assert bench.emulator.answer(":SENS1:PRES?").startswith(
            (":SENS:PRES 200", ":SENS:PRES 199")
        )
        assert bench.emulator.answer(":SENS2:PRES?") is None
        assert bench.emulator.answer(":SYST:ERR?") == ':SYST:ERR -113,"Undefined header"'
        bench.emulator.answer(":SOUR:PRES 30000;:OUTP:STAT 1")
        wait_until(lambda: bench.ramp.load > 30.5 or bench.ramp.highest > 30.5, 3)
        bench.emulator.power_up()
        bench.emulator.answer(":OUTP:STAT 1")
        wait_until(lambda: bench.ramp.load < 20, 3)


def test_a_pace_is_prepared_and_read_back_before_control_goes_on():
    with loaded("pace6000", rate=0.25) as bench:
        *settings, setpoint, last = writes(bench)
        assert settings == [
            ":OUTP2:STAT 0",
            ":UNIT2:PRES BAR",
            ":SOUR2:PRES:SLEW:MODE LIN",
            ":SOUR2:PRES:SLEW 0.25",
            ":SOUR2:PRES:SLEW:OVER 0",
        ]
        assert float(setpoint.removeprefix(":SOUR2:PRES ")) == pytest.approx(20, abs=NOISE)
        assert last == ":OUTP2:STAT 1"
        sent = [request.decode() for request in bench.server.requests]
        for command in writes(bench):
            assert sent[sent.index(command) + 1] == command.split()[0] + "?"
        assert not bench.emulator.modules[0].following
        assert not bench.emulator.errors
        bench.driver.release()
        wait_until(lambda: not bench.emulator.panel_locked)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda bench: bench.ramp.change(supply=15), "supply has 15000 mbar"),
        (lambda bench: bench.ramp.change(venting=True), "venting"),
        (lambda bench: setattr(bench.emulator, "at_power_on", "CONT"), "power cut"),
    ],
)
def test_a_pace_that_is_not_safe_to_control_is_left_alone(spoil, words):
    with loaded("pace") as bench:
        spoil(bench)
        with pytest.raises(RefusedError, match=words):
            bench.driver.take_control(0.5)
        assert not writes(bench)


def test_a_pace_gets_no_step_in_another_unit_or_beyond_its_supply():
    with loaded("pace", rate=0.5) as bench:
        bench.ramp.change(supply=20.5)
        with pytest.raises(RefusedError, match="bottle"):
            bench.driver.move_to(21)
        bench.ramp.change(supply=300)
        bench.emulator.units[0] = "MPA"
        status = bench.driver.status(NEVER)
        assert status.load == pytest.approx(20, abs=NOISE)
        assert "unit is MPA" in status.objection
        for call in (lambda: bench.driver.move_to(21), lambda: bench.driver.hold(0, 21)):
            with pytest.raises(RefusedError, match="unit is MPA"):
                call()
        assert bench.ramp.setpoint == pytest.approx(20, abs=NOISE)


@pytest.mark.parametrize(
    ("quirks", "keys"),
    [({"reply_end": b"\r", "reply_start": "\0"}, {"terminator": "CR"}), ({"echoes": False}, {})],
)
def test_a_pace_with_other_line_ends_or_no_echo(quirks, keys):
    with rig("pace", connect=False, **keys) as bench:
        vars(bench.emulator).update(quirks)
        assert bench.driver.connect() == "GE Druck Pace5000 User Interface EMU00006"
        bench.driver.take_control(0.5)
        assert bench.driver.move_to(1.25) == 1.25


def test_a_pace5000_has_no_second_module():
    with pytest.raises(RefusedError, match="no module 2"), rig("pace", module=2):
        pass


def test_a_controller_whose_read_backs_cannot_be_hurried_is_waited_for():
    with loaded("pv_controller", refresh_pv="Absent", readback_s=0.5) as bench:
        assert bench.driver.take_control(0.5) == pytest.approx(20, abs=NOISE)
        assert (bench.ramp.lowest, bench.ramp.highest) == pytest.approx((20, 20), abs=NOISE)
        bench.server.severity = 3
        with pytest.raises(RefusedError, match="INVALID"):
            bench.driver.move_to(21)
        assert bench.ramp.setpoint == pytest.approx(20, abs=NOISE)


def test_a_controller_pv_that_is_missing_is_named():
    missing = pytest.raises(InstrumentError, match=r"no SIM:PACE:PC1:Mode$")
    with rig("pv_controller", connect=False, mode_pv="Mode") as bench, missing:
        bench.driver.connect()
    with pytest.raises(OptionError, match="mode_rbv_pv"), rig("pv_controller", mode_pv=""):
        pass


@pytest.mark.parametrize(
    ("field", "value"), [("SET", 1), ("BDST", 0.1), ("SPMG", 1), ("HLS", 1), ("VBAS", 1.0)]
)
def test_a_motor_that_would_not_do_as_it_is_told_is_refused(field, value):
    with loaded("motor") as bench:
        bench.server.fields[field] = value
        with pytest.raises(RefusedError, match="limit switch" if field == "HLS" else field):
            bench.driver.take_control(0.5)
        assert bench.ramp.setpoint == 20


def test_the_simulated_cell_follows_its_actuator_and_is_seated_by_a_new_pressure():
    def scenario(name, link):
        with loaded(name, link, rate=5) as bench:
            cell = bench.bench.cell
            bench.driver.move_to(22)
            wait_until(lambda: cell.pressure_gpa > 10.2)
            wait_until(lambda: bench.ramp.load == pytest.approx(22))
            cell.pressure_gpa = 30
            time.sleep(0.3)  # the old cell was still on its way up
            assert cell.pressure_gpa == 30
            bench.driver.move_to(23)
            wait_until(lambda: 30.1 < cell.pressure_gpa < 30.6)

    for_all(scenario, [("pace", "tcp"), ("motor", "tcp")])
