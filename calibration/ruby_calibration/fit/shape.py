"""Explanations for a doublet that its two lines fit badly: clipping, or a second ruby."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_closing

from ruby_calibration.fit.doublet import Doublet, Guess, fit_doublet, improvement
from ruby_calibration.fit.frame import Frame, Mask
from ruby_calibration.fit.identity import could_pair
from ruby_calibration.fit.lines import Line

_LEAST_SECOND_RUBY = 0.08


def with_plateau_clipped(frame: Frame) -> Frame:
    """Find a ceiling that subtracting a dark frame, or averaging, has left slightly uneven.

    A line's top is round. A ceiling is flat right up to flanks that are already steep.
    """
    y = frame.y
    top = int(y.argmax())
    height = y[top] - np.median(
        y[frame.span(frame.x[top] - 15, frame.x[top] + 15)].clip(max=y[top])
    )
    band = max(6 * frame.noise.sigma, 0.01 * height)
    if frame.clipped.any() or band > 0.06 * height:
        return frame
    near_top = binary_closing(y > y[top] - band, np.ones(2)) | (y > y[top] - band)
    flat = _run_length(near_top, top)
    # Four times deeper, a parabola is twice as wide.
    if flat < 5 or _run_length(y > y[top] - 4 * band, top) > 1.15 * flat + 1:
        return frame
    return replace(frame, clipped=near_top, usable=frame.usable & ~near_top)


def _run_length(mask: Mask, index: int) -> int:
    gaps = np.flatnonzero(~np.r_[False, mask, False]) - 1
    after = int(gaps.searchsorted(index))
    return int(gaps[after] - gaps[after - 1] - 1)


def as_two_rubies(doublet: Doublet) -> Doublet | None:
    """Two overlapping doublets, the brighter first, if they explain most of the misfit."""
    r1, r2 = doublet.ruby
    wide = [line for line in doublet.inside if line.fwhm_nm > 0.45 * r1.fwhm_nm]
    others = tuple(line for line in doublet.others if line not in wide)
    single = fit_doublet(doublet.frame, Guess(doublet.ruby, others), doublet.window)
    best, most = None, 40.0
    for ruby in _starts(r1, r2, wide):
        twin = fit_doublet(doublet.frame, Guess(ruby, others), doublet.window)
        gain, share = improvement(single, twin)
        first, second = sorted((twin.ruby[:2], twin.ruby[2:]), key=lambda pair: -pair[0].height)
        is_pair = could_pair(*first) and could_pair(*second)
        is_seen = second[0].height > _LEAST_SECOND_RUBY * first[0].height
        if gain > most and share > 0.75 and is_pair and is_seen:
            best, most = first + second, gain
    return best and fit_doublet(doublet.frame, Guess(best, others))


def _starts(r1: Line, r2: Line, wide: list[Line]) -> list[tuple[Line, ...]]:
    def moved(nm: float, width: float, height: float) -> tuple[Line, ...]:
        return tuple(
            Line(line.nm + nm, width * line.fwhm_nm, height * line.height) for line in (r1, r2)
        )

    step = 0.25 * r1.fwhm_nm
    starts = [moved(-step, 0.7, 0.7) + moved(step, 0.7, 0.7)]
    offsets = [line.nm - (r1.nm if line.nm > r2.nm else r2.nm) for line in wide[:2]]
    for offset in offsets or (-4 * step, 4 * step):
        starts.append(moved(0.0, 0.9, 0.9) + moved(offset, 0.9, 0.35))
    return starts
