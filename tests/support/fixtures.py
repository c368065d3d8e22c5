"""Fixtures for every test that needs a running IOC."""

import math

import pytest

_DEFAULTS = {
    "Sim:SpectrometerFault": "None",
    "Sim:LaserFault": "None",
    "Sim:LaserGain": 1,
    "Sim:Lamp": "None",
    "Sim:Pressure": 10,
    "Sim:Temperature": 296,
    "Sim:Brightness": 1,
    "ImageMode": "Single",
    "Acquire": 0,
    "AutoExposure": "Off",
    "AutoExposureMin": 0.001,
    "AutoExposureMax": 10,
    "AcquireTime": 0.02,
    "AcquirePeriod": 0,
    "NumExposures": 1,
    "ClearLamp": 1,
    "Sensor": "ruby",
    "Scale": "ruby2020",
    "Lambda0": 694.25,
    "ReferenceTemperature": 296,
    "Temperature": 296,
    "TemperatureErr": 0,
    "TemperatureModel": "datchi2007",
    "PressureHiHi": math.nan,
    "PressureHigh": math.nan,
    "PressureLow": math.nan,
    "PressureLoLo": math.nan,
    "PressureHysteresis": 0.05,
    "PressureErrLimit": math.nan,
    "MaxFrameAge": math.nan,
    "PressureDropLimit": 0,
    "PressureDropReset": 1,
    "LaserSetpoint": 5,
}


@pytest.fixture(scope="session")
def _shared_sim():
    from tests.support.ioc import Ioc

    with Ioc("--sim") as ioc:
        yield ioc


@pytest.fixture
def sim(_shared_sim):
    """A `--sim` IOC that tests share, since starting one takes seconds.

    It is idle in Single at 20 ms, with the laser on and one good frame of a 10 GPa cell.
    """
    ioc = _shared_sim
    for name, value in _DEFAULTS.items():
        ioc.put(name, value)
    ioc.until("SpectrometerStatus", "Connected")
    ioc.until("LaserState", lambda state: state != "Unknown")
    ioc.put("LaserReset", 1)
    ioc.put("LaserEnable", "On")
    ioc.put("ClearDark", 1)
    ioc.until("LaserPower", lambda power_mw: power_mw > 4.5)
    ioc.trigger()
    yield ioc
    ioc.unsubscribe()
    assert "Traceback" not in ioc.output
    assert ioc.process.poll() is None
