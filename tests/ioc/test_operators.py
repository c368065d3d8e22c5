"""What a tired operator does, and what a client must then see."""

import math
import os
import signal
import time

import h5py
import pytest

from ruby_hardware.simulation import SimulatedBench
from tests.support.client import INVALID, MAJOR, MINOR, NO_ALARM
from tests.support.common import wait_until
from tests.support.ioc import Ioc, write_config


def gpa(value, tolerance=0.1):
    return pytest.approx(value, abs=tolerance)


def take_reference_at(ioc, pressure_gpa, kelvin=296):
    ioc.put("Sim:Pressure", pressure_gpa)
    ioc.put("Sim:Temperature", kelvin)
    ioc.put("Temperature", kelvin)
    return ioc.try_put("TakeReference", 1)


def wait_into_the_exposure(ioc, duration_s):
    ioc.until("Acquire_RBV", "Acquire")
    time.sleep(duration_s)  # no PV tells how far an exposure has come


# The reference


def test_a_loaded_cell_replaces_a_measured_reference_only_if_confirmed_and_not_for_good(sim):
    assert take_reference_at(sim, 0)
    measured_nm = sim.get("Lambda0_RBV")
    sim.put("Lambda0", 694.26)  # typing one does not hide the measured one
    sim.put("Sim:Pressure", 3.9)
    assert not sim.try_put("TakeReference", 1)
    for words in ("695.6", f"{measured_nm:.3f}", "+3.9 GPa", "ConfirmReference"):
        assert words in sim.get("LastRefusal_RBV")
    assert sim.trigger()[:2] == (gpa(3.9), NO_ALARM)

    sim.put("ConfirmReference", 1)
    assert sim.read("Pressure")[:2] == (gpa(0), NO_ALARM)
    assert "and was 694.2600" in sim.message
    assert not sim.try_put("ConfirmReference", 1)
    sim.put("UndoReference", 1)
    sim.put("UndoReference", 1)
    assert (sim.get("Lambda0_RBV"), sim.get("Lambda0Source")) == (measured_nm, "Measured")
    assert sim.get("Pressure") == gpa(3.9)


def test_a_typed_reference_far_off_is_minor_until_confirmed(sim):
    sim.put("Lambda0", 690)
    assert sim.trigger()[:2] == (gpa(22.7, 0.2), MINOR)
    assert sim.severity("Lambda0Source") == MINOR
    assert "690.000 nm is -4." in sim.message
    sim.put("ConfirmReference", 1)
    sim.put("Lambda0", 690)  # as a client that restores what it read
    assert sim.severity("Pressure") == sim.severity("Lambda0Source") == NO_ALARM


def test_a_typed_reference_does_not_inherit_the_temperature_of_a_measured_one(sim):
    assert take_reference_at(sim, 0, kelvin=150)
    for name, value in {"Sim:Temperature": 296, "Temperature": 296, "Sim:Pressure": 10}.items():
        sim.put(name, value)
    sim.put("Lambda0", 694.25)
    assert sim.trigger()[:2] == (gpa(10), NO_ALARM)

    sim.put("UndoReference", 1)
    sim.put("ReferenceTemperature", 290)
    assert sim.severity("Pressure") == MINOR  # it was measured at 150 K
    sim.put("Lambda0", 694.21)
    assert sim.get("ReferenceTemperature_RBV") == 290  # one that was typed stays


def test_a_reference_is_outdated_on_another_spectrometer(tmp_path):
    with SimulatedBench("qe-pro", seed=1) as bench:
        bench.cell.pressure_gpa = 2
        with Ioc(write_config(tmp_path / "ioc.toml", bench)) as ioc:
            ioc.put("LaserEnable", "On")
            ioc.single().put("TakeReference", 1)
            first_words = ioc.message
    with (
        SimulatedBench("hdx", seed=1) as bench,
        Ioc(write_config(tmp_path / "ioc.toml", bench)) as ioc,
    ):
        ioc.put("LaserEnable", "On")
        assert ioc.trigger().severity == MINOR
        assert ioc.read("Lambda0Source")[:2] == ("Outdated", MINOR)
    assert "+2.0 GPa" in first_words  # a first reference is accepted, and says what it stands for


# The last frame


@pytest.mark.parametrize(
    ("name", "value"), [("Temperature", 296), ("Temperature", 300), ("Scale", "mao1986")]
)
def test_no_put_of_the_gauge_hides_a_fall(sim, name, value):
    sim.put("PressureDropLimit", 5)
    sim.put("Sim:Pressure", 40)
    sim.trigger()
    sim.put(name, value)
    sim.put("Sim:Pressure", 10)
    sim.trigger()
    assert sim.read("PressureDrop")[:2] == ("Dropped", MAJOR)


def test_no_put_of_the_gauge_feigns_a_fall(sim):
    sim.put("PressureDropLimit", 1)
    sim.put("Sim:Pressure", 80)
    sim.trigger()
    for name, value in [("Scale", "mao1986"), ("Lambda0", 695), ("Temperature", 400)]:
        sim.put(name, value)
        sim.trigger()
    assert sim.get("PressureDrop") == "OK"


def test_the_last_frame_is_worked_out_again_under_a_new_gauge(sim):
    sim.put("AcquireTime", 0.1)
    sim.put("Sim:Pressure", 80)
    first, frames = sim.trigger(), sim.get("ArrayCounter_RBV")
    sim.put("Scale", "mao1986")
    assert sim.read("Pressure")[:2] == (gpa(76.47), NO_ALARM)
    assert 0 < sim.read("Pressure").time_s - first.time_s < 1e-4

    pressures = sim.monitor("Pressure")
    sim.put("AcquirePeriod", 1)  # it makes no difference to the frame
    sim.put("Temperature", 330)
    assert [each.value for each in pressures] == [gpa(76.47), gpa(75.6)]
    sim.put("Sensor", "diamond")
    assert sim.severity("Pressure") == INVALID
    assert not sim.get("LinePosition") < 1000  # no wavelength under the unit of a Raman shift
    assert sim.get("ArrayCounter_RBV") == frames


def test_a_stopped_scan_turns_minor_and_stays_so_until_there_is_a_new_frame(sim):
    sim.put("ImageMode", "Continuous")
    sim.put("Acquire", 1)
    sim.put("Acquire", 0)
    sim.put("MaxFrameAge", 0.2)
    assert sim.until("FrameAge", lambda age_s: age_s > 0.3).severity == MINOR
    assert sim.read("Pressure")[:2] == (gpa(10), MINOR)
    assert sim.severity("Spectrum") == sim.severity("R1Position") == MINOR
    assert "stopped" in sim.message

    sim.put("AcquireTime", 60)
    trigger = sim.begin_put("Acquire", 1)
    sim.until("Acquire_RBV", "Acquire")
    assert sim.severity("Pressure") == MINOR
    sim.put("AcquireTime", 0.02)
    assert trigger.wait()
    assert sim.severity("Pressure") == NO_ALARM


def test_the_error_limit_doubts_a_frame_and_a_second_ruby_is_no_alarm_when_absent(sim):
    assert sim.read("SecondPressure")[:2] == (pytest.approx(math.nan, nan_ok=True), NO_ALARM)
    sim.put("PressureErrLimit", 0.1)
    assert sim.get("FitStatus") == "Good"
    sim.put("Lambda0Err", 0.1)
    assert (sim.get("FitStatus"), sim.severity("Pressure")) == ("Suspect", MINOR)
    assert sim.get("PressureNoise") < 0.02 < 0.25 < sim.get("PressureErr")


def test_a_frame_has_the_highest_power_that_it_saw(sim):
    sim.put("LaserEnable", "Off")
    sim.put("AcquireTime", 1)
    trigger = sim.begin_put("Acquire", 1)
    wait_into_the_exposure(sim, 0.1)
    sim.put("LaserEnable", "On")
    sim.until("LaserPower", lambda power_mw: power_mw > 4.5)
    sim.put("LaserEnable", "Off")
    if trigger.finished.is_set():
        pytest.skip("this computer took over a second to switch the laser")
    assert trigger.wait()
    assert sim.get("FrameLaserPower") == pytest.approx(5, abs=0.1)


def test_a_frame_has_its_mean_temperature_and_the_sample_of_its_start(tmp_path):
    with SimulatedBench(extras=["thermometer"], seed=1) as bench:
        bench.cell.brightness = 0.03
        settings = {"image_mode": "Single", "acquire_time_s": 3.0, "sample_name": "A"}
        config = write_config(tmp_path / "ioc.toml", bench, settings=settings)
        with Ioc(config, "--record", tmp_path / "run") as ioc:
            ioc.put("LaserEnable", "On")
            ioc.until("Temperature_RBV", pytest.approx(296, abs=0.1))
            trigger = ioc.begin_put("Acquire", 1)
            wait_into_the_exposure(ioc, 1.5)
            bench.cell.temperature_k = 340
            ioc.put("SampleName", "B")
            assert trigger.wait()
            assert 297 < ioc.get("FrameTemperature") < 330
            assert ioc.get("Pressure") == gpa(10, 2 * ioc.get("PressureErr"))
            assert ioc.stop() == 0
    (path,) = (tmp_path / "run").glob("*.nxs")
    with h5py.File(path) as file:
        assert file["entry/sample/name"][()] == b"A"


# Routines and limits


@pytest.mark.parametrize("brightness", [1, 0.02, 1000])
def test_a_lamp_is_no_dark_frame(sim, brightness):
    sim.put("Sim:Lamp", "Neon")
    sim.put("Sim:Brightness", brightness)
    assert not sim.try_put("TakeDark", 1)
    assert (sim.get("DarkStatus"), sim.get("LaserEnable_RBV")) == ("None", "On")


def test_a_dark_frame_that_is_no_longer_used_says_so(sim):
    sim.put("TakeDark", 1)
    sim.put("AcquireTime", 0.024)
    assert sim.read("DarkStatus")[:2] == ("OtherExposure", MINOR)
    assert "dark frame is for 0.02 s" in sim.message


HOLD_THE_CALIBRATION = """
import pathlib, time
import ruby_calibration.lamp as lamp
calibrate = lamp.calibrate_lamp
def holding(*args):
    print("calibrating", flush=True)
    while pathlib.Path({flag!r}).exists():
        time.sleep(0.01)
    return calibrate(*args)
lamp.calibrate_lamp = holding
"""


def test_a_routine_that_is_aborted_after_its_exposure_changes_nothing(tmp_path):
    flag = tmp_path / "hold"
    flag.touch()
    with Ioc("--sim", prelude=HOLD_THE_CALIBRATION.format(flag=str(flag))) as ioc:
        ioc.single().put("Sim:Lamp", "Neon")
        routine = ioc.begin_put("CalibrateLamp", 1)
        wait_until(lambda: "calibrating" in ioc.output)
        ioc.begin_put("Acquire", 1)
        ioc.put("Acquire", 0)
        assert not routine.wait()
        flag.unlink()
        ioc.trigger()
        assert ioc.get("AxisSource") == "Device"


def test_continuous_starts_no_loop_even_during_a_single_exposure(sim):
    sim.put("AcquireTime", 60)
    trigger = sim.begin_put("Acquire", 1)
    sim.put("ImageMode", "Continuous")
    sim.put("AcquireTime", 0.02)
    assert trigger.wait()
    assert sim.get("Acquire_RBV") == "Done"


def test_limits_that_would_always_alarm_are_refused(sim):
    sim.put("PressureHigh", 20)
    for name, value in [("High", -math.inf), ("LoLo", math.inf), ("Low", 50), ("LoLo", 20)]:
        assert not sim.try_put(f"Pressure{name}", value), name
    assert sim.get("PressureHigh_RBV") == 20
    sim.put("PressureHigh", math.inf)
    assert math.isnan(sim.get("PressureHigh_RBV"))


def test_a_trip_goes_before_a_refusal_in_the_message(sim):
    assert not sim.try_put("Scale", "a")
    sim.put("Sim:LaserGain", 3)
    sim.until("LaserInterlock", "Tripped")
    assert sim.message.startswith("Laser tripped")


# Saving


def test_a_dead_disk_holds_up_no_put_and_what_it_lost_is_told_at_the_exit(tmp_path):
    with Ioc("--sim", "--state-dir", tmp_path) as ioc:
        os.mkfifo(tmp_path / "settings.json.new")  # opening it hangs, as on a dead NFS mount
        puts = [ioc.begin_put("LaserSetpoint", 9), ioc.begin_put("Lambda0", 694.4)]
        assert ioc.until("LaserSetpoint_RBV", 9, timeout_s=10)
        assert all(put.wait() for put in puts)
        assert ioc.read("SettingsStatus")[:2] == ("NotSaved", MAJOR)
        assert "does not answer" in ioc.message
        assert ioc.trigger()[:2] == (gpa(9.58), NO_ALARM)
        assert ioc.stop() == 1
        assert "NOT SAVED" in ioc.output
        assert "The laser is off" in ioc.output
        assert '"position": 694.4' in ioc.output


def test_the_mode_that_a_scan_stages_is_never_saved_but_a_clients_own_is(tmp_path):
    arguments = ("--sim", "--state-dir", tmp_path)
    with Ioc(*arguments) as ioc:
        ioc.until("FitStatus", "Good")
        ioc.put("ImageMode", "Continuous")
        ioc.put("StagedImageMode", "Single")
        assert (ioc.get("ImageMode_RBV"), ioc.get("Acquire_RBV")) == ("Single", "Done")
        ioc.put("AcquireTime", 0.05)  # which is saved, and must not take the mode along
        ioc.stop(signal.SIGKILL)
    with Ioc(*arguments) as ioc:
        ioc.until("FitStatus", "Good")
        assert (ioc.get("ImageMode_RBV"), ioc.get("AcquireTime_RBV")) == ("Continuous", 0.05)
