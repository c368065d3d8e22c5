"""The stretch of a frame in which lines are fitted, and what a fit leaves over in it.

No real line is a pseudo-Voigt. So that a bright one does not call for a second line to mend its
shape, each line adds a tolerance to the noise, and χ² counts only what lies beyond both.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray, Mask
from ruby_calibration.spectrum import solver
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.kernel import kernel
from ruby_calibration.spectrum.noise import HEAVY_SMOOTHING
from ruby_calibration.spectrum.solver import Line

TOLERANCE = 0.022
"""The share of a line's height by which its shape may be wrong, over half its width."""
_POINTS_PER_FWHM = 8
_MOST_POINTS = 300
# The rows of a window's points. After x and y come variances, infinite where a point is left out.
X, Y, _NOISE, _SHAPE, _FLOOR = range(5)

Start = tuple[float, ...]
"""A `Line` to start from, the usual one, and the leeway about that, end to end."""
_NOTHING = (0.0,) * solver.FIELDS
_ANY_LINE = (*Line(0.0, 0.0, 0.0), inf, inf, inf, 0.4, *_NOTHING[4:])


def single(line: Line) -> Start:
    """A line of any height, place and width, without a partner."""
    return line[:4] + _ANY_LINE[4 : solver.FIELDS] + _ANY_LINE


def gaussian(line: Line) -> Start:
    """The same for a line of so few pixels that its shape cannot be fitted."""
    return (*Line(*line[:3], 0.0), *_NOTHING, inf, inf, inf, *_NOTHING[3:])


def held(line: Line) -> Start:
    """A line that is known already."""
    return line + _NOTHING + _NOTHING


class Solution(NamedTuple):
    """Lines as fitted to a window."""

    lines: list[Line]
    errors: list[list[float]]
    """For each line, rows `ERROR` and `NOISE` of its table, end to end after `VALUE`."""
    curves: FloatArray
    """The light of the lines, and the whole model."""
    chi2: float
    worst_sigmas: float
    """Of any stretch that stands above the model or below it."""
    bump_sigmas: float
    bump: Line
    """Where another line would help most."""
    misfit: float
    """The rms by which the model misses the lines beyond the noise, against their height."""
    sigmas: float
    """Of all the lines together, over the noise."""
    snr: float
    noise_factor: float
    """The noise that the residual shows, against that which weighed the points."""

    def error(self, index: int, field: int) -> float:
        """One sigma, from the noise, the tolerance and the priors."""
        return self.errors[index][solver.FIELDS * solver.ERROR + field]

    def noise(self, index: int, field: int) -> float:
        """One sigma of the scatter from frame to frame."""
        return self.errors[index][solver.FIELDS * solver.NOISE + field] * self.noise_factor


class Window(NamedTuple):
    """Pixels in bins, as wide as the sharpest line allows."""

    frame: Frame
    span: slice
    points: FloatArray
    terms: int
    """Of the background's polynomial."""
    ripple: float
    """The variance of the background's undulations, times their length."""
    smoothing: float
    """As the frame's, or 0 where it leaves the shot noise beyond measuring."""

    def solve(self, starts: Sequence[Start], tolerant: float = 1.0) -> Solution:
        """Fit these lines, under this share of the tolerance. χ² is always under the whole."""
        points, table = self.points, np.array(starts, np.float64)
        curves = np.empty((3, points.shape[1]))
        solver.solve(points, tolerant, table, self.terms, curves)
        chi2, worst, rise, height, centre, fwhm, *rest = _assess(points, curves, self.smoothing)
        rows = table.tolist()
        lines = [Line._make(row[: solver.FIELDS]) for row in rows]
        return Solution(lines, rows, curves, chi2, worst, rise, Line(height, centre, fwhm), *rest)

    def below(self, level: float) -> "Window":
        """The same without the points above this level."""
        points = self.points.copy()
        points[_NOISE, points[Y] > level] = inf
        return self._replace(points=points)

    def sigmas_above(self, model: FloatArray) -> FloatArray:
        """By how much each point exceeds a model, over noise and tolerance."""
        above: FloatArray = (self.points[Y] - model) / np.sqrt(self.points[_NOISE:_FLOOR].sum(0))
        return above


def cut(
    frame: Frame, span: slice, lines: Sequence[Line], terms: int, ripple: float = 0.0
) -> Window:
    """For lines about like these, on a polynomial of so many terms."""
    pixels, sharpest = span.stop - span.start, min([line.fwhm for line in lines]) / frame.step
    per_bin = max(int(sharpest / _POINTS_PER_FWHM), pixels // _MOST_POINTS + 1)
    points, shapes = np.empty((5, -(-pixels // per_bin))), np.array(lines)
    _gather(frame.x, frame.rows, frame.unusable, span.start, span.stop, shapes, ripple, points)
    is_rough = frame.smoothing < (HEAVY_SMOOTHING if per_bin == 1 else 1.1)
    return Window(frame, span, points, terms, ripple, frame.smoothing * is_rough)


@kernel
def _gather(
    x: FloatArray,
    rows: FloatArray,
    unusable: Mask,
    start: int,
    stop: int,
    lines: FloatArray,
    ripple: float,
    points: FloatArray,
) -> None:
    y, floor, noise = rows[0], rows[1], rows[2]
    per_bin = -((start - stop) // points.shape[1])
    width = per_bin * (x[stop - 1] - x[start]) / (stop - start - 1)
    for j in range(points.shape[1]):
        first = min(start + j * per_bin, stop - 1)
        count = sum_x = sum_y = variance = 0.0
        for i in range(first, min(first + per_bin, stop)):
            if not unusable[i]:
                count, variance = count + 1, variance + noise[i] ** 2
                sum_x, sum_y = sum_x + x[i], sum_y + y[i]
        at, allowed = sum_x / count if count else x[first], 0.0
        for k in range(lines.shape[0]):
            height, fwhm = TOLERANCE * lines[k, 0], lines[k, 2] + 0.6 * lines[k, 7]
            far, far_partner = 2 * (at - lines[k, 1]) / fwhm, 2 * lines[k, 5] / fwhm
            near = 1 / (1 + far**2) + lines[k, 4] ** 2 / (1 + (far + far_partner) ** 2)
            allowed += height * height * max(0.5 * fwhm / width, 2.0) * near
        points[X, j], points[Y, j] = at, sum_y / count if count else y[first]
        points[_NOISE, j] = variance / count**2 + ripple / width if count else inf
        points[_SHAPE, j], points[_FLOOR, j] = allowed, floor[first] ** 2 / max(count, 1.0)


@kernel
def _assess(points: FloatArray, curves: FloatArray, smoothing: float) -> tuple[float, ...]:
    """The fields of a `Solution` from `chi2` on, with the bump's height, centre and width."""
    x, n, light, weight = points[X], points.shape[1], curves[0], curves[2]
    work = np.empty((3, n + 1))
    rest, pull, total = work[0], work[1], work[2]
    pull[0] = total[0] = chi2 = top = alike = lit = chance = 0.0
    for i in range(n):
        rest[i], tolerant = points[Y, i] - curves[1, i], 1 / (points[_NOISE, i] + points[_SHAPE, i])
        pull[i + 1], total[i + 1] = pull[i] + rest[i] * tolerant, total[i] + tolerant
        chi2, top = chi2 + rest[i] ** 2 * tolerant, max(top, light[i])
        if i and weight[i] * weight[i - 1] > 0:
            # Noise differs from one point to the next, and misfit does not.
            alike, lit = alike + light[i] * rest[i] * rest[i - 1], lit + light[i]
            chance += (light[i] * points[_NOISE, i]) ** 2

    best, worst, low, high, box = 0.0, 0.0, 0, 1, 1
    while 5 * box <= n:
        for i in range(0, n - box + 1, max(box // 2, 1)):
            rise = pull[i + box] - pull[i]
            score = rise * rise / (total[i + box] - total[i] + 1e-300)
            worst = max(worst, score)
            if rise > 0 and score > best:
                best, low, high = score, i, i + box
        box *= 2

    # The shot noise: how much rougher the residual is where there is light.
    excess, exposed, run = 0.0, 1e-300, 0
    for i in range(n):
        run = run + 1 if weight[i] > 0 else 0
        if run > 4:
            rough = rest[i] + rest[i - 4] - 4 * (rest[i - 1] + rest[i - 3]) + 6 * rest[i - 2]
            share = max(light[i - 2], 0.0) / (abs(light[i - 2]) + 0.25 * top) ** 2
            excess += share * ((rough * smoothing) ** 2 / 70 - points[_FLOOR, i - 2])
            exposed += share * light[i - 2]
    gain, signal, loudest, real, assumed = max(excess / exposed, 0.0), 0.0, 1e-300, 0.0, 1e-300
    for i in range(1, n - 1):
        if weight[i] > 0:
            variance = points[_FLOOR, i] + gain * abs(light[i]) if smoothing else points[_NOISE, i]
            signal, loudest = signal + light[i] ** 2 / variance, max(loudest, variance)
            leverage = ((light[i + 1] - light[i - 1]) * weight[i]) ** 2
            real, assumed = real + leverage * variance * weight[i] ** 2, assumed + leverage
    return (
        chi2,
        sqrt(worst),
        sqrt(best),
        1.3 * (pull[high] - pull[low]) / (total[high] - total[low] + 1e-300),
        (x[low] + x[high - 1]) / 2,
        max(high - low, 1.3) * (x[n - 1] - x[0]) / n,
        sqrt(max(alike - 1.5 * sqrt(chance), 0.0) / (lit + 1e-300)) / (top + 1e-300),
        sqrt(signal),
        top / sqrt(loudest),
        sqrt(real / assumed),
    )
