"""`ruby-ioc calibrate ruby` and `regression`: a ruby scale from a user's table."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_calibration.errors import InputError
from ruby_ioc.cli.arguments import ColumnOption, option, positive
from ruby_ioc.cli.gauge import diffraction
from ruby_ioc.cli.new_files import render, require_new, write_new
from ruby_ioc.cli.output import Format, FormatOption, Row, print_note, print_rows, warn

if TYPE_CHECKING:
    from ruby_calibration.optical import Scale
    from ruby_ioc.cli.calibrate.points import Points

_Lambda0 = Annotated[
    float | None, option("R1 at zero pressure, nm. Needed for a column of wavelengths.")
]
_Output = Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the scale.")]
_Name = Annotated[str | None, typer.Option(help="Of the scale. By default, that of its file.")]
_Accuracy = Annotated[float | None, positive("Of the scale, in percent, as you judge it.")]
_Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw points and residuals.")]


def ruby(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="R1 shift, and a calibrant's volume or pressure.")
    ],
    calibrant: diffraction.CalibrantOption = None,
    v0: Annotated[float | None, positive("The volume at zero pressure, unless V/V0.")] = None,
    k0: diffraction.K0Option = None,
    k0_prime: diffraction.K0PrimeOption = None,
    electrons: diffraction.ElectronsOption = None,
    molar_volume: diffraction.MolarVolumeOption = None,
    lambda0: _Lambda0 = None,
    split: Annotated[float, positive("A comes from the points below this, GPa.")] = 12.0,
    fixed_b: Annotated[
        float | None, option("B while A is fitted. By default, the B that results.")
    ] = None,
    shift_column: ColumnOption = None,
    volume_column: ColumnOption = None,
    pressure_column: ColumnOption = None,
    method_column: ColumnOption = None,
    calibrant_column: ColumnOption = None,
    output: _Output = None,
    name: _Name = None,
    accuracy: _Accuracy = None,
    plot: _Plot = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A and B of a ruby scale, from a calibrant.

    The procedure is that of Shen et al. 2020.
    """
    from ruby_calibration.files.text.decoding import naming
    from ruby_calibration.making import fit_scale
    from ruby_ioc.cli.calibrate.points import Columns, from_volumes

    require_new(output, plot)
    constants = (k0, k0_prime, electrons, molar_volume)
    chosen = calibrant is not None or any(value is not None for value in constants)
    points = from_volumes(
        table,
        diffraction.make_isotherm(calibrant or "", *constants) if chosen else None,
        v0,
        lambda0,
        Columns(shift_column, pressure_column, volume_column, method_column, calibrant_column),
    )
    with naming(table):
        fit = fit_scale(
            points.shift_nm,
            points.pressure_gpa,
            points.methods,
            lambda0_nm=points.lambda0_nm,
            split_gpa=split,
            fixed_b=fixed_b,
        )
    summary = {
        "a_gpa": fit.a_gpa,
        "a_err_gpa": fit.a_err_gpa,
        "b": fit.b,
        "b_err": fit.b_err,
        "rms_gpa": fit.rms_gpa,
        "points": len(points.lines),
        "low_points": fit.low_points,
        "max_gpa": fit.max_gpa,
    }
    record = summary | {"split_gpa": split, "fixed_b": fixed_b, "b_by_method": fit.b_by_method}
    scale = fit.scale(_scale_name(name, output), accuracy=_fraction(accuracy))
    _save(scale, record | {"pressures_from": points.source}, points, output, plot)
    by_method = [f"{method or 'all'}: {b:.3f}" for method, b in fit.b_by_method.items()]
    row: Row = {**summary, "b_by_method": "; ".join(by_method)}
    print_rows([{**row, "citation": scale.citation}], form, list(row))
    print_note(f"P = A e (1 + B e), e = shift/lambda0. Pressures from: {points.source}", form)
    if fit.outliers:
        lines = ", ".join(str(points.lines[i]) for i in fit.outliers[:10])
        warn(f"far from the fit, and still in it: line {lines}")


def regression(
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="R1 shift and pressure, best with their errors.")
    ],
    nacl_error: Annotated[
        bool, typer.Option("--nacl-error", help="Weight by the NaCl scale's error as well.")
    ] = False,
    intercept: Annotated[
        bool, typer.Option("--intercept", help="Do not tie the fits to the origin.")
    ] = False,
    lambda0: _Lambda0 = None,
    shift_column: ColumnOption = None,
    pressure_column: ColumnOption = None,
    shift_err_column: ColumnOption = None,
    pressure_err_column: ColumnOption = None,
    output: _Output = None,
    name: _Name = None,
    accuracy: _Accuracy = None,
    plot: _Plot = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A line and a parabola, and a test of the curvature.

    The regression is that of Piermarini et al. 1975.
    """
    import numpy as np

    from ruby_calibration.files.text.decoding import naming
    from ruby_calibration.gauges.nacl import nacl_scale_err_gpa
    from ruby_calibration.making import regress
    from ruby_calibration.optical import Scale
    from ruby_calibration.optical.forms import Linear
    from ruby_ioc.cli.calibrate.points import Columns, from_pressures

    require_new(output, plot)
    if intercept and (output or plot):
        raise InputError("a scale passes through the origin: --intercept only prints a test of it")
    columns = Columns(
        shift_column, pressure_column, shift_err=shift_err_column, pressure_err=pressure_err_column
    )
    points = from_pressures(table, lambda0, columns)
    error = points.pressure_err_gpa
    if nacl_error:
        error = np.hypot(error, nacl_scale_err_gpa(points.pressure_gpa))
        if np.isnan(error).any():
            raise InputError("--nacl-error: the NaCl scale's error is known only to 20 GPa")
    with naming(table):
        result = regress(
            points.shift_nm, points.pressure_gpa, error, points.shift_err_nm, intercept=intercept
        )
    rows: list[Row] = [
        {"fit": fit, "unit": ("GPa", "GPa/nm", "GPa/nm2")[power], **vars(term)}
        for fit, terms in vars(result).items()
        for power, term in terms.items()
    ]
    label = _scale_name(name, output)
    scale = Scale(
        name=label,
        form=Linear(result.linear[1].value),
        range_gpa=(0.0, float(points.pressure_gpa.max())),
        accuracy=_fraction(accuracy),
        citation=f"{label}, by the regression of Piermarini et al. 1975",
    )
    _save(scale, {"points": len(points.lines), "terms": rows}, points, output, plot)
    context = {"max_gpa": scale.range_gpa[1], "citation": scale.citation}
    print_rows([{**row, **context} for row in rows], form, list(rows[0]))
    verdict = "significant: a line will not do" if result.is_curved else "not significant"
    print_note(f"At the 95 % level the quadratic term is {verdict}.", form)
    if output and result.is_curved:
        warn("the saved scale is linear, and the points are not: see `calibrate ruby`")


def _scale_name(name: str | None, output: Path | None) -> str:
    if name is not None:
        return name
    stem = re.sub(r"[^A-Za-z0-9_.-]+", "-", output.stem if output else "")
    return stem.strip("_.-")[:39] or "local"


def _fraction(percent: float | None) -> float:
    return math.nan if percent is None else percent / 100


def _save(
    scale: "Scale", record: Row, points: "Points", output: Path | None, plot: Path | None
) -> None:
    from ruby_calibration.optical import scale_to_json

    files = {}
    if output:
        if output.suffix.lower() != ".json":
            raise InputError(f"the name of a scale file ends in .json, unlike {output}")
        files[output] = scale_to_json(scale, {**record, "lambda0_nm": points.lambda0_nm}).encode()
    if plot:
        from ruby_ioc.cli.calibrate import plots

        figure = plots.scale_fit(
            scale, points.lambda0_nm, points.shift_nm, points.pressure_gpa, points.methods
        )
        files[plot] = render(figure, plot)
    write_new(files)
