"""`ruby-ioc calibrate`: make a calibration from measurements."""

import typer

from ruby_ioc.cli import calibrate_press, calibrate_ruby, lamp

app = typer.Typer(help="Make a calibration from your own measurements.", no_args_is_help=True)
app.command()(lamp.lamp)
app.command()(calibrate_ruby.ruby)
app.command()(calibrate_ruby.regression)
app.command()(calibrate_press.manganin)
app.command()(calibrate_press.transitions)
app.command()(calibrate_press.press)
