"""Wavelength calibration from a neon or argon lamp."""

from ruby_calibration.lamp.axis import AxisCalibration, LampLine
from ruby_calibration.lamp.calibrate import calibrate_lamp
from ruby_calibration.lamp.lines import LAMP_LINES_NM

__all__ = ["LAMP_LINES_NM", "AxisCalibration", "LampLine", "calibrate_lamp"]
