"""The peaks of a frame, and the sources that their pattern gives away."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ruby_calibration.lamp.lines import LAMP_LINES_NM
from ruby_calibration.sensors.frame import Frame, ripple
from ruby_calibration.sensors.verdict import RejectionError

RUBY_FROM_NM = 692.3
"""Below the R1 line of the coldest unloaded ruby, with room for an error of the axis."""
SAMARIUM_NM = (683.5, 734.0)
"""The 0-0 line from ambient to beyond 130 GPa."""
R2_OFFSET_PER_CM = (18.0, 75.0)

_MIN_PROMINENCE_SIGMAS = 8.5
_MAX_PEAKS = 30
_REACH_PER_CM = 120.0
# The three 0-1 lines lie 210 to 400 cm⁻¹ to the red at ambient pressure, and move apart under load.
COMPANIONS_PER_CM = (150.0, 480.0)
_LO_ABOVE_TO_PER_CM = (230.0, 265.0)
_LAMP_AXIS_ERR_NM = 2.0


class Peak(NamedTuple):
    """A local maximum, before any fit."""

    position: float
    nm: float
    height: float
    fwhm: float


def find_peaks(frame: Frame) -> list[Peak]:
    """What stands out of the noise, tallest first. Broad, weak peaks show at a second scale."""
    peaks: list[Peak] = []
    for pixels in (max(0.7, 1.0 / frame.step), max(2.0, 4.0 / frame.step)):
        pixels = min(pixels, frame.x.size / 20, 100.0)
        smooth = ndimage.gaussian_filter1d(frame.y, pixels, mode="mirror")
        white = frame.noise / np.sqrt(2 * np.sqrt(np.pi) * pixels)
        noise = np.maximum(white, ripple(smooth, 3 * pixels + 2))
        tops = signal.argrelmax(smooth)[0]
        reach = int(np.clip(2 * _REACH_PER_CM / frame.step, 15, 2 * frame.x.size))
        heights, *bases = signal.peak_prominences(smooth, tops, reach)
        tall = np.flatnonzero(heights > _MIN_PROMINENCE_SIGMAS * noise[tops])
        tall = tall[np.argsort(-heights[tall])][:_MAX_PEAKS]
        shape = (heights[tall], bases[0][tall], bases[1][tall])
        widths, _, left, right = signal.peak_widths(smooth, tops[tall], prominence_data=shape)
        centres = np.interp((left + right) / 2, np.arange(frame.x.size), frame.x)
        fine = list(peaks)
        for centre, height, width in zip(centres, heights[tall], widths, strict=True):
            if all(abs(centre - peak.position) > width * frame.step for peak in fine):
                fwhm = np.sqrt(max(width**2 - (2.355 * pixels) ** 2, 1.0)) * frame.step
                peaks.append(Peak(float(centre), frame.to_nm(centre), float(height), float(fwhm)))
    return sorted(peaks, key=lambda peak: -peak.height)


def refuse_lamp(peaks: list[Peak], step_per_cm: float) -> None:
    """Reject a frame whose tall peaks are nearly all a lamp's, on an axis that may be off."""
    tall = [peak for peak in peaks if peak.height > 0.02 * peaks[0].height]
    if len(tall) < 2:
        return
    nm = np.array([peak.nm for peak in tall])
    blur_nm = np.array([max(0.2 * p.fwhm, 0.5 * step_per_cm) for p in tall]) * nm**2 / 1e7
    tolerance_nm = 0.04 + np.minimum(blur_nm, 0.3) + 0.002 * np.abs(nm - nm[0])
    # Two peaks match something by chance, unless the axis is right.
    axis_err_nm = _LAMP_AXIS_ERR_NM if len(tall) > 2 else 0.4
    for gas, table in LAMP_LINES_NM.items():
        lines = np.array(table)
        for line in lines[np.abs(lines - nm[0]) < axis_err_nm]:
            miss = np.abs((nm - nm[0] + line)[:, None] - lines).min(axis=1)
            if np.mean(miss < tolerance_nm) > 0.74:
                raise RejectionError("lamp", f"These are {gas} lines: switch the lamp off")


def refuse_crowded(line: Peak, peaks: list[Peak]) -> None:
    """Reject one of a train of fringes, or one half of a doublet."""
    for peak in peaks:
        near = abs(peak.position - line.position) < 2.5 * (line.fwhm + peak.fwhm)
        if (
            peak != line
            and near
            and peak.height > 0.4 * line.height
            and peak.fwhm > 0.4 * line.fwhm
        ):
            raise RejectionError(
                "ambiguous", "The line is not single: check the sensor, and refocus on one grain"
            )


def ruby_doublet(peaks: list[Peak]) -> tuple[Peak, ...]:
    """R1 and R2, if the tallest of these peaks is one of them."""
    for other in peaks[1:]:
        r2, r1 = sorted((peaks[0], other))
        spaced = R2_OFFSET_PER_CM[0] < r1.position - r2.position < R2_OFFSET_PER_CM[1]
        if spaced and r1.nm > RUBY_FROM_NM and 0.03 < r2.height / r1.height < 2:
            return r1, r2
    return ()


def has_companions(line: Peak, peaks: list[Peak]) -> bool:
    """Whether samarium's weaker 0-1 lines follow this peak."""
    low, high = COMPANIONS_PER_CM
    followers = [peak for peak in peaks if low < peak.position - line.position < high]
    return sum(0.02 < peak.height / line.height < 0.6 for peak in followers) >= 2


def is_cbn_pair(to: Peak, lo: Peak) -> bool:
    """Whether these are spaced as cBN's TO and LO modes, which shift almost alike."""
    spaced = _LO_ABOVE_TO_PER_CM[0] < lo.position - to.position < _LO_ABOVE_TO_PER_CM[1]
    return spaced and 0.12 < lo.height / to.height < 5


def is_samarium(line: Peak, peaks: list[Peak]) -> bool:
    """Whether this peak has the place and the companions of samarium's 0-0 line."""
    return SAMARIUM_NM[0] < line.nm < SAMARIUM_NM[1] and has_companions(line, peaks)
