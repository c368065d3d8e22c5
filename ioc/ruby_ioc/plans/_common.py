"""What the plans share."""

import math
from collections.abc import Generator
from typing import Any, TypeVar

import bluesky.plan_stubs as bps
from bluesky.utils import Msg

from ruby_calibration.errors import InputError
from ruby_ioc.bluesky.logic import GaugeLogic

T = TypeVar("T")
Plan = Generator[Msg, Any, T]
Gauge = Any
"""Either `RubyGauge`. Naming them would import both libraries."""


def logic_of(gauge: Gauge) -> GaugeLogic:
    """Refuses anything but a gauge, as happens when arguments are swapped."""
    logic = getattr(gauge, "_logic", None)
    if not isinstance(logic, GaugeLogic):
        raise InputError(f"the first argument must be a RubyGauge, not {type(gauge).__name__}")
    return logic


def require_positive(**values: float) -> None:
    """Refuse zero, negative and non-finite arguments."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be above 0 and finite, not {value!r}")


def take_frame(gauge: Gauge) -> Plan[dict[str, Any]]:
    """The readings of a fresh frame, which go into no run."""
    yield from bps.trigger(gauge, wait=True)
    readings: dict[str, Any] = yield Msg("read", gauge)
    return readings
