"""`ruby-ioc calibrate press`, `transitions` and `manganin`: calibrations on fixed points."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ruby_calibration.errors import InputError
from ruby_ioc.cli.arguments import ColumnOption, positive
from ruby_ioc.cli.gauge.direct import R0Option
from ruby_ioc.cli.gauge.transitions import PointSetOption, parse_points
from ruby_ioc.cli.gauge.ultrasonic import PAPERS_DISC, QuartzModelOption, T0Option
from ruby_ioc.cli.new_files import render, require_new, write_new
from ruby_ioc.cli.output import Format, FormatOption, Row, print_note, print_rows, warn

if TYPE_CHECKING:
    from ruby_calibration.arrays import FloatArray
    from ruby_calibration.gauges.load import LoadCurve

    _Run = tuple[FloatArray, FloatArray]

_BISMUTH_GPA = 2.6  # above every value given to Bi I-II

_Table = Annotated[
    str, typer.Argument(metavar="TABLE", help="Sample, load and two-way travel time (us).")
]


def manganin(
    r0: R0Option,
    point: Annotated[
        list[str],
        typer.Option(metavar="OHM=GPA|NAME", help="Such as '127.03=Bi I-II'. Give two."),
    ],
    point_set: PointSetOption = "modern",
    form: FormatOption = Format.TABLE,
) -> None:
    """A manganin coil's coefficients, from known pressures."""
    from ruby_calibration.gauges.manganin import calibrate_manganin
    from ruby_calibration.pressure import DECKER_1972

    resistances, pressures = parse_points(point, point_set)
    coil = calibrate_manganin(resistances, pressures, r0)
    row = {key: getattr(coil, key) for key in ("r0_ohm", "a_gpa", "b_gpa", "max_gpa")}
    row["accuracy_percent"] = 100 * coil.accuracy
    print_rows([row | {"citation": DECKER_1972}], form, list(row))
    print_note(f"P = a x + b x^2, x = R/R0 - 1. Source: {DECKER_1972}", form)
    if len({gpa for gpa in pressures if gpa > 1}) < 2:
        warn("a sound calibration needs two points above 1 GPa")
    if coil.max_gpa > _BISMUTH_GPA:
        warn("the quadratic is recommended only up to the bismuth point, at 2.5 GPa")


def transitions(
    table: _Table,
    sample_column: ColumnOption = None,
    load_column: ColumnOption = None,
    time_column: ColumnOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find the steps in travel time against load. Exits with 1 if there is none."""
    from ruby_calibration.files.text.decoding import naming
    from ruby_calibration.ultrasonics import find_transitions

    runs, _ = _read_runs(table, sample_column, load_column, time_column)
    rows = []
    for sample, run in runs.items():
        with naming(f"{table}: {sample}" if sample else table):
            steps = [] if _is_quartz(sample) else find_transitions(*run)
        rows += [{"sample": sample, **vars(step), "message": step.warning} for step in steps]
    print_rows(rows, form)
    if not rows:
        warn("no step stands out of the scatter")
        raise typer.Exit(1)


def press(
    table: _Table,
    temperature: Annotated[float, positive("Of the cell, K.")] = 298.15,
    model: QuartzModelOption = "linear",
    t0: T0Option = None,
    sample_column: ColumnOption = None,
    load_column: ColumnOption = None,
    time_column: ColumnOption = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the steps, the curve and quartz.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A load curve from transitions, checked against quartz.

    The transitions of H2O, Hg and Bi are found unaided, as in Song et al. 2021.
    """
    import numpy as np

    from ruby_calibration.files.text.decoding import naming
    from ruby_calibration.pressure import SONG_2021
    from ruby_calibration.ultrasonics import QuartzGauge, calibrate_press

    require_new(plot)
    runs, load_label = _read_runs(table, sample_column, load_column, time_column)
    if "" in runs:
        raise InputError(
            f"{table}: name each run's sample, in a column 'sample' or --sample-column"
        )
    with naming(table):
        found = calibrate_press({k: v for k, v in runs.items() if not _is_quartz(k)}, temperature)
    curve = found.curve
    rows = [
        _row(curve, p.sample, p.name, p.step.load, p.step.load_err, p.pressure_gpa, p.message)
        for p in found.points
    ]
    loads, times = np.hstack([np.empty((2, 0)), *(v for k, v in runs.items() if _is_quartz(k))])
    if t0 is None and loads.size:
        # The elastic models take the disc's true time, which a run's first point is not.
        if model == "linear" and np.any(loads == 0):
            t0 = float(times[loads == 0].mean())
        else:
            warn(PAPERS_DISC)
    gauge = QuartzGauge(model=model, t0_us=t0)
    for load, time in zip(loads.tolist(), times.tolist(), strict=True):
        result = gauge.pressure(time)
        rows.append(_row(curve, "quartz", "", load, math.nan, result.pressure_gpa, result.message))
    quartz_gpa = gauge.pressure(times).pressure_gpa
    if plot:
        from ruby_ioc.cli.calibrate import plots

        points = [(p.name, p.step.load, p.pressure_gpa) for p in found.points]
        figure = plots.press(runs, points, curve, (loads, quartz_gpa), load_label)
        write_new({plot: render(figure, plot)})
    shown = [key for key in rows[0] if key not in ("c0_gpa", "c1", "c2")]
    print_rows([{**row, "citation": SONG_2021} for row in rows], form, shown)
    print_note(_summary(curve, loads, quartz_gpa), form)


def _is_quartz(sample: str) -> bool:
    return "quartz" in sample.lower() or sample.lower() in ("qz", "qtz", "sio2")


def _read_runs(
    path: str, sample_column: str | None, load_column: str | None, time_column: str | None
) -> tuple[dict[str, "_Run"], str]:
    """Load and travel time for each sample, and the heading of the load."""
    import numpy as np

    from ruby_calibration.files import read_table
    from ruby_ioc.cli.columns import US, Quantity, complete_rows, labels

    table = read_table(path)
    first = int(len(table.names) > 2)  # without headings, the samples' names come first
    sample = Quantity("--sample-column", r"sample|material|substance", 0 if first else None)
    load = Quantity("--load-column", r"load|oil|force|\bram\b|\btons?\b", first)
    time = Quantity("--time-column", r"travel|^t\b|\b[uμn]s\b|^time$", first + 1, US)
    load_index = load.require(table, load_column)
    loads = load.read(table, load_index)
    times = time.read(table, time.require(table, time_column))
    named = sample.find(table, sample_column)
    names = [""] * loads.size if named is None else labels(table, named)
    rows: dict[str, list[int]] = {}
    for row in complete_rows(table, loads, times):
        rows.setdefault(names[row], []).append(row)
    if not rows or np.any(loads < 0):
        raise InputError(f"{path}: each row needs a travel time, and a load of zero or more")
    runs = {name: (loads[mine], times[mine]) for name, mine in rows.items()}
    return runs, table.names[load_index] if table.has_heading else "Load"


def _row(
    curve: "LoadCurve",
    sample: str,
    transition: str,
    load: float,
    load_err: float,
    gpa: float,
    message: str,
) -> Row:
    on_curve = curve.pressure(load)
    return {
        "sample": sample,
        "transition": transition,
        "load": load,
        "load_err": load_err,
        "pressure_gpa": gpa,
        "curve_gpa": on_curve.pressure_gpa,
        "difference_gpa": gpa - on_curve.pressure_gpa,
        **dict(zip(("c0_gpa", "c1", "c2"), curve.coefficients, strict=True)),
        "message": message or ("" if on_curve.in_range else "the curve is extrapolated"),
    }


def _summary(curve: "LoadCurve", loads: "FloatArray", quartz_gpa: "FloatArray") -> str:
    import numpy as np

    c0, c1, c2 = curve.coefficients
    low, high = curve.load_range
    text = f"P (GPa) = {c0:.5g} {c1:+.5g} x {c2:+.5g} x^2, for a load x from {low:g} to {high:g}."
    on_curve = curve.pressure(loads)
    misses = (quartz_gpa - on_curve.pressure_gpa)[on_curve.in_range & np.isfinite(quartz_gpa)]
    if not misses.size:
        return f"{text}\nThere is no quartz reading in that range to check it."
    rms, worst = math.sqrt(np.mean(misses**2)), np.abs(misses).max()
    return f"{text}\nIn that range, quartz differs by {rms:.2f} GPa rms and {worst:.2f} at most."
