"""What the spectrometer drivers share."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ruby_hardware.devices import AbortedError, InstrumentError, RefusedError
from ruby_hardware.options import OptionError, Options

T = TypeVar("T")

GRACE_S = 1.0
"""How long after the end of its exposure a frame may start to arrive."""


class DetectorOptions(Options):
    """Overrides for what is known of a model."""

    min_exposure_s: float | None = Field(default=None, ge=1e-6, le=3600)
    max_exposure_s: float | None = Field(default=None, ge=1e-6, le=3600)
    full_scale_counts: float | None = Field(default=None, gt=0)

    def limits_s(self, shortest: float, longest: float) -> tuple[float, float]:
        """The model's exposure limits, with the overrides applied."""
        limits = self.min_exposure_s or shortest, self.max_exposure_s or longest
        if limits[0] > limits[1]:
            key = "min_exposure_s" if self.min_exposure_s else "max_exposure_s"
            raise OptionError(key, f"leaves no exposure: {limits[0]:g} s to {limits[1]:g} s")
        return limits


def check_exposure(exposure_s: float, limits_s: tuple[float, float]) -> None:
    """Refuse an exposure that the instrument cannot make."""
    if not limits_s[0] <= exposure_s <= limits_s[1]:
        raise RefusedError(
            f"an exposure of {exposure_s:g} s is outside {limits_s[0]:g} to {limits_s[1]:g} s"
        )


def pause(seconds: float, abort: threading.Event) -> None:
    """Wait, unless aborted."""
    if abort.is_set() or (seconds > 0 and abort.wait(seconds)):
        raise AbortedError


def usable_axis(wavelength_nm: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The axis, read-only; or None for a blank or senseless calibration."""
    if not (np.isfinite(wavelength_nm).all() and wavelength_nm.size > 1):
        return None
    steps = np.diff(wavelength_nm)
    if wavelength_nm.min() < 100 or not ((steps > 0).all() or (steps < 0).all()):
        return None
    wavelength_nm.flags.writeable = False
    return wavelength_nm


def polynomial_axis(coefficients: Sequence[float], pixels: range) -> NDArray[np.float64] | None:
    """λ = c0 + c1·p + c2·p² + …, if that is a usable axis."""
    with np.errstate(all="ignore"):
        values = np.polyval(coefficients[::-1], np.array(pixels, dtype=np.float64))
    return usable_axis(np.asarray(values, dtype=np.float64))


def fresh_frame(take: Callable[[float], T], exposure_s: float, previous_s: float) -> T:
    """A new frame from a free-running detector whose exposure has just been set.

    Such a detector hands over the frame that it had already begun, at its previous exposure. So
    the first is dropped, and so is any that comes too soon to have begun since. `take` reads one
    frame, given the longest that its exposure may last.
    """
    started = time.perf_counter()
    take(max(exposure_s, previous_s))
    for _ in range(3):
        frame = take(exposure_s)
        if time.perf_counter() - started >= 0.999 * exposure_s:  # the two clocks differ a little
            return frame
    raise InstrumentError("frames come faster than the exposure allows: is buffering switched on?")
