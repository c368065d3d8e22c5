"""All that the drive can tell an actuator to do. There is no order that vents."""

from dataclasses import dataclass
from math import nan

from ruby_hardware.devices import Actuator


@dataclass(frozen=True)
class TakeControl:
    """Hold the present load from now on."""

    max_rate: float


@dataclass(frozen=True)
class Step:
    """Go to this load, which is harmless if nothing follows."""

    load: float


@dataclass(frozen=True)
class Hold:
    """Stop wherever the load is between these two."""

    low: float
    high: float


@dataclass(frozen=True)
class SwitchOff:
    """The last resort, where a hold is not confirmed."""


@dataclass(frozen=True)
class Release:
    """Give the front panel back."""


Order = TakeControl | Step | Hold | SwitchOff | Release


def carry_out(order: Order, actuator: Actuator) -> float:
    """Returns the set point as read back, or NaN if the order leaves none of ours."""
    match order:
        case TakeControl(max_rate):
            return actuator.take_control(max_rate)
        case Step(load):
            return actuator.move_to(load)
        case Hold(low, high):
            return actuator.hold(low, high)
        case SwitchOff():
            actuator.switch_off()
        case Release():
            actuator.release()
    return nan
