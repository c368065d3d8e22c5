"""`ruby-ioc calibrate`: make a calibration from measurements."""

import typer

app = typer.Typer(help="Make a calibration from your own measurements.", no_args_is_help=True)
