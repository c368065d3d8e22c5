"""Weighted least squares for lines on a parabola, with Gaussian priors.

This is Levenberg-Marquardt on the normal equations. It is written out because a frame allows
about a millisecond, and because the verdict needs the same Jacobian for its own questions.
"""

from collections.abc import Sequence
from functools import cache
from math import exp, inf, log, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.lines import (
    GAUSSIAN_REACH,
    LN2,
    LOG_HEIGHT,
    LOG_WIDTH,
    PER_LINE,
    POSITION,
    SHAPE,
    Background,
    Line,
    pack,
    unpack,
)

_BACKGROUND_TERMS = 3
_LONGEST_STEP = 0.7
"""In widths for a position; otherwise in the parameter itself."""
_POSITION_CARE = 3.0
"""Positions are settled this much more finely than the rest."""
_USUAL_SHAPE, _SHAPE_SIGMA = 0.65, 0.35
_LOG_WIDEST = log(20.0)
_LOG_HEIGHTS = (-30.0, 8.0)


class Tie(NamedTuple):
    """A belief that one parameter of line `a`, less that of line `b`, is `mean` ± `sigma`."""

    parameter: int
    a: int
    b: int
    mean: float
    sigma: float


class Problem:
    """One window's pixels, and the present estimate of its lines.

    `rows` holds the model's derivative by each parameter, and the residual last.
    """

    normal: FloatArray
    """The normal matrix, with the priors. It exists from the first `solve` on."""

    def __init__(
        self,
        x: FloatArray,
        y: FloatArray,
        lines: Sequence[Line],
        background: Background,
        ties: Sequence[Tie],
        narrowest_nm: float,
    ) -> None:
        self.x, self.y = x, y
        self._origin_nm = background.origin_nm
        self._log_narrowest = log(narrowest_nm)
        self.line_count = len(lines)
        self._size = size = PER_LINE * len(lines)
        self._p = [*pack(lines), *background[1:]]
        self.rows = np.empty((size + _BACKGROUND_TERMS + 1, x.size))
        self.rows[size] = 1.0
        t = np.subtract(x, self._origin_nm, out=self.rows[size + 1])
        np.multiply(t, t, out=self.rows[size + 2])
        self.residual: FloatArray = self.rows[-1]
        self._ties = ties
        self._prior = _prior_matrix(len(lines), tuple((*tie[:3], tie.sigma) for tie in ties))
        self._evaluate(self._p)

    @property
    def lines(self) -> tuple[Line, ...]:
        return unpack(self._p[: self._size])

    @property
    def background(self) -> Background:
        return Background(self._origin_nm, *self._p[self._size :])

    def signal(self, first: int = 0, stop: int | None = None) -> FloatArray:
        """The sum of some of the lines, or of all."""
        each = self.rows[LOG_HEIGHT : self._size : PER_LINE]
        total: FloatArray = np.add.reduce(each[first:stop])
        return total

    def solve(self, weight: FloatArray, tolerance: float, steps: int = 30) -> bool:
        """Step until no line moves by more than `tolerance`, and say whether that was reached.

        The last small step is taken along the derivatives, without evaluating the model again.
        """
        self.weight = weight
        cost, gradient = self._linearise(self._p)
        damping = 1e-6
        for _ in range(steps):
            step = self._step(gradient, damping)
            trial, length = self._moved(step.tolist())
            settled = length < tolerance or (step @ gradient < 0.01 and length < 0.1)
            if settled and damping < 0.01:
                self.residual -= step @ self.rows[:-1]
                self._p = trial
                return True
            before = self.rows.copy(), self.normal
            self._evaluate(trial)
            trial_cost, trial_gradient = self._linearise(trial)
            if trial_cost <= cost:
                self._p, gain, damping = trial, cost - trial_cost, damping / 10
                cost, gradient = trial_cost, trial_gradient
                if gain < 0.01 + 1e-6 * cost:
                    return True
            else:
                self.rows[:], self.normal = before
                damping = max(10 * damping, 0.003)
                if damping > 1e3:
                    return True
        return False

    def chi_square(self) -> float:
        """Of the pixels alone."""
        return float((self.residual * self.weight) @ self.residual)

    def divide(self, columns: FloatArray) -> FloatArray:
        """The covariance of the parameters, times these columns. NaN where it does not exist."""
        return _solved(self.normal, columns)

    def height_covariance(self) -> list[list[float]]:
        """Of the logarithms of the lines' heights, from the pixels alone, with shapes held."""
        linear = _linear_parameters(self._size)
        data = (self.normal - self._prior).take(linear, 0).take(linear, 1)
        count = self.line_count
        covariance: list[list[float]] = _solved(data, _identity(len(linear)))[:count].tolist()
        return covariance

    def _evaluate(self, p: list[float]) -> None:
        size, rows = self._size, self.rows
        columns = [
            (p[i], 2 * exp(-p[i + LOG_WIDTH]), exp(p[i + LOG_HEIGHT]), p[i + SHAPE])
            for i in range(0, size, PER_LINE)
        ]
        nm, per_half_width, height, shape = np.array(columns).T[:, :, None]
        u = (self.x - nm) * per_half_width
        u2 = u * u
        broadening = u2 + 1
        lorentzian = height / broadening
        gaussian = np.exp(np.minimum(u2, GAUSSIAN_REACH) * -LN2) * height
        np.subtract(lorentzian, gaussian, out=rows[SHAPE:size:PER_LINE])
        lorentzian *= shape
        gaussian *= 1 - shape
        np.add(lorentzian, gaussian, out=rows[LOG_HEIGHT:size:PER_LINE])
        fall = (lorentzian / broadening + LN2 * gaussian) * (u + u)
        np.multiply(fall, u, out=rows[LOG_WIDTH:size:PER_LINE])
        np.multiply(fall, per_half_width, out=rows[POSITION:size:PER_LINE])
        linear = np.array([0.0, 0.0, 1.0, 0.0] * len(columns) + p[size:])
        np.subtract(self.y, linear @ rows[:-1], out=self.residual)

    def _linearise(self, p: list[float]) -> tuple[float, FloatArray]:
        products = (self.rows * self.weight) @ self.rows.T
        self.normal = products[:-1, :-1] + self._prior
        cost, pull = float(products[-1, -1]), [0.0] * len(p)
        for parameter, a, b, mean, sigma in self._ties:
            i, j = PER_LINE * a + parameter, PER_LINE * b + parameter
            miss = (mean - p[i] + p[j]) / sigma
            cost += miss * miss
            pull[i] += miss / sigma
            pull[j] -= miss / sigma
        for i in range(SHAPE, self._size, PER_LINE):
            miss = (_USUAL_SHAPE - p[i]) / _SHAPE_SIGMA
            cost += miss * miss
            pull[i] += miss / _SHAPE_SIGMA
        return cost if cost == cost else inf, products[-1, :-1] + pull

    def _step(self, gradient: FloatArray, damping: float) -> FloatArray:
        damped = self.normal.copy()
        damped.flat[:: len(damped) + 1] *= 1 + damping
        _, step, failed = dposv(damped, gradient)
        return np.zeros_like(gradient) if failed else np.asarray(step)

    def _moved(self, step: list[float]) -> tuple[list[float], float]:
        """The parameters after a step that is kept short and in bounds, and its length."""
        p, length, position = self._p, 0.0, 0.0
        for i in range(0, self._size, PER_LINE):
            nm, width, height, shape = step[i : i + PER_LINE]
            position = max(position, abs(nm) * exp(-p[i + LOG_WIDTH]))
            length = max(length, position, abs(width), abs(height), 0.5 * abs(shape))
        share = _LONGEST_STEP / length if length > _LONGEST_STEP else 1.0
        moved = [old + share * change for old, change in zip(p, step, strict=True)]
        for i in range(0, self._size, PER_LINE):
            # The model is linear in the height itself, not in its logarithm.
            height = p[i + LOG_HEIGHT] + log1p(share * step[i + LOG_HEIGHT])
            moved[i + LOG_HEIGHT] = min(max(height, _LOG_HEIGHTS[0]), _LOG_HEIGHTS[1])
            moved[i + LOG_WIDTH] = min(max(moved[i + LOG_WIDTH], self._log_narrowest), _LOG_WIDEST)
        return moved, max(length, _POSITION_CARE * position)


def _solved(matrix: FloatArray, columns: FloatArray) -> FloatArray:
    _, solution, failed = dposv(matrix, columns)
    return np.full(columns.shape, np.nan) if failed else np.asarray(solution)


def significance(height_covariance: list[list[float]]) -> list[float]:
    """Each line's height over its error."""
    variances = (row[i] for i, row in enumerate(height_covariance))
    return [variance**-0.5 if variance > 0 else 0.0 for variance in variances]


_identity = cache(np.eye)


@cache
def _linear_parameters(size: int) -> NDArray[np.intp]:
    return np.array([*range(LOG_HEIGHT, size, PER_LINE), *range(size, size + _BACKGROUND_TERMS)])


@cache
def _prior_matrix(lines: int, ties: tuple[tuple[int, int, int, float], ...]) -> FloatArray:
    """The priors' part of the normal matrix. Ties must come from a small set of sigmas."""
    # The small terms keep a line that has faded away from making the matrix singular.
    diagonal = [0.1, 0.1, 0.1, _SHAPE_SIGMA**-2] * lines + [1e-12] * _BACKGROUND_TERMS
    matrix = np.diag(diagonal)
    for parameter, a, b, sigma in ties:
        pair = [PER_LINE * a + parameter, PER_LINE * b + parameter]
        matrix[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / sigma**2
    return matrix
