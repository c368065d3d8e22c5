"""Every line in a frame, whatever emitted it: take away the strongest, and look again."""

from collections.abc import Sequence

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit import physics
from ruby_calibration.fit.bumps import DETECTION_SIGMAS, tallest_bumps
from ruby_calibration.fit.frame import Frame, Mask, bridge
from ruby_calibration.fit.lines import Background, Line, profile
from ruby_calibration.fit.solver import Problem, significance
from ruby_calibration.fit.spikes import WIDEST_SPIKE_PIXELS

_MOST_BUMPS = 16
_MOST_NEIGHBOURS = 3
_COARSE_PIXEL_NM = 0.2
"""From here on, an ordinary ruby line is as narrow as a cosmic ray."""
_SHAPE_ERROR = 0.02
NARROWEST_PIXELS = 0.7


def survey(frame: Frame, sigma: FloatArray) -> tuple[Frame, list[Line]]:
    """The frame without the spikes that were met, and its lines, the tallest first."""
    lines: list[Line] = []
    ignored = np.zeros(frame.x.size, np.bool_)
    for _ in range(_MOST_BUMPS):
        explained = profile(lines, frame.x)
        hidden = ignored | (frame.clipped & (explained > 0.5 * frame.y))
        rest = bridge(frame.x, frame.y - explained, hidden)
        bumps = tallest_bumps(frame, rest, sigma, np.abs(explained))
        if not bumps or _is_negligible(bump := bumps[0], lines, frame):
            break
        near = sorted(lines, key=lambda line: abs(line.nm - bump.nm))[:_MOST_NEIGHBOURS]
        near = [line for line in near if line.overlaps(bump, 2.0)]
        far = [line for line in lines if line not in near]
        # A neighbour left out would distort the fit, but a spike's neighbours are more spikes.
        fresh = (
            bumps
            if bump.fwhm_nm > 2 * frame.pixel_nm or frame.pixel_nm > _COARSE_PIXEL_NM
            else [bump]
        )
        problem = _fit_lines(frame, sigma, [*fresh, *near], far)
        if (spike := _spike(frame, sigma, bump, problem)) is not None:
            frame = frame.without(spike)
            continue
        found = _credible(problem)
        if len(found) > len(near):
            lines = far + found
        else:
            ignored |= np.abs(frame.x - bump.nm) <= 1.2 * bump.fwhm_nm
    # What is wider is only the shape of the background.
    lines = [line for line in lines if line.fwhm_nm < 1.1 * physics.WIDEST_LINE_NM]
    return frame, sorted(lines, key=lambda line: -line.height)


def _is_negligible(bump: Line, lines: Sequence[Line], frame: Frame) -> bool:
    """Nothing this small beside two lines like a doublet could change the verdict."""
    return any(
        bump.height < 0.02 * b.height < 0.1 * a.height
        and abs(physics.to_per_cm(b.nm - a.nm, b.nm) - physics.SPLITTING_PER_CM) < 4
        and min(a.fwhm_nm, b.fwhm_nm) > WIDEST_SPIKE_PIXELS * frame.pixel_nm
        for a in lines
        for b in lines
    )


def _fit_lines(
    frame: Frame, sigma: FloatArray, lines: Sequence[Line], held: Sequence[Line]
) -> Problem:
    background = None
    for _ in range(3):
        margins = [2.5 * line.fwhm_nm + 4 * frame.pixel_nm for line in lines]
        window = frame.span(
            min(line.nm - margin for line, margin in zip(lines, margins, strict=True)),
            max(line.nm + margin for line, margin in zip(lines, margins, strict=True)),
        )
        x = frame.x[window]
        y = frame.y[window] - profile(held, x)
        background = Background(lines[0].nm, float(y.min()))
        problem = Problem(x, y, lines, background, (), NARROWEST_PIXELS * frame.pixel_nm)
        # Relative errors keep a tall line's misfit from outweighing a small neighbour.
        variance = sigma[window] ** 2 * frame.noise.redundancy
        variance += _SHAPE_ERROR**2 * (problem.signal() ** 2 + 0.1 * lines[0].height ** 2)
        problem.solve(frame.usable[window] / variance, 0.03, steps=12)
        grown = problem.lines[0].fwhm_nm > 1.6 * lines[0].fwhm_nm
        lines = problem.lines
        if not grown or lines[0].fwhm_nm > physics.WIDEST_LINE_NM:
            break
    return problem


def _credible(problem: Problem) -> list[Line]:
    return [
        line._replace(lorentzian=min(max(line.lorentzian, 0.0), 1.3))
        for line, sigmas in zip(
            problem.lines, significance(problem.height_covariance()), strict=True
        )
        if sigmas > 0.8 * DETECTION_SIGMAS
        and line.fwhm_nm < 1.5 * physics.WIDEST_LINE_NM
        and problem.x[0] - line.fwhm_nm < line.nm < problem.x[-1] + line.fwhm_nm
    ]


def _spike(frame: Frame, sigma: FloatArray, bump: Line, problem: Problem) -> Mask | None:
    """The pixels of a narrow bump that no line shape fits."""
    line = problem.lines[0]
    pixels = line.fwhm_nm / frame.pixel_nm
    if pixels > WIDEST_SPIKE_PIXELS + 1 or bump.fwhm_nm > 7 * frame.pixel_nm:
        return None
    window = frame.span(problem.x[0], problem.x[-1] + frame.pixel_nm / 2)
    is_coarse = frame.pixel_nm > _COARSE_PIXEL_NM
    reach = (1.4 if is_coarse else WIDEST_SPIKE_PIXELS - 0.4) * frame.pixel_nm
    close = (np.abs(problem.x - bump.nm) < reach) & frame.usable[window]
    excess = (problem.residual + problem.signal(0, 1)) * close
    misfit = np.abs(problem.residual * close) - 3 * sigma[window]
    is_ragged = misfit.max() > 0.15 * excess.max() and not is_coarse
    if pixels > 1.2 and not is_ragged:
        return None
    # What little is left over on a line is a matter for that line's own fit.
    excess[excess < 0.3 * problem.signal(1)] = 0.0
    spike = np.zeros(frame.x.size, np.bool_)
    spike[window] = excess > np.maximum(3 * sigma[window], 0.01 * excess.max())
    return spike if spike.any() else None
