"""A controller, an ideal gas regulator and a simulated cell, joined in simulated time."""

import math
import random
from dataclasses import dataclass, field
from typing import Protocol

from ruby_hardware.simulation.membrane import MembraneCell
from ruby_ioc.drive import Limits

LIMITS = Limits(max_pressure_gpa=60, max_load=210, max_step=2, max_rate=0.5)


class Controller(Protocol):
    """What `Move` shares with the loops that it is compared with."""

    @property
    def result(self) -> str | None: ...

    def update(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, measured_load: float
    ) -> float: ...


@dataclass
class Rig:
    """One cell, whose clock runs on from move to move."""

    cell: MembraneCell
    seed: int = 0
    noise_gpa: float = 0.01
    frame_s: float = 0.2
    rate: float = LIMITS.max_rate
    time_s: float = 0.0
    log: list[tuple[float, float, float, float]] = field(default_factory=list)
    """The time, the true pressure, the load and the command, at each frame."""

    def __post_init__(self) -> None:
        self.command = self.cell.load_bar
        self._noise = random.Random(self.seed)

    def run(self, controller: Controller, longest_s: float = 7200.0) -> float:
        """Run until the controller is done, and return the time that it took."""
        began_s = self.time_s
        while controller.result is None and self.time_s - began_s < longest_s:
            self.frame(controller)
        return self.time_s - began_s

    def frame(self, controller: Controller, error_gpa: float = 0.0) -> None:
        """Take one frame, which may be wrong by `error_gpa`, and obey the controller."""
        seen_gpa = self._advance(self.frame_s) + self._noise.gauss(error_gpa, self.noise_gpa)
        self.command = controller.update(self.time_s, seen_gpa, self.noise_gpa, self.cell.load_bar)
        self.log.append((self.time_s, self.cell.pressure_gpa, self.cell.load_bar, self.command))

    def watch(self, seconds: float) -> None:
        """Leave the last command standing."""
        for _ in range(math.ceil(seconds / 5)):
            self._advance(5.0)
            self.log.append((self.time_s, self.cell.pressure_gpa, self.cell.load_bar, self.command))

    def _advance(self, seconds: float) -> float:
        self.time_s += seconds
        ramp_s = abs(self.command - self.cell.load_bar) / self.rate
        if ramp_s > seconds:
            change = math.copysign(self.rate * seconds, self.command - self.cell.load_bar)
            return self.cell.advance(seconds, self.cell.load_bar + change)
        if ramp_s:
            self.cell.advance(ramp_s, self.command)
        return self.cell.advance(seconds - ramp_s, self.command)
