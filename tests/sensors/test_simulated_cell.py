"""The simulator's laser is red, so that every sensor falls on one axis."""

import time

import numpy as np
import pytest

from benchmarks.sensors_hard import samarium_on_the_edge
from ruby_calibration.optical import Gauge, default_scale
from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors import fit_spectrum, line_position
from ruby_hardware.simulation import Cell, light
from ruby_hardware.simulation.detector import Detector
from ruby_hardware.simulation.spectrograph import Spectrograph

OPTICS = Spectrograph(np.linspace(680, 762, 2048), blur_nm=0.15)
FINDERS = (Sensor.SAMARIUM, Sensor.DIAMOND, Sensor.CBN)


@pytest.mark.parametrize(
    ("sensor", "kelvin", "tolerance_gpa"),
    [
        (Sensor.SAMARIUM, 296, 0.02),
        (Sensor.SAMARIUM, 800, 0.02),
        (Sensor.DIAMOND, 296, 0.6),
        (Sensor.CBN, 296, 0.05),
        (Sensor.CBN, 900, 0.05),
        (Sensor.RUBY, 296, None),
    ],
)
def test_over_its_range_a_sensor_is_read_by_its_own_finder_alone(sensor, kelvin, tolerance_gpa):
    cell = Cell()
    cell.sensor, cell.temperature_k = sensor, kelvin
    cell.shine((0, 5.0))
    detector = Detector(cell, 2048, 65535, seed=1)
    gauge = Gauge(scale=default_scale(sensor), temperature_k=kelvin)
    for gpa in gauge.scale.range_gpa[1] * np.linspace(0, 1, 10) ** 2:
        cell.pressure_gpa = gpa
        now = time.perf_counter()
        counts = detector.expose(now, now + 0.1)
        for finder in FINDERS:
            fit = fit_spectrum(finder, detector.wavelength_nm, counts, laser_nm=cell.laser_nm)
            assert fit.status == ("good" if finder is sensor else "rejected"), (finder, gpa, fit)
            if finder is sensor:
                result = gauge.pressure(*line_position(sensor, fit, cell.laser_nm))
                assert result.pressure_gpa == pytest.approx(gpa, abs=tolerance_gpa)


@pytest.mark.parametrize("ruby", [0.3, 1, 3, 10])
@pytest.mark.parametrize("gpa", [0, 3, 10, 25, 50])
def test_samarium_is_measured_beside_a_ruby_in_the_same_cell(gpa, ruby):
    nm = Gauge(scale=default_scale(Sensor.SAMARIUM)).position(gpa)
    grain = light.Ruby(Gauge().position(gpa)).loaded(gpa, 0.5)
    electrons = 4000 * (light.samarium_light(OPTICS, nm) + ruby * grain.light(OPTICS))
    counts = np.random.default_rng(gpa).poisson(electrons + 100)
    fit = fit_spectrum(Sensor.SAMARIUM, OPTICS.axis_nm, counts)
    assert fit.r1_nm == pytest.approx(nm, abs=0.01), fit
    assert ruby > 0.5 or fit.status == "good"


def test_samarium_on_the_diamond_edge_is_seldom_overlooked():
    assert samarium_on_the_edge(150)["good, but wrong"] <= 1
