"""The gauge and the pressure axis as ophyd devices."""

from ruby_ioc.bluesky.axis.blocking import PressureAxis
from ruby_ioc.bluesky.axis.logic import MoveError
from ruby_ioc.bluesky.blocking import RubyGauge
from ruby_ioc.bluesky.logic import GaugeError, LaserTrippedError, RefusedError

__all__ = [
    "GaugeError",
    "LaserTrippedError",
    "MoveError",
    "PressureAxis",
    "RefusedError",
    "RubyGauge",
]
