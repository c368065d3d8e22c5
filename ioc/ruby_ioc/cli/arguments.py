"""Arguments that many commands take: numbers, negative ones included, and columns."""

import math
from typing import Annotated, Any

import typer

# Without this, `-0.2` is an unknown option. A real unknown option is then caught by `number`.
TAKES_NUMBERS = {"ignore_unknown_options": True}

ColumnOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|N", help="Its heading, or its number from 1, where that is unclear."
    ),
]


def number(text: str | float) -> float:
    """A finite number, also as pasted from a paper."""
    try:
        value = float(str(text).replace("−", "-"))
    except ValueError:
        if str(text).startswith("--"):
            raise typer.BadParameter(f"there is no option {text}") from None
        hint = ": use a decimal point, and spaces between values" if "," in str(text) else ""
        raise typer.BadParameter(f"{text!r} is not a number{hint}") from None
    if not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is not a finite number")
    if value and not 1e-40 < abs(value) < 1e40:
        raise typer.BadParameter(f"{text} is beyond any measurement")
    return value


def numbers(metavar: str, text: str) -> Any:
    """The argument of a command that takes one or more readings."""
    return typer.Argument(parser=number, metavar=metavar, help=text, show_default=False)


def option(text: str, *names: str) -> Any:
    """An option that takes a finite number."""
    return typer.Option(*names, parser=number, metavar="NUMBER", help=text)


def sigma(text: str) -> Any:
    """An option that takes an uncertainty."""
    return typer.Option(parser=_not_negative, metavar="NUMBER", help=text)


def positive(text: str) -> Any:
    """An option that takes a number above zero."""
    return typer.Option(parser=_above_zero, metavar="NUMBER", help=text)


def _not_negative(text: str | float) -> float:
    if (value := number(text)) < 0:
        raise typer.BadParameter(f"give zero or more, not {text}")
    return value


def _above_zero(text: str | float) -> float:
    if (value := number(text)) <= 0:
        raise typer.BadParameter(f"give a number above zero, not {text}")
    return value


ErrOption = Annotated[float, sigma("One sigma of each value.")]
