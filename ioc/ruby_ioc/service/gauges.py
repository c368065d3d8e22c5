"""The manganin and quartz gauges, each as a meter that reads pressure."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ruby_calibration.errors import InputError
from ruby_calibration.gauges.manganin import ManganinCoil
from ruby_calibration.pressure import Pressure
from ruby_calibration.ultrasonics import QuartzGauge, travel_time
from ruby_hardware.devices import Meter, Trace
from ruby_ioc.service import config
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.meters.gauge import GaugeReading

T = TypeVar("T")


@dataclass(frozen=True)
class _Gauge(Generic[T]):
    name: str
    meter: Meter[T]
    convert: Callable[[T], tuple[float, Pressure[float]]]

    def connect(self) -> str:
        return self.meter.connect()

    def close(self) -> None:
        self.meter.close()

    def read(self) -> GaugeReading:
        time_s = time.time()
        try:
            raw, pressure = self.convert(self.meter.read())
        except InputError as error:
            return GaugeReading(
                alarm=Alarm.REJECTED, message=f"{self.name}: {error}", time_s=time_s
            )
        message = pressure.message and f"{self.name}: {pressure.message}"
        if math.isnan(pressure.pressure_gpa):
            return GaugeReading(alarm=Alarm.REJECTED, message=message, time_s=time_s)
        return GaugeReading(
            alarm=Alarm.NONE if pressure.in_range else Alarm.DOUBTFUL,
            message=message,
            time_s=time_s,
            raw=raw,
            pressure_gpa=pressure.pressure_gpa,
            pressure_err_gpa=pressure.pressure_err_gpa,
            scale_err_gpa=pressure.scale_err_gpa,
        )


def manganin(multimeter: Meter[float], section: config.Manganin) -> Meter[GaugeReading]:
    """Pressure from the resistance of a coil."""
    percent = section.accuracy_percent
    try:
        coil = ManganinCoil(
            r0_ohm=section.r0_ohm,
            r0_err_ohm=section.r0_err_ohm,
            a_gpa=section.a_gpa,
            b_gpa=section.b_gpa,
            accuracy=math.nan if percent is None else percent / 100,
            max_gpa=section.max_gpa,
        )
    except InputError as error:
        raise InputError(f"manganin.a_gpa, b_gpa: {error}") from None
    return _Gauge("Manganin gauge", multimeter, lambda ohm: (ohm, coil.pressure(ohm)))


def quartz(oscilloscope: Meter[Trace], section: config.Quartz) -> Meter[GaugeReading]:
    """Pressure from the time between two echoes in a quartz disc."""
    try:
        disc = QuartzGauge(model=section.gauge, t0_us=section.t0_us, t0_err_us=section.t0_err_us)
    except InputError as error:
        raise InputError(f"quartz.gauge: {error}") from None

    def convert(trace: Trace) -> tuple[float, Pressure[float]]:
        echo = travel_time(
            trace.time_s,
            trace.volts,
            window_us=section.window_us or (-math.inf, math.inf),
            polarity=section.polarity,
        )
        return echo.travel_time_us, disc.pressure(echo.travel_time_us, echo.travel_time_err_us)

    return _Gauge("Quartz gauge", oscilloscope, convert)
