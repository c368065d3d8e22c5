"""The procedure behind Ruby2020: P = A·ε(1 + B·ε), with A from low pressures and B from all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.optical import Gauge, Scale
from ruby_calibration.optical.fitting.points import checked_points
from ruby_calibration.optical.forms import Quadratic

_MIN_POINTS = 3  # on either side of the split
_START_B = 5.63
_ROUNDS = 5  # B only weights the low points, so each round gains several digits


@dataclass(frozen=True)
class ScaleFit:
    """The constants of a scale. Errors are one sigma, from the scatter alone.

    Attributes:
        b_by_method: B from each method's points alone. Their spread shows the systematic error.
        residuals_gpa: Each point's pressure less the scale's.
        outliers: The positions of points far outside the scatter. They are still in the fit.
    """

    a_gpa: float
    a_err_gpa: float
    b: float
    b_err: float
    b_by_method: dict[str, float]
    low_points: int
    max_gpa: float
    residuals_gpa: FloatArray
    outliers: tuple[int, ...]

    @property
    def rms_gpa(self) -> float:
        """The scatter of the points about the scale."""
        return math.sqrt(np.mean(self.residuals_gpa**2))

    def scale(self, name: str, *, accuracy: float = math.nan, citation: str = "") -> Scale:
        """The scale, for `Gauge` or `scale_to_json`. `accuracy` is a fraction of the pressure."""
        return Scale(
            name=name,
            form=Quadratic(self.a_gpa, self.b),
            range_gpa=(0.0, self.max_gpa),
            accuracy=accuracy,
            citation=citation or f"{name}, by the procedure of Shen et al. 2020",
        )


def fit_scale(
    shift_nm: ArrayLike,
    pressure_gpa: ArrayLike,
    methods: Sequence[str] | None = None,
    *,
    lambda0_nm: float = 694.25,
    split_gpa: float = 12.0,
    fixed_b: float | None = None,
) -> ScaleFit:
    """Fit A below `split_gpa` with B fixed, and then B to all points with A fixed.

    Args:
        shift_nm: R1 less its position at zero pressure.
        pressure_gpa: From the calibrant at the same load.
        methods: A label for each point. Every method weighs the same, however many points it has.
        lambda0_nm: R1 at zero pressure.
        split_gpa: Helium is still liquid, and so hydrostatic, below 12 GPa.
        fixed_b: The B of the first step. By default it is the B that the second step returns,
            so that the result owes nothing to an earlier scale.
    """
    shift, pressure = checked_points(shift_nm, pressure_gpa)
    strain = shift / Gauge(reference=lambda0_nm).zero_position
    labels = np.array([""] * shift.size if methods is None else methods, dtype=str)
    if labels.shape != shift.shape:
        raise InputError("give one method for each point")
    if fixed_b is not None and not 0 <= fixed_b <= 20:
        raise InputError(f"the fixed B is {fixed_b:g}, where ruby has about 5.6")
    low = pressure < split_gpa
    for side, chosen in (("below", low & (shift > 0)), ("above", ~low)):
        if (count := np.unique(shift[chosen]).size) < _MIN_POINTS:
            raise InputError(
                f"{count} different points {side} {split_gpa:g} GPa: the procedure needs "
                f"{_MIN_POINTS} on either side. For low pressures alone, use the regression"
            )
    names, which, counts = np.unique(labels, return_inverse=True, return_counts=True)

    # Each step is one equation, linear in A and A·B, so the two are solved together.
    design = np.column_stack([strain, strain**2])
    b = _START_B if fixed_b is None else fixed_b
    for _ in range(_ROUNDS if fixed_b is None else 1):
        steps = np.array([low * strain * (1 + b * strain), strain**2 / counts[which]])
        system = steps @ design
        if fixed_b is not None:
            system[0] = steps[0] @ steps[0], 0.0
        estimator = np.linalg.solve(system, steps)
        a, ab = estimator @ pressure
        b = ab / a

    residuals = pressure - design @ (a, ab)
    # Each point brings its own scatter (the HC3 estimate), which grows with pressure.
    left_out = residuals / (1 - np.sum(design * estimator.T, axis=1))
    influence = np.array([estimator[0], (estimator[1] - b * estimator[0]) / a]) * left_out
    a_err, b_err = np.linalg.norm(influence, axis=1)
    lift = np.bincount(which, strain**2 * (pressure / a - strain))
    leverage = np.bincount(which, strain**4)
    reaches_high = np.bincount(which, ~low) > 0
    relative = np.abs(left_out) / np.maximum(pressure, split_gpa)
    outlying = relative > max(6 * 1.4826 * np.median(relative), 0.025)
    return ScaleFit(
        a_gpa=float(a),
        a_err_gpa=float(a_err),
        b=float(b),
        b_err=float(b_err),
        b_by_method={
            str(names[i]): float(lift[i] / leverage[i])
            for i in np.flatnonzero(reaches_high & (leverage > 0))
        },
        low_points=int(low.sum()),
        max_gpa=float(pressure.max()),
        residuals_gpa=residuals,
        outliers=tuple(np.flatnonzero(outlying).tolist()),
    )
