"""From a file to frames: spectra on their final axis, each with the gauge to read it by."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from ruby_calibration.errors import InputError, MissingExtraError
from ruby_calibration.files import MissingLaserError, Spectrum, XUnit
from ruby_calibration.files.reader import iter_spectra
from ruby_calibration.files.spectrum import Options
from ruby_calibration.lamp import AxisCalibration
from ruby_calibration.optical import Gauge

# A Raman shift goes to wavelength and back unchanged, whichever laser is assumed.
_STAND_IN_LASER_NM = 532.0
# An axis that differs from the lamp's by more was taken with the grating elsewhere.
_MAX_AXIS_CORRECTION_NM = 5.0
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What the user asked for. It travels to the worker processes."""

    gauge: Gauge
    stated: frozenset[str] = frozenset()
    """The fields of the gauge, and "sensor", that were given. They override a recording's."""
    temperature_k: float | None = None
    """For the fit, which assumes nothing when no temperature was stated."""
    reading: Options
    axis: AxisCalibration | None = None
    plot_dir: Path | None = None


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """What the IOC knew of a frame, and its spectrum does not show."""

    sample: str
    array_counter: int
    time_s: float
    laser_power_mw: float
    pressure_gpa: float
    veto: tuple[str, str] | None
    """The flag and the reason, if the frame must get no pressure."""
    doubts: tuple[tuple[str, str], ...]
    note: str


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One spectrum, and all else that its pressure depends on."""

    path: Path
    spectrum: Spectrum
    gauge: Gauge
    temperature_k: float | None
    has_wavelengths: bool = True
    """False when the axis is a Raman shift, and the laser a stand-in."""
    reference_fwhm_nm: float | None = None
    reference_splitting_nm: float | None = None
    recorded: Recorded | None = None


@dataclass(frozen=True)
class Failure:
    """A file, or the rest of one, that could not be read."""

    path: Path
    message: str


def read_frames(path: Path, recipe: Recipe) -> Iterator[Frame | Failure]:
    """The frames of a file, one at a time. A failure ends them."""
    try:
        _check_found(path)
        yield from (_recorded_frames if is_hdf5(path) else _spectrum_frames)(path, recipe)
    except (InputError, MissingExtraError) as error:
        yield Failure(path, str(error).removeprefix(f"{path}: "))
    except Exception as error:  # noqa: BLE001 (one strange file must not end a night's batch)
        yield Failure(path, f"this file defeated the reader ({error!r}): please report it")


def is_hdf5(path: Path) -> bool:
    """Whether the file may be a recording."""
    with suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                return file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC
    return False


def _check_found(path: Path) -> None:
    if not os.path.lexists(path):
        is_pattern = any(mark in str(path) for mark in "*?")
        raise InputError("no file matches this pattern" if is_pattern else "no such file")
    if os.path.isdir(path) and os.access(path, os.R_OK):  # noqa: PTH112 (pathlib's can raise)
        raise InputError(f"no spectra in this folder: for its subfolders, give {path / '**'}")


def _recorded_frames(path: Path, recipe: Recipe) -> Iterator[Frame]:
    from ruby_ioc.batch.recorded import recorded_frames  # other files have no use for h5py

    for frame in recorded_frames(path, recipe):
        if recipe.axis and frame.spectrum.counts.size:
            yield replace(frame, spectrum=_on_axis(frame.spectrum, recipe.axis))
        else:
            yield frame


def _spectrum_frames(path: Path, recipe: Recipe) -> Iterator[Frame]:
    is_raman = recipe.gauge.scale.sensor.is_raman
    options = replace(
        recipe.reading,
        allow_pixels=recipe.axis is not None,
        fallback_unit=XUnit.RAMAN if is_raman else None,
    )
    has_wavelengths = True
    try:
        spectra = iter_spectra(path, options)
        spectra = chain([next(spectra)], spectra)
    except MissingLaserError:
        if not is_raman or recipe.axis or not path.is_file():
            raise
        spectra = iter_spectra(path, replace(options, laser_nm=_STAND_IN_LASER_NM))
        has_wavelengths = False
    for spectrum in spectra:
        lost = not spectrum.counts.size
        if is_raman and spectrum.laser_nm is None and not lost:
            raise InputError(
                "the axis reads as wavelengths: give --laser-nm, or --x-unit raman if it is not"
            )
        yield Frame(
            path=path,
            spectrum=_on_axis(spectrum, recipe.axis) if recipe.axis and not lost else spectrum,
            gauge=recipe.gauge,
            temperature_k=recipe.temperature_k,
            has_wavelengths=has_wavelengths,
        )


def _on_axis(spectrum: Spectrum, calibration: AxisCalibration) -> Spectrum:
    """The spectrum with a lamp's wavelengths in place of its own."""
    axis_nm, own = calibration.wavelength_nm(), spectrum.wavelength_nm
    points = len(own) if spectrum.calibrated else int(own[-1]) + 1
    if points != calibration.pixels:
        raise InputError(
            f"the spectrum has {points} points and the --axis calibration {calibration.pixels}: "
            "use one made with the same detector and binning"
        )
    if spectrum.calibrated:
        axis_nm = np.sort(axis_nm)  # as the reader has sorted the counts
        if (correction_nm := abs(np.median(axis_nm - own))) > _MAX_AXIS_CORRECTION_NM:
            raise InputError(
                f"the file's wavelengths are {correction_nm:.1f} nm from those of --axis: "
                "use a calibration made at the same grating position"
            )
    else:
        axis_nm = axis_nm[own.astype(int)]
    order = np.argsort(axis_nm)
    return replace(
        spectrum,
        wavelength_nm=axis_nm[order],
        counts=spectrum.counts[order],
        calibrated=True,
    )
