"""The TO Raman line of cubic boron nitride, which lies below the anvil's own band."""

from math import inf

from ruby_calibration.sensors.finding import Finding, Shifts
from ruby_calibration.sensors.line import IS_RUBY, NO_LINE, fit_line
from ruby_calibration.sensors.patterns import (
    SAMARIUM_NM,
    Peak,
    is_cbn_pair,
    is_samarium,
    peaks_of,
    refuse_crowded,
    refuse_lamp,
    ruby_doublet,
)
from ruby_calibration.spectrum.flags import Doubt, RejectedError

WINDOW_PER_CM = (750.0, 2100.0)

# From 2300 K unloaded to 100 GPa at room temperature.
_TO_PER_CM = (950.0, 1322.0)
# From here up, a line may be the LO mode of unloaded cBN, or that of a hot anvil.
_AMBIGUOUS_FROM_PER_CM = 1285.0
_ANVIL_PER_CM = (1322.0, 1400.0)
_MAX_FWHM_PER_CM = 50.0
_RUBY_TO_NM = 760.0


def find_cbn(shifts: Shifts) -> Finding:
    """Raises RejectedError unless one line stands out where the TO mode can be."""
    peaks = peaks_of(shifts)
    refuse_lamp(peaks, shifts.frame.step)
    low, high = _TO_PER_CM
    candidates = [p for p in peaks if low < p.position < high and p.fwhm < _MAX_FWHM_PER_CM]
    lo_modes = [lo for lo in candidates if any(is_cbn_pair(to, lo) for to in candidates)]
    candidates = [peak for peak in candidates if peak not in lo_modes]
    if not candidates:
        raise RejectedError(*NO_LINE)
    peak, *others = candidates
    paired = any(is_cbn_pair(peak, lo) for lo in peaks)
    low, high = _ANVIL_PER_CM
    anvil = max((p.height for p in peaks if low < p.position < high), default=0) / peak.height
    _refuse_lookalikes(peak, peaks, anvil, paired=paired)
    refuse_crowded(peak, [p for p in peaks if p.position < low])
    rival = others[0].height / peak.height if others else 0.0
    if rival > 0.5:
        raise RejectedError(
            "ambiguous", "Several lines could be cBN's: move the beam off the sample"
        )
    # The window stops short of the anvil's flank, which no parabola follows.
    below = max(_ANVIL_PER_CM[0] - 5, peak.position + peak.fwhm) if anvil else inf
    line = fit_line(shifts, peak, confirmed=paired, below=below)
    if line.fwhm > _MAX_FWHM_PER_CM:
        raise RejectedError(*NO_LINE)
    doubts = []
    if rival > 0.2:
        doubts.append(
            Doubt("other_line", words="Another line is near: move the beam off the sample")
        )
    if line.position + 2 * line.fwhm > below:
        message = "The line is on the flank of the anvil's band: use the diamond edge"
        doubts.append(Doubt("near_diamond", 0.15 * line.fwhm, message))
    return line.doubted(*doubts)


def _refuse_lookalikes(peak: Peak, peaks: list[Peak], anvil: float, *, paired: bool) -> None:
    """`anvil` is the height of the anvil's line, as a multiple of this peak's."""
    if peak.position > _AMBIGUOUS_FROM_PER_CM and anvil < 1 and not paired:
        raise RejectedError(
            "ambiguous", "The line may be the anvil's or the LO mode: record 1000 to 1400 cm-1"
        )
    # A red laser puts both fluorescent gauges among the Raman lines.
    if ruby_doublet([peak, *(p for p in peaks if p != peak)]):
        raise RejectedError(*IS_RUBY)
    if SAMARIUM_NM[0] < peak.nm < _RUBY_TO_NM and anvil < 0.6:
        tallest = peaks[0]
        if (
            not paired
            or is_samarium(tallest, peaks)
            or not (tallest == peak or is_cbn_pair(peak, tallest))
        ):
            raise RejectedError(
                "fluorescence", "The line may be ruby's or samarium's: record up to 1600 cm-1"
            )
