"""What a fit returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from math import nan

import numpy as np

from ruby_calibration.arrays import FloatArray


class Status(StrEnum):
    """The verdict on a fit."""

    GOOD = "good"
    SUSPECT = "suspect"
    """There is a value, with flags and a larger error."""
    REJECTED = "rejected"
    """There is no value."""


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One spectrum's gauge line. A quantity that was not measured is NaN.

    For a sensor other than ruby, `r1_nm` is the wavelength of that sensor's line or edge.
    """

    status: Status
    flags: tuple[str, ...] = ()
    message: str = ""
    """Why the fit is not good, and what to do about it."""
    r1_nm: float = nan
    r1_err_nm: float = nan
    """One sigma: the noise, and what the choice of model leaves open."""
    r1_noise_nm: float = nan
    """One sigma of the noise alone: the scatter from frame to frame."""
    second_r1_nm: float = nan
    """R1 of another ruby in the same frame."""
    fwhm_nm: float = nan
    r2_nm: float = nan
    splitting_nm: float = nan
    height_counts: float = nan
    """Height of the line above the background."""
    snr: float = nan
    model: Callable[[FloatArray], FloatArray] | None = field(
        default=None, repr=False, compare=False
    )
    """Wavelengths to fitted counts. Picklable, so that fits can cross processes."""

    def curve(self, wavelength_nm: FloatArray) -> FloatArray:
        """The fitted counts at these wavelengths; NaN outside the window that was fitted."""
        if self.model is None:
            return np.full(np.shape(wavelength_nm), nan)
        return self.model(wavelength_nm)
