"""Drivers that we did not write, against our emulators. None of them runs its discovery."""

import numpy as np
import pytest

from ruby_hardware.emulators.dpo2024b import ScopeEmulator
from ruby_hardware.emulators.meters import MultimeterEmulator, Pm100Emulator
from ruby_hardware.simulation import SimulatedBench
from tests.hardware.rigs import needs_pty, rig
from tests.support.common import wait_until

R1_NM = 697.857


def test_seabreeze_reads_the_hdx():
    from seabreeze.pyseabreeze import SeaBreezeDevice
    from seabreeze.pyseabreeze.transport import IPv4Transport, IPv4TransportHandle

    with SimulatedBench("hdx", "manual", seed=1) as bench:
        port = bench.server("spectrometer").tcp_port
        IPv4Transport.devices_ip_port["127.0.0.1", port] = "HDX"
        handle = IPv4TransportHandle("127.0.0.1", port)
        device = SeaBreezeDevice(handle)
        device.open()
        with handle.socket:
            detector = device.f.spectrometer
            detector.set_integration_time_micros(20_000)
            counts = [detector.get_intensities() for _ in range(2)][-1]
            assert detector.get_wavelengths()[np.argmax(counts)] == pytest.approx(R1_NM, abs=0.1)
            assert device.serial_number == "EMU00001"


@needs_pty
def test_microscope_drives_the_cobolt():
    from microscope.lights.cobolt import CoboltLaser

    with rig("cobolt", "pty", connect=False) as bench:
        laser = CoboltLaser(com=bench.table["port"], timeout=2)
        laser.enable()
        laser.power = 0.05
        assert laser.get_is_on()
        assert laser.power == pytest.approx(0.05)
        assert bench.cell.true_power_mw == pytest.approx(5)
        laser.shutdown()
        assert bench.cell.true_power_mw == 0
        laser.shutdown = lambda: None  # its finaliser would call that again, on a port long gone


@needs_pty
def test_microscope_drives_the_obis():
    from microscope.lights.obis import ObisLaser

    with rig("obis", "pty", connect=False) as bench:
        laser = ObisLaser(com=bench.table["port"], timeout=2)
        laser.power = 0.05
        laser.enable()
        assert laser.get_is_on()
        assert bench.emulator.setpoint_mw == pytest.approx(5)
        laser.shutdown()
        wait_until(lambda: not bench.emulator.emitting)
        laser.shutdown = lambda: None


def test_lake_shores_own_driver_reads_the_336():
    from lakeshore import Model336

    with rig("thermometer", connect=False) as bench:
        bench.cell.temperature_k = 77.25
        with Model336(ip_address="127.0.0.1", tcp_port=bench.server.tcp_port) as controller:
            assert controller.model_number == "MODEL336"
            assert controller.get_kelvin_reading("A") == 77.25
            assert controller.get_input_reading_status("B").sensor_units_overrange


# PyMeasure and pylablib are too heavy to install for every run. These are the questions that they
# ask and our drivers do not.


def test_the_pm100_gives_the_range_of_its_sensor():
    meter = Pm100Emulator(lambda: 5.0, 532.0)
    replies = [float(meter.answer(f"SENS:CORR:WAV? {end}")) for end in ("MIN", "MAX", "")]
    assert replies == [400, 1100, 1064]


def test_the_multimeter_selects_and_reads_at_once():
    meter = MultimeterEmulator(lambda: 147.6)
    assert float(meter.answer("MEAS:FRES? DEF,DEF")) == 147.6
    assert meter.answer(":SENS:FRES:RANG:AUTO 0;*ESR?") == "0"


def test_the_scope_gives_its_whole_preamble_in_order():
    scope = ScopeEmulator(np.sin)
    assert scope.answer("HEADER OFF;:DATA:ENCDG RIBINARY;:DATA:ENCDG?") == "RIBINARY"
    fields = scope.answer(":WFMO?").split(";")
    assert (fields[0], fields[2], fields[3]) == ("1", "BINARY", "RI")
    places = {"NR_P": 6, "XIN": 9, "XZE": 10, "PT_O": 11, "YMU": 13, "YOF": 14, "YZE": 15}
    for name, place in places.items():
        assert fields[place] == scope.answer(f":WFMO:{name}?")
