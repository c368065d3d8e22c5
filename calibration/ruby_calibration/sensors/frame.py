"""A spectrum made ready for a finder: in order, free of spikes, and with its noise known."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit.frame import Mask, bridge
from ruby_calibration.fit.noise import measure_noise, noise_map
from ruby_calibration.sensors.verdict import RejectionError

_MIN_PIXELS = 32
_SPIKE_SIGMAS = 5.0
# For a spike of each width, how many times it must exceed its shoulders. A line that is over
# 2.2 pixels wide has more shoulder than this.
_SPIKE_OVER_SHOULDER = {1: 1.5, 2: 3.5, 3: 10.0, 4: 40.0}


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Heights of at most 1, against the shift in cm⁻¹ to the red of `origin_per_cm`."""

    x: FloatArray
    y: FloatArray
    noise: FloatArray
    """Of one pixel; raised where neighbours are correlated, so that it averages as white noise."""
    spikes: Mask
    """Where `y` is interpolated."""
    clipped: Mask
    step: float
    origin_per_cm: float
    unit_counts: float

    def between(self, low: float, high: float) -> slice:
        """The pixels within these shifts."""
        return slice(*np.searchsorted(self.x, (low, high)))

    def to_nm(self, shift: float) -> float:
        """The wavelength of a shift."""
        return 1e7 / (self.origin_per_cm - shift)

    def has_gap(self, low: float, high: float) -> bool:
        """Whether several pixels in a row are missing between these shifts."""
        span = self.between(low, high)
        return bool(np.any(np.diff(self.x[max(span.start - 1, 0) : span.stop + 1]) > 3 * self.step))


def prepare(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    origin_nm: float,
    window: tuple[float, float],
    saturation: float | None,
) -> Frame:
    """The part of a spectrum that lies within `window`, in cm⁻¹ from `origin_nm`."""
    nm, raw = _row(wavelength_nm), _row(counts)
    if nm.shape != raw.shape:
        raise RejectionError("bad_data", "Each pixel needs one wavelength: check the axis")
    usable = np.isfinite(raw) & np.isfinite(nm) & (nm > 0)
    if usable.sum() < _MIN_PIXELS:
        raise RejectionError("bad_data", "Too few pixels hold a number: check the spectrometer")
    x = 1e7 / origin_nm - 1e7 / nm
    usable &= (x > window[0]) & (x < window[1])
    x, first = np.unique(x[usable], return_index=True)
    if x.size < _MIN_PIXELS:
        raise RejectionError(
            "out_of_range", "Too few pixels in this sensor's range: check the axis and the sensor"
        )
    raw = raw[usable][first]
    unit_counts = float(np.abs(raw).max()) or 1.0
    y = raw / unit_counts
    step = float(np.median(np.diff(x)))
    quiet = measure_noise(y, max(step * origin_nm**2 / 1e7, 1e-6))
    noise = noise_map(y, quiet)
    spikes = _spikes(y, noise)
    y = bridge(x, y, spikes)
    clipped = _flat_top(y, quiet.sigma)
    # No real line follows a model more closely than this, however clean the data.
    noise = np.maximum(noise * np.sqrt(quiet.redundancy), 1e-4 * np.ptp(y))
    if saturation is not None and saturation > 0:
        clipped |= (raw >= 0.999 * saturation) & ~spikes
    return Frame(
        x=x,
        y=y,
        noise=noise,
        spikes=spikes,
        clipped=clipped,
        step=step,
        origin_per_cm=1e7 / origin_nm,
        unit_counts=unit_counts,
    )


def ripple(values: FloatArray, lag: float) -> float:
    """The scatter of smoothed values over `lag` pixels, in the quieter part of them.

    Fringes and a detector's fixed pattern are noise too, though next neighbours agree on them.
    """
    lag = max(min(round(lag), values.size // 4), 1)
    rough = np.abs(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / np.sqrt(6)
    # A third of |normal noise| is below 0.431 sigma.
    return float(np.partition(rough, rough.size // 3)[rough.size // 3] / 0.431)


def _row(values: ArrayLike) -> FloatArray:
    try:
        row: Any = np.ma.asarray(values).squeeze()
        if row.ndim == 1 and row.dtype.kind != "c":
            return np.asarray(row.astype(float).filled(np.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    raise RejectionError("bad_data", "Not a spectrum: give two equally long rows of numbers")


def _spikes(y: FloatArray, noise: FloatArray) -> Mask:
    """Cosmic rays, and hot or dead pixels."""
    spikes = np.zeros(y.size, dtype=bool)
    for width, ratio in _SPIKE_OVER_SHOULDER.items():
        below = ndimage.grey_opening(y, (width + 1,), mode="mirror")
        shoulder = below - ndimage.grey_opening(below, (width + 7,), mode="mirror")
        top = y - below > np.maximum(_SPIKE_SIGMAS * noise, ratio * (shoulder - noise))
        if top.any():
            raised = y - below > 2 * noise
            spikes |= ndimage.maximum_filter1d(top, 2 * width - 1) & raised
    above = ndimage.grey_closing(y, (3,), mode="mirror")
    walls = ndimage.grey_closing(above, (9,), mode="mirror") - above
    spikes |= above - y > np.maximum(2 * _SPIKE_SIGMAS * noise, 3.5 * walls)
    return spikes if spikes.mean() < 0.5 else np.zeros_like(spikes)


def _flat_top(y: FloatArray, noise: float) -> Mask:
    """Pixels cut off at a full scale that nobody stated. Subtracting a dark frame roughens them."""
    height = float(np.ptp(y))
    for pixels, tolerance in ((3, 1e-5 * height), (5, 5 * noise)):
        top = y >= y.max() - tolerance
        flat = np.flatnonzero(ndimage.minimum_filter1d(top, pixels, mode="constant"))
        if flat.size:
            # A rounded top would have fallen by only a few tolerances this far out.
            reach = pixels + flat.size // 2
            sides = y[[max(flat[0] - reach, 0), min(flat[-1] + reach, y.size - 1)]]
            steep = y.max() - sides.min() > max(25 * tolerance, 25 * noise)
            # Light has shot noise, and a frame at full scale stands far above its dark noise.
            quiet = top[flat[0] : flat[-1] + 1].mean() > 0.9 and height > 300 * noise
            if steep and (quiet or pixels == 3):
                return np.asarray(top, dtype=bool)
    return np.zeros(y.size, dtype=bool)
