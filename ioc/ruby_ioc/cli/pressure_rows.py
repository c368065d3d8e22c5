"""The rows of every command that turns readings into pressures."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from ruby_ioc.cli.output import Format, Row, print_note, print_rows

if TYPE_CHECKING:
    from ruby_calibration.pressure import Pressure

_NOT_IN_A_TABLE = ("flags", "in_range", "min_gpa", "max_gpa", "citation")


def pressure_row(result: "Pressure[float]", **readings: object) -> dict[str, object]:
    """The readings, and then all that is known about their pressure."""
    doubt = "suspect" if result.flags else "good"
    return {
        **readings,
        "pressure_gpa": result.pressure_gpa,
        "pressure_err_gpa": result.pressure_err_gpa,
        "scale_err_gpa": result.scale_err_gpa,
        "status": "rejected" if math.isnan(result.pressure_gpa) else doubt,
        "in_range": result.in_range,
        "flags": result.flags,
        "message": result.message,
        "min_gpa": result.range_gpa[0],
        "max_gpa": result.range_gpa[1],
        "citation": result.citation,
    }


def print_pressures(rows: Sequence[Row], form: Format, hide: Sequence[str] = ()) -> None:
    """Print the rows, with range and source under a table, and exit with 1 if one has no value."""
    hidden = {*_NOT_IN_A_TABLE, *hide}
    if not any(row["message"] for row in rows):
        hidden.add("message")
    first = rows[0]
    print_rows(rows, form, [name for name in first if name not in hidden])
    span = f"Range {first['min_gpa']:.4g} to {first['max_gpa']:.4g} GPa. "
    print_note(f"{'' if first['max_gpa'] == math.inf else span}Source: {first['citation']}", form)
    if any(row["status"] == "rejected" for row in rows):
        raise typer.Exit(1)
