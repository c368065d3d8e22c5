"""The sharp lines of a lamp spectrum, to a fraction of a pixel."""

from dataclasses import dataclass
from math import hypot, inf, sqrt
from statistics import median

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.spectrum import peaks
from ruby_calibration.spectrum.flags import RejectedError
from ruby_calibration.spectrum.frame import Frame, prepare
from ruby_calibration.spectrum.solver import CENTRE, Line
from ruby_calibration.spectrum.window import cut, gaussian

_MOST_PEAKS = 40
_LEAST_SIGMAS = 7.0


@dataclass(frozen=True)
class Peak:
    """One emission line, in pixels."""

    pixel: float
    err: float
    fwhm: float
    height: float
    clipped: bool


def find_peaks(counts: FloatArray) -> list[Peak]:
    """The lines that share the instrument's width, brightest first."""
    try:
        frame = prepare(
            np.arange(counts.size, dtype=float), counts, (-inf, inf), None, is_lamp=True
        )
    except RejectedError:
        return []
    found = peaks.find_peaks(frame, max(counts.size / 40, 10), 2 * _MOST_PEAKS, sigmas=3.0)
    lines = [Line(*peak[:3]) for peak in found]
    measured = [peak for line in lines if (peak := _measure(frame, line))]
    if not measured:
        return []
    measured.sort(key=lambda peak: -peak.height)
    typical = median(peak.fwhm for peak in measured[:7])
    alike = [p for p in measured if 0.4 * typical < p.fwhm < (5 if p.clipped else 2.5) * typical]
    single_ones = [
        peak
        for index, peak in enumerate(alike)
        if all(abs(peak.pixel - taller.pixel) > 0.6 * taller.fwhm for taller in alike[:index])
    ]
    return single_ones[:_MOST_PEAKS]


def _measure(frame: Frame, start: Line) -> Peak | None:
    """Fit the core, where any symmetric profile has its centre."""
    reach = max(4.0, 1.8 * start.fwhm)
    span = frame.between(start.centre - reach - 0.5, start.centre + reach + 0.5)
    if np.count_nonzero(~frame.unusable[span]) < 6:
        return None
    # A wide tolerance, as the wings are no Gaussian's. Under three pixels, it weighs all alike.
    height = start.height * (5 if start.fwhm < 3 else 1)
    window = cut(frame, span, [start._replace(height=height, fwhm=reach)], 1)
    solution = window.solve([gaussian(start)])
    line = solution.lines[0]
    is_cut = not 0.7 * line.fwhm + 1 < line.centre < frame.x[-1] - 0.7 * line.fwhm - 1
    is_astray = abs(line.centre - start.centre) > max(1.0, 0.6 * start.fwhm)
    y = frame.y[span]
    top, second, third = np.sort(y - y.min())[:-4:-1]
    is_ray = second < 0.12 * top or third < 0.03 * top
    is_faint = line.height * sqrt(0.75 * line.fwhm) < _LEAST_SIGMAS * frame.floor[span].min()
    if is_cut or is_astray or is_faint or is_ray:
        return None
    clipped = bool(np.count_nonzero(y > 0.998) >= max(2, 0.3 * line.fwhm))
    # Pixel response and an uneven profile limit any centre, and a clipped line has only its wings.
    systematic = max(0.15, 0.1 * line.fwhm) if clipped else max(0.03, 0.01 * line.fwhm)
    # So few points leave the shot noise unmeasured, and the guess at it is too high, if anything.
    noise = min(solution.noise(0, CENTRE), solution.error(0, CENTRE))
    err = hypot(noise, solution.misfit * line.fwhm, systematic)
    return Peak(line.centre, err, line.fwhm, float(top) * frame.unit_counts, clipped)
