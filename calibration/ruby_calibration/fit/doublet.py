"""The fit of one candidate for the doublet, and of whatever disturbs it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, sqrt

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit import physics
from ruby_calibration.fit.frame import Frame, bridge
from ruby_calibration.fit.lines import (
    LOG_HEIGHT,
    LOG_WIDTH,
    POSITION,
    SHAPE,
    Background,
    Line,
    profile,
)
from ruby_calibration.fit.noise import variance_from_residual
from ruby_calibration.fit.solver import Problem, Tie, significance
from ruby_calibration.fit.spikes import spikes_in_residual
from ruby_calibration.fit.survey import NARROWEST_PIXELS

CLEAN_MISFIT = 0.025
"""Real lines differ from a pseudo-Voigt by up to this share of their height."""

_R2_WIDTH = 0.85
_FOREIGN_SHAPE_ERROR = 0.05
_MERGED_SHAPE_ERROR = 0.003
_MOST_ROUNDS = 5
_SMOOTH_PIXELS = 10
"""With fewer pixels to a line, a slightly wrong start would be measured as noise."""


@dataclass(frozen=True)
class Guess:
    """Where a fit starts."""

    ruby: tuple[Line, ...]
    """R1 and R2; R1 alone for cold ruby; R1 and R2 twice for two rubies."""
    others: tuple[Line, ...] = ()
    """Foreign lines. Those in the window are fitted too."""
    merged: bool = False
    """Lean on the usual splitting, since the spectrum cannot show it."""


@dataclass(frozen=True)
class Doublet:
    """A fitted candidate."""

    frame: Frame
    window: slice
    problem: Problem
    variance: FloatArray
    ruby: tuple[Line, ...]
    inside: tuple[Line, ...]
    """Foreign lines that were fitted with it."""
    outside: tuple[Line, ...]
    merged: bool
    converged: bool

    @property
    def r1(self) -> Line:
        return self.ruby[0]

    @property
    def r2(self) -> Line | None:
        return self.ruby[1] if len(self.ruby) > 1 else None

    @property
    def others(self) -> tuple[Line, ...]:
        return self.inside + self.outside

    @property
    def guess(self) -> Guess:
        return Guess(self.ruby, self.others, self.merged)

    @cached_property
    def sigmas(self) -> list[float]:
        """The significance of each line, R1's first."""
        return significance(self._height_covariance)

    @cached_property
    def joint_sigmas(self) -> float:
        """The significance of R1 and R2 together, which is high even where they are merged."""
        if self.r2 is None:
            return self.sigmas[0]
        (a, c, *_), (_, b, *_) = self._height_covariance[:2]
        square = (a + b - 2 * c) / (a * b - c * c) if a * b > c * c else 0.0
        return sqrt(max(square, 0.0))

    @cached_property
    def _height_covariance(self) -> list[list[float]]:
        return self.problem.height_covariance()

    @cached_property
    def misfit(self) -> float:
        """The largest smooth residual that noise does not explain, as a share of the height."""
        box = max(min(round(0.4 * self.r1.fwhm_nm / self.frame.pixel_nm), self.variance.size), 1)
        ones = np.ones(box)
        weight = self.problem.weight
        weights = np.correlate(weight, ones) + 1e-30
        sums = np.abs(np.correlate(self.problem.residual * weight, ones))
        largest = float(((sums - 4 * np.sqrt(weights)) / weights).max())
        return max(largest, 0.0) / max(line.height for line in self.ruby)

    @cached_property
    def has_outliers(self) -> bool:
        """Whether any one pixel is further from the model than noise and line shape allow."""
        beyond = np.abs(self.problem.residual) - 0.04 * self.problem.signal()
        beyond -= 5 * np.sqrt(self.variance)
        return bool((beyond * self.frame.usable[self.window]).max() > 0.01 * self.r1.height)


def usual_r2(r1: Line, temperature_k: float | None) -> Line:
    """The R2 that goes with this R1."""
    nm = r1.nm - physics.to_nm(physics.SPLITTING_PER_CM, r1.nm)
    ratio = max(physics.r2_ratio(temperature_k), 0.02)
    return Line(nm, _R2_WIDTH * r1.fwhm_nm, ratio * r1.height, r1.lorentzian)


def fit_doublet(frame: Frame, guess: Guess, window: slice | None = None) -> Doublet:
    """Fit roughly; then choose the window, measure the noise, and fit with proper weights.

    Window and weights follow from the rough fit, so the start has no bearing on the result.
    """
    count = len(guess.ruby)
    rough, span, outside = _pose(frame, guess, window, None)
    scale = max(frame.noise.sigma**2 * frame.noise.redundancy, (0.01 * guess.ruby[0].height) ** 2)
    rough.solve(_weight(frame, span, rough, count, scale), 0.2, steps=15)
    lines = rough.lines
    guess = Guess(lines[:count], lines[count:] + outside, guess.merged)
    return _weighted_fit(frame, guess, window, rough.background)


def resume_doublet(frame: Frame, guess: Guess) -> Doublet:
    """The same result in fewer steps, from a guess that is probably as good as a rough fit."""
    if guess.ruby[0].fwhm_nm < _SMOOTH_PIXELS * frame.pixel_nm:
        return fit_doublet(frame, guess)
    doublet = _weighted_fit(frame, guess, None, None)
    for old, new in zip(guess.ruby, doublet.ruby, strict=True):
        changes = (new.nm - old.nm) / old.fwhm_nm, new.fwhm_nm / old.fwhm_nm - 1
        if max(*map(abs, changes), abs(new.height / old.height - 1) / 2) > 0.04:
            return _weighted_fit(frame, doublet.guess, None, doublet.problem.background)
    return doublet


def _weighted_fit(
    frame: Frame, guess: Guess, window: slice | None, background: Background | None
) -> Doublet:
    count = len(guess.ruby)
    problem, span, outside = _pose(frame, guess, window, background)
    usable = frame.usable[span]
    residual = problem.residual if usable.all() else bridge(problem.x, problem.residual, ~usable)
    signal = problem.signal(0, count)
    variance = variance_from_residual(residual, signal, frame.noise)
    effective = variance * frame.noise.redundancy
    if guess.merged:
        # However bright, a merged line is not known to have our shape, so priors must keep a say.
        pixels = guess.ruby[0].fwhm_nm / frame.pixel_nm
        effective += pixels * (_MERGED_SHAPE_ERROR * signal) ** 2
    converged = problem.solve(_weight(frame, span, problem, count, effective), 0.035)
    lines = problem.lines
    ruby, inside = lines[:count], lines[count:]
    return Doublet(frame, span, problem, variance, ruby, inside, outside, guess.merged, converged)


def fit_without_spikes(frame: Frame, guess: Guess) -> Doublet:
    """Fit, leave out the pixels that prove to be spikes, and fit again."""
    doublet = fit_doublet(frame, guess)
    for _ in range(_MOST_ROUNDS):
        frame, window, problem = doublet.frame, doublet.window, doublet.problem
        usable = frame.usable[window]
        foreign = _FOREIGN_SHAPE_ERROR * problem.signal(len(doublet.ruby))
        spikes = np.zeros(frame.x.size, np.bool_)
        spikes[window] = usable & spikes_in_residual(
            bridge(problem.x, problem.residual, ~usable),
            np.sqrt(doublet.variance + foreign**2),
            problem.signal(),
            doublet.r1.fwhm_nm / frame.pixel_nm,
        )
        if rays := [line for line in doublet.inside if _is_ray(line, doublet)]:
            light = profile(rays, problem.x) ** 2
            spikes[window] |= usable & (light > np.maximum(9 * doublet.variance, light.max() / 400))
            guess = replace(guess, others=tuple(o for o in doublet.others if o not in rays))
        elif not spikes.any():
            break
        doublet = fit_doublet(frame.without(spikes), guess)
    return doublet


def _is_ray(line: Line, doublet: Doublet) -> bool:
    """Whether a foreign line has too few pixels to be fitted, and R1 enough to do without them."""
    pixel_nm = doublet.frame.pixel_nm
    return line.fwhm_nm < 1.3 * pixel_nm and doublet.r1.fwhm_nm > 7 * pixel_nm


def improvement(simple: Doublet, elaborate: Doublet) -> tuple[float, float]:
    """The fall in χ² between two fits of one window, and its share of the excess over noise."""
    weight = elaborate.problem.weight
    before, after = (float(weight @ fit.problem.residual**2) for fit in (simple, elaborate))
    noise = float(weight @ elaborate.variance)
    return before - after, (before - after) / max(before - noise, before - after, 1.0)


def loss(simple: Doublet, elaborate: Doublet) -> float:
    """What the simpler fit of a window leaves unexplained, as a share of the ruby's signal."""
    usable = simple.frame.usable[simple.window]
    before, after = (float(usable @ fit.problem.residual**2) for fit in (simple, elaborate))
    signal = elaborate.problem.signal(0, len(elaborate.ruby))
    return sqrt(max(before - after, 0.0) / (usable @ signal**2))


def as_merged(doublet: Doublet) -> Doublet:
    """Fit again, from the usual doublet with the same centre of gravity."""
    area = sum(line.area for line in doublet.ruby)
    centre = sum(line.nm * line.area for line in doublet.ruby) / area
    width = sum(line.fwhm_nm * line.area for line in doublet.ruby) / area
    r1 = Line(centre + 0.5, width, 0.65 * area / width)
    ruby = (r1, usual_r2(r1, None))
    guess = replace(doublet.guess, ruby=ruby, merged=True)
    return fit_doublet(doublet.frame, guess, doublet.window)


def _pose(
    frame: Frame, guess: Guess, window: slice | None, background: Background | None
) -> tuple[Problem, slice, tuple[Line, ...]]:
    window = window or _window(frame, guess.ruby)
    x, y = frame.x[window], frame.y[window]
    widest = 3 * guess.ruby[0].fwhm_nm
    inside = [o for o in guess.others if x[0] < o.nm < x[-1] and o.fwhm_nm < widest]
    outside = tuple(line for line in guess.others if line not in inside)
    if held := [line for line in outside if line.fwhm_nm < widest]:
        y = y - profile(held, x)
    background = background or Background(guess.ruby[0].nm, float(y.min()))
    lines = [*guess.ruby, *inside]
    narrowest_nm = NARROWEST_PIXELS * frame.pixel_nm
    return Problem(x, y, lines, background, _ties(frame, guess), narrowest_nm), window, outside


def _window(frame: Frame, ruby: Sequence[Line]) -> slice:
    """Wide enough to cost no precision, and no wider: the sidebands begin a few nm to the red."""
    width = min(ruby[0].fwhm_nm, physics.WIDEST_LINE_NM)
    margin = max(min(4 * width, 1.5 * width + 1.7), 6 * frame.pixel_nm, 0.3)
    places = [line.nm for line in ruby]
    return frame.span(min(places) - margin, max(places) + margin)


def _weight(
    frame: Frame, window: slice, problem: Problem, ruby_count: int, variance: FloatArray | float
) -> FloatArray:
    if problem.line_count > ruby_count:
        # A lamp line has the spectrometer's shape, whatever that is: trust its pixels less.
        variance = variance + (_FOREIGN_SHAPE_ERROR * problem.signal(ruby_count)) ** 2
    weight: FloatArray = frame.usable[window] / variance
    return weight


def _ties(frame: Frame, guess: Guess) -> list[Tie]:
    """Loose enough to matter only where the spectrum itself says little."""
    if len(guess.ruby) == 1:
        return []
    usual = usual_r2(Line(guess.ruby[0].nm, 1.0, 1.0), frame.temperature_k)
    splitting = guess.ruby[0].nm - usual.nm
    sigmas = (0.08, 0.1, 0.2) if guess.merged else (0.6, 0.25, 0.6)
    ties = [
        Tie(POSITION, 0, 1, splitting, sigmas[0]),
        Tie(LOG_WIDTH, 1, 0, log(usual.fwhm_nm), sigmas[1]),
        Tie(LOG_HEIGHT, 1, 0, log(usual.height), sigmas[2]),
        Tie(SHAPE, 1, 0, 0.0, 0.02),
    ]
    if len(guess.ruby) == 4:
        first = guess.ruby[0].nm - guess.ruby[1].nm
        ties += [
            Tie(POSITION, 2, 3, first, 0.03),
            Tie(LOG_WIDTH, 2, 0, 0.0, 0.1),
            Tie(LOG_WIDTH, 3, 1, 0.0, 0.1),
            Tie(LOG_HEIGHT, 3, 2, log(usual.height), 0.3),
            Tie(SHAPE, 2, 0, 0.0, 0.02),
            Tie(SHAPE, 3, 0, 0.0, 0.02),
        ]
    return ties
