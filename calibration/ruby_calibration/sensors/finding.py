"""What a finder works on and what it concludes, both as shifts in cm⁻¹ from an origin."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.spectrum.flags import Doubt
from ruby_calibration.spectrum.frame import Frame
from ruby_calibration.spectrum.result import Curve, Fit, Status, flags_of, message_of

_SUSPECT_FACTOR = 2.0


class Shifts(NamedTuple):
    """A frame whose axis is the shift to the red of a wavenumber."""

    frame: Frame
    origin_per_cm: float

    @classmethod
    def of(cls, frame: Frame, origin_nm: float) -> "Shifts":
        """From a frame in nm."""
        x = 1e7 / origin_nm - 1e7 / frame.x
        return cls(frame._replace(x=x, step=float(np.ptp(x)) / (x.size - 1)), 1e7 / origin_nm)

    def to_nm(self, shift: float) -> float:
        """The wavelength of a shift."""
        return 1e7 / (self.origin_per_cm - shift)


class Finding(NamedTuple):
    """A line or an edge, in a frame's units of height."""

    position: float
    err: float
    noise: float
    fwhm: float
    height: float
    snr: float
    curve: tuple[FloatArray, FloatArray]
    doubts: Sequence[Doubt]

    def doubted(self, *doubts: Doubt) -> "Finding":
        """The same, with these doubts first."""
        return self._replace(doubts=(*doubts, *self.doubts))

    def to_fit(self, shifts: Shifts) -> Fit:
        """The same in nm and counts."""
        nm, frame, (x, y) = shifts.to_nm(self.position), shifts.frame, self.curve
        nm_per_cm = nm**2 / 1e7
        err = self.err * (_SUSPECT_FACTOR if self.doubts else 1.0)
        return Fit(
            status=Status.SUSPECT if self.doubts else Status.GOOD,
            flags=flags_of(self.doubts),
            message=message_of(self.doubts),
            r1_nm=nm,
            r1_err_nm=hypot(err, *(doubt.err for doubt in self.doubts)) * nm_per_cm,
            r1_noise_nm=self.noise * nm_per_cm,
            fwhm_nm=self.fwhm * nm_per_cm,
            height_counts=self.height * frame.unit_counts,
            snr=self.snr,
            model=Curve(
                1e7 / (shifts.origin_per_cm - x), y * frame.unit_counts + frame.zero_counts
            ),
        )
