"""One entry point for the spectrum of any optical sensor."""

from ruby_calibration.sensors.dispatch import fit_spectrum, line_position

__all__ = ["fit_spectrum", "line_position"]
