"""The instruments beside the spectrometer and the laser, each polled by a worker of its own."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import isnan

from ruby_hardware.devices import Meter
from ruby_ioc.station.alarms import Alarm, limit_alarm
from ruby_ioc.station.poller import Poller, Sample
from ruby_ioc.station.reading import Verdict
from ruby_ioc.station.results import Results
from ruby_ioc.station.settings import MAX_TEMPERATURE_K, TemperatureSource
from ruby_ioc.station.setup import Setup
from ruby_ioc.station.state import Board, GaugeReading

_NO_THERMOMETER = "Thermometer missing from the configuration: put TemperatureSource Typed"


class Meters:
    """The power meter, the thermometer, and the manganin and quartz gauges."""

    def __init__(
        self,
        board: Board,
        results: Results,
        power_meter: Meter[float] | None,
        thermometer: Meter[float] | None,
        gauges: Mapping[str, Meter[GaugeReading]],
    ) -> None:
        self._board = board
        self._results = results
        self._power = power_meter and Poller(
            "Power meter", power_meter, period_s=0.04, max_age_s=0.4
        )
        self._thermometer = thermometer and Poller(
            "Thermometer", thermometer, period_s=0.2, max_age_s=1.8
        )
        self._gauges = {
            name: Poller(f"{name} gauge", gauge, period_s=0.2, max_age_s=1.8)
            for name, gauge in gauges.items()
        }

    @property
    def power(self) -> Callable[[], Sample[float]] | None:
        """The guard's independent reading, if there is a meter."""
        return self._power.latest if self._power else None

    def workers(self) -> dict[str, Callable[[threading.Event], None]]:
        """What to run, by name."""
        pollers = (self._power, self._thermometer, *self._gauges.values())
        return {poller.name: poller.run for poller in pollers if poller}

    def temperature(self, setup: Setup) -> Sample[float]:
        """The temperature in force. A lost thermometer is never replaced by the typed value."""
        if setup.temperature_source is TemperatureSource.TYPED:
            return Sample(setup.settings.temperature_k)
        sample = self._thermometer.latest() if self._thermometer else Sample(None, _NO_THERMOMETER)
        if sample.value is not None and not 0 < sample.value <= MAX_TEMPERATURE_K:
            return Sample(problem=f"Thermometer reads {sample.value:g} K, which cannot be right")
        return sample

    def show(self) -> None:
        """Put the latest readings on the board, or that they are too old."""
        with self._board.lock:
            state = self._board.state
            temperature = self.temperature(state.setup)
            self._board.update(
                temperature=temperature, gauges={name: self._gauge(name) for name in self._gauges}
            )
            if temperature.problem and not isnan(state.reading.pressure_gpa):
                self._results.invalidate(Alarm.LOST, temperature.problem, verdict=Verdict.REJECTED)

    def _gauge(self, name: str) -> GaugeReading:
        state, sample = self._board.state, self._gauges[name].latest()
        last = state.gauges.get(name)
        if sample.value is None:
            if last and last.message == sample.problem:
                return last
            return GaugeReading(alarm=Alarm.LOST, message=sample.problem, time_s=time.time())
        before = last.limit_alarm if last else Alarm.NONE
        alarm = limit_alarm(sample.value.pressure_gpa, state.settings, before)
        return replace(sample.value, limit_alarm=alarm)
