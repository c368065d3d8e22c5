"""Gauges that rest on phase transitions."""

from dataclasses import asdict
from typing import Annotated

import typer

from ruby_calibration.errors import InputError
from ruby_ioc.cli.arguments import number, numbers, sigma
from ruby_ioc.cli.output import Format, FormatOption, print_rows
from ruby_ioc.cli.pressure_rows import pressure_row, print_pressures

PointSetOption = Annotated[
    str,
    typer.Option(
        "--set",
        metavar="modern|decker1972|decker1972-working",
        help="The values of the fixed points.",
    ),
]


def fixed_points(point_set: PointSetOption = "modern", form: FormatOption = Format.TABLE) -> None:
    """List the transitions at known pressures."""
    from ruby_calibration.gauges.fixed_points import fixed_points

    print_rows([{"set": point_set, **asdict(point)} for point in fixed_points(point_set)], form)


def melting(
    curve: Annotated[
        str,
        typer.Argument(
            metavar="CURVE", help="mercury, mercury-simon, mercury-alpha-beta or ice-vi."
        ),
    ],
    values: Annotated[list[float], numbers("TEMPERATURE", "Of the transition, K.")],
    celsius: Annotated[bool, typer.Option("--celsius", help="They are in Celsius.")] = False,
    err: Annotated[float, sigma("One sigma of each temperature.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The melting curves of mercury and ice VI."""
    from ruby_calibration.gauges.melting import melting_pressure

    kelvins = [value + 273.15 * celsius for value in values]
    rows = [
        pressure_row(melting_pressure(curve, kelvin, err), curve=curve, temperature_k=kelvin)
        for kelvin in kelvins
    ]
    print_pressures(rows, form)


def load(
    values: Annotated[list[float], numbers("LOAD", "In the unit of the points.")],
    point: Annotated[
        list[str],
        typer.Option(
            metavar="LOAD=GPA|NAME", help="Such as 13.5=0.96 or '39.5=Bi I-II'. Give two or more."
        ),
    ],
    point_set: PointSetOption = "modern",
    degree: Annotated[
        int | None, typer.Option(min=1, max=2, help="By default, 2 from four points on.")
    ] = None,
    err: Annotated[float, sigma("One sigma of each load.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """A press's load curve through fixed points."""
    from ruby_calibration.gauges.load import fit_load_curve

    curve = fit_load_curve(*parse_points(point, point_set), degree)
    terms = dict(zip(("c0_gpa", "c1", "c2"), curve.coefficients, strict=True))
    print_pressures([pressure_row(curve.pressure(x, err), load=x, **terms) for x in values], form)


def parse_points(points: list[str], point_set: str) -> tuple[list[float], list[float]]:
    """The readings and pressures of `--point` options."""
    from ruby_calibration.gauges.fixed_points import fixed_point

    readings, pressures = [], []
    for text in points:
        reading, _, known = text.partition("=")
        if not (known := known.strip()):
            raise InputError(f"--point takes READING=GPA or READING=NAME, not {text!r}")
        readings.append(number(reading))
        named = known[0].isalpha()
        pressures.append(fixed_point(known, point_set).pressure_gpa if named else number(known))
    return readings, pressures
