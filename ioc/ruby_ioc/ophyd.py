"""The gauge as an ophyd device."""

from ruby_ioc.bluesky.blocking import RubyGauge
from ruby_ioc.bluesky.logic import GaugeError, LaserTrippedError, RefusedError

__all__ = ["GaugeError", "LaserTrippedError", "RefusedError", "RubyGauge"]
