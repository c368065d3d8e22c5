"""Copies what the instruments' workers know into the state, and notices when one falls behind."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ruby_ioc.station.laser.guard import LaserGuard
from ruby_ioc.station.meters.gauge import GaugeReading, gauge_reading
from ruby_ioc.station.meters.poller import Poller, Sample
from ruby_ioc.station.settings.model import MAX_TEMPERATURE_K
from ruby_ioc.station.settings.writer import SettingsWriter
from ruby_ioc.station.store import StateStore
from ruby_ioc.station.threads import Worker

_TICK_S = 0.05
_GUARD_DEAD_TICKS = 600  # counted, since a machine that wakes from sleep has not stalled
_NO_THERMOMETER = "Thermometer missing from the configuration: put TemperatureSource Typed"


class Monitor(Worker):
    """It waits for nothing itself, so it can speak for a worker that hangs."""

    def __init__(
        self,
        store: StateStore,
        *,
        guard: LaserGuard,
        thermometer: Poller[float] | None,
        gauges: Mapping[str, Poller[GaugeReading]],
        writer: SettingsWriter,
        look_at_cell: Callable[[], Mapping[str, Any]],
        check_scan: Callable[[], None],
    ) -> None:
        super().__init__("monitor")
        self._store = store
        self._guard = guard
        self._thermometer = thermometer
        self._gauges = gauges
        self._writer = writer
        self._look_at_cell = look_at_cell
        self._check_scan = check_scan
        self._started_s = time.monotonic()
        self._late_ticks = 0

    def step(self) -> float:
        self._check_scan()
        self._writer.check_pace()
        self.show()
        self._late_ticks = self._late_ticks + 1 if self._guard.hangs else 0
        if self._late_ticks > _GUARD_DEAD_TICKS:
            raise RuntimeError("the laser's driver hangs")
        return _TICK_S

    def show(self) -> None:
        """A worker with news calls this itself, so that the news waits for no tick."""
        with self._store.lock:
            state = self._store.state
            self._store.update(
                heartbeat=int(time.monotonic() - self._started_s),
                laser=self._guard.state,
                thermometer=self._temperature(),
                gauges={
                    name: gauge_reading(poller.latest(), state.gauges.get(name), state.settings)
                    for name, poller in self._gauges.items()
                },
                disk=self._writer.disk,
                cell=self._look_at_cell(),
            )

    def _temperature(self) -> Sample[float]:
        sample = self._thermometer.latest() if self._thermometer else Sample(None, _NO_THERMOMETER)
        if sample.value is not None and not 0 < sample.value <= MAX_TEMPERATURE_K:
            return Sample(problem=f"Thermometer reads {sample.value:g} K, which cannot be right")
        return sample
