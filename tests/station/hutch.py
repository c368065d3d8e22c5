"""A bench in simulated time, which remembers the truth and can be made to fail."""

import errno
import math
from typing import NamedTuple

from ruby_calibration.optical import Gauge
from ruby_hardware.devices import AbortedError, Frame, InstrumentError, LaserStatus
from ruby_hardware.simulation.detector import Detector
from ruby_hardware.simulation.scene import State
from ruby_ioc.station.settings.file import SettingsFile

FULL_SCALE = 65535
OFFSETS_NM = {"Spectrometer A": 0.0, "Spectrometer B": 0.4}
"""By how much each one's own axis is wrong."""


class Truth(NamedTuple):
    """Of one exposure."""

    started_s: float
    cell: State

    @property
    def r1_nm(self):
        return Gauge(temperature_k=self.cell.temperature_k).position(self.cell.pressure_gpa)


class Hutch:
    def __init__(self, clock, seed):
        self.clock = clock
        self.cell = State()
        self.heated_s = -math.inf
        self.broken = set()
        self.exposures = []
        self.plugged_in = "Spectrometer A"
        self.laser = Laser(self)
        self.detector = Detector(self, 1024, FULL_SCALE, seed=seed)

    def talk_to(self, instrument):
        self.clock.sleep(0.002)
        if instrument in self.broken:
            self.clock.sleep(0.2)
            raise InstrumentError("no reply")

    # The cell, as the detector sees it

    def state_at(self, _):
        return self.exposures[-1].cell

    def dose_mj(self, *_):
        return self.dose


class Laser:
    def __init__(self, hutch):
        self._hutch = hutch
        self.setpoint_mw, self.gain, self.emitting = 3.0, 1.0, False

    @property
    def power_mw(self):
        return self.setpoint_mw * self.gain * self.emitting

    def connect(self):
        self.switch_off()
        return "Laser"

    def close(self):
        pass

    def write_setpoint_mw(self, power_mw):
        self._hutch.talk_to("laser")
        self.setpoint_mw = power_mw

    def read_setpoint_mw(self):
        self._hutch.talk_to("laser")
        return self.setpoint_mw

    def switch_on(self):
        self._hutch.talk_to("laser")
        self.emitting = True

    def switch_off(self):
        self._hutch.talk_to("laser")
        self.emitting = False

    def status(self):
        self._hutch.talk_to("laser")
        return LaserStatus(self.emitting, self.power_mw)


class Spectrometer:
    exposure_limits_s = (0.001, 60.0)

    def __init__(self, hutch):
        self._hutch = hutch

    def connect(self):
        self._hutch.talk_to("spectrometer")
        self._name = self._hutch.plugged_in
        self._axis_nm = self._hutch.detector.wavelength_nm + OFFSETS_NM[self._name]
        return self._name

    def close(self):
        pass

    def ping(self):
        self._hutch.talk_to("spectrometer")
        if self._name != self._hutch.plugged_in:
            raise InstrumentError("unplugged")

    def longest_acquire_s(self, exposure_s):
        return exposure_s + 1.5

    def acquire(self, exposure_s, abort):
        hutch, clock = self._hutch, self._hutch.clock
        self.ping()
        hutch.exposures.append(Truth(clock.monotonic(), hutch.cell))
        hutch.dose = 0.0
        for _ in range(4):
            hutch.dose += hutch.laser.power_mw * exposure_s / 4
            if clock.wait(abort.is_set, exposure_s / 4):
                raise AbortedError
        clock.wait(lambda: "driver" not in hutch.broken, math.inf)  # one that breaks its contract
        self.ping()
        return Frame(hutch.detector.expose(0, exposure_s), self._axis_nm, exposure_s, FULL_SCALE)


class Thermometer:
    def __init__(self, hutch):
        self._hutch = hutch

    def connect(self):
        return "Thermometer"

    def close(self):
        pass

    def read(self):
        self._hutch.talk_to("thermometer")
        return self._hutch.cell.temperature_k


class UnreliableFile(SettingsFile):
    def __init__(self, hutch, folder):
        super().__init__(folder)
        self._hutch = hutch

    def save(self, changes):
        hutch = self._hutch
        hutch.clock.sleep(0.02)
        hutch.clock.wait(lambda: "mount" not in hutch.broken, math.inf)
        if "disk" in hutch.broken:
            raise OSError(errno.ENOSPC, "No space left on device")
        super().save(changes)
