"""`ruby-ioc calibrate`: make a calibration from measurements."""

import typer

from ruby_ioc.cli.calibrate import lamp, press, ruby

app = typer.Typer(help="Make a calibration from your own measurements.", no_args_is_help=True)
app.command()(lamp.lamp)
app.command()(ruby.ruby)
app.command()(ruby.regression)
app.command()(press.manganin)
app.command()(press.transitions)
app.command()(press.press)
