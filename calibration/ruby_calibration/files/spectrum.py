"""A spectrum, and the last steps that every file format shares."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.units import LASER_RANGE_NM, XUnit, is_laser, to_nm, unit_from_range

MIN_POINTS = 8
MAX_POINTS = 1_000_000
MAX_SPECTRA = 100_000
_POINTS_MISSING_UNNOTICED = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """Finite counts on a strictly ascending axis. Both are empty for a lost frame of a series."""

    wavelength_nm: FloatArray
    counts: FloatArray
    frame: int | None = None
    """Counted from 1, in a file that holds several spectra."""
    saturation: float | None = None
    """Full-scale counts, where they are known."""
    laser_nm: float | None = None
    calibrated: bool = True
    """False when `wavelength_nm` holds pixel numbers, which only `allow_pixels` permits."""
    doubt: str = ""
    """Why the file may give a wrong position, if there is a reason to think so."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user said about a file. See `read_spectra`."""

    x_unit: XUnit | None = None
    laser_nm: float | None = None
    x_column: str | int | None = None
    y_column: str | int | None = None
    rows: tuple[int, int] | None = None
    saturation: float | None = None
    allow_pixels: bool = False
    fallback_unit: XUnit | None = None
    """For an axis whose unit is neither stated nor evident."""

    def __post_init__(self) -> None:
        if self.laser_nm is not None and not is_laser(self.laser_nm):
            raise InputError("the laser must be between {} and {} nm".format(*LASER_RANGE_NM))
        if self.rows is not None and not 1 <= self.rows[0] <= self.rows[1]:
            raise InputError("rows are counted from 1, and the first cannot come after the last")
        if self.saturation is not None and not 0 < self.saturation < np.inf:
            raise InputError("the saturation must be a number of counts above zero")


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """A spectrum as its file has it."""

    x: FloatArray | None
    """None when the file has only pixel numbers."""
    counts: FloatArray
    unit: XUnit | None = None
    saturation: float | None = None
    laser_nm: float | None = None
    doubt: str = ""


def check_counts(points: int, spectra: int) -> None:
    """Refuse what is too small to be a spectrum, or beyond the limits."""
    if points < MIN_POINTS or spectra < 1:
        raise InputError(f"no spectrum found: one needs at least {MIN_POINTS} points")
    if points > MAX_POINTS:
        raise InputError(f"{points:,} points in a spectrum are beyond the limit of {MAX_POINTS:,}")
    if spectra > MAX_SPECTRA:
        raise InputError(f"{spectra:,} spectra in a file are beyond the limit of {MAX_SPECTRA:,}")


def bin_rows(
    image: NDArray[np.generic], options: ReadOptions, saturation: float | None
) -> FloatArray:
    """The mean of an image's rows. A column with a clipped pixel reads full scale."""
    if options.rows and len(image) > 1:
        first, last = options.rows
        if last > len(image):
            raise InputError(f"--rows {first}:{last} is outside the image of {len(image)} rows")
        image = image[first - 1 : last]
    with np.errstate(invalid="ignore", over="ignore"):
        pixels = image.astype(np.float64)
        counts: FloatArray = pixels.mean(axis=0)
    if saturation is not None:
        # The mean would hide that the brightest rows are clipped.
        counts[(pixels >= saturation).any(axis=0)] = saturation
    return counts


def finish(trace: Trace, options: ReadOptions, frame: int | None) -> Spectrum:
    """Convert the axis to wavelength and put it in order."""
    x = np.arange(len(trace.counts), dtype=np.float64) if trace.x is None else trace.x
    keep = np.isfinite(x) & np.isfinite(trace.counts)
    x, counts = x[keep], trace.counts[keep]
    if frame is not None and len(x) < MIN_POINTS:  # a lost frame must not cost the rest
        return Spectrum(wavelength_nm=x[:0], counts=counts[:0], frame=frame)
    check_counts(len(x), 1)
    laser_nm = options.laser_nm or trace.laser_nm
    if trace.x is not None:
        unit = trace.unit or options.x_unit or _evident_unit(x, laser_nm, options.fallback_unit)
        x = to_nm(x, unit, laser_nm)
    elif not options.allow_pixels:
        raise InputError(
            "there are pixel numbers but no wavelengths: give a lamp calibration with --axis"
        )
    # An axis saved with few decimals repeats values.
    axis, group, repeats = np.unique(x, return_inverse=True, return_counts=True)
    check_counts(len(axis), 1)
    return Spectrum(
        wavelength_nm=axis,
        counts=np.bincount(group, counts) / repeats,
        frame=frame,
        saturation=options.saturation or trace.saturation,
        laser_nm=laser_nm,
        calibrated=trace.x is not None,
        doubt=trace.doubt or _missing_top(trace.counts),
    )


def _missing_top(counts: FloatArray) -> str:
    """Some programs write a word, or infinity, where the detector overflowed."""
    present = np.flatnonzero(np.isfinite(counts))
    before_gaps = present[:-1][np.diff(present) > _POINTS_MISSING_UNNOTICED + 1]
    if not before_gaps.size:
        return ""
    halfway = np.median(counts[present]) / 2 + counts[present].max() / 2
    if counts[before_gaps].max() <= halfway:
        return ""
    return "the file has no numbers at the top of a line, which may have been saturated"


def _evident_unit(x: FloatArray, laser_nm: float | None, fallback: XUnit | None) -> XUnit:
    if unit := unit_from_range(x, laser_nm) or fallback:
        return unit
    raise InputError(
        f"the unit of the axis ({x.min():g} to {x.max():g}) is not evident: give --x-unit "
        "nm, angstrom, wavenumber or raman (with --laser-nm)"
    )
