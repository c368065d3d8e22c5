"""The science of ruby-ioc: spectrum files, fits and pressure gauges. No devices, no servers."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ruby_calibration.fit import Fit, Status, fit_ruby

__all__ = ["Fit", "Status", "fit_ruby"]


def __getattr__(name: str) -> object:
    # On demand, so that the light modules of this package can be imported without scipy.
    if name in __all__:
        return getattr(import_module("ruby_calibration.fit"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
