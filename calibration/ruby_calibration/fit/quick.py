"""The short way, for the frame that shows one clean doublet and nothing else."""

import numpy as np

from ruby_calibration.fit import identity
from ruby_calibration.fit.bumps import DETECTION_SIGMAS, Contrast, box_sigma, boxes, line_at
from ruby_calibration.fit.doublet import (
    CLEAN_MISFIT,
    Doublet,
    Guess,
    fit_doublet,
    resume_doublet,
    usual_r2,
)
from ruby_calibration.fit.frame import Frame
from ruby_calibration.fit.lines import Curve, Line
from ruby_calibration.fit.result import Fit

_BOX_NM = (0.2, 1.3)
_SURE_WHEN_SMOOTHED_SIGMAS = 25.0
_BLUE_COMPANY, _RED_COMPANY = 0.04, 0.16
"""Shares of R1's contrast. Ruby's own weaker lines all lie to the red."""


def clean_doublet(frame: Frame, previous: Fit | None) -> Doublet | None:
    """The strongest bump, if it proves to be R1 and there is no doubt that a survey could settle.

    The whole frame is searched with or without `previous`, which only saves steps of the fit.
    """
    sizes = boxes(frame, *_BOX_NM)
    contrasts = Contrast(frame.y, sizes[-1])
    found = []
    for box in sizes:
        contrast = contrasts.of(box)
        index = int(contrast.argmax())
        sigmas = contrast[index] / (frame.noise.sigma * box_sigma(frame, box))
        found.append((sigmas, box, index, contrast))
    sigmas, box, index, contrast = max(found, key=lambda each: each[0])
    if not sigmas > 2 * DETECTION_SIGMAS:
        return None
    bump = line_at(frame, contrast, index, box)
    if last := _resumed(frame, previous, bump):
        doublet = resume_doublet(frame, Guess(last))
    else:
        doublet = fit_doublet(frame, Guess((bump, usual_r2(bump, frame.temperature_k))))
    r1, r2 = doublet.ruby
    if not (doublet.converged and identity.is_textbook(r1, r2, frame.temperature_k)):
        return None
    if doublet.misfit > CLEAN_MISFIT or doublet.has_outliers or identity.objection(doublet):
        return None
    if frame.noise.lag > 1 and doublet.sigmas[1] < _SURE_WHEN_SMOOTHED_SIGMAS:
        return None
    noise = DETECTION_SIGMAS / sigmas
    blue = contrast[: 2 * doublet.window.start // box].max(initial=0) / contrast[index]
    red = np.max(contrast[2 * doublet.window.stop // box :], initial=0) / contrast[index]
    alone = blue < max(_BLUE_COMPANY, noise) and red < max(_RED_COMPANY, noise)
    return doublet if alone and r1.overlaps(bump) else None


def _resumed(frame: Frame, previous: Fit | None, bump: Line) -> tuple[Line, ...] | None:
    """The last doublet, if this frame's bump is in the same place and of the same size."""
    curve = previous.model if isinstance(previous, Fit) else None
    if not isinstance(curve, Curve) or len(curve.lines) != 2:
        return None
    scale = curve.unit_counts / frame.unit_counts
    r1, r2 = (Line(nm, width, scale * height, shape) for nm, width, height, shape in curve.lines)
    same_size = 0.5 < r1.height / bump.height < 2 and 0.5 < r1.fwhm_nm / bump.fwhm_nm < 2
    return (r1, r2) if same_size and r1.overlaps(bump, 0.15) else None
