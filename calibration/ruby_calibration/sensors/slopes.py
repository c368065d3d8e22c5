"""Where a frame rises or falls most steeply, at the finest scale that its noise allows."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ruby_calibration.arrays import FloatArray
from ruby_calibration.spectrum.frame import Frame

_SCALES_PER_CM = (1.0, 2.0, 4.0, 8.0)
_BEST_SHAPE = 1e-4
"""Of the frame's height. No real band is smoother than this, however clean the data."""
_MIN_SIGMAS = 8.0
_CLEAR_SIGMAS = 20.0
_MAX_FWHM_PER_CM = 70.0
_MAX_STEPS = 20


class Step(NamedTuple):
    """An extreme of dI/dω."""

    position: float
    err: float
    fwhm: float
    """Of the extreme in dI/dω."""
    height: float
    sigmas: float
    scale: float
    """The sigma of the smoothing under which it was measured."""


def find_steps(frame: Frame) -> tuple[list[Step], list[Step]]:
    """The rises and the falls, each in ascending order."""
    rises: list[list[Step]] = []
    falls: list[list[Step]] = []
    limit = min(frame.x.size / 16, 200.0)
    scales = {min(max(scale / frame.step, 0.9), limit) for scale in _SCALES_PER_CM}
    for pixels in sorted(scales):
        slope = ndimage.gaussian_filter1d(frame.y, pixels, order=1, mode="nearest")
        white = np.maximum(frame.floor, _BEST_SHAPE) / np.sqrt(4 * np.sqrt(np.pi) * pixels**3)
        noise = np.maximum(white, 0.8 * _ripple(slope, 3 * pixels))
        rises.append(_extremes(frame, slope, noise, pixels))
        falls.append(_extremes(frame, -slope, noise, pixels))
    return _best_views(rises), _best_views(falls)


def _ripple(values: FloatArray, lag: float) -> float:
    """The scatter of smoothed values over `lag` pixels, in the quieter part of them.

    Fringes and a detector's fixed pattern are noise too, though next neighbours agree on them.
    """
    lag = max(min(round(lag), values.size // 4), 1)
    rough = np.abs(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / np.sqrt(6)
    # A third of |normal noise| is below 0.431 sigma.
    return float(np.partition(rough, rough.size // 3)[rough.size // 3] / 0.431)


def _extremes(frame: Frame, slope: FloatArray, noise: FloatArray, pixels: float) -> list[Step]:
    tops = signal.argrelmax(slope)[0]
    reach = int(np.clip(3 * _MAX_FWHM_PER_CM / frame.step, 9, 2 * slope.size))
    prominence, *bases = signal.peak_prominences(slope, tops, reach)
    # Between two rises lies a pause, which is prominent but is no fall.
    trend = np.median(slope)
    prominence = np.minimum(prominence, 1.3 * (slope[tops] - trend))
    sigmas = prominence / noise[tops]
    kept = np.flatnonzero(sigmas > _MIN_SIGMAS)
    kept = kept[np.argsort(-sigmas[kept])][:_MAX_STEPS]
    shape = (prominence[kept], bases[0][kept], bases[1][kept])
    widths = signal.peak_widths(slope, tops[kept], 0.5, shape)[0]
    # The middle of the top fifth follows the extreme, and is steadier than one pixel.
    _, _, left, right = signal.peak_widths(slope, tops[kept], 0.2, shape)
    positions = np.interp((left + right) / 2, np.arange(slope.size), frame.x)
    steps = []
    for index, position, width in zip(kept, positions, widths, strict=True):
        fwhm = float(width * frame.step)
        err = fwhm * max(0.7, 0.2 * width / pixels) / sigmas[index]
        height = (slope[tops[index]] - trend) * width
        if fwhm < _MAX_FWHM_PER_CM:
            values = (position, err, fwhm, height, sigmas[index], pixels * frame.step)
            steps.append(Step(*map(float, values)))
    return steps


def _best_views(by_scale: list[list[Step]]) -> list[Step]:
    """One entry for each step. Smoothing shifts a lopsided step, so the finest clear view wins."""
    best: list[Step] = []
    for steps in by_scale:
        for step in steps:
            same = [seen for seen in best if abs(seen.position - step.position) < 0.7 * step.fwhm]
            if not same:
                best.append(step)
            elif len(same) == 1 and step.scale < 2.1 * same[0].scale:
                finer = same[0]
                view = step if finer.sigmas < min(_CLEAR_SIGMAS, step.sigmas) else finer
                err = float(np.hypot(view.err, 0.6 * (step.position - finer.position)))
                best[best.index(finer)] = view._replace(err=err)
    return sorted(best)
