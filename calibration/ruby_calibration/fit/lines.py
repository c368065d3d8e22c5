"""The model: pseudo-Voigt lines on a parabola."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray

LN2 = log(2)
GAUSSIAN_REACH = 60.0
"""In squared half widths. Beyond it `exp` would underflow, which is slow."""

# A line's place in the solver's vector. Logarithms keep width and height positive, and make
# what is known about their ratios linear.
POSITION, LOG_WIDTH, LOG_HEIGHT, SHAPE = range(4)
PER_LINE = 4


class Line(NamedTuple):
    """A pseudo-Voigt line."""

    nm: float
    fwhm_nm: float
    height: float
    lorentzian: float = 0.7
    """The share of the height that is Lorentzian."""

    @property
    def area(self) -> float:
        """Up to a factor that depends little on the shape."""
        return self.height * self.fwhm_nm

    def overlaps(self, other: "Line", reach: float = 1.0) -> bool:
        """Whether the two are closer than `reach` times the sum of their widths."""
        return abs(self.nm - other.nm) < reach * (self.fwhm_nm + other.fwhm_nm)


def pack(lines: Sequence[Line]) -> list[float]:
    """Lines as the solver's parameters."""
    return [p for nm, width, height, shape in lines for p in (nm, log(width), log(height), shape)]


def unpack(parameters: list[float]) -> tuple[Line, ...]:
    """The reverse of `pack`."""
    each = zip(*[iter(parameters)] * PER_LINE, strict=True)
    return tuple(Line(nm, exp(width), exp(height), shape) for nm, width, height, shape in each)


def profile(lines: Sequence[Line], x: FloatArray) -> FloatArray:
    """The sum of the lines."""
    total = np.zeros(x.shape)
    for nm, width, height, shape in lines:
        u2 = ((x - nm) * (2 / width)) ** 2
        gaussian = np.exp(-LN2 * np.minimum(u2, GAUSSIAN_REACH))
        total += height * shape / (1 + u2) + height * (1 - shape) * gaussian
    return total


class Background(NamedTuple):
    """A parabola about `origin_nm`."""

    origin_nm: float
    level: float
    slope: float = 0.0
    curvature: float = 0.0

    def at(self, x: FloatArray) -> FloatArray:
        """Its values at these wavelengths."""
        t = x - self.origin_nm
        return self.level + t * (self.slope + t * self.curvature)


@dataclass(frozen=True)
class Curve:
    """A finished fit, as a function from wavelengths to counts."""

    lines: tuple[Line, ...]
    """R1 first."""
    background: Background
    window_nm: tuple[float, float]
    zero_counts: float
    unit_counts: float

    def __call__(self, wavelength_nm: FloatArray) -> FloatArray:
        """NaN outside the window that was fitted."""
        x = np.asarray(wavelength_nm, dtype=np.float64)
        x = np.where((x >= self.window_nm[0]) & (x <= self.window_nm[1]), x, np.nan)
        scaled = profile(self.lines, x) + self.background.at(x)
        return self.zero_counts + self.unit_counts * scaled
