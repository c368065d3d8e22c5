"""Laser safety, seen from a client and from the emulated head."""

import math

import pytest

from ruby_hardware.simulation import Fault, SimulatedBench
from ruby_ioc.pvs.table import pv_table
from tests.support.client import INVALID, MAJOR, NO_ALARM
from tests.support.common import run_cli, wait_until
from tests.support.ioc import Ioc, write_config


@pytest.mark.parametrize("power_mw", [10, 10.0001, 1e300, -0.1, math.inf, math.nan, "12", "ten"])
def test_a_forbidden_set_point_is_refused_not_clamped(sim, power_mw):
    assert not sim.try_put("LaserSetpoint", power_mw)
    assert "LaserSetpoint refused" in sim.message
    assert sim.get("LaserSetpoint") == sim.get("LaserSetpoint_RBV") == 5
    assert sim.get("Sim:TruePower") == pytest.approx(5)
    assert sim.severity("LaserSetpoint") == NO_ALARM


def test_no_laser_pv_or_field_moves_the_limit(sim):
    powers = sim.monitor("Sim:TruePower")
    for pv in pv_table():
        if pv.group == "Laser":
            for field in ("", ".VAL", ".HOPR", ".DRVH", ".PREC"):
                assert not sim.try_put(pv.name + field, 100), pv.name + field
    assert not sim.try_put("LaserSetpoint", 50)
    assert sim.get("LaserLimit") == 10
    assert max(power.value for power in powers) < 10


def test_a_runaway_trips_in_the_middle_of_a_long_exposure_and_latches(sim):
    sim.put("AcquireTime", 60)
    sim.begin_put("Acquire", 1)
    sim.put("Sim:LaserGain", 3)
    assert sim.until("LaserInterlock", "Tripped").severity == MAJOR
    assert (sim.get("Sim:TruePower"), sim.get("LaserEnable_RBV")) == (0, "Off")
    assert sim.get("Acquire_RBV") == "Acquire"
    assert sim.severity("Pressure") == INVALID
    assert "15.00 mW" in sim.message

    sim.put("Sim:LaserGain", 1)
    assert not sim.try_put("LaserEnable", "On")
    sim.put("LaserReset", 1)
    assert sim.read("LaserInterlock")[:2] == ("OK", NO_ALARM)
    assert (sim.get("Sim:TruePower"), sim.get("LaserEnable")) == (0, "Off")
    sim.put("LaserEnable", "On")
    sim.until("Sim:TruePower", pytest.approx(5))


def test_a_frame_exposed_during_a_trip_is_rejected_even_after_a_reset(sim):
    sim.put("Sim:Brightness", 0.05)
    sim.put("AcquireTime", 2)
    trigger = sim.begin_put("Acquire", 1)
    beats = sim.get("Heartbeat")
    sim.until("Heartbeat", lambda count: count > beats)  # some way into the exposure
    sim.put("Sim:LaserGain", 3)
    sim.until("LaserInterlock", "Tripped")
    sim.put("Sim:LaserGain", 1)
    sim.put("LaserReset", 1)
    sim.put("LaserEnable", "On")
    assert trigger.wait()
    assert (sim.get("FitStatus"), sim.severity("Pressure")) == ("Rejected", INVALID)


def test_off_wins_over_an_on_in_flight(sim):
    for _ in range(10):
        puts = [sim.begin_put("LaserEnable", label) for label in ("Off", "On", "On", "Off")]
        assert [put.wait() for put in puts][-1]
        assert (sim.get("Sim:TruePower"), sim.get("LaserEnable_RBV")) == (0, "Off")


@pytest.mark.parametrize("fault", ["Silent", "Garbage", "Unplugged", "HalfFrame", "Late"])
def test_a_lost_laser_is_unknown_and_comes_back_off(sim, fault):
    sim.put("Sim:LaserFault", fault)
    sim.until("LaserInterlock", "Tripped")
    sim.until("LaserState", "Unknown")
    assert math.isnan(sim.get("LaserPower"))
    for name in ("LaserPower", "LaserEnable_RBV", "Pressure"):
        assert sim.severity(name) == INVALID
    assert "Laser lost" in sim.message
    assert not sim.try_put("LaserEnable", "Off")
    assert not sim.try_put("LaserReset", 1)

    sim.put("Sim:LaserFault", "None")
    assert sim.until("LaserEnable_RBV", "Off").severity == NO_ALARM
    sim.until("Sim:TruePower", 0)  # the cell is shown at the watchdog's pace
    assert sim.get("LaserInterlock") == "Tripped"


@pytest.fixture
def bench():
    with SimulatedBench(seed=1) as bench:
        yield bench


def emitting(ioc, bench):
    ioc.until("LaserState", "Off")
    assert bench.cell.true_power_mw == 0  # the head was on when the IOC started
    ioc.put("LaserEnable", "On")
    wait_until(lambda: bench.cell.true_power_mw == pytest.approx(5))


BREAK_THE_LOOP = """
import ruby_ioc.station.acquisition.scan as scan
evaluate = scan.evaluate
scan.evaluate = lambda e, s, p: 1 / 0 if s.settings.num_exposures == 2 else evaluate(e, s, p)
"""


def test_an_exception_in_the_loop_ends_with_the_laser_off(bench, tmp_path):
    with Ioc(write_config(tmp_path / "ioc.toml", bench), prelude=BREAK_THE_LOOP) as ioc:
        emitting(ioc, bench)
        ioc.begin_put("NumExposures", 2)
        assert ioc.process.wait(30) == 1
        assert "ZeroDivisionError" in ioc.output
    assert bench.cell.true_power_mw == 0


@pytest.mark.slow
def test_laser_off_is_for_when_the_ioc_could_not(bench, tmp_path):
    config = write_config(tmp_path / "ioc.toml", bench)
    with Ioc(config) as ioc:
        emitting(ioc, bench)
        refused = run_cli("laser-off", config)
        assert (refused.returncode, "another IOC" in refused.stderr) == (1, True)
        bench.set_fault("laser", Fault.UNPLUGGED)
        assert ioc.stop() == 1
        assert "COULD NOT BE CONFIRMED OFF" in ioc.output
    bench.set_fault("laser", Fault.NONE)
    assert bench.cell.true_power_mw > 0
    config.write_text(config.read_text() + "\n[misspelt]\n")
    assert run_cli("laser-off", config).returncode == 0
    assert bench.cell.true_power_mw == 0


def test_the_limit_is_at_the_sample_and_the_higher_reading_counts(tmp_path):
    with SimulatedBench(laser="obis", extras=["power_meter"], link="visa", seed=1) as bench:
        config = write_config(
            tmp_path / "ioc.toml",
            bench,
            laser={"transmission": 0.25, "limit_mw": 6},
            power_meter={"transmission": 0.25},
        )
        with Ioc(config) as ioc:
            ioc.until("LaserPower", lambda power_mw: power_mw < 0.1)
            ioc.put("LaserReset", 1)  # the meter may have seen the head as it was found
            assert not ioc.try_put("LaserSetpoint", 6)
            ioc.put("LaserEnable", "On")
            ioc.until("LaserPower", pytest.approx(5, abs=0.1))
            assert bench.cell.true_power_mw == pytest.approx(20)

            bench.server("laser").emulator.monitor_gain = 0.5
            bench.cell.laser_gain = 1.5
            ioc.until("LaserInterlock", "Tripped")
            assert bench.cell.true_power_mw == 0

            bench.cell.laser_gain = 1
            ioc.until("LaserPower", lambda power_mw: power_mw < 0.1)
            ioc.put("LaserReset", 1)
            ioc.put("LaserEnable", "On")
            bench.set_fault("power_meter", Fault.SILENT)
            ioc.until("LaserInterlock", "Tripped")
            assert bench.cell.true_power_mw == 0
            assert "Power meter" in ioc.message


def test_a_manual_laser_with_no_meter_has_no_invented_power(tmp_path):
    with (
        SimulatedBench(laser="manual", seed=1) as bench,
        Ioc(write_config(tmp_path / "ioc.toml", bench)) as ioc,
    ):
        assert ioc.until("Pressure", pytest.approx(10, abs=0.05)).severity == NO_ALARM
        assert math.isnan(ioc.get("LaserPower"))
        assert ioc.severity("LaserPower") == INVALID
        assert not ioc.try_put("LaserEnable", "Off")
        assert not ioc.try_put("TakeDark", 1)
        assert "block the light" in ioc.message


def test_a_manual_laser_over_the_limit_says_that_it_cannot_be_switched_off(tmp_path):
    with (
        SimulatedBench(laser="manual", extras=["power_meter"], seed=1) as bench,
        Ioc(write_config(tmp_path / "ioc.toml", bench)) as ioc,
    ):
        ioc.until("LaserPower", pytest.approx(5, abs=0.1))
        bench.cell.laser_gain = 2.1
        assert ioc.until("LaserPower", pytest.approx(10.5, abs=0.2)).severity == MAJOR
        assert "cannot switch it off" in ioc.message
        assert ioc.severity("Pressure") == INVALID
        assert not ioc.try_put("LaserReset", 1)
