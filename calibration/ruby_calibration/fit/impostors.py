"""What can pass for a doublet until the rest of the frame is looked at."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from ruby_calibration.fit import doublet, physics
from ruby_calibration.lamp.lines import LAMP_LINES_NM
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.solver import Line
from ruby_calibration.spectrum.window import X, Y, cut, held

_LAMP_OFFSET_NM = 0.5
"""By how much an axis may be out, for a lamp to be known by its wavelengths."""
_LAMPS_NM = [np.array(lines) for lines in LAMP_LINES_NM.values()]
_BLUEST_PARENT_NM = 675.0
_ETALONS = 2
"""The gap between the culets, and the CCD."""
_FREQUENCIES = 1024


def is_lamp(ruby: Line, company: Sequence[Line], oddness: float) -> bool:
    """Whether R1 and R2 lie where one gas has lines.

    That may be chance, unless other lines of their width agree, or the pair is unlike ruby.
    """
    if ruby.lorentzian > 0.45 and not company:
        return False
    others_nm = [o.centre for o in sorted(company, reverse=True) if 0.5 < o.fwhm / ruby.fwhm < 1.6]
    seen_nm = np.array([ruby.centre, ruby.centre - ruby.splitting, *others_nm])
    tolerance_nm, is_unlike = 0.03 + 0.08 * ruby.fwhm, ruby.lorentzian < 0.3 and oddness > 3
    for lines_nm, anchor_nm in product(_LAMPS_NM, (ruby.centre, *others_nm[:2])):
        for offset_nm in (anchor_nm - lines_nm)[np.abs(anchor_nm - lines_nm) < _LAMP_OFFSET_NM]:
            miss_nm = np.abs(np.subtract.outer(seen_nm, lines_nm + offset_nm)).min(1)
            agreeing, own_nm = np.count_nonzero(miss_nm[2:] < tolerance_nm), miss_nm[:2].max()
            # Lines that the slit blends are fitted a little out of place.
            if own_nm < 0.75 * ruby.fwhm and agreeing > 2:
                return True
            if own_nm < tolerance_nm and agreeing > (anchor_nm != ruby.centre):
                return True
            if (
                own_nm < 0.3 * ruby.fwhm
                and is_unlike
                and (agreeing or abs(offset_nm) < tolerance_nm)
            ):
                return True
    return False


def are_pair_lines(ruby: Line, frame: Frame) -> bool:
    """Two pair lines stand alone once their R1 is off the detector, or only its flank is on."""
    apart = physics.to_per_cm(ruby.splitting, ruby.centre)
    is_parted = apart > physics.SPLITTING_PER_CM + 5 and ruby.centre < frame.x.item(0) + 12
    if is_parted and any(flank.height > 0.7 * ruby.height for flank in _beyond_the_edge(frame)):
        return True
    return ruby.fwhm < 1.05 and any(
        abs(apart - (red - blue)) < 0.25 * (red - blue - physics.SPLITTING_PER_CM)
        and ruby.centre - physics.to_nm(red, ruby.centre) < frame.x[0] + 1
        for blue, red in pairwise(physics.PAIR_LINES_PER_CM)
    )


def is_sideband(ruby: Line, company: Sequence[Line], frame: Frame) -> bool:
    """Chromium has broad bands up to 40 nm to the red of its sharp lines, in any host."""
    width = doublet.breadth(ruby)
    least = 1.2 if doublet.blur(ruby) > 1.0 else 5.0
    # Samarium's line is nearer, or sharper.
    return any(
        max(2 * width, 15 * (line.fwhm < 0.6)) < ruby.centre - line.centre < 40
        and line.height > least * ruby.height
        and line.fwhm > 0.3
        for line in (*company, *_beyond_the_edge(frame))
    )


def _beyond_the_edge(frame: Frame) -> list[Line]:
    """A line that the blue end of the detector cuts, and that is therefore no peak."""
    first, y = frame.x.item(0), frame.y
    if first < _BLUEST_PARENT_NM:
        return []
    near, far = frame.x.searchsorted((first + 2.5, first + 5)).clip(1, y.size - 1).tolist()
    fall, beyond = float(y[:near].max() - y[near]), abs(y[near] - y[far])
    return [Line(fall, first, 1.0)] if fall > 2.5 * beyond + 8 * frame.floor[0] else []


def is_fringe(
    ruby: Line, rubies: Sequence[Line], company: Sequence[Line], frame: Frame, *, is_second: bool
) -> bool:
    """Whether the doublet fades once sine waves are fitted along with it, to the frame around.

    `is_second` says that a brighter one is ruby. Otherwise the other `rubies` may be fringes too.
    """
    width = max(doublet.breadth(ruby), 0.6)
    reach = 5 * (width + ruby.splitting)
    span = frame.between(ruby.centre - reach, ruby.centre + reach)
    window = cut(frame, span, [Line(0.0, 0.0, 2 * width)], 1)  # about four points to a width
    x, y = window.points[[X, Y]]
    near = [other for other in rubies if doublet.touches(other, ruby)]
    light = window.solve([*map(held, near)]).curves[0]
    if is_second:
        y += light - window.solve([*map(held, rubies)]).curves[0]
    t, kept = np.linspace(-1, 1, x.size), np.ones(x.size)
    for line in company:  # no fringe is so much sharper or taller than the next
        if line.fwhm < 0.5 * width or line.height > 2 * ruby.height:
            kept[np.abs(x - line.centre) < 1.2 * line.fwhm + 0.3 * width] = 0
    terms = np.vander(t, 4).T
    for _ in range(_ETALONS if x.size > 24 else 1):
        rest = kept * (y - np.linalg.lstsq((terms * kept).T, y * kept)[0] @ terms)
        power = np.abs(np.fft.rfft(rest, _FREQUENCIES))
        power[: round(1.2 * _FREQUENCIES / x.size)] = 0  # slower waves are the polynomial's
        phase = 2 * np.pi * power.argmax() / _FREQUENCIES * np.arange(x.size)
        waves = np.array([np.sin(phase), np.cos(phase)])
        terms = np.vstack([terms, waves, waves * t])
    terms, y = np.vstack([light, terms])[:, kept > 0], y[kept > 0]
    if y.size < len(terms) + 4:
        return False
    solver = np.linalg.pinv(terms.T)
    rest = y - solver @ y @ terms
    # The median, since other lines may be there.
    sigma = 1.48 * np.median(np.abs(rest)) * np.sqrt(y.size / (y.size - len(terms)))
    share, error = solver[0] @ y, sigma * np.linalg.norm(solver[0])
    if is_second:  # the brighter one's sidebands leave the share uncertain
        return bool(share + 4 * error < 0.5)
    has_equals = any(o.height > 0.4 * ruby.height and 0.5 < o.fwhm / width < 2.5 for o in company)
    return bool(share < max(0.4, (7 if has_equals else 3) * error))
