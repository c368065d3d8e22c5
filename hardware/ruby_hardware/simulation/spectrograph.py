"""What a spectrograph makes of a line, and of light that interferes on its way."""

from dataclasses import dataclass

import numpy as np
from scipy.special import voigt_profile

from ruby_calibration.arrays import FloatArray

SIGMA_PER_FWHM = 0.42466
_MOST_SAMPLES = 25


@dataclass(frozen=True, eq=False)
class Spectrograph:
    """An ascending axis, and the image of a line that has no width of its own."""

    axis_nm: FloatArray
    blur_nm: float
    """The full width of the optics' Gaussian."""
    slit_nm: float = 0.0
    """The width of the slit's flat-topped image."""
    coma: float = 0.0
    """By this share, the red side of a line is wider and the blue side narrower."""

    @property
    def pixel_nm(self) -> float:
        """The mean distance between pixels."""
        return float(np.ptp(self.axis_nm)) / (self.axis_nm.size - 1)

    def line(self, nm: float, lorentzian_nm: float = 0.0, gaussian_nm: float = 0.0) -> FloatArray:
        """A Voigt line of these full widths, seen through the slit and the pixels, 1 high."""
        sigma_nm = SIGMA_PER_FWHM * float(np.hypot(gaussian_nm, self.blur_nm))
        flat_nm = float(np.hypot(self.slit_nm, self.pixel_nm))
        samples = min(1 + round(2 * flat_nm / (sigma_nm + lorentzian_nm / 2)), _MOST_SAMPLES)
        across = flat_nm * ((np.arange(samples) + 0.5) / samples - 0.5)
        offset = np.append(self.axis_nm - nm, 0.0)
        offset /= 1 + self.coma * np.sign(offset)
        image = voigt_profile(offset + across[:, None], sigma_nm, lorentzian_nm / 2).sum(axis=0)
        light: FloatArray = image[:-1] / image[-1]
        return light

    def band(self, nm: float, fwhm_nm: float) -> FloatArray:
        """A Gaussian, 1 high, that is too broad for the optics to matter."""
        sigmas = (self.axis_nm - nm) / (SIGMA_PER_FWHM * fwhm_nm)
        light: FloatArray = np.exp(-0.5 * np.minimum(sigmas**2, 200))
        return light

    def fringes(self, depth: float, period_nm: float, phase: float) -> FloatArray:
        """The transmission of an etalon: the gap between the culets, or a thinned CCD.

        Fringes are even in wavenumber. The period is that at 700 nm.
        """
        angle = 2 * np.pi * 700.0**2 / (period_nm * self.axis_nm) + phase
        transmission: FloatArray = 1 + depth * np.sin(angle)
        return transmission
