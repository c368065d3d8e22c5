"""Scan the simulated cell's pressure upward like a motor, and plot the result.

Start `ruby-ioc serve --sim`, and then run `python examples/pressure_scan.py [RISE_GPA [POINTS]]`.
It takes a few minutes, and writes pressure-scan.png.
"""

import os

# The simulation listens on loopback only. This must be set before ophyd is imported.
os.environ.setdefault("EPICS_CA_ADDR_LIST", "127.0.0.1")
os.environ.setdefault("EPICS_CA_AUTO_ADDR_LIST", "NO")

import sys

import bluesky.plan_stubs as bps
from bluesky import RunEngine
from bluesky.callbacks import LiveTable
from bluesky.plans import rel_scan
from matplotlib.figure import Figure

from ruby_ioc.ophyd import PressureAxis, RubyGauge  # or: from ruby_ioc.ophyd_async import ...
from ruby_ioc.plans import laser_on

rise_gpa = float(sys.argv[1]) if sys.argv[1:] else 2.0
points = int(sys.argv[2]) if sys.argv[2:] else 5

ruby = RubyGauge("SIM:RUBY:", name="ruby")  # at a beamline, scan your own detector beside it
pressure = PressureAxis("SIM:RUBY:", name="pressure")
shown = [pressure.setpoint.name, pressure.name, pressure.load.name, ruby.r1.name]
events = []

RE = RunEngine()
RE(bps.mv(pressure.enable, "On"))
RE(
    laser_on(ruby, rel_scan([ruby], pressure, 0, rise_gpa, points), power_mw=5),
    {"all": LiveTable(shown), "event": lambda _, event: events.append(event)},
)

target, measured, load, r1 = ([event["data"][key] for event in events] for key in shown)
minutes = [(event["time"] - events[0]["time"]) / 60 for event in events]
figure = Figure(figsize=(11, 3.6), layout="constrained")
in_time, by_load, result = figure.subplots(1, 3)
in_time.plot(minutes, target, "k_", markersize=18, label="Target")
in_time.plot(minutes, measured, "o", label="Measured")
in_time.set(xlabel="Time (min)", ylabel="Pressure (GPa)")
in_time.legend()
by_load.plot(load, measured, "o-")
by_load.set(xlabel="Load (bar)", ylabel="Pressure (GPa)")
result.plot(measured, r1, "o-")
result.set(xlabel="Pressure (GPa)", ylabel="R1 (nm)")
figure.savefig("pressure-scan.png", dpi=120)
print("Wrote pressure-scan.png")
