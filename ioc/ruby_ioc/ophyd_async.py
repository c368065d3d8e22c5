"""The gauge and the pressure axis as ophyd-async devices."""

from ruby_ioc.bluesky.asynchronous import RubyGauge
from ruby_ioc.bluesky.axis.asynchronous import PressureAxis
from ruby_ioc.bluesky.axis.logic import MoveError
from ruby_ioc.bluesky.logic import GaugeError, LaserTrippedError, RefusedError

__all__ = [
    "GaugeError",
    "LaserTrippedError",
    "MoveError",
    "PressureAxis",
    "RefusedError",
    "RubyGauge",
]
