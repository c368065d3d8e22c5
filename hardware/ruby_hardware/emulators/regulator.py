"""What moves a load: the valves of a gas controller, or a motor."""

import math
import random
import threading
import time
from collections.abc import Callable
from typing import Any

_FULL_RATE = 20.0  # a second, with the valves wide open
_OVERSHOOT = 0.1  # of a step, where it is allowed


class Ramp:
    """A load on its way to a set point, in real time. Safe to use from any thread."""

    def __init__(self, load: float = 0.0, clock: Callable[[], float] = time.perf_counter) -> None:
        self.setpoint = load
        self.rate = _FULL_RATE
        self.following = True
        self.lowest = self.highest = load
        """Since `place`."""
        self._load = load
        self._clock = clock
        self._time_s = clock()
        self._lock = threading.RLock()

    @property
    def load(self) -> float:
        """The true load now."""
        with self._lock:
            before_s, self._time_s = self._time_s, self._clock()
            self._load = self._after(self._time_s - before_s)
            self.lowest, self.highest = min(self.lowest, self._load), max(self.highest, self._load)
            return self._load

    def change(self, **settings: Any) -> None:
        """Change attributes from this moment on."""
        with self._lock:
            self._load = self.load
            for name, value in settings.items():
                setattr(self, name, value)

    def place(self, load: float) -> None:
        """Be at this load at once, and stay there."""
        with self._lock:
            self.change(_load=load, lowest=load, highest=load)
            if self.following:
                self.setpoint = load

    def _after(self, duration_s: float) -> float:
        return _towards(self._load, self.setpoint, self.rate * duration_s * self.following)


class Regulator(Ramp):
    """A gas controller, in bar, as the last user left it: fast, and with a stale set point."""

    def __init__(self, load: float = 0.0, clock: Callable[[], float] = time.perf_counter) -> None:
        super().__init__(load, clock)
        self.supply = 200.0
        self.leak_rate = 0.0
        self.blocked = False
        """While true, no gas reaches the membrane or leaves it."""
        self._noise = random.Random(0)
        self.power_up()

    def power_up(self) -> None:
        """The valves close, so the gas stays."""
        self.following = self.linear = self.venting = False
        self.overshoots = True
        self.setpoint, self.rate = 0.0, 2.0
        self._beyond: float | None = None

    @property
    def reading(self) -> float:
        """What its sensor says."""
        return self.load + self._noise.gauss(0, 0.0005)

    def aim(self, setpoint: float) -> None:
        """Take a new set point."""
        beyond = setpoint + _OVERSHOOT * (setpoint - self.load) if self.overshoots else None
        self.change(setpoint=setpoint, _beyond=beyond)

    def _after(self, duration_s: float) -> float:
        if self.venting:
            return _towards(self._load, 0.0, _FULL_RATE * duration_s)
        if self.blocked or not self.following:
            return _towards(self._load, 0.0, self.leak_rate * duration_s)
        goal = self.setpoint if self._beyond is None else self._beyond
        travel = (self.rate if self.linear else _FULL_RATE) * duration_s
        load = _towards(self._load, min(goal, self.supply), travel)
        if load == self._beyond:
            self._beyond = None
        return load


def _towards(start: float, goal: float, travel: float) -> float:
    return goal if abs(goal - start) <= travel else start + math.copysign(travel, goal - start)
