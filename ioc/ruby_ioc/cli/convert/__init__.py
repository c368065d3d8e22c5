"""`ruby-ioc convert`: move pressures from one scale to another."""

from pathlib import Path
from typing import Annotated

import typer

from ruby_calibration.errors import InputError
from ruby_calibration.sensor import Sensor
from ruby_ioc.cli.arguments import number, sigma
from ruby_ioc.cli.gauge_options import Lambda0Option, SensorOption
from ruby_ioc.cli.new_files import require_new
from ruby_ioc.cli.output import Format, FormatOption
from ruby_ioc.cli.pressure_rows import pressure_row, print_pressures

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".json")


def convert(
    values: Annotated[
        list[str], typer.Argument(metavar="GPA|TABLE", help="Pressures, or a table's file.")
    ],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME|FILE", help="The scale that they are on.")
    ],
    target: Annotated[
        str | None,
        typer.Option("--to", metavar="NAME|FILE", help="For ruby, ruby2020 by default."),
    ] = None,
    err: Annotated[float | None, sigma("One sigma of each pressure, GPa.")] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="The table's column of pressures.")
    ] = None,
    err_column: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="The column of their errors.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save a copy of the table, with columns added."),
    ] = None,
    sensor: SensorOption = Sensor.RUBY,
    lambda0: Lambda0Option = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Move pressures, or a column of a table, from one scale to another."""
    from ruby_calibration import optical

    for value in values:
        if value.startswith("--"):
            raise InputError(f"there is no option {value}")
    before = optical.find_scale(source, sensor)
    after = optical.find_scale(target, sensor) if target else optical.default_scale(sensor)
    if len(values) == 1 and _is_file_name(values[0]):
        from ruby_ioc.cli.convert.table import Conversion

        require_new(output)
        if output and output.suffix.lower() in _NOT_TEXT:
            raise InputError(f"the copy is a text table: call it {output.with_suffix('.csv')}")
        conversion = Conversion(values[0], before, after, lambda0, column, err_column, err)
        if output:
            conversion.save(output)
        else:
            conversion.show(form)
        raise typer.Exit(0 if conversion.is_complete else 1)
    if len(values) > 1 and any(Path(value).is_file() for value in filter(_is_file_name, values)):
        raise InputError("give one table at a time, or pressures alone")
    pressures = [number(value) for value in values]
    if column or err_column or output:
        raise InputError("--column, --err-column and --output are for a table, not for values")
    rows = [
        pressure_row(
            optical.convert(gpa, before, after, pressure_err_gpa=err or 0.0, reference=lambda0),
            from_gpa=gpa,
            from_scale=before.name,
            scale=after.name,
        )
        for gpa in pressures
    ]
    print_pressures(rows, form)


def _is_file_name(text: str) -> bool:
    try:
        float(text.replace("−", "-").replace(",", "."))
    except ValueError:
        return True
    return False
