"""Keeps the latest reading of one meter, and reconnects to it."""

import logging
import math
import time
from dataclasses import dataclass
from typing import Generic, TypeVar

from ruby_hardware.devices import Meter, RefusedError
from ruby_ioc.station.threads import LINK_ERRORS, RECONNECT_PERIOD_S, Worker

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Sample(Generic[T]):
    """A reading, or why there is none."""

    value: T | None = None
    problem: str = ""


class Poller(Worker, Generic[T]):
    """One meter's worker."""

    exit_patience_s = 1.0

    def __init__(
        self, name: str, meter: Meter[T], *, period_s: float = 0.2, max_age_s: float = 1.8
    ) -> None:
        super().__init__(name)
        self._meter = meter
        self._period_s = period_s
        self._max_age_s = max_age_s
        self._connected = False
        self._latest = (math.inf, Sample[T](problem=f"{name}: no reading yet"))

    def latest(self) -> Sample[T]:
        """The last reading, unless it is too old to trust."""
        taken_at, sample = self._latest
        if sample.value is not None and time.monotonic() - taken_at > self._max_age_s:
            return Sample(problem=f"{self.name} lost: no reading for {self._max_age_s:g} s")
        return sample

    def step(self) -> float:
        sample = self._read()
        self._latest = (time.monotonic(), sample)
        return self._period_s if self._connected else RECONNECT_PERIOD_S

    def finish(self) -> None:
        self._meter.close()

    def _read(self) -> Sample[T]:
        try:
            if not self._connected:
                log.info("%s: %s", self.name, self._meter.connect())
                self._connected = True
            return Sample(self._meter.read())
        except LINK_ERRORS as error:
            if self._connected and isinstance(error, RefusedError):
                return Sample(problem=f"{self.name}: {error}")
            self._connected = False
            self._meter.close()
            return Sample(problem=f"{self.name} lost: {error}")
