"""The regression of Piermarini et al. 1975: is pressure linear in the shift, and how steep?"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.optical.fitting.points import checked_points
from ruby_calibration.pressure import require_errors

_NOMINAL_GPA_PER_NM = 2.74


@dataclass(frozen=True)
class Term:
    """The coefficient of one power of the shift, in GPa over that power of nm.

    Attributes:
        err: One sigma, scaled to the scatter of the points.
        interval95: The half-width of the 95 % interval, by Student's t.
        p_value: The chance of so large a `t` if the coefficient were zero.
    """

    value: float
    err: float
    interval95: float
    t: float
    p_value: float


@dataclass(frozen=True)
class Regression:
    """Two weighted fits, each a `Term` for every power of the shift in it."""

    linear: dict[int, Term]
    quadratic: dict[int, Term]

    @property
    def is_curved(self) -> bool:
        """Whether the quadratic term differs from zero at the 95 % level."""
        return self.quadratic[2].p_value < 0.05


def regress(
    shift_nm: ArrayLike,
    pressure_gpa: ArrayLike,
    pressure_err_gpa: ArrayLike = 0.0,
    shift_err_nm: ArrayLike = 0.0,
    *,
    intercept: bool = False,
) -> Regression:
    """Fit pressure to the shift, weighted by both errors; with none, all points weigh the same.

    Both fits pass through the origin unless `intercept` is set.
    """
    shift, pressure = checked_points(shift_nm, pressure_gpa)
    require_errors(pressure_err_gpa=pressure_err_gpa, shift_err_nm=shift_err_nm)
    sigma = np.hypot(pressure_err_gpa, _NOMINAL_GPA_PER_NM * np.asarray(shift_err_nm))
    sigma = np.broadcast_to(sigma if np.any(sigma) else 1.0, shift.shape)
    # A fit through the origin learns nothing from the origin itself, which has no error either.
    used = (shift != 0) | intercept
    shift, pressure, sigma = shift[used], pressure[used], sigma[used]
    if not np.all(sigma > 0):
        raise InputError("give every point an error above zero, or give none")
    powers = [0, 1, 2] if intercept else [1, 2]
    if np.unique(shift).size <= len(powers):
        raise InputError(f"the regression needs points at {len(powers) + 1} different shifts")
    return Regression(
        _fit(shift, pressure, sigma, powers[:-1]), _fit(shift, pressure, sigma, powers)
    )


def _fit(x: FloatArray, y: FloatArray, sigma: FloatArray, powers: list[int]) -> dict[int, Term]:
    design = np.power.outer(x, powers) / sigma[:, None]
    estimator = np.linalg.pinv(design)
    values = estimator @ (y / sigma)
    misses, freedom = y / sigma - design @ values, x.size - len(powers)
    # On exact points, rounding alone must not make a term significant.
    scatter = max(math.sqrt(misses @ misses / freedom), 1e-12 * np.abs(y / sigma).max())
    errors = scatter * np.linalg.norm(estimator, axis=1)
    return {
        power: Term(
            value=float(value),
            err=float(err),
            interval95=float(err * special.stdtrit(freedom, 0.975)),
            t=float(value / err),
            p_value=float(2 * special.stdtr(freedom, -abs(value / err))),
        )
        for power, value, err in zip(powers, values, errors, strict=True)
    }
