"""Measured spectra, for an emulated spectrometer to send."""

from collections.abc import Sequence
from itertools import cycle, starmap

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

Measured = tuple[ArrayLike, ArrayLike]

_FEWEST_PIXELS, _MOST_PIXELS = 8, 250_000


class Replay:
    """Sends each spectrum in turn, for ever, whatever the exposure, the laser and the cell."""

    coefficients: tuple[float, ...] = ()
    """None are stored, as a measured axis may have gaps and joins."""

    def __init__(self, spectra: Sequence[Measured], full_scale_counts: int) -> None:
        if not spectra:
            raise InputError("there is no spectrum to replay")
        frames = [(x, _whole_counts(y, full_scale_counts)) for x, y in starmap(_tidy, spectra)]
        self._upcoming = cycle(frames)
        self.wavelength_nm = frames[0][0]

    def expose(self, start: float, end: float) -> FloatArray:
        """The next spectrum. `wavelength_nm` changes to its axis."""
        self.wavelength_nm, counts = next(self._upcoming)
        return counts


def _tidy(wavelength_nm: ArrayLike, counts: ArrayLike) -> tuple[FloatArray, FloatArray]:
    x, y = np.asarray(wavelength_nm, dtype=np.float64), np.asarray(counts, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("a spectrum to replay needs one wavelength for each count")
    finite = np.isfinite(x) & np.isfinite(y)
    x, order = np.unique(x[finite], return_index=True)
    if not _FEWEST_PIXELS <= x.size <= _MOST_PIXELS:
        raise InputError(
            f"a spectrum to replay needs {_FEWEST_PIXELS} to {_MOST_PIXELS} points, not {x.size}"
        )
    return x, y[finite][order]


def _whole_counts(y: FloatArray, full_scale: int) -> FloatArray:
    """As they are if a wire can carry them. Otherwise scaled, and shifted if need be."""
    room = 0.9 * full_scale
    if y.min() >= 0 and y.max() <= room and (y == np.rint(y)).all():
        return y
    span = np.ptp(y)
    lifted = y - y.min() if y.min() < 0 or y.min() > 10 * span else y
    counts: FloatArray = np.rint(lifted / (lifted.max() or 1.0) * room)
    return counts
