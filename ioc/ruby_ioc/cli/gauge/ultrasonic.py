"""Gauges that time sound."""

import math
from dataclasses import asdict, fields
from typing import Annotated, Any

import typer

from ruby_calibration.errors import InputError
from ruby_ioc.cli.arguments import ColumnOption, numbers, option, positive, sigma
from ruby_ioc.cli.output import Format, FormatOption, Row, print_rows, warn
from ruby_ioc.cli.pressure_rows import pressure_row, print_pressures

QuartzModelOption = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="linear|song2021|song2021-corrected",
        help="Of quartz: 28.7(1 - t/t0), or the elastic model as printed or corrected.",
    ),
]
T0Option = Annotated[
    float | None, positive("Your quartz disc's two-way time at zero pressure, us.")
]
PAPERS_DISC = "no --t0: this is for the paper's quartz disc of 1.81 mm, and 1 % more is 0.3 GPa"


def quartz(
    values: Annotated[list[float], numbers("TIME", "Two-way travel times, us.")],
    t0: T0Option = None,
    model: QuartzModelOption = "linear",
    err: Annotated[float, sigma("One sigma of each time.")] = 0.0,
    t0_err: Annotated[float, sigma("One sigma of --t0.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The travel time through Z-cut quartz."""
    from ruby_calibration.ultrasonics import QuartzGauge

    gauge = QuartzGauge(model=model, t0_us=t0, t0_err_us=t0_err)
    if t0 is None:
        warn(PAPERS_DISC)
    settings = {"model": model, "t0_us": gauge.travel_time_us(0.0)}
    rows = [pressure_row(gauge.pressure(t, err), travel_time_us=t, **settings) for t in values]
    print_pressures(rows, form)


def travel_time(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Tables of time and voltage.")],
    start: Annotated[float | None, option("Use the trace from this time on, us.")] = None,
    end: Annotated[float | None, option("Use it up to this time, us.")] = None,
    polarity: Annotated[
        str, typer.Option(metavar="auto|same|inverted", help="Of the second echo.")
    ] = "auto",
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="In seconds, unless its heading says.")
    ] = None,
    signal_column: ColumnOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """The delay between the first two echoes of pulse-echo traces."""
    from ruby_calibration.ultrasonics import EchoError, TravelTime

    if polarity not in ("auto", "same", "inverted"):
        raise InputError(f"--polarity is auto, same or inverted, not {polarity!r}")
    window_us = (-math.inf if start is None else start, math.inf if end is None else end)
    if window_us[0] >= window_us[1]:
        raise InputError("--start must come before --end")
    rows: list[Row] = []
    for file in files:
        found = dict.fromkeys(item.name for item in fields(TravelTime))
        status, message = "good", ""
        try:
            found = _time_file(file, time_column, signal_column, window_us, polarity)
        except InputError as error:
            status = "rejected" if isinstance(error, EchoError) else "error"
            message = str(error).removeprefix(f"{file}: ")
        rows.append({"file": file, **found, "status": status, "message": message})
    failed = any(row["message"] for row in rows)
    shown = ["file", "travel_time_us", "travel_time_err_us", "frequency_mhz", "inverted", "status"]
    print_rows(rows, form, shown + ["message"] * failed)
    raise typer.Exit(int(failed))


def _time_file(
    file: str,
    time_column: str | None,
    signal_column: str | None,
    window_us: tuple[float, float],
    polarity: Any,
) -> dict[str, Any]:
    from ruby_calibration import ultrasonics
    from ruby_calibration.files import read_table
    from ruby_ioc.cli.columns import US, Quantity, complete_rows

    table = read_table(file)
    time = Quantity("--time-column", r"^(t|x)\b|time|second", 0, US)
    signal = Quantity("--signal-column", r"^(y|u)\b|\bm?v\b|volt|signal|ampl|^ch", 1)
    clock = time.require(table, time_column)
    if signal_column is None and len(table.names) == 2:
        signal_column = str(2 - clock)
    time_us = time.read(table, clock, unstated=US["s"])
    volts = signal.read(table, signal.require(table, signal_column))
    rows = complete_rows(table, time_us, volts)
    result = ultrasonics.travel_time(
        time_us[rows] / US["s"], volts[rows], window_us=window_us, polarity=polarity
    )
    if not 0.02 < result.frequency_mhz < 5000:
        raise InputError(
            f"the echoes ring at {result.frequency_mhz:.3g} MHz, which is no ultrasound: "
            "state the unit in the heading, such as 'time (us)'"
        )
    return asdict(result)
