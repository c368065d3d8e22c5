"""The free-piston gauge, the primary scale: a weight on a known area."""

import math
from dataclasses import dataclass

import numpy as np

from ruby_calibration._numerics import rising_root
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.pressure import (
    DECKER_1972,
    Calibration,
    Pressure,
    Values,
    numbers,
    require_errors,
    require_positive,
    where,
)

__all__ = ["FreePiston"]

_GAUGE = Calibration(name="the free-piston gauge", citation=DECKER_1972, range_gpa=(0.0, 2.5))
_ACCURACY_AT_GPA = ([0.8, 2.5], [0.0002, 0.0025])
_MOST_GPA = 25.0  # no piston bears it: the mass is in grams, or the area in m²


@dataclass(frozen=True, kw_only=True)
class FreePiston:
    """A piston of effective area A0(1 + α·ΔT)(1 + λP). Decker et al. write λ with the other sign.

    Attributes:
        area_mm2: A0, at zero pressure and the temperature at which it was measured.
        distortion_per_gpa: λ; above zero where the area grows with pressure.
        expansion_per_k: α, of the area.
        warming_k: ΔT, above the temperature of `area_mm2`.
        head_m: How far the piston stands above the sample, in a fluid of `fluid_kg_per_m3`.
    """

    area_mm2: float
    area_err_mm2: float = 0.0
    distortion_per_gpa: float = 0.0
    expansion_per_k: float = 0.0
    warming_k: float = 0.0
    gravity_m_per_s2: float = 9.80665
    air_kg_per_m3: float = 1.2
    weights_kg_per_m3: float = 8000.0
    head_m: float = 0.0
    fluid_kg_per_m3: float = 0.0

    def __post_init__(self) -> None:
        require_positive(
            area_mm2=self.area_mm2,
            gravity_m_per_s2=self.gravity_m_per_s2,
            weights_kg_per_m3=self.weights_kg_per_m3,
        )
        require_errors(
            area_err_mm2=self.area_err_mm2,
            air_kg_per_m3=self.air_kg_per_m3,
            fluid_kg_per_m3=self.fluid_kg_per_m3,
        )
        if not self.air_kg_per_m3 < self.weights_kg_per_m3 / 100:
            raise InputError("the densities are in kg/m3: about 1.2 for air and 8000 for steel")
        if not abs(self.expansion_per_k * self.warming_k) < 0.1:
            raise InputError("the expansion is a fraction per kelvin: about 2e-5 for steel")
        if self.head_m and not self.fluid_kg_per_m3:
            raise InputError("a head of fluid needs the fluid's density")

    def pressure(self, mass_kg: Values, mass_err_kg: float | FloatArray = 0.0) -> Pressure[Values]:
        """The pressure above ambient that floats a mass, the piston's own included."""
        require_errors(mass_err_kg=mass_err_kg)
        mass = numbers(mass_kg)
        newton_per_kg = self.gravity_m_per_s2 * (1 - self.air_kg_per_m3 / self.weights_kg_per_m3)
        area_mm2 = self.area_mm2 * (1 + self.expansion_per_k * self.warming_k)
        gpa_per_kg = newton_per_kg / area_mm2 / 1000
        head_gpa = self.fluid_kg_per_m3 * self.gravity_m_per_s2 * self.head_m * 1e-9
        with np.errstate(all="ignore"):
            value = rising_root(1.0, self.distortion_per_gpa, mass * gpa_per_kg)
            value = where((mass >= 0) & (value < _MOST_GPA), value, math.nan)
            error = gpa_per_kg * np.hypot(mass_err_kg, mass * self.area_err_mm2 / self.area_mm2)
            return _GAUGE.report(
                mass_kg,
                value + head_gpa,
                error / (1 + 2 * self.distortion_per_gpa * value),
                scale_err_gpa=value * np.interp(value, *_ACCURACY_AT_GPA, right=math.nan),
                takes="a mass in kg, on an area in mm2",
            )
