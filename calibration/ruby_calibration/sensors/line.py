"""The fit of one line, and the doubts that its shape raises."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.optimize import leastsq

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.frame import Mask
from ruby_calibration.sensors.frame import Frame, ripple
from ruby_calibration.sensors.peaks import R2_OFFSET_PER_CM, RUBY_FROM_NM, Peak
from ruby_calibration.sensors.verdict import SATURATED, WEAK, Doubt, Finding, RejectionError

_GAUSS = 4 * np.log(2)
_MIN_FIT_PIXELS = 12
# Detection is the height of the whole line over its error, not that of one pixel.
_MIN_DETECTION, _GOOD_DETECTION = 9.0, 18.0
_SPIKE_LIKE_PIXELS = 3.6
_SPIKE_LIKE_SNR = 30.0
_MAX_LOPSIDED = 0.04
_MIN_R2_SHARE = 0.05

_SPIKE_ON_LINE = Doubt("spikes", "A cosmic ray or a bad pixel lies on the line: take another frame")
NO_LINE = ("no_signal", "No line of this sensor: check the laser, the focus and the sensor")
IS_RUBY = ("ruby", "This is the ruby doublet: choose the ruby sensor, or move the beam")


def fit_line(frame: Frame, peak: Peak, *, confirmed: bool, below: float = np.inf) -> Finding:
    """Fit a pseudo-Voigt on a parabola, to pixels below a shift of `below`.

    `confirmed` says that other peaks vouch for this one, which is therefore no cosmic ray.
    """
    reach = max(3.5 * peak.fwhm, 12 * frame.step)
    span = frame.between(peak.position - reach, min(peak.position + reach, below))
    x, y = frame.x[span], frame.y[span]
    # In units of the peak, every parameter is of order 1.
    u, v = (x - peak.position) / peak.fwhm, (y - y.min(initial=1.0)) / peak.height
    noise = float(np.interp(peak.position, frame.x, frame.noise)) / peak.height
    used = ~(frame.spikes[span] | frame.clipped[span])
    p, used = _robust_fit(u, v, used, noise)
    model, jacobian = _profile(p, u)
    height, centre, fwhm = p[0], peak.position + p[1] * peak.fwhm, abs(p[2]) * peak.fwhm
    if not (height > 0.3 and abs(p[1]) < 1 and fwhm < 1.2 * reach):
        raise RejectionError(*NO_LINE)

    # A background that bends as much as the line rises is the flank of something larger.
    bend = abs(p[6]) * np.ptp(u) ** 2 / 4
    if bend > 0.5 * height and below > peak.position + reach:
        raise RejectionError(*NO_LINE)

    # Each pixel's own misfit stands for its noise: shot noise and a wrong shape then both count.
    residual = np.where(used, v - model, 0.0)
    variance = np.maximum(ndimage.uniform_filter1d(residual**2, 3), noise**2)[used]
    err = peak.fwhm * float(np.sqrt(np.linalg.pinv(jacobian[:, used].T)[1] ** 2 @ variance))
    pixels, snr = fwhm / frame.step, height / noise
    detection = min(snr * np.sqrt(0.75 * pixels), height * peak.height / _ripple(frame, pixels))
    if detection < _MIN_DETECTION or not err < 0.3 * fwhm:
        raise RejectionError(*NO_LINE)
    if pixels < 1.8 or (not confirmed and pixels < _SPIKE_LIKE_PIXELS and snr < _SPIKE_LIKE_SNR):
        raise RejectionError(
            "spikes", "The only peak may be a cosmic ray: expose for longer, or widen the slit"
        )
    finding = Finding(
        position=float(centre),
        err=float(np.hypot(err, 0.005 * fwhm)),
        fwhm=float(fwhm),
        height=float(height * peak.height),
        snr=float(snr),
        curve=(x, model * peak.height + y.min()),
    )
    _refuse_r2(frame, finding)
    core = np.abs(x - centre) < fwhm
    doubts = _doubts_of_place(frame, finding, used[core], frame.clipped[span][core])
    if _lopsided(x - centre, residual / height, fwhm, pixels, snr):
        message = "The line is lopsided or double: refocus on one grain"
        doubts.append(Doubt("distorted", message, 0.25 * fwhm))
    if (
        pixels < _SPIKE_LIKE_PIXELS + 1
        and max(bend, 2 * np.abs(residual).max() - 8 * noise) > 0.15 * height
    ):
        doubts.append(_SPIKE_ON_LINE._replace(err=2 * frame.step))
    if detection < _GOOD_DETECTION:
        doubts.append(WEAK)
    return replace(finding, doubts=tuple(doubts))


def _ripple(frame: Frame, pixels: float) -> float:
    """How much the frame undulates at a line's own width, if it has room to show that."""
    if frame.y.size < 25 * pixels:
        return 1e-12
    smooth = ndimage.uniform_filter1d(frame.y, max(round(pixels), 1))
    return max(ripple(smooth, 1.5 * pixels), 1e-12)


def _profile(p: FloatArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The model and its Jacobian. The Lorentzian share is (1 + sin) / 2, to keep it in bounds."""
    height, centre, fwhm, angle, level, slope, bend = p
    share = (1 + np.sin(angle)) / 2
    t = (u - centre) / fwhm
    lorentz, gauss = 1 / (1 + 4 * t * t), np.exp(-_GAUSS * t * t)
    shape = share * lorentz + (1 - share) * gauss
    by_centre = height * t / fwhm * (8 * share * lorentz**2 + 2 * _GAUSS * (1 - share) * gauss)
    by_angle = height * (lorentz - gauss) * np.cos(angle) / 2
    jacobian = np.array([shape, by_centre, by_centre * t, by_angle, np.ones_like(u), u, u * u])
    return height * shape + level + u * (slope + bend * u), jacobian


def _robust_fit(u: FloatArray, v: FloatArray, used: Mask, noise: float) -> tuple[FloatArray, Mask]:
    """Fit, and fit again without each pixel that a cosmic ray has lifted off the line."""
    p = np.array([1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0])
    for _ in range(4):
        if used.sum() < _MIN_FIT_PIXELS:
            raise RejectionError("edge", "Too little of the line is recorded: move the grating")
        fitted = used
        p = leastsq(  # type: ignore[call-overload]  # the stub takes no lambda with args
            lambda p, u, v: _profile(p, u)[0] - v,
            p,
            args=(u[used], v[used]),
            Dfun=lambda p, u, _: _profile(p, u)[1],
            col_deriv=True,
            full_output=True,
            ftol=1e-4,
            maxfev=30,
        )[0]
        residual = np.where(used, v - _profile(p, u)[0], 0.0)
        lifted = residual - np.maximum(ndimage.median_filter(residual, 7, mode="mirror"), 0)
        if not lifted.max() > 5 * noise + 0.06:
            break
        used = used & (lifted < 0.7 * lifted.max())
    if not np.isfinite(p).all():
        raise RejectionError(*NO_LINE)
    return p, fitted


def _refuse_r2(frame: Frame, line: Finding) -> None:
    """R2 may be only a shoulder, but it lifts the blue side above the red."""
    if frame.to_nm(line.position) < RUBY_FROM_NM:
        return
    offsets = np.arange(*R2_OFFSET_PER_CM, max(frame.step, 0.5))
    blue, red = (np.interp(line.position + side * offsets, frame.x, frame.y) for side in (-1, 1))
    excess = blue - red
    if excess.size < 4:
        return
    excess -= np.median(excess[-max(excess.size // 5, 1) :]) * offsets / offsets[-1]
    pixels = max(round(min(line.fwhm, 12.0) / max(frame.step, 0.5)), 2)
    r2 = ndimage.uniform_filter1d(excess, pixels).max() / line.height
    if r2 > _MIN_R2_SHARE + 5.5 / (line.snr * np.sqrt(pixels)):
        raise RejectionError(*IS_RUBY)


def _lopsided(
    offset: FloatArray, residual: FloatArray, fwhm: float, pixels: float, snr: float
) -> bool:
    """Only the part of the misfit that differs between the two sides can move the centre."""
    odd = (residual - np.interp(-offset, offset, residual, left=0, right=0)) / 2
    width = max(round(0.4 * pixels), 1)
    worst = np.abs(ndimage.uniform_filter1d(odd, width))[np.abs(offset) < 2 * fwhm].max(initial=0)
    return bool(worst > np.hypot(_MAX_LOPSIDED, 3.5 / (snr * np.sqrt(width))))


def _doubts_of_place(frame: Frame, line: Finding, used: Mask, clipped: Mask) -> list[Doubt]:
    """What is missing from the line's core. The masks run over that core."""
    doubts = []
    margin = min(line.position - frame.x[0], frame.x[-1] - line.position)
    if margin < 1.5 * line.fwhm or frame.has_gap(*line.position + line.fwhm * np.array([-1, 1])):
        message = "Part of the line is not recorded: move the grating"
        doubts.append(Doubt("edge", message, 0.2 * line.fwhm))
    if clipped.any():
        doubts.append(SATURATED._replace(err=0.1 * line.fwhm))
    elif used.sum() <= 0.8 * used.size:
        doubts.append(_SPIKE_ON_LINE._replace(err=0.25 * line.fwhm))
    if line.fwhm < 2.2 * frame.step:
        message = "The line covers too few pixels: widen the slit"
        doubts.append(Doubt("undersampled", message, 0.2 * frame.step))
    return doubts
