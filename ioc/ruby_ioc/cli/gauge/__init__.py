"""`ruby-ioc gauge`: pressure from anything but a spectrum."""

import typer

from ruby_ioc.cli.arguments import TAKES_NUMBERS
from ruby_ioc.cli.gauge import diffraction, direct, transitions, ultrasonic

app = typer.Typer(help="Pressure from the other gauges.", no_args_is_help=True)
for _command in (
    diffraction.nacl,
    diffraction.xray,
    diffraction.isotherm,
    transitions.fixed_points,
    transitions.melting,
    transitions.load,
    direct.manganin,
    direct.piston,
    direct.absorption,
    direct.hugoniot,
    ultrasonic.quartz,
):
    app.command(context_settings=TAKES_NUMBERS)(_command)
app.command()(ultrasonic.travel_time)
