"""The state behind a shock in a sample at rest, from the conservation laws."""

import math
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.pressure import (
    DECKER_1972,
    Calibration,
    Pressure,
    Values,
    numbers,
    plain,
    require_errors,
    require_positive,
    where,
)

__all__ = ["ShockState", "shock_state"]

# The laws hold at any pressure. The accuracy is the worse end of what the paper finds in practice.
_GAUGE = Calibration(
    name="the Hugoniot", citation=DECKER_1972, range_gpa=(0.0, math.inf), accuracy=0.032
)
_FASTEST_KM_PER_S = 200.0  # beyond it, the speed is in m/s


@dataclass(frozen=True)
class ShockState(Generic[Values]):
    """The pressure, V/V0 and the gain in internal energy."""

    pressure: Pressure[Values]
    volume_ratio: Values
    energy_kj_per_g: Values


def shock_state(
    shock_km_per_s: Values,
    particle_km_per_s: Values,
    density_g_per_cm3: float,
    *,
    shock_err_km_per_s: float | FloatArray = 0.0,
    particle_err_km_per_s: float | FloatArray = 0.0,
    initial_gpa: float = 0.0,
    yield_strength_gpa: float = 0.0,
) -> ShockState[Values]:
    """The state at a shock speed Us and a particle speed up; NaN unless 0 ≤ up < Us.

    The particle speed is half that of the free surface, within 3 %. With a yield strength, the
    pressure is the hydrostat's, two thirds of it below the stress along the shock.
    """
    require_positive(density_g_per_cm3=density_g_per_cm3)
    require_errors(
        shock_err_km_per_s=shock_err_km_per_s,
        particle_err_km_per_s=particle_err_km_per_s,
        initial_gpa=initial_gpa,
        yield_strength_gpa=yield_strength_gpa,
    )
    shock, particle = numbers(shock_km_per_s), numbers(particle_km_per_s)
    physical = (particle >= 0) & (particle < shock) & (shock < _FASTEST_KM_PER_S)
    shock, particle = where(physical, shock, math.nan), where(physical, particle, math.nan)
    stress = initial_gpa + density_g_per_cm3 * shock * particle
    error = np.hypot(shock * particle_err_km_per_s, particle * shock_err_km_per_s)
    return ShockState(
        _GAUGE.report(
            shock_km_per_s,
            stress - 2 * yield_strength_gpa / 3,
            density_g_per_cm3 * error,
            takes="speeds in km/s, of which the shock's is the greater",
        ),
        plain(1 - particle / shock),
        plain((stress + initial_gpa) * particle / shock / density_g_per_cm3 / 2),
    )
