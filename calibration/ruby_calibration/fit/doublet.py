"""The geometry of a doublet: a `Line` is R1, and its partner R2. Lengths are in nm."""

from collections.abc import Sequence
from math import hypot, sqrt

from ruby_calibration.spectrum.solver import Line

MERGED = 1.1
"""The blur from which R2 is not even a shoulder."""
_FWHM_PER_SIGMA = 2.355


def breadth(ruby: Line) -> float:
    """The full width of R1, with the gradient's part."""
    return hypot(ruby.fwhm, 0.85 * ruby.spread)


def blur(ruby: Line) -> float:
    """Width over splitting."""
    return hypot(ruby.fwhm, 0.85 * ruby.spread) * (1 + ruby.width_ratio) / 2 / ruby.splitting


def paired(r1: Line, r2: Line) -> Line:
    """Two lines as one doublet."""
    ratio, width_ratio = r2.height / r1.height, r2.fwhm / r1.fwhm
    return Line(r1.height, r1.centre, r1.fwhm, 0.6, ratio, r1.centre - r2.centre, width_ratio)


def parts(ruby: Line) -> tuple[Line, Line]:
    """R1 and R2, each on its own."""
    r2 = Line(ruby.height * ruby.ratio, ruby.centre - ruby.splitting, ruby.fwhm * ruby.width_ratio)
    return Line(*ruby[:4]), r2


def touches(line: Line, other: Line, widths: float = 1.2) -> bool:
    """Whether either, or its partner, comes within so many widths of the other."""
    reach = widths * hypot(breadth(line), breadth(other))
    return -reach - other.splitting < line.centre - other.centre < reach + line.splitting


def area(line: Line) -> float:
    """Of both parts, in heights times widths."""
    return line.height * line.fwhm * (1 + line.ratio * line.width_ratio)


def as_one(lines: Sequence[Line], like: Line) -> Line:
    """A doublet `like` this one, with the area, the mean and the variance of all the lines."""
    total = sum(map(area, lines))
    mean = sum(area(each) * (each.centre - _lever(each)) for each in lines) / total
    offsets = [each.centre - _lever(each) - mean for each in lines]
    variance = sum(area(a) * (_variance(a) + d * d) for a, d in zip(lines, offsets, strict=True))
    own = max(variance / total - _variance(like._replace(fwhm=0.0)), 0.1 * variance / total)
    one = like._replace(height=1.0, centre=mean + _lever(like), fwhm=_FWHM_PER_SIGMA * sqrt(own))
    return one._replace(height=total / area(one))


def _lever(line: Line) -> float:
    """From a doublet's centre of gravity to R1."""
    return line.splitting * line.ratio / (1 + line.ratio)


def _variance(line: Line) -> float:
    own = (line.fwhm / _FWHM_PER_SIGMA) ** 2 + line.spread**2 / 12
    return own + _lever(line) * (line.splitting - _lever(line))
