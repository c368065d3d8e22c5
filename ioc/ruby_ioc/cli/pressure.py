"""`ruby-ioc pressure`: from a line position to pressure, and back."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ruby_calibration.sensor import Sensor
from ruby_ioc.cli import gauge_options
from ruby_ioc.cli.arguments import ErrOption, numbers
from ruby_ioc.cli.output import Format, FormatOption, Row
from ruby_ioc.cli.pressure_rows import pressure_row, print_pressures

if TYPE_CHECKING:
    from ruby_calibration.optical import Gauge


def pressure(
    values: Annotated[
        list[float],
        numbers("POSITION", "In nm, or cm-1 for diamond and cbn. With --inverse, in GPa."),
    ],
    err: ErrOption = 0.0,
    inverse: Annotated[bool, Option("--inverse", help="From pressure to position.")] = False,
    sensor: gauge_options.SensorOption = Sensor.RUBY,
    scale: gauge_options.ScaleOption = None,
    lambda0: gauge_options.Lambda0Option = None,
    lambda0_err: gauge_options.Lambda0ErrOption = 0.0,
    temperature: gauge_options.TemperatureOption = None,
    temperature_err: gauge_options.TemperatureErrOption = 0.0,
    reference_temperature: gauge_options.ReferenceTemperatureOption = 296.0,
    temperature_model: gauge_options.TemperatureModelOption = "datchi2007",
    form: FormatOption = Format.TABLE,
) -> None:
    """Turn line positions into pressures, or back."""
    gauge = gauge_options.make_gauge(
        sensor,
        scale,
        lambda0,
        temperature,
        lambda0_err=lambda0_err,
        temperature_err=temperature_err,
        reference_temperature=reference_temperature,
        temperature_model=temperature_model,
    )
    rows = [(_backward if inverse else _forward)(gauge, value, err) for value in values]
    print_pressures(rows, form, hide=["sensor"])


def _forward(gauge: "Gauge", position: float, err: float) -> dict[str, object]:
    sensor = gauge.scale.sensor
    unit = "per_cm" if sensor.is_raman else "nm"
    name = "r1_nm" if sensor is Sensor.RUBY else f"position_{unit}"
    settings = {
        "sensor": sensor.value,
        "scale": gauge.scale.name,
        f"lambda0_{unit}": gauge.zero_position,
        "temperature_k": gauge.temperature_k,
    }
    return pressure_row(gauge.pressure(position, err), **{name: position}, **settings)


def _backward(gauge: "Gauge", gpa: float, err: float) -> Row:
    position = gauge.position(gpa)
    spread = (gauge.position(gpa + err) - gauge.position(gpa - err)) / 2
    row = _forward(gauge, position, spread) | {"pressure_gpa": gpa}
    if math.isnan(position):
        row |= {"flags": ["no_pressure"], "message": f"{gauge.scale.name} never gives {gpa:g} GPa"}
    return row
