"""From a spectrum to the verdict on its ruby."""

from numpy.typing import ArrayLike

from ruby_calibration.fit import physics
from ruby_calibration.fit.prior import Prior, prior_of
from ruby_calibration.fit.survey import ruby_peaks, survey
from ruby_calibration.fit.tracking import Track, follow, remember
from ruby_calibration.fit.verdict import judge
from ruby_calibration.spectrum.flags import Doubt, Flag, RejectedError
from ruby_calibration.spectrum.frame import Frame, prepare
from ruby_calibration.spectrum.result import Curve, Fit, rejected

_SEEN_NM = (660.0, 790.0)
"""Wider than ruby's range, since an impostor is known by its other lines."""


def fit_ruby(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    *,
    temperature_k: float | None = None,
    saturation: float | None = None,
    previous: Fit | None = None,
) -> Fit:
    """Find and fit the ruby doublet. A spectrum that cannot be used gives a rejected fit.

    Args:
        wavelength_nm: In any order.
        counts: On any scale and offset. NaN marks a pixel to leave out.
        temperature_k: Of the ruby. It lets a cold, lone R1 and a hot, merged doublet be good.
        saturation: The detector's full scale. Without it, clipping is known by its flat top.
        previous: The last result. It only saves steps: the whole frame is looked at each time.
    """
    model = previous.model if previous else None
    track = model.start if isinstance(model, Curve) and isinstance(model.start, Track) else None
    frame = None
    try:
        frame = prepare(wavelength_nm, counts, _SEEN_NM, saturation)
        return _fit(frame, prior_of(temperature_k), track)
    except RejectedError as error:
        if frame is not None and frame.clipped is not None:
            return rejected(Doubt(Flag.SATURATED), error.doubt)
        return rejected(error.doubt)


def _fit(frame: Frame, prior: Prior, track: Track | None) -> Fit:
    if frame.x.item(0) > physics.R1_RANGE_NM[1] or frame.x.item(-1) < physics.R1_RANGE_NM[0]:
        raise RejectedError(Flag.OUT_OF_RANGE)
    peaks = ruby_peaks(frame)
    if track and (result := follow(frame, peaks, track, prior)):
        return judge(result, prior, Track(*track[:-1], track.frames + 1))
    result = survey(frame, peaks, prior)
    return judge(result, prior, remember(result, peaks, prior))
