"""From the wire to the pressure PV."""

import math
import time

import numpy as np
import pytest

from ruby_ioc.pvs.table import pv_table
from tests.support.client import INVALID, MINOR, NO_ALARM
from tests.support.common import shared, wait_until
from tests.support.ioc import Ioc

RESULTS = ("Pressure", "PressureErr", "PressureScaleErr", "R1Position", "R1FWHM", "Splitting")


def test_the_simulation_measures_unasked_and_says_how_to_read_it():
    with Ioc("--sim") as ioc:
        ioc.until("LaserPower", pytest.approx(5, abs=0.1))
        assert ioc.until("Pressure", pytest.approx(10, abs=0.05)).severity == NO_ALARM
        assert ioc.get("Simulated") == "Yes"
        ioc.until("Heartbeat", lambda beats: beats > 0)
        wait_until(lambda: " GPa, R1 " in ioc.output)
        assert f'caproto-get --no-repeater "{ioc.prefix}Pressure"' in ioc.output
        assert ioc.stop() == 0
        assert "Traceback" not in ioc.output
        assert "beacon" not in ioc.output


def test_a_real_spectrum_replayed():
    with Ioc("--sim", "--replay", shared("spectra/ruby_sidebands.txt")) as ioc:
        ioc.until("FitStatus", "Good")
        assert ioc.get("R1Position") == pytest.approx(694.82, abs=0.015)
        assert ioc.get("Pressure") == pytest.approx(1.55, abs=0.04)


@pytest.mark.parametrize("pressure_gpa", [0, 1, 30, 75, 120, 149.5])
def test_follows_a_hydrostatic_cell(sim, pressure_gpa):
    sim.put("Sim:Stress", 0)
    sim.put("Sim:Pressure", pressure_gpa)
    sim.put("AcquireTime", 0.1)
    pressure = sim.trigger()
    assert pressure.value == pytest.approx(pressure_gpa, abs=0.1)
    assert (pressure.severity, sim.get("FitStatus")) == (NO_ALARM, "Good")
    strain = sim.get("R1Position") / 694.25 - 1
    assert pressure.value == pytest.approx(1870 * strain * (1 + 5.63 * strain), abs=1e-6)
    assert sim.get("PressureScaleErr") == pytest.approx(0.025 * abs(pressure.value))
    assert 0 < sim.get("PressureNoise") <= sim.get("PressureErr") < 0.1


def test_a_real_cell_reads_right_or_doubted_up_to_120_gpa_with_an_ambient_ruby_from_half_way(sim):
    sim.put("AcquireTime", 0.1)
    for gpa in range(0, 121, 8):
        sim.put("Sim:AmbientRuby", float(gpa > 60))
        sim.put("Sim:Pressure", gpa)
        pressure = sim.trigger()
        assert abs(pressure.value - gpa) < max(0.05, 2 * sim.get("PressureErr")), sim.message
        assert sim.get("FitStatus") == ("Suspect" if gpa > 60 else "Good"), sim.message
    assert "ambient pressure" in sim.message
    assert sim.get("SecondPressure") == pytest.approx(0, abs=0.05)


def test_a_slightly_negative_pressure_is_a_result(sim):
    sim.put("Sim:Pressure", -0.1)
    pressure = sim.trigger()
    assert (pressure.value, pressure.severity) == (pytest.approx(-0.1, abs=0.03), NO_ALARM)


def test_beyond_the_scale_is_minor(sim):
    sim.put("Sim:Pressure", 160)
    sim.put("AcquireTime", 0.1)
    pressure = sim.trigger()
    assert (pressure.value, pressure.severity) == (pytest.approx(160, abs=0.3), MINOR)
    assert "above the range" in sim.message


def test_a_dark_ruby_is_nan_and_invalid_in_every_frame(sim):
    sim.put("Sim:Brightness", 0)
    for _ in range(4):
        sim.trigger()
        for name in RESULTS:
            sample = sim.read(name)
            assert math.isnan(sample.value), name
            assert sample.severity == INVALID, name
    assert sim.get("FitStatus") == "Rejected"
    assert sim.severity("Spectrum") == sim.severity("LaserPower") == NO_ALARM
    sim.put("Sim:Brightness", 1)
    assert sim.trigger().severity == NO_ALARM


def test_with_the_laser_off_the_message_says_so(sim):
    sim.put("LaserEnable", "Off")
    assert sim.trigger().severity == INVALID
    assert "laser is off" in sim.message


def test_a_frame_has_one_time_stamp_that_of_its_exposure(sim):
    sim.put("AcquireTime", 0.1)
    asked_s = time.time()
    sim.trigger()
    done_s = time.time()
    stamps = {sim.read(pv.name).time_s for pv in pv_table() if pv.stamp}
    assert len(stamps) == 1
    assert asked_s - 1e-3 <= stamps.pop() <= done_s - 0.1


def test_the_arrays_belong_together(sim):
    axis, counts, curve = (sim.get(name) for name in ("Wavelengths", "Spectrum", "FitCurve"))
    assert len(axis) == len(counts) == len(curve) == 2048
    assert axis[np.nanargmax(curve)] == pytest.approx(sim.get("R1Position"), abs=0.05)
    assert np.nanmax(curve) == pytest.approx(counts.max(), rel=0.05)


def test_a_trigger_takes_exactly_one_frame(sim):
    before = sim.get("ArrayCounter_RBV")
    for _ in range(5):
        sim.trigger()
    assert sim.get("ArrayCounter_RBV") == before + 5
    assert sim.get("Acquire") == sim.get("Acquire_RBV") == "Done"


def test_a_trigger_into_a_running_loop_is_fresh_too(sim):
    sim.put("AcquireTime", 0.1)
    sim.put("ImageMode", "Continuous")
    for pressure_gpa in (20, 5, 40):
        sim.put("Sim:Pressure", pressure_gpa)
        assert sim.trigger().value == pytest.approx(pressure_gpa, abs=0.1)
    assert sim.get("Acquire_RBV") == "Acquire"
    sim.put("ImageMode", "Single")
    assert sim.get("Acquire_RBV") == "Done"


def test_a_second_trigger_is_not_served_by_the_first_ones_frame(sim):
    sim.put("Sim:Brightness", 0.1)
    sim.put("AcquireTime", 0.5)
    first = sim.begin_put("Acquire", 1)
    sim.until("Acquire_RBV", "Acquire")
    sim.put("Sim:Pressure", 25)
    assert sim.trigger().value == pytest.approx(25, abs=0.1)
    assert first.wait()


def test_abort_ends_a_long_exposure_and_completes_its_put_as_invalid(sim):
    sim.abort_a_long_exposure()
    assert (sim.severity("Pressure"), sim.get("FitStatus")) == (INVALID, "NoData")
    sim.put("AcquireTime", 0.02)
    assert sim.trigger().severity == NO_ALARM


def test_no_frame_of_the_previous_exposure_time_follows_the_put(sim):
    sim.put("AcquireTime", 0.1)
    sim.trigger()
    height = sim.get("R1Height")
    sim.put("ImageMode", "Continuous")
    sim.put("Acquire", 1)
    heights = sim.monitor("R1Height")
    sim.put("AcquireTime", 0.01)
    seen = len(heights)
    wait_until(lambda: len(heights) > seen + 3)
    assert [h.value for h in heights[seen:]] == pytest.approx(
        [height / 10] * len(heights[seen:]), rel=0.15
    )


def test_the_period_spaces_frames(sim):
    sim.put("AcquirePeriod", 0.2)
    sim.put("ImageMode", "Continuous")
    sim.put("Acquire", 1)
    frames = sim.monitor("ArrayCounter_RBV")
    wait_until(lambda: len(frames) >= 4)
    assert np.diff([frame.time_s for frame in frames]).min() >= 0.19


def test_gauge_settings_take_effect_in_the_next_frame(sim):
    sim.put("Sim:Pressure", 60)
    sim.put("Scale", "MAO1986")
    sim.put("Lambda0", 694.3)
    pressure_gpa = sim.trigger().value
    ratio = sim.get("R1Position") / 694.3
    assert pressure_gpa == pytest.approx(1904 / 7.665 * (ratio**7.665 - 1), abs=1e-6)
    assert (sim.get("Scale_RBV"), sim.get("Lambda0Source")) == ("mao1986", "Typed")


def test_temperature_is_corrected_for_once_it_is_known(sim):
    sim.put("Sim:Temperature", 400)
    assert sim.trigger().value > 11.5
    sim.put("Temperature", 400)
    sim.put("TemperatureErr", 5)
    assert sim.trigger().value == pytest.approx(10, abs=0.1)
    # 5 K, and half the spread of the thermal models at 400 K
    assert sim.get("PressureErr") == pytest.approx(math.hypot(0.106, 0.059), rel=0.05)


@pytest.mark.parametrize(
    ("sensor", "pressure_gpa", "units"),
    [("samarium", 20, "nm"), ("diamond", 200, "cm-1"), ("cbn", 20, "cm-1")],
)
def test_other_sensors_keep_a_reference_of_their_own(sim, sensor, pressure_gpa, units):
    sim.put("Lambda0", 694.31)
    sim.put("Sensor", sensor)
    sim.put("Sim:Pressure", pressure_gpa)
    sim.put("AcquireTime", 0.1)
    assert sim.trigger().value == pytest.approx(pressure_gpa, rel=0.02)
    assert sim.get("Lambda0Source") == "Default"
    assert sim.control("Lambda0")["units"] == sim.get("LinePosition.EGU") == units
    sim.put("Sensor", "ruby")
    assert sim.get("Lambda0_RBV") == 694.31


# As on a busy computer, or from a network disk: longer than the watchdog gives a fit.
LOAD_SLOWLY = """
import sys, time
class Slow:
    def find_spec(name, path=None, target=None):
        if name == "ruby_calibration.sensors.finders":
            print("loading slowly", flush=True)
            time.sleep(2.5)
sys.meta_path.insert(0, Slow)
"""


def test_the_first_frame_of_another_sensor_does_not_wait_for_its_code():
    with Ioc("--sim", prelude=LOAD_SLOWLY) as ioc:
        ioc.single(0.1)
        ioc.put("Sensor", "samarium")
        assert ioc.trigger().value == pytest.approx(10, abs=0.1), ioc.message
        assert "loading slowly" in ioc.output
