"""From a fitted doublet to a value, an honest error, and a status."""

from collections.abc import Iterable, Iterator
from math import hypot, isfinite, log, nan

import numpy as np

from ruby_calibration.fit import identity, physics
from ruby_calibration.fit.doublet import CLEAN_MISFIT, Doublet
from ruby_calibration.fit.doubts import are_too_many
from ruby_calibration.fit.flags import HARMLESS, MESSAGES, Flag, RejectedError
from ruby_calibration.fit.lines import Curve, Line
from ruby_calibration.fit.result import Fit, Status
from ruby_calibration.fit.twins import as_two_rubies
from ruby_calibration.fit.uncertainty import Errors, estimate_errors

Finding = tuple[Flag | None, float]
"""A flag, and the error in nm that goes with it. Without a flag it only widens the error."""

_LARGEST_ERROR_NM = 2.0
_GOOD_ERROR_NM = 0.06
_GOOD_SIGMAS = 14.0
_NOISE_MARGIN = 1.18
"""The noise is itself estimated, from a few dozen pixels."""
_HARMLESS_SHIFT_NM = 0.02
_SUSPECT_FACTOR = 2.0
_ORDER = list(Flag)


def judge(doublet: Doublet) -> Fit:
    """Raises `RejectedError` if the error is too large for the value to be of use."""
    errors = estimate_errors(doublet)
    findings: list[Finding] = []
    if twins := as_two_rubies(doublet, errors):
        if twins.are_distinct:
            doublet, errors = twins.doublet, estimate_errors(twins.doublet)
            findings.append((Flag.TWO_RUBIES, _spread_nm(doublet.r1, doublet.ruby[2])))
        else:
            offset_nm = abs(twins.doublet.r1.nm - doublet.r1.nm)
            findings.append((None, 0.35 * max(offset_nm - _HARMLESS_SHIFT_NM, 0.0)))
    if identity.is_patchwork(doublet):
        raise RejectedError(Flag.NOT_RUBY)
    findings += [
        *_of_signal(doublet, errors),
        *_of_pixels(doublet),
        *_of_shape(doublet, errors),
        *_of_pair(doublet),
        *_of_company(doublet),
    ]
    flags = _ordered(flag for flag, _ in findings if flag)
    doubts = [flag for flag in flags if flag not in HARMLESS]
    if are_too_many(set(doubts), doublet):
        raise RejectedError(*doubts)
    noise_nm = errors.noise_nm * (_SUSPECT_FACTOR if doubts else _NOISE_MARGIN)
    if not errors.noise_nm < _LARGEST_ERROR_NM / 2:
        raise RejectedError(*doubts, Flag.WEAK)
    error_nm = hypot(noise_nm, *(nm for _, nm in findings))
    if not isfinite(error_nm):
        raise RejectedError(*doubts, Flag.DISTORTED)
    frame, r1, r2, x = doublet.frame, doublet.r1, doublet.r2, doublet.problem.x
    return Fit(
        status=Status.SUSPECT if doubts else Status.GOOD,
        flags=tuple(flag.value for flag in flags),
        message=_message(doubts),
        r1_nm=r1.nm,
        r1_err_nm=error_nm,
        r1_noise_nm=errors.noise_nm,
        fwhm_nm=r1.fwhm_nm,
        r2_nm=r2.nm if r2 else nan,
        splitting_nm=r1.nm - r2.nm if r2 else nan,
        height_counts=r1.height * frame.unit_counts,
        snr=r1.height / float(doublet.variance.max()) ** 0.5,
        model=Curve(
            doublet.ruby + doublet.inside,
            doublet.problem.background,
            (float(x[0]), float(x[-1])),
            frame.zero_counts,
            frame.unit_counts,
        ),
    )


def rejected(flags: Iterable[Flag]) -> Fit:
    """A fit with no value."""
    ordered = _ordered(flags)
    names = tuple(flag.value for flag in ordered)
    return Fit(status=Status.REJECTED, flags=names, message=_message(ordered[:1]))


def _ordered(flags: Iterable[Flag]) -> list[Flag]:
    return sorted(set(flags), key=_ORDER.index)


def _message(flags: list[Flag]) -> str:
    return ". ".join(MESSAGES[flag] for flag in flags[:2])


def _spread_nm(r1: Line, second: Line) -> float:
    """From the brighter ruby to the mean of the two: either may be the one that is meant."""
    return abs(second.nm - r1.nm) * second.height / (r1.height + second.height)


def _of_signal(doublet: Doublet, errors: Errors) -> Iterator[Finding]:
    # A wide line is allowed a larger error: its position means less to begin with.
    allowed_nm = _GOOD_ERROR_NM * max(doublet.r1.fwhm_nm, 1.0)
    r2_is_faint = doublet.r2 and not doublet.merged and doublet.sigmas[1] < 6
    cold = (doublet.frame.temperature_k or physics.ROOM_TEMPERATURE_K) <= identity.R2_GONE_K
    is_noisy = errors.noise_nm > allowed_nm or doublet.joint_sigmas < _GOOD_SIGMAS
    if is_noisy or (r2_is_faint and not cold):
        yield Flag.WEAK, 0.0
    elif doublet.r2 is None and not cold:
        yield Flag.LONE_LINE, 0.0
    # On a line of few pixels, a ray or a second ruby passes for shot noise. It shows in that the
    # photons which that noise implies would leave less than two electrons of noise elsewhere.
    r1, frame = doublet.r1, doublet.frame
    photons = r1.height**2 / float(doublet.variance.max())
    if r1.fwhm_nm < 7 * frame.pixel_nm and photons * frame.noise.sigma < 2 * r1.height:
        yield None, 2.5 * errors.noise_nm


def _of_pixels(doublet: Doublet) -> Iterator[Finding]:
    frame, r1 = doublet.frame, doublet.r1
    pixels = r1.fwhm_nm / frame.pixel_nm
    if pixels < 1.8 or frame.pixel_nm > 0.5:
        yield Flag.UNDERSAMPLED, 0.2 * frame.pixel_nm
    elif pixels < 5:
        yield None, 0.1 * frame.pixel_nm / pixels
    blue = doublet.ruby[1] if doublet.r2 else r1
    room = min((frame.x[-1] - r1.nm) / r1.fwhm_nm, 1.5 * (blue.nm - frame.x[0]) / blue.fwhm_nm)
    if room < 1:
        yield Flag.EDGE, 0.15 * r1.fwhm_nm * (1.1 - float(room))
    usable = frame.usable[doublet.window]
    if np.count_nonzero(usable) < usable.size:
        clipped = frame.clipped[doublet.window]
        if _is_saturated(doublet):
            yield Flag.SATURATED, 0.01 * r1.fwhm_nm + 0.05 * clipped.sum() * frame.pixel_nm
        if (~usable & ~clipped).any():
            yield Flag.SPIKES, 0.0
    start, stop = frame.x.searchsorted((r1.nm - r1.fwhm_nm, r1.nm + r1.fwhm_nm)).tolist()
    present = np.count_nonzero(frame.usable[start:stop] | frame.clipped[start:stop])
    # A ray's faint tail, beside the pixels that were left out, cannot be told from the line.
    hit = np.count_nonzero(~frame.usable[start:stop] & ~frame.clipped[start:stop])
    yield None, 0.2 * frame.pixel_nm * hit**0.5
    if room >= 1 and present < min(1.2 * pixels, 2 * pixels - 1.5):
        yield Flag.GAP, 0.1 * r1.fwhm_nm


def _is_saturated(doublet: Doublet) -> bool:
    """A flat top may be chance. It is believed if the line, fitted to its flanks, overshoots it."""
    problem, signal = doublet.problem, doublet.problem.signal(0, len(doublet.ruby))
    ceiling = min(float(np.ptp(problem.y)), doublet.r1.height)
    on_ruby = doublet.frame.clipped[doublet.window] & (signal > 0.3 * ceiling)
    if doublet.frame.reaches_full_scale or np.count_nonzero(on_ruby) > 12:
        return bool(on_ruby.any())
    overshoot = -problem.residual - 0.02 * signal - 2 * np.sqrt(doublet.variance)
    return bool((overshoot[on_ruby] > 0).any())


def _of_shape(doublet: Doublet, errors: Errors) -> Iterator[Finding]:
    width = doublet.r1.fwhm_nm
    shift = hypot(errors.skew.beyond(2.0), errors.background.beyond(2.0))
    # A slight skew is the spectrometer's, and cancels against the reference ruby.
    error_nm = 0.6 * max(shift - _HARMLESS_SHIFT_NM, 0.0)
    certain = hypot(errors.skew.beyond(4.0), errors.background.beyond(4.0))
    # The wider a line, the less its shape is known, and with it the meaning of its centre.
    yield None, 0.02 * max(width - 1.0, 0.0)
    if certain > 0.04 + 0.04 * width or doublet.misfit > 0.05 or not doublet.converged:
        yield Flag.DISTORTED, hypot(shift, doublet.misfit * width)
    else:
        yield None, hypot(error_nm, max(doublet.misfit - CLEAN_MISFIT, 0.0) * width)


def _of_pair(doublet: Doublet) -> Iterator[Finding]:
    r1, r2, kelvin = doublet.r1, doublet.r2, doublet.frame.temperature_k
    if kelvin is not None:
        thermal = physics.thermal_width_per_cm(min(kelvin, physics.ROOM_TEMPERATURE_K))
        if physics.to_per_cm(r1.fwhm_nm, r1.nm) < 0.4 * thermal:
            yield Flag.TOO_SHARP, 0.0
    if r2 is None:
        return
    blur, splitting_nm = identity.blur(r1, r2), r1.nm - r2.nm
    if (doublet.merged or blur > 1.1) and not identity.heat_explains(r1, kelvin):
        # Stress may have changed the splitting, unseen.
        yield Flag.UNRESOLVED, 0.1 * r1.fwhm_nm
    elif blur > 0.7:
        yield None, 0.04 * splitting_nm * min(blur - 0.7, 1.0)
    if blur > 1.1:
        # Where only their sum shows, R1 moves with the share that is given to R2.
        share = log(r2.height / r1.height / physics.r2_ratio(None))
        yield None, 0.2 * splitting_nm * max(abs(share) - 0.2, 0.0)
    else:
        # What widens R1 alone, be it stress or a line on its flank, may also move it.
        yield None, 0.3 * min(max(r1.fwhm_nm - r2.fwhm_nm / 0.75 - 0.03, 0.0), 0.1)
    widest = 1.25 if doublet.sigmas[1] > 12 and r2.height > 0.15 * r1.height else 2.2
    too_tall = r2.height > 1.6 * r1.height or not 0.55 < r2.fwhm_nm / r1.fwhm_nm < widest
    too_close = identity.splitting_change_per_cm(r1, r2) < -6
    # Something sharp on top of R1 makes R2 look faint. So does cold that nobody has stated.
    is_warm = not identity.is_cold(kelvin)
    too_faint = is_warm and r2.height < 0.3 * physics.r2_ratio(kelvin) * r1.height
    if too_tall or too_close or too_faint or identity.is_sharp_for_its_splitting(r1, r2):
        yield Flag.ODD_DOUBLET, 0.1 * r1.fwhm_nm
    is_unstressed = blur < 1.1 and identity.splitting_change_per_cm(r1, r2) < 3
    if is_unstressed and r2.height > 1.2 * r1.height:
        # Two rubies that lie one splitting apart look so, and then R2 holds the brighter R1.
        yield Flag.ODD_DOUBLET, 0.4 * splitting_nm


def _of_company(doublet: Doublet) -> Iterator[Finding]:
    r1, kelvin = doublet.r1, doublet.frame.temperature_k
    for red in doublet.others:
        least = 0.2 if red.nm > r1.nm else 0.05
        is_r1 = red.height > least * r1.height and red.nm > physics.R1_RANGE_NM[0]
        if is_r1 and any(identity.is_textbook(red, blue, kelvin) for blue in doublet.others):
            yield Flag.TWO_RUBIES, _spread_nm(r1, red)
    for line in doublet.inside:
        share = line.height / r1.height
        # From 0.5 nm on, it is wide enough to be another ruby's R1.
        could_be_ruby = line.fwhm_nm > 0.5 and share > 0.3
        is_wide = could_be_ruby or (share > 0.1 and not identity.is_sharper(line, r1))
        is_near = any(line.overlaps(each, 1.3) for each in doublet.ruby)
        if is_wide and (line.overlaps(r1) or (is_near and share > 0.2)):
            yield Flag.BLENDED, 0.2 * r1.fwhm_nm
        elif share > 0.05:
            # Its wings are the spectrometer's, which need not be the model's.
            # What is one pixel wide is a ray, and has no shape at all.
            is_ray = line.fwhm_nm < 1.3 * doublet.frame.pixel_nm
            error_nm = hypot(0.03 * r1.fwhm_nm, 0.3 * doublet.frame.pixel_nm * is_ray)
            yield Flag.OTHER_LINE, error_nm * min(share, 1.0) * line.overlaps(r1, 0.7)
    has_company = identity.rivals(doublet, 0.2) or identity.rivals(doublet, 0.04)[1:]
    has_equal = any(line.fwhm_nm > 0.55 * r1.fwhm_nm for line in identity.rivals(doublet, 0.6))
    if has_equal or (doublet.r2 is None and has_company):
        yield Flag.CROWDED, 0.0
