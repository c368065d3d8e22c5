"""A spectrometer's view of the cell: dispersion, noise and saturation."""

from functools import lru_cache

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.sensor import Sensor
from ruby_hardware.simulation.cell import Cell
from ruby_hardware.simulation.light import lamp_light, sensor_light

# In fractions of full scale.
_PEAK_PER_MJ = 0.85  # so 5 mW for 0.1 s, with the offset, fills about 45 %
_LAMP_PER_S = 6.0
_OFFSET = 0.015
_DARK_PER_S = 0.001
_READ_NOISE = 1.5e-4
_ELECTRON = 1e-5


class Detector:
    """680 to 745 nm, on a slightly curved axis. Its polynomial counts from `first_pixel`."""

    def __init__(
        self,
        cell: Cell,
        pixels: int,
        full_scale_counts: int,
        *,
        first_pixel: int = 0,
        seed: int | None = None,
    ) -> None:
        self._cell = cell
        self._full_scale = full_scale_counts
        self._random = np.random.default_rng(seed)
        step = 1 / (pixels - 1)
        x = np.polynomial.Polynomial([-first_pixel * step, step])
        curve = 680 + 67 * x - 1.8 * x**2 - 0.2 * x**3
        # Rounded as an instrument stores them, so that the axis it reports is the true one.
        self.coefficients = tuple(float(np.float32(c)) for c in curve.coef)
        numbers = np.arange(pixels, dtype=np.float64) + first_pixel
        self.wavelength_nm = np.polyval(self.coefficients[::-1], numbers).astype(np.float64)
        self._resolution_nm = max(0.15, 3 * 65 * step)
        self._light = lru_cache(maxsize=4)(self._compute_light)

    def expose(self, start: float, end: float) -> FloatArray:
        """Whole counts. The cell is seen as it was at the start, in all the light that fell."""
        state = self._cell.state_at(start)
        if state.lamp:
            strength = _LAMP_PER_S * (end - start)
        else:
            strength = _PEAK_PER_MJ * self._cell.dose_mj(start, end)
        light = self._light(state.lamp, state.sensor, state.pressure_gpa, state.temperature_k)
        signal = strength * state.brightness * light + _DARK_PER_S * (end - start)
        noise = np.sqrt(signal * _ELECTRON + _READ_NOISE**2)
        level = _OFFSET + signal + noise * self._random.standard_normal(signal.size)
        counts: FloatArray = np.rint(np.clip(level, 0, 1) * self._full_scale)
        return counts

    def _compute_light(
        self, lamp: str | None, sensor: Sensor, gpa: float, kelvin: float
    ) -> FloatArray:
        if lamp:
            return lamp_light(lamp, self.wavelength_nm, self._resolution_nm)
        return sensor_light(sensor, gpa, kelvin, self.wavelength_nm, self._resolution_nm)
