"""Joins an emulated actuator to the simulated cell, in real time."""

import threading
import time

from ruby_hardware.emulators.regulator import Ramp
from ruby_hardware.simulation.cell import Cell
from ruby_hardware.simulation.membrane import CellKind, MembraneCell, draw_traits

FIRST_LOAD = 20.0
_PERIOD_S = 0.05
_UNSEEN_GPA = 1e-5  # so that a cell which has all but settled comes to rest


class Press:
    """Makes the cell's pressure follow the load. Setting that pressure seats a fresh cell there."""

    def __init__(self, cell: Cell, ramp: Ramp, seed: int | None) -> None:
        self.kind = CellKind.QUICK
        """A change seats a fresh cell of that kind, at the present pressure."""
        self._cell, self._ramp, self._seed = cell, ramp, seed or 0
        ramp.place(FIRST_LOAD)
        self._seat(cell.pressure_gpa)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="press", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """The pressure stays where it is."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closing.wait(_PERIOD_S):
            self._cell.evolve(self._advance)

    def _seat(self, pressure_gpa: float) -> None:
        self._seated_kind, self._shown_gpa = self.kind, pressure_gpa
        traits = draw_traits(self.kind, self._seed)
        self._membrane = MembraneCell(traits, pressure_gpa, self._ramp.load)
        self._time_s = time.perf_counter()

    def _advance(self, pressure_gpa: float) -> float:
        if (pressure_gpa, self.kind) != (self._shown_gpa, self._seated_kind):
            self._seat(pressure_gpa)
            return pressure_gpa
        before_s, self._time_s = self._time_s, time.perf_counter()
        true_gpa = self._membrane.advance(self._time_s - before_s, self._ramp.load)
        if abs(true_gpa - self._shown_gpa) > _UNSEEN_GPA:
            self._shown_gpa = true_gpa
        return self._shown_gpa
