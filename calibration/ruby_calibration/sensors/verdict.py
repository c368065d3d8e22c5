"""What a finder concludes, and how that becomes a `Fit`."""

from dataclasses import dataclass, field
from functools import partial
from math import hypot, nan
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.result import Fit, Status

_SUSPECT_ERR_FACTOR = 2.0


class RejectionError(Exception):
    """The frame gives no value. The message holds the reason and the remedy."""

    def __init__(self, flag: str, message: str) -> None:
        super().__init__(message)
        self.flag = flag


class Doubt(NamedTuple):
    """A reason to call a value suspect, and the error in cm⁻¹ that it adds."""

    flag: str
    message: str
    err: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A line or an edge, on a frame's axis in cm⁻¹ and in its units of height."""

    position: float
    err: float
    fwhm: float
    height: float
    snr: float
    curve: tuple[FloatArray, FloatArray] = field(repr=False)
    doubts: tuple[Doubt, ...] = ()

    def to_fit(self, origin_per_cm: float, unit_counts: float) -> Fit:
        """The same in nm and counts."""
        nm = 1e7 / (origin_per_cm - self.position)
        nm_per_cm = nm**2 / 1e7
        err = self.err * (_SUSPECT_ERR_FACTOR if self.doubts else 1.0)
        x, y = self.curve
        return Fit(
            status=Status.SUSPECT if self.doubts else Status.GOOD,
            flags=tuple(dict.fromkeys(doubt.flag for doubt in self.doubts)),
            message="; ".join(dict.fromkeys(doubt.message for doubt in self.doubts)),
            r1_nm=nm,
            r1_err_nm=hypot(err, *(doubt.err for doubt in self.doubts)) * nm_per_cm,
            fwhm_nm=self.fwhm * nm_per_cm,
            height_counts=self.height * unit_counts,
            snr=self.snr,
            model=partial(_interpolate, 1e7 / (origin_per_cm - x), y * unit_counts),
        )


def _interpolate(known_nm: FloatArray, counts: FloatArray, wavelength_nm: FloatArray) -> FloatArray:
    return np.interp(wavelength_nm, known_nm, counts, left=nan, right=nan)


SATURATED = Doubt("saturated", "The detector is saturated: expose for less time")
WEAK = Doubt("weak", "The signal is weak: expose for longer, or refocus")
