"""The one way in for spectrum files of every format."""

from pathlib import Path

from ruby_calibration.errors import InputError
from ruby_calibration.files import spe, vendors
from ruby_calibration.files.exports import read_export
from ruby_calibration.files.spectrum import Options, Spectrum, Trace, check_counts, finish
from ruby_calibration.files.text import PathLike, check_size, load_text, naming
from ruby_calibration.files.units import LASER_RANGE_NM, XUnit

MAX_BINARY_BYTES = 256 * 2**20


def read_spectra(
    path: PathLike,
    *,
    x_unit: XUnit | str | None = None,
    laser_nm: float | None = None,
    x_column: str | int | None = None,
    y_column: str | int | None = None,
    rows: tuple[int, int] | None = None,
    saturation: float | None = None,
    allow_pixels: bool = False,
) -> list[Spectrum]:
    """Read every spectrum in a text export or an SPE, SIF or WDF file.

    Args:
        path: The file. Its content decides the format.
        x_unit: The unit of the axis. It overrides a text heading, but not a binary file's unit.
        laser_nm: The excitation wavelength, in place of the one in the file.
        x_column: The axis of a text file, by name or by number from 1.
        y_column: Its counts, likewise; "all" gives a spectrum for each column of counts.
        rows: The first and last row of an image to average, counted from 1.
        saturation: Full-scale counts, in place of those that the format implies.
        allow_pixels: Accept a file with no wavelengths; see `Spectrum.calibrated`.

    Raises:
        InputError: The file cannot be read, or is ambiguous. The message names the remedy.
    """
    if x_unit is not None and x_unit not in list(XUnit):
        raise InputError(f"there is no unit {x_unit!r}: choose from {', '.join(XUnit)}")
    if laser_nm is not None and not LASER_RANGE_NM[0] <= laser_nm <= LASER_RANGE_NM[1]:
        raise InputError("the laser must be between {} and {} nm".format(*LASER_RANGE_NM))
    if rows is not None and not 1 <= rows[0] <= rows[1]:
        raise InputError("rows are counted from 1, and the first cannot come after the last")
    options = Options(
        x_unit=XUnit(x_unit) if x_unit else None,
        laser_nm=laser_nm,
        x_column=x_column,
        y_column=y_column,
        rows=rows,
        saturation=saturation,
        allow_pixels=allow_pixels,
    )
    with naming(path):
        traces = _read_traces(Path(path), options)
        check_counts(max((len(trace.counts) for trace in traces), default=0), len(traces))
        if len(traces) == 1:
            return [finish(traces[0], options, None)]
        return [finish(trace, options, frame) for frame, trace in enumerate(traces, 1)]


def _read_traces(path: Path, options: Options) -> list[Trace]:
    if path.is_file():  # a pipe can be read only once, and is taken for text
        with path.open("rb") as stream:
            head = stream.read(spe.HEADER_BYTES)
        is_spe = spe.is_spe(head) or (path.suffix.lower() == ".spe" and b"\0\0\0\0" in head)
        if is_spe or head.startswith((vendors.SIF_MAGIC, vendors.WDF_MAGIC)):
            check_size(path.stat().st_size, MAX_BINARY_BYTES)
            if is_spe:
                return spe.read_spe(path.read_bytes(), options)
            if head.startswith(vendors.SIF_MAGIC):
                return vendors.read_sif(path, options)
            return vendors.read_wdf(path)
    return read_export(load_text(path), options)
