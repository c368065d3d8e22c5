"""The 0-0 line of SrB4O7:Sm: single, sharp, and the bluest and tallest of its spectrum."""

from ruby_calibration.fit.doublet import touches
from ruby_calibration.fit.identity import is_satellite
from ruby_calibration.fit.prior import prior_of
from ruby_calibration.sensors.finding import Finding, Shifts
from ruby_calibration.sensors.line import IS_RUBY, NO_LINE, fit_line
from ruby_calibration.sensors.patterns import (
    COMPANIONS_PER_CM,
    RUBY_FROM_NM,
    SAMARIUM_NM,
    Peak,
    has_companions,
    is_cbn_pair,
    peaks_of,
    refuse_crowded,
    refuse_lamp,
    rubies_in,
    ruby_doublet,
)
from ruby_calibration.spectrum.flags import Doubt, RejectedError
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.solver import Line

ORIGIN_NM = 685.41
WINDOW_PER_CM = (-800.0, 1500.0)

_CLEAR_SIGMAS = 8.0
_MAX_FWHM_PER_CM = 60.0
_MERGED_RUBY_PER_CM = 33.0
_R2_GONE_BELOW_K = 60.0
# A ruby in the same cell has its R1 this far to the red, at any pressure up to 700 K.
_TO_RUBY_NM = (5.0, 15.0)
# What is left of a dim neon or argon lamp.
_BRIGHTEST_LAMP_NM = (692.947, 696.543, 703.241, 706.722)
_COMPANIONS_SHOW_AT_SNR = 100.0
_ANVIL_PER_CM = (1315.0, 1360.0)


def find_samarium(
    in_nm: Frame, shifts: Shifts, temperature_k: float | None, laser_nm: float | None
) -> Finding:
    """Raises RejectedError if the frame holds no line that can only be samarium's."""
    everything = peaks_of(shifts)
    everything, ruby = _without_ruby(everything, in_nm, temperature_k)
    refuse_lamp(everything, shifts.frame.step)
    peaks = [p for p in everything if p.nm > SAMARIUM_NM[0] and p.fwhm < _MAX_FWHM_PER_CM]
    peak, doubts = _choose(peaks) if ruby is None else _choose_beside(ruby, peaks)
    refuse_crowded(peak, everything)
    # The companions lie just where a ruby in the same cell has its doublet.
    is_in_the_same_cell = (
        ruby is not None and _TO_RUBY_NM[0] < ruby.centre - peak.nm < _TO_RUBY_NM[1]
    )
    if not (accompanied := has_companions(peak, peaks)):
        _refuse_raman(peak, everything, laser_nm)
    confirmed = accompanied or is_in_the_same_cell
    line = fit_line(shifts, peak, confirmed=confirmed)
    nm = shifts.to_nm(line.position)
    if line.fwhm > (_MERGED_RUBY_PER_CM if nm > RUBY_FROM_NM else _MAX_FWHM_PER_CM):
        raise RejectedError(
            "broad", "The line is too broad to tell from ruby: check the sensor, or narrow the slit"
        )
    if not confirmed and nm > RUBY_FROM_NM:
        doubts += _doubts_of_a_lone_line(shifts, line, temperature_k)
    return line.doubted(*doubts)


def _without_ruby(
    peaks: list[Peak], in_nm: Frame, temperature_k: float | None
) -> tuple[list[Peak], Line | None]:
    """The peaks that no ruby accounts for, and the brightest ruby."""
    # Stated cold, any lone line would pass for ruby.
    kelvin = None if prior_of(temperature_k).is_cold else temperature_k
    if not (rubies := [found.ruby for found in rubies_in(in_nm, kelvin)]):
        return peaks, None

    def is_rubys(peak: Peak) -> bool:
        line = Line(peak.height, peak.nm, peak.fwhm * peak.nm**2 / 1e7)
        return any(touches(line, ruby, 0.8) or is_satellite(line, ruby) for ruby in rubies)

    return [peak for peak in peaks if not is_rubys(peak)], max(rubies)


def _choose_beside(ruby: Line, peaks: list[Peak]) -> tuple[Peak, list[Doubt]]:
    """To the ruby's red lie its own weaker lines, which no table lists in full."""
    clear = [p for p in peaks if p.height > (0.03 if p.nm < ruby.centre else 0.4) * ruby.height]
    if not clear:
        raise RejectedError(*IS_RUBY)
    peak, doubts = _choose(clear)
    if peak.height < ruby.height:
        doubts.append(Doubt("ruby", words="A ruby outshines the samarium: move the beam"))
    return peak, doubts


def _choose(peaks: list[Peak]) -> tuple[Peak, list[Doubt]]:
    candidates = [peak for peak in peaks if peak.nm < SAMARIUM_NM[1]]
    if ruby_doublet(candidates):
        raise RejectedError(*IS_RUBY)
    if not candidates:
        raise RejectedError(*NO_LINE)
    tallest = candidates[0]
    clear = (p for p in candidates if p.height > 0.12 * tallest.height and p.sigmas > _CLEAR_SIGMAS)
    first = min((tallest, *clear))
    rivals = [peak for peak in peaks if peak != first and peak.height > 0.6 * first.height]
    if not rivals:
        return first, []
    if len(rivals) > 1 or not has_companions(first, peaks):
        raise RejectedError(
            "ambiguous", "No line stands out as the 0-0 line: check the range, and for stray light"
        )
    message = "Another strong line is present: shut out stray light, or refocus on one grain"
    # So near, the rival may be a second grain's line, and no less right.
    apart = abs(rivals[0].position - first.position)
    return first, [Doubt("other_line", apart / 2 if apart < COMPANIONS_PER_CM[0] else 0, message)]


def _refuse_raman(peak: Peak, peaks: list[Peak], laser_nm: float | None) -> None:
    """A red laser puts the anvil's line, and cBN's, in samarium's range."""
    is_anvil = laser_nm and _ANVIL_PER_CM[0] < 1e7 / laser_nm - 1e7 / peak.nm < _ANVIL_PER_CM[1]
    if is_anvil or any(is_cbn_pair(peak, other) for other in peaks):
        raise RejectedError("raman", "This looks like diamond or cBN: check the sensor")


def _doubts_of_a_lone_line(
    shifts: Shifts, line: Finding, temperature_k: float | None
) -> list[Doubt]:
    nm = shifts.to_nm(line.position)
    if temperature_k is not None and temperature_k < _R2_GONE_BELOW_K:
        raise RejectedError(
            "ruby", "A lone line this cold may be ruby's: record the 20 nm to its red as well"
        )
    if min(abs(nm - lamp_nm) for lamp_nm in _BRIGHTEST_LAMP_NM) < 0.1:
        raise RejectedError("lamp", "The only line is at a lamp's wavelength: switch the lamp off")
    recorded = shifts.frame.x[-1] > line.position + COMPANIONS_PER_CM[1]
    if recorded and line.snr > _COMPANIONS_SHOW_AT_SNR:
        return [Doubt("lone_line", words="Samarium's weaker lines are missing: check the sensor")]
    return []
