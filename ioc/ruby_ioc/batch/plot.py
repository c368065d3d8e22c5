"""A picture of one frame: the whole spectrum, the data and fit near the line, and the residual."""

import hashlib
import io
import os
import textwrap
import warnings
from itertools import count
from math import isnan
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.units import raman_shift
from ruby_calibration.fit import Fit
from ruby_ioc.batch.frames import Frame
from ruby_ioc.batch.result import Result

_DATA, _FIT = "#1f4e79", "#d55e00"
_STATUS_COLOURS = {"good": "#1b7837", "suspect": "#a86400", "rejected": "#b2182b"}
_LONGEST_NAME_BYTES = 200
_PNG_HEAD_BYTES = 1024


def save_plot(folder: Path, frame: Frame, fit: Fit, result: Result) -> Path:
    """Write `NAME.png`. It replaces an earlier plot of the same frame, and no other file."""
    number = frame.spectrum.frame
    mark = hashlib.sha256(os.fsencode(f"{frame.path.resolve()}:{number}")).hexdigest()
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file name in a script that the font lacks
        draw(frame, fit, result).savefig(picture, format="png", metadata={"Source": mark})
    name = os.fsencode(frame.path.name)[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    stem = name if number is None else f"{name}.{number:05d}"
    try:
        return _write(picture.getvalue(), folder, stem, mark.encode())
    except OSError as error:
        raise InputError(f"cannot write a plot in {folder}: {error.strerror}") from None


def _write(picture: bytes, folder: Path, stem: str, mark: bytes) -> Path:
    copies = count(2)
    path = folder / f"{stem}.png"
    while True:
        try:
            # Exclusive, since another worker may be plotting a file of the same name.
            with path.open("wb" if _bears(path, mark) else "xb") as file:
                file.write(picture)
        except FileExistsError:
            path = folder / f"{stem}-{next(copies)}.png"
        else:
            return path


def _bears(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(_PNG_HEAD_BYTES)


def draw(frame: Frame, fit: Fit, result: Result) -> Figure:
    """The figure. Without a fitted curve, it has only the spectrum and the reason."""
    spectrum = frame.spectrum
    x, counts, label = spectrum.wavelength_nm, spectrum.counts, "Wavelength (nm)"
    lines = {"R1" if result.sensor == "ruby" else "line": result.r1_nm, "R2": result.r2_nm}
    if frame.gauge.scale.sensor.is_raman and spectrum.laser_nm:
        x, label = raman_shift(x, spectrum.laser_nm), "Raman shift (cm⁻¹)"
        lines = {"position": result.position_per_cm}
    curve = fit.curve(spectrum.wavelength_nm)
    fitted = np.isfinite(curve)

    figure = Figure(figsize=(8, 7), dpi=110)
    _caption(figure, result)
    whole = figure.add_axes((0.11, 0.67, 0.86, 0.15) if fitted.any() else (0.11, 0.08, 0.86, 0.74))
    whole.plot(x, counts, color=_DATA, linewidth=0.7)
    whole.set(ylabel="Counts", xmargin=0)
    if not fitted.any():
        whole.set_xlabel(label)
        return figure
    x, counts, curve = x[fitted], counts[fitted], curve[fitted]
    whole.axvspan(x[0], x[-1], color=_FIT, alpha=0.12, linewidth=0)
    near = figure.add_axes((0.11, 0.23, 0.86, 0.38))
    _draw_fit(near, x, counts, curve, lines)
    below = figure.add_axes((0.11, 0.08, 0.86, 0.13), sharex=near)
    below.axhline(0, color=_FIT, linewidth=1)
    below.plot(x, counts - curve, color=_DATA, linewidth=0.7)
    below.set(xlabel=label, ylabel="Residual")
    below.ticklabel_format(useOffset=False)
    return figure


def _draw_fit(
    axes: Axes, x: FloatArray, counts: FloatArray, curve: FloatArray, lines: dict[str, float]
) -> None:
    axes.plot(x, counts, ".", color=_DATA, markersize=3.5, label="data")
    axes.plot(x, curve, color=_FIT, linewidth=1.3, label="fit")
    for name, position in lines.items():
        if not isnan(position):
            axes.axvline(position, color="0.5", linewidth=0.7, linestyle=":")
            axes.text(position, 0.95, f" {name}", color="0.3", transform=axes.get_xaxis_transform())
    axes.set(ylabel="Counts", ymargin=0.08)
    axes.tick_params(labelbottom=False)
    axes.legend(loc="upper right", frameon=False)


def _caption(figure: Figure, result: Result) -> None:
    name = os.fsencode(result.file).decode(errors="replace")
    name = name if len(name) <= 70 else f"…{name[-69:]}"
    verdict = str(result.status)
    if not isnan(result.pressure_gpa):
        line = f"{result.r1_nm:.4f} ± {result.r1_err_nm:.4f} nm"
        if not isnan(result.position_per_cm):
            line = f"{result.position_per_cm:.1f} ± {result.position_err_per_cm:.1f} cm⁻¹"
        pressure = f"{result.pressure_gpa:.3f} ± {result.pressure_err_gpa:.3f} GPa"
        verdict += f": {pressure} ({result.scale}) from {line}"
    for top, text, size, colour in (
        (0.985, name if result.frame is None else f"{name}, frame {result.frame}", 10, "black"),
        (0.95, verdict, 11, _STATUS_COLOURS[result.status]),
        (0.912, textwrap.fill(result.message, 110, max_lines=3), 8.5, "0.25"),
    ):
        figure.text(0.11, top, text, size=size, color=colour, va="top", parse_math=False)
