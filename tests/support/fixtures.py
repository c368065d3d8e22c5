"""Fixtures for every test that needs a running IOC."""

import re
from functools import cache

import pytest

# These differ from a new IOC's. Lambda0 is put every time, as that ties it to the axis in force.
_START = {
    "ImageMode": "Single",
    "Acquire": 0,
    "AcquireTime": 0.02,
    "Lambda0": 694.25,
    "MaxFrameAge": float("nan"),
    "PressureDropLimit": 0,
}
# A put to these does more than set a value.
_LEFT_ALONE = {"LaserEnable", "StagedImageMode", "Drive:Setpoint", "Drive:LoadSetpoint"}


@cache
def _writable():
    from ruby_ioc.pvs.table import pv_table

    table = pv_table(simulation=True, drive=True)
    return [pv for pv in table if pv.write and pv.name not in _LEFT_ALONE]


@cache
def _first_settings(ioc):
    """Every setting of the table, as the IOC had it before any test."""
    ioc.search(*(pv.name for pv in _writable()))
    return {pv.name: ioc.get(pv.name) for pv in _writable() if not pv.is_command}


def _restore(ioc, settings):
    for name, value in settings.items():
        if name in _START or repr(ioc.get(name)) != repr(value):  # NaN equals NaN here
            ioc.put(name, value)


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
    settings = _first_settings(ioc) | _START
    # These come first: with the bench at rest and in order, no other put is refused.
    first = ["Drive:Enable", *(name for name in settings if name.startswith("Sim:"))]
    _restore(ioc, {name: settings.pop(name) for name in (*first, "ImageMode", "Acquire")})
    ioc.until("SpectrometerStatus", "Connected")
    ioc.until("LaserState", lambda state: state != "Unknown")
    for pv in _writable():
        if pv.is_command and re.search("^Clear|Reset$", pv.name):
            ioc.put(pv.name, 1)
    _restore(ioc, settings)
    if ioc.severity("Lambda0Source"):  # a test has measured one that is far away
        ioc.put("ConfirmReference", 1)
    ioc.put("PressureDropReset", 1)  # the cell's return may itself have been a fall
    ioc.put("LaserEnable", "On")
    ioc.until("LaserPower", lambda power_mw: power_mw > 4.5)
    ioc.trigger()
    yield ioc
    ioc.unsubscribe()
    assert "Traceback" not in ioc.output
    assert ioc.process.poll() is None
