"""The manganin resistance gauge: P = a·x + b·x², with x = ΔR/R0."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration._numerics import rising_root
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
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

__all__ = ["ManganinCoil", "calibrate_manganin"]

_TYPICAL_A_GPA = 1 / 2.3e-2
_SPREAD_BETWEEN_WIRES = 0.2 / 2.3
_PLAUSIBLE_A_GPA = (25.0, 70.0)
_DRIFT_PER_K = 20e-6
# Beyond these changes in resistance the coil is shorted or open, whatever the formula says.
_WORKING_CHANGE = (-0.05, 0.5)


@dataclass(frozen=True, kw_only=True)
class ManganinCoil:
    """One coil. Wires differ, so each needs its own coefficients: see `calibrate_manganin`.

    Attributes:
        r0_ohm: The resistance at zero pressure.
        a_gpa: None takes a typical wire's 43.5 GPa, which is good to 9 %.
        accuracy: Of the coil's own calibration, as a fraction of the pressure.
        max_gpa: The top of the range. The quadratic is recommended to 2.5 GPa only.
        temperature_err_k: How far the coil may be from the temperature of `r0_ohm`.
    """

    r0_ohm: float
    a_gpa: float | None = None
    b_gpa: float = 0.0
    r0_err_ohm: float = 0.0
    accuracy: float = math.nan
    max_gpa: float = 2.5
    temperature_err_k: float = 0.0

    def __post_init__(self) -> None:
        require_positive(r0_ohm=self.r0_ohm, max_gpa=self.max_gpa)
        require_errors(
            r0_err_ohm=self.r0_err_ohm,
            accuracy=self.accuracy,
            temperature_err_k=self.temperature_err_k,
        )
        if not _PLAUSIBLE_A_GPA[0] < self._a < _PLAUSIBLE_A_GPA[1]:
            raise InputError(
                f"a is {self._a:.4g} GPa, where manganin has 40 to 48: check that pressures are "
                "in GPa, not kbar, and check R0"
            )
        if not abs(self.b_gpa) < 5 * self._a:
            raise InputError(f"b is {self.b_gpa:.4g} GPa, where manganin has about 34")

    @property
    def _a(self) -> float:
        return _TYPICAL_A_GPA if self.a_gpa is None else self.a_gpa

    def pressure(
        self, resistance_ohm: Values, resistance_err_ohm: float | FloatArray = 0.0
    ) -> Pressure[Values]:
        """The pressure at a resistance; NaN for that of a shorted or open coil."""
        require_errors(resistance_err_ohm=resistance_err_ohm)
        gauge = Calibration(
            name="the manganin gauge",
            citation=DECKER_1972,
            range_gpa=(0.0, self.max_gpa),
            accuracy=_SPREAD_BETWEEN_WIRES if self.a_gpa is None else self.accuracy,
        )
        with np.errstate(all="ignore"):
            ratio = numbers(resistance_ohm) / self.r0_ohm
            x = ratio - 1
            slope = self._a + 2 * self.b_gpa * x
            x_err = np.hypot(
                np.hypot(resistance_err_ohm, ratio * self.r0_err_ohm) / self.r0_ohm,
                ratio * _DRIFT_PER_K * self.temperature_err_k,
            )
            working = (x > _WORKING_CHANGE[0]) & (x < _WORKING_CHANGE[1]) & (slope > 0)
            value = where(working, x * (self._a + self.b_gpa * x), math.nan)
            return gauge.report(
                resistance_ohm,
                value,
                slope * x_err,
                takes=f"a resistance from {self.r0_ohm:g} ohm up, of a coil that is whole",
            )

    def resistance_ohm(self, pressure_gpa: Values) -> Values:
        """The resistance at a pressure."""
        with np.errstate(all="ignore"):
            change = rising_root(self._a, self.b_gpa, numbers(pressure_gpa))
        resistance: Values = plain(self.r0_ohm * (1 + change))
        return resistance


def calibrate_manganin(
    resistance_ohm: ArrayLike, pressure_gpa: ArrayLike, r0_ohm: float
) -> ManganinCoil:
    """A coil's coefficients from its resistance at known pressures, best above 1 GPa.

    One point gives a line and two the usual quadratic. More are fitted by least squares, and
    their scatter gives the accuracy. The range ends at the highest point.
    """
    resistance, known = np.atleast_1d(numbers(resistance_ohm), numbers(pressure_gpa))
    if resistance.shape != known.shape or resistance.ndim != 1 or not known.size:
        raise InputError("give one pressure for each resistance")
    require_positive(r0_ohm=r0_ohm, resistance_ohm=resistance, pressure_gpa=known)
    x = resistance / r0_ohm - 1
    if np.any(x <= 0):
        raise InputError(f"under pressure the resistance must be above R0 ({r0_ohm:g} ohm)")
    terms = min(np.unique(known).size, 2)
    design = np.column_stack([x, x**2][:terms])
    coefficients, _, rank, _ = np.linalg.lstsq(design, known)
    if rank < terms:
        raise InputError("one resistance is given for different pressures")
    spare = known.size - terms
    misses = design @ coefficients / known - 1
    return ManganinCoil(
        r0_ohm=r0_ohm,
        a_gpa=float(coefficients[0]),
        b_gpa=float(coefficients[1]) if terms == 2 else 0.0,
        accuracy=math.sqrt(misses @ misses / spare) if spare else math.nan,
        max_gpa=float(known.max()),
    )
