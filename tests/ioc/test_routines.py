"""The daily routine: reference ruby, dark frame, lamp and exposure."""

from datetime import datetime

import numpy as np
import pytest

from ruby_calibration.lamp import AxisCalibration
from tests.support.client import MINOR, NO_ALARM
from tests.support.ioc import Ioc


def test_the_reference_ruby_sets_the_zero(sim):
    sim.put("Sim:Pressure", 0.5)  # as on an axis that is 0.18 nm off
    sim.put("Sim:Temperature", 290)
    sim.put("Temperature", 290)
    sim.put("AcquireTime", 0.1)
    sim.put("TakeReference", 1)
    assert sim.get("Lambda0_RBV") == pytest.approx(694.25 + 0.185 - 0.043, abs=0.01)
    assert 0 < sim.get("Lambda0Err_RBV") < 0.005
    assert sim.get("ReferenceTemperature_RBV") == 290
    assert sim.get("ReferenceSplitting") == pytest.approx(1.42, abs=0.05)
    assert sim.get("Lambda0Source") == "Measured"
    assert datetime.fromisoformat(sim.get("Lambda0Time")).timestamp() == pytest.approx(
        sim.read("Lambda0").time_s, abs=30
    )
    assert sim.trigger().value == pytest.approx(0, abs=0.02)
    assert sim.get("ReferenceFWHM") == pytest.approx(sim.get("R1FWHM"), rel=0.03)
    assert sim.get("Hydrostaticity") == "OK"

    sim.put("Lambda0", sim.get("Lambda0_RBV"))
    assert sim.get("Lambda0Source") == "Measured"


@pytest.mark.parametrize(
    ("pressure_gpa", "brightness", "reason"),
    [(4.5, 1, "under pressure"), (0, 0, "needs a good fit"), (0, 1000, "needs a good fit")],
)
def test_a_poor_or_loaded_reference_is_refused(sim, pressure_gpa, brightness, reason):
    sim.put("Sim:Pressure", pressure_gpa)
    sim.put("Sim:Brightness", brightness)
    assert not sim.try_put("TakeReference", 1)
    assert reason in sim.message
    assert (sim.get("Lambda0_RBV"), sim.get("TakeReference")) == (694.25, "Done")


@pytest.mark.parametrize("laser", ["On", "Off"])
def test_a_dark_frame_leaves_the_laser_as_it_was(sim, laser):
    sim.put("LaserEnable", laser)
    sim.put("TakeDark", 1)
    assert (sim.get("LaserEnable_RBV"), sim.get("DarkStatus")) == (laser, "InUse")


def test_a_dark_frame_is_used_only_at_its_own_exposure(sim):
    def floor():
        sim.trigger()
        return np.median(sim.get("Spectrum")[:100])

    offset = floor()
    sim.put("TakeDark", 1)
    assert abs(floor()) < 0.02 * offset
    assert sim.read("Pressure")[:2] == (pytest.approx(10, abs=0.05), NO_ALARM)
    sim.put("AcquireTime", 0.04)
    assert sim.get("DarkStatus") == "OtherExposure"
    assert floor() == pytest.approx(offset, rel=0.05)


def test_off_during_a_dark_frame_stays_off(sim):
    sim.put("AcquireTime", 0.5)
    dark = sim.begin_put("TakeDark", 1)
    sim.until("LaserEnable_RBV", "Off")
    assert not sim.try_put("TakeReference", 1)
    sim.put("LaserEnable", "Off")
    assert dark.wait()
    assert sim.get("Sim:TruePower") == 0


def test_an_aborted_dark_frame_puts_the_laser_back(sim):
    sim.put("AcquireTime", 60)
    dark = sim.begin_put("TakeDark", 1)
    sim.until("LaserEnable_RBV", "Off")
    sim.put("Acquire", 0)
    assert not dark.wait()
    assert (sim.get("LaserEnable_RBV"), sim.get("DarkStatus")) == ("On", "None")


def test_averaging_lowers_the_noise(sim):
    def noise():
        sim.trigger()
        return np.diff(sim.get("Spectrum")[:200]).std()

    single = noise()
    sim.put("NumExposures", 25)
    assert noise() == pytest.approx(single / 5, rel=0.3)
    assert sim.read("Pressure")[:2] == (pytest.approx(10, abs=0.02), NO_ALARM)


def test_automatic_exposure_settles_in_four_frames_after_a_hundredfold_change(sim):
    sim.put("AutoExposure", "On")
    for brightness in (0.6, 60, 0.6):
        sim.put("Sim:Brightness", brightness)
        for _ in range(4):
            sim.trigger()
        assert sim.get("SignalLevel") == pytest.approx(70, abs=6), brightness
        assert sim.get("FitStatus") == "Good"
    assert sim.get("LaserSetpoint_RBV") == sim.get("Sim:TruePower") == 5

    settled_s = sim.get("AcquireTime_RBV")
    sim.put("LaserEnable", "Off")
    sim.trigger()
    sim.put("AutoExposure", "Off")
    assert sim.get("AcquireTime") == sim.get("AcquireTime_RBV") == settled_s


def test_automatic_exposure_keeps_within_its_bounds(sim):
    sim.put("AutoExposureMax", 0.05)
    sim.put("AutoExposure", "On")
    sim.put("Sim:Brightness", 0)
    sim.trigger()
    assert sim.get("AcquireTime_RBV") == 0.05
    sim.put("AutoExposureMax", 0.03)
    sim.trigger()
    assert sim.get("FrameAcquireTime") == pytest.approx(0.03)


def test_a_ruby_is_no_lamp(sim):
    assert not sim.try_put("CalibrateLamp", 1)
    assert sim.get("AxisSource") == "Device"


def test_a_lamp_calibration_is_kept_and_outdates_lambda0(tmp_path):
    arguments = ("--sim", "--state-dir", tmp_path)
    with Ioc(*arguments) as ioc:
        ioc.single().put("Lambda0", 694.25)
        ioc.put("Sim:Lamp", "Neon")
        ioc.put("CalibrateLamp", 1)
        assert "neon lines" in ioc.message
        assert ioc.get("AxisResidual") < 0.01

    with Ioc(*arguments) as ioc:
        assert ioc.get("AxisSource") == "Lamp"
        assert ioc.read("Lambda0Source")[:2] == ("Outdated", MINOR)
        assert ioc.trigger()[:2] == (pytest.approx(10, abs=0.05), MINOR)
        saved = AxisCalibration.load(next(tmp_path.glob("axis-*.json")))
        assert list(ioc.get("Wavelengths")) == list(saved.axis_nm)

        ioc.put("Sim:Pressure", 0)
        ioc.put("TakeReference", 1)
        assert ioc.trigger()[:2] == (pytest.approx(0, abs=0.02), NO_ALARM)
        ioc.put("ClearLamp", 1)
        assert ioc.get("Lambda0Source") == "Outdated"
