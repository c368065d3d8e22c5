"""A pressure series in Bluesky, on the simulated cell.

Start `ruby-ioc serve --sim`, and then run `python examples/bluesky_scan.py`.
"""

import os

# The simulation listens on loopback only. This must be set before ophyd is imported.
os.environ.setdefault("EPICS_CA_ADDR_LIST", "127.0.0.1")
os.environ.setdefault("EPICS_CA_AUTO_ADDR_LIST", "NO")

from typing import Any

import bluesky.plan_stubs as bps
from bluesky import RunEngine
from bluesky.callbacks import LiveTable
from bluesky.plans import scan
from bluesky.utils import MsgGenerator
from ophyd import EpicsSignal

from ruby_ioc.ophyd import RubyGauge  # or: from ruby_ioc.ophyd_async import RubyGauge
from ruby_ioc.plans import SuspendOnLaserTrip, laser_on, wait_until_settled

ruby = RubyGauge("SIM:RUBY:", name="ruby")
# At a beamline, this is the pressure controller of the cell's membrane.
membrane = EpicsSignal(
    "SIM:RUBY:Sim:Pressure", name="membrane", put_complete=True, connection_timeout=5
)


def settle_and_read(detectors: Any, step: Any, pos_cache: Any) -> MsgGenerator[None]:
    """One point of the scan."""
    yield from bps.move_per_step(step, pos_cache)
    yield from wait_until_settled(ruby, tolerance_gpa=0.05, window_s=0.3, timeout_s=30)
    yield from bps.trigger_and_read([*detectors, *step])


RE = RunEngine()
RE(bps.mv(ruby.exposure, 0.05))
RE.install_suspender(SuspendOnLaserTrip(ruby))
columns = [membrane, ruby.pressure, ruby.pressure_err, ruby.r1, ruby.fit_status]
RE(
    laser_on(ruby, scan([ruby], membrane, 10, 25, 4, per_step=settle_and_read), power_mw=5),
    LiveTable([signal.name for signal in columns]),
)
