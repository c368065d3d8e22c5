"""Noise-free spectra, each with its main feature about 1 high.

Positions follow each sensor's default scale. The lesser lines are only lifelike: they are there
so that a fit has something to be misled by.
"""

from functools import lru_cache
from math import exp, expm1, isfinite

import numpy as np
from scipy.special import ndtr, voigt_profile

from ruby_calibration.arrays import FloatArray
from ruby_calibration.lamp import LAMP_LINES_NM
from ruby_calibration.optical import Gauge, default_scale
from ruby_calibration.sensor import Sensor

LASER_NM = 640.0
"""Red, so that the Raman sensors fall on the same axis as ruby."""

_SIGMA_PER_FWHM = 0.42466
_SPLITTING_PER_CM = 29.6
_SPLITTING_K = 42.0
# Each is (distance below the main line in cm⁻¹, height, full width in cm⁻¹).
_RUBY_SIDEBANDS = ((139, 0.008, 16), (201, 0.012, 16), (260, 0.01, 90), (390, 0.016, 110))
_SAMARIUM_LINES = ((0, 1.0, 3), (204, 0.06, 9), (272, 0.09, 9), (386, 0.05, 10))
_DIAMOND_PER_CM = 1334.0


def sensor_light(
    sensor: Sensor, gpa: float, kelvin: float, axis_nm: FloatArray, resolution_nm: float
) -> FloatArray:
    """What a sensor emits. Nothing, at a pressure that its scale never reaches."""
    position = _gauge(sensor, kelvin).position(gpa)
    if not isfinite(position):
        return np.zeros_like(axis_nm)
    blur = resolution_nm * _SIGMA_PER_FWHM * 1e7 / float(np.median(axis_nm)) ** 2
    if sensor.is_raman:
        shift = 1e7 / LASER_NM - 1e7 / axis_nm
        if sensor is Sensor.DIAMOND:
            return _anvil(shift, position)
        return _line(shift - position, 4, blur) + 0.3 * _line(shift - position - 250, 5, blur)
    below = 1e7 / position - 1e7 / axis_nm
    lines = _ruby_lines(kelvin) if sensor is Sensor.RUBY else _SAMARIUM_LINES
    light: FloatArray = np.sum(
        [height * _line(below - at, width, blur) for at, height, width in lines], axis=0
    )
    return light


def lamp_light(gas: str, axis_nm: FloatArray, resolution_nm: float) -> FloatArray:
    """A calibration lamp. Its lines have arbitrary heights, as they differ between real lamps."""
    lines_nm = np.array(LAMP_LINES_NM[gas])
    heights = np.random.default_rng(0).uniform(0.15, 1.0, lines_nm.size)
    sigmas = (axis_nm[:, None] - lines_nm) / (resolution_nm * _SIGMA_PER_FWHM)
    light: FloatArray = np.exp(-0.5 * np.minimum(sigmas**2, 200)) @ heights
    return light


@lru_cache(maxsize=8)
def _gauge(sensor: Sensor, kelvin: float) -> Gauge:
    return Gauge(scale=default_scale(sensor), temperature_k=kelvin)


def _ruby_lines(kelvin: float) -> tuple[tuple[float, float, float], ...]:
    """Widths are those of Syassen 2008, and R2 is thermally populated."""
    kelvin = max(kelvin, 2.0)
    r1 = (0, 1.0, 0.59 + 129 / expm1(763 / kelvin))
    r2 = (-_SPLITTING_PER_CM, 0.7 * exp(-_SPLITTING_K / kelvin), 0.49 + 75 / expm1(697 / kelvin))
    return r1, r2, *_RUBY_SIDEBANDS


def _line(offset: FloatArray, width: float, blur: float) -> FloatArray:
    """A Lorentzian seen through the spectrometer's Gaussian, 1 high."""
    line: FloatArray = voigt_profile(offset, blur, width / 2) / voigt_profile(0, blur, width / 2)
    return line


def _anvil(shift: FloatArray, edge: float) -> FloatArray:
    """A band from the unstressed table to the culet, whose steepest fall is at `edge`."""
    start = min(_DIAMOND_PER_CM, edge) - 25
    band = ndtr((shift - start) / 4) - ndtr((shift - edge) / 5)
    table = np.clip((edge - _DIAMOND_PER_CM - 30) / 100, 0, 1)
    light: FloatArray = 0.6 * band + 0.4 * table * np.exp(-(((shift - _DIAMOND_PER_CM) / 10) ** 2))
    return light
