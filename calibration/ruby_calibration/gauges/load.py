"""A press's load curve: pressure against load, through transitions at known pressures."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.pressure import (
    DECKER_1972,
    Calibration,
    Pressure,
    Values,
    numbers,
    require_errors,
    where,
)

__all__ = ["LoadCurve", "fit_load_curve"]


@dataclass(frozen=True)
class LoadCurve:
    """It holds for one press and one assembly, on rising load, in the unit that it was given.

    Attributes:
        coefficients: Of 1, the load and its square, in GPa.
        load_range: From the lowest point to the highest.
        scatter_gpa: The standard deviation of the points about the curve; NaN with none to spare.
    """

    coefficients: tuple[float, float, float]
    load_range: tuple[float, float]
    scatter_gpa: float

    def pressure(self, load: Values, load_err: float | FloatArray = 0.0) -> Pressure[Values]:
        """The pressure at a load; NaN below zero load, and past the top of the parabola."""
        require_errors(load_err=load_err)
        low, high = map(float, polynomial.polyval(self.load_range, self.coefficients))
        gauge = Calibration(
            name="the load curve",
            citation=f"the user's own points, by the method of {DECKER_1972}",
            range_gpa=(low, high),
        )
        given = numbers(load)
        with np.errstate(all="ignore"):
            value = polynomial.polyval(given, self.coefficients)
            rate = self.coefficients[1] + 2 * self.coefficients[2] * given
            value = where((rate > 0) & (given >= 0), value, math.nan)
            return gauge.report(load, value, rate * load_err, scale_err_gpa=self.scatter_gpa)


def fit_load_curve(
    load: ArrayLike, pressure_gpa: ArrayLike, degree: int | None = None
) -> LoadCurve:
    """Fit a line or a parabola; by default, the parabola from four different loads on.

    The curve is not tied to the origin, since the first of the load only closes the gaskets.
    """
    loads, known = np.atleast_1d(numbers(load), numbers(pressure_gpa))
    if loads.shape != known.shape or loads.ndim != 1:
        raise InputError("give one pressure for each load")
    if not np.all((loads >= 0) & (loads < 1e12) & (known >= 0) & (known < 1e4)):
        raise InputError("the loads and pressures of a load curve must be numbers, zero or more")
    distinct = np.unique(loads).size
    if degree is None:
        degree = 2 if distinct >= 4 else 1
    if degree not in (1, 2):
        raise InputError(f"a load curve has degree 1 or 2, not {degree}")
    if distinct <= degree:
        raise InputError(f"the load curve needs points at {degree + 1} loads, and has {distinct}")
    fitted, _ = polynomial.polyfit(loads, known, degree, full=True)
    c0, c1, c2 = map(float, [*fitted, 0.0][:3])
    if np.ptp(known) == 0 or np.any(c1 + 2 * c2 * loads <= 0):
        raise InputError(
            "the fitted pressure does not rise with load throughout: check which transition is "
            "which, or fit a line"
        )
    misses, spare = polynomial.polyval(loads, fitted) - known, loads.size - degree - 1
    return LoadCurve(
        (c0, c1, c2),
        (float(loads.min()), float(loads.max())),
        math.sqrt(misses @ misses / spare) if spare else math.nan,
    )
