"""The drive's real worker and the gas controllers' shared driver, in simulated time."""

import random
from contextlib import contextmanager
from dataclasses import replace

from ruby_hardware.devices import InstrumentError
from ruby_hardware.drivers.gas_controller import GasController, Quantity
from ruby_hardware.emulators.regulator import Regulator
from ruby_hardware.simulation.membrane import MembraneCell, draw_traits
from ruby_ioc.drive import Limits
from ruby_ioc.station.drive.worker import Drive, Mechanism
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.reading import Verdict
from ruby_ioc.station.settings.resolve import resolve
from tests.support import states

LIMITS = Limits(max_pressure_gpa=40, max_load=80, max_step=2, max_rate=0.5)
LASER_ON = LaserState(wanted=True, emitting=True)
TURN_S = 0.2
_ATTRIBUTES = {
    Quantity.SETPOINT: "setpoint",
    Quantity.CONTROL: "following",
    Quantity.RATE: "rate",
    Quantity.OVERSHOOT: "overshoots",
    Quantity.VENT: "venting",
    Quantity.SUPPLY: "supply",
    Quantity.LOAD: "reading",
}


class Controller(GasController):
    """Its link can be cut after any number of further exchanges."""

    def __init__(self, gas):
        super().__init__(has=set(Quantity))
        self.gas = gas
        self.exchanges_left = float("inf")
        self.writes = []
        """(quantity, value, the true load then)"""
        self.ignores = set()
        self.on_exchange = lambda: None

    def connect(self):
        self._exchange()
        return "controller"

    def close(self):
        pass

    def release(self):
        self._exchange()

    def _exchange(self):
        self.on_exchange()
        self.exchanges_left -= 1
        if self.exchanges_left < 0:
            raise InstrumentError("no reply")

    def _read(self, quantity):
        self._exchange()
        words = {Quantity.UNIT: "BAR", Quantity.MODE: "LIN" if self.gas.linear else "MAX"}
        return words.get(quantity) or float(getattr(self.gas, _ATTRIBUTES[quantity]))

    def _write(self, quantity, value):
        self._exchange()
        self.writes.append((quantity, value, self.gas.load))
        if quantity is Quantity.MODE:
            self.gas.change(linear=value == "LIN")
        elif quantity is not Quantity.UNIT and quantity not in self.ignores:
            self.gas.change(**{_ATTRIBUTES[quantity]: value})

    def _refresh(self):
        return True

    def _reopen(self):
        pass


class Store:
    """Takes readings as they are given, where the station's would work them out from spectra."""

    def __init__(self, state):
        self.state = state
        self._listeners = []

    def update(self, **changes):
        self.state = replace(self.state, **changes)
        for listener in self._listeners:
            listener(self.state)

    @contextmanager
    def listening(self, listener):
        self._listeners.append(listener)
        listener(self.state)
        yield
        self._listeners.remove(listener)


class Rig:
    """A cell at 10 GPa and 20 bar. Frames come only while the drive wants them."""

    def __init__(self, kind="Quick", seed=0, limits=LIMITS, *, enabled=True):
        self.time_s = 0.0
        self.limits = limits
        self.gas = Regulator(20.0, lambda: self.time_s)
        self.controller = Controller(self.gas)
        self.cell = MembraneCell(draw_traits(kind, seed))
        self.random = random.Random(seed)
        self.exposure_s = TURN_S
        self.frames_come = True
        self.error_gpa = 0.0
        """What the gauge adds to the truth."""
        self.verdict, self.flags = Verdict.GOOD, ()
        self.exposures = []
        """When each began."""
        self._exposing = None
        self._blank = states.state().reading
        self.store = Store(replace(states.state(), laser=LASER_ON, spectrometer="emulated"))
        self.store.update(reading=replace(self._blank, exposure=None))
        self.start()
        if enabled:
            self.ask(self.drive.enable(True))

    def start(self):
        """A new IOC. The old one, if any, ends without a word."""
        self.store = Store(self.store.state)
        self.wants_frames = False
        self.drive = Drive(
            Mechanism(self.controller, self.limits),
            self.store,
            lambda wanted: setattr(self, "wants_frames", wanted),
            lambda request: request(),
            lambda: self.time_s,
        )

    @property
    def state(self):
        return self.store.state.drive

    @property
    def setpoints(self):
        return [value for name, value, _ in self.controller.writes if name is Quantity.SETPOINT]

    def ask(self, done):
        """Let the worker take a request. Returns its future."""
        self.drive.step()
        return done

    def change(self, **settings):
        state = self.store.state
        self.store.update(setup=resolve(state.settings.changed(settings), state.site))

    def run(self, seconds, until=lambda: False):
        end_s = self.time_s + seconds
        while self.time_s < end_s and not until():
            self._turn()

    def move(self, target_gpa=None, *, load=None):
        """A whole move. Returns its result."""
        drive = self.drive
        done = self.ask(drive.move_to(target_gpa) if load is None else drive.move_to_load(load))
        self.run(3600, done.done)
        assert done.done()
        return self.state.result

    def mid_step(self):
        """Begin a long move, and return its future once its second step is under way."""
        done, before = self.ask(self.drive.move_to(20)), len(self.setpoints)
        self.run(600, lambda: len(self.setpoints) > before + 1)
        self.run(0.3)
        assert self.gas.load < self.gas.setpoint - 0.1
        return done

    def _turn(self):
        if not (self.wants_frames and self.frames_come):
            self._exposing = None
        elif not self._exposing:
            self._exposing = (self.time_s, self.cell.pressure_gpa)
            self.store.update(exposure_s=self.exposure_s)
        self.time_s += TURN_S
        self.cell.advance(TURN_S, self.gas.load)
        if self._exposing and self.time_s >= self._exposing[0] + self.exposure_s - 1e-9:
            self._publish(*self._exposing)
            self._exposing = None
        self.drive.step()

    def _publish(self, started_s, pressure_gpa):
        """As in the emulated spectrometers, a frame shows the cell as it was at its start."""
        self.exposures.append(started_s)
        reading = replace(
            self._blank,
            number=self.store.state.reading.number + 1,
            exposure=replace(self._blank.exposure, started_s=started_s, ended_s=self.time_s),
            verdict=self.verdict,
            flags=self.flags,
            pressure_gpa=pressure_gpa + self.error_gpa + self.random.gauss(0, 0.01),
            pressure_noise_gpa=0.01,
        )
        self.store.update(reading=reading)
