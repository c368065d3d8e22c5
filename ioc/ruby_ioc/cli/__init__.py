"""The `ruby-ioc` command.

A command module imports its heavy dependencies inside the command, so that `--help` is quick and
the scan loop never loads the gauges that it does not use.
"""

import sys

import typer

from ruby_calibration.errors import InputError, MissingExtraError
from ruby_ioc.cli import bench, calibrate, convert, fit, gauge, pressure, scales, serve
from ruby_ioc.cli.arguments import TAKES_NUMBERS

__all__ = ["main"]

app = typer.Typer(
    help="A ruby-fluorescence pressure gauge: an EPICS IOC, and its tools.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(serve.serve)
app.command()(bench.check)
app.command()(bench.laser_off)
app.command()(bench.emulate)
app.command()(fit.fit)
app.command(context_settings=TAKES_NUMBERS)(pressure.pressure)
app.command()(scales.scales)
app.command(context_settings=TAKES_NUMBERS)(convert.convert)
app.add_typer(gauge.app, name="gauge")
app.add_typer(calibrate.app, name="calibrate")


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    """Run the command line. A user's mistake gets one line and exit code 2."""
    try:
        app()
    except (InputError, MissingExtraError) as error:
        print(f"ruby-ioc: {error}", file=sys.stderr)
        sys.exit(2)
