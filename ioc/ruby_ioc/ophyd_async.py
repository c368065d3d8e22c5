"""The gauge as an ophyd-async device."""

from ruby_ioc.bluesky.asynchronous import RubyGauge
from ruby_ioc.bluesky.logic import GaugeError, LaserTrippedError, RefusedError

__all__ = ["GaugeError", "LaserTrippedError", "RefusedError", "RubyGauge"]
