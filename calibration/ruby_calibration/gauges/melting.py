"""Phase boundaries that give a pressure from the temperature of a transition."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ruby_calibration._numerics import slope
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.pressure import (
    DECKER_1972,
    SONG_2021,
    Calibration,
    Pressure,
    Values,
    numbers,
    require_errors,
    where,
)

__all__ = ["CURVES", "melting_pressure"]

_GPA_PER_KG_CM2 = 0.980665e-4


@dataclass(frozen=True, kw_only=True)
class _Curve(Calibration):
    formula: Callable[[FloatArray], FloatArray]
    zero_margin_gpa: float = 0.001


def _molinar(kelvin: FloatArray) -> FloatArray:
    d = kelvin - 234.309
    return d * (19.32835 + d * (0.0017068 + 0.000060867 * d)) / 1000


def _simon(kelvin: FloatArray) -> FloatArray:
    # The paper says kbar, but its constants are for kg/cm².
    pressure: FloatArray = (10**1.69765 * kelvin**1.21458 - 37663) * _GPA_PER_KG_CM2
    return pressure


def _alpha_beta(kelvin: FloatArray) -> FloatArray:
    celsius = kelvin - 273.15
    return 2.8464 + celsius * (0.0233 + 0.00006 * celsius)


_CURVES = {
    curve.name: curve
    for curve in (
        _Curve(
            name="mercury",
            formula=_molinar,
            range_gpa=(0.0, 1.2),
            citation="Molinar et al. 1980, Metrologia 16, 21",
        ),
        _Curve(
            name="mercury-simon",
            formula=_simon,
            range_gpa=(0.0, 2.5),
            accuracy=0.005,
            citation=DECKER_1972,
        ),
        _Curve(
            name="mercury-alpha-beta",
            formula=_alpha_beta,
            range_gpa=(2.84, 4.16),  # 0 to 50 °C: it is quoted for use at room temperature
            citation=SONG_2021,
        ),
        _Curve(
            name="ice-vi",
            formula=lambda kelvin: 0.6184 + 0.6614 * ((kelvin / 272.73) ** 4.69 - 1),
            range_gpa=(0.6184, 2.2),  # between the triple points with ice V and ice VII
            citation="Choukroun & Grasset 2007, J. Chem. Phys. 127, 124506",
        ),
    )
}
CURVES = tuple(_CURVES)


def melting_pressure(
    curve: str, temperature_k: Values, temperature_err_k: float | FloatArray = 0.0
) -> Pressure[Values]:
    """The pressure of the transition at a temperature, on one of `CURVES`.

    NaN where the curve would be below zero pressure, as it is for a temperature given in °C.
    """
    require_errors(temperature_err_k=temperature_err_k)
    boundary = _CURVES.get(curve.strip().lower())
    if boundary is None:
        raise InputError(f"no curve {curve!r}; choose from {', '.join(CURVES)}")
    kelvin = numbers(temperature_k)
    with np.errstate(all="ignore"):
        value, rate = boundary.formula(kelvin), slope(boundary.formula, kelvin)
        physical = (kelvin > 0) & (rate > 0) & (value > -boundary.zero_margin_gpa)
        return boundary.report(
            temperature_k,
            where(physical, value, math.nan),
            rate * temperature_err_k,
            takes="a temperature in kelvin, on the curve",
        )
