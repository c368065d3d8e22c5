"""The 0-0 line of SrB4O7:Sm: single, sharp, and the bluest and tallest of its spectrum."""

from dataclasses import replace

from ruby_calibration.sensors.frame import Frame
from ruby_calibration.sensors.line import IS_RUBY, NO_LINE, fit_line
from ruby_calibration.sensors.peaks import (
    COMPANIONS_PER_CM,
    RUBY_FROM_NM,
    SAMARIUM_NM,
    Peak,
    find_peaks,
    has_companions,
    is_cbn_pair,
    refuse_crowded,
    refuse_lamp,
    ruby_doublet,
)
from ruby_calibration.sensors.verdict import Doubt, Finding, RejectionError

ORIGIN_NM = 685.41
WINDOW_PER_CM = (-800.0, 1500.0)

_MAX_FWHM_PER_CM = 60.0
_MERGED_RUBY_PER_CM = 33.0
_R2_GONE_BELOW_K = 60.0
# A ruby in the same cell has its R1 this far to the red, at any pressure up to 700 K.
_TO_RUBY_NM = (5.0, 15.0)
# What is left of a dim neon or argon lamp.
_BRIGHTEST_LAMP_NM = (692.947, 696.543, 703.241, 706.722)
_COMPANIONS_SHOW_AT_SNR = 100.0
_ANVIL_PER_CM = (1315.0, 1360.0)


def find_samarium(frame: Frame, temperature_k: float | None, laser_nm: float | None) -> Finding:
    """Raises RejectionError if the frame holds no line that can only be samarium's."""
    everything = find_peaks(frame)
    refuse_lamp(everything, frame.step)
    peaks = [p for p in everything if p.nm > SAMARIUM_NM[0] and p.fwhm < _MAX_FWHM_PER_CM]
    peak, doubts = _choose(peaks)
    refuse_crowded(peak, everything)
    confirmed = has_companions(peak, peaks)
    if not confirmed:
        _refuse_raman(peak, everything, laser_nm)
    line = fit_line(frame, peak, confirmed=confirmed)
    nm = frame.to_nm(line.position)
    if line.fwhm > (_MERGED_RUBY_PER_CM if nm > RUBY_FROM_NM else _MAX_FWHM_PER_CM):
        raise RejectionError(
            "broad", "The line is too broad to tell from ruby: check the sensor, or narrow the slit"
        )
    if not confirmed and nm > RUBY_FROM_NM:
        doubts += _doubts_of_a_lone_line(frame, line, temperature_k)
    return replace(line, doubts=(*doubts, *line.doubts))


def _choose(peaks: list[Peak]) -> tuple[Peak, list[Doubt]]:
    candidates = [peak for peak in peaks if peak.nm < SAMARIUM_NM[1]]
    if doublet := ruby_doublet(candidates):
        low, high = _TO_RUBY_NM
        beside = [peak for peak in candidates if low < doublet[0].nm - peak.nm < high]
        if not beside or not has_companions(beside[0], [p for p in peaks if p not in doublet]):
            raise RejectionError(*IS_RUBY)
        return beside[0], [Doubt("ruby", "A ruby outshines the samarium: move the beam")]
    if not candidates:
        raise RejectionError(*NO_LINE)
    first = min(peak for peak in candidates if peak.height > 0.12 * candidates[0].height)
    rivals = [peak for peak in peaks if peak != first and peak.height > 0.6 * first.height]
    doublet = ruby_doublet([peak for peak in peaks if peak != first])
    if doublet and _TO_RUBY_NM[0] < doublet[0].nm - first.nm < _TO_RUBY_NM[1]:
        rivals = [peak for peak in rivals if peak not in doublet]
    if not rivals:
        return first, []
    if len(rivals) > 1 or not has_companions(first, peaks):
        raise RejectionError(
            "ambiguous", "No line stands out as the 0-0 line: check the range, and for stray light"
        )
    message = "Another strong line is present: shut out stray light, or refocus on one grain"
    # So near, the rival may be a second grain's line, and no less right.
    apart = abs(rivals[0].position - first.position)
    return first, [Doubt("other_line", message, apart / 2 if apart < COMPANIONS_PER_CM[0] else 0)]


def _refuse_raman(peak: Peak, peaks: list[Peak], laser_nm: float | None) -> None:
    """A red laser puts the anvil's line, and cBN's, in samarium's range."""
    is_anvil = laser_nm and _ANVIL_PER_CM[0] < 1e7 / laser_nm - 1e7 / peak.nm < _ANVIL_PER_CM[1]
    if is_anvil or any(is_cbn_pair(peak, other) for other in peaks):
        raise RejectionError("raman", "This looks like diamond or cBN: check the sensor")


def _doubts_of_a_lone_line(frame: Frame, line: Finding, temperature_k: float | None) -> list[Doubt]:
    nm = frame.to_nm(line.position)
    if temperature_k is not None and temperature_k < _R2_GONE_BELOW_K:
        raise RejectionError(
            "ruby", "A lone line this cold may be ruby's: record the 20 nm to its red as well"
        )
    if min(abs(nm - lamp_nm) for lamp_nm in _BRIGHTEST_LAMP_NM) < 0.1:
        raise RejectionError("lamp", "The only line is at a lamp's wavelength: switch the lamp off")
    recorded = frame.x[-1] > line.position + COMPANIONS_PER_CM[1]
    if recorded and line.snr > _COMPANIONS_SHOW_AT_SNR:
        return [Doubt("lone_line", "Samarium's weaker lines are missing: check the sensor")]
    return []
