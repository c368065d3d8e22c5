"""What a move is given, and how it can end."""

import math
from dataclasses import dataclass
from enum import StrEnum

from ruby_calibration.errors import InputError


class Result(StrEnum):
    """How a move ended."""

    REACHED = "Reached"
    STOPPED = "Stopped"
    OVERSHOT = "Overshot"
    LIMIT = "Limit"
    NO_RESPONSE = "NoResponse"
    GAUGE_LOST = "GaugeLost"
    FAULT = "Fault"


class Approach(StrEnum):
    """Careful allows for a cell that creeps for minutes, and Quick does not."""

    CAREFUL = "Careful"
    QUICK = "Quick"

    @classmethod
    def _missing_(cls, value: object) -> "Approach":
        for approach in cls:
            if approach.lower() == str(value).lower():
                return approach
        raise InputError(f"the approach must be Careful or Quick, not {value!r}")


@dataclass(frozen=True)
class Limits:
    """What no move may exceed. Load is in the actuator's unit; the defaults suit bar."""

    max_pressure_gpa: float
    max_load: float
    max_step: float
    """Of load, in one command."""
    max_rate: float
    """Of load, a second."""
    min_load: float = 0.0
    max_gain: float = 2.5
    """GPa for each unit of load: what a step is assumed to do until the gain is measured."""
    max_slack: float = 25.0
    """The load that may be added without a response."""
    contact_load: float | None = None
    """A load below which the cell is known not to respond, so that whole steps are safe."""

    def __post_init__(self) -> None:
        for name in ("max_pressure_gpa", "max_step", "max_rate", "max_gain", "max_slack"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a number above 0, not {getattr(self, name)}")
        if not -math.inf < self.min_load < self.max_load < math.inf:
            raise InputError(
                f"max_load must be a number above {self.min_load:g}, not {self.max_load}"
            )
        if self.contact_load is not None and not self.min_load <= self.contact_load < self.max_load:
            raise InputError(
                f"contact_load must lie between {self.min_load:g} and max_load, "
                f"not at {self.contact_load}"
            )


@dataclass(frozen=True)
class Goal:
    """What a move is asked to do."""

    target_gpa: float
    tolerance_gpa: float
    approach: Approach
    limits: Limits

    def __post_init__(self) -> None:
        highest_gpa = self.limits.max_pressure_gpa
        if not 0 <= self.target_gpa <= highest_gpa:
            raise InputError(
                f"the target must be from 0 to {highest_gpa:g} GPa, not {self.target_gpa:g}"
            )
        if not 0 < self.tolerance_gpa < math.inf:
            raise InputError(f"the tolerance must be above 0 GPa, not {self.tolerance_gpa:g}")


@dataclass
class Progress:
    """What a move has to tell."""

    result: Result | None = None
    message: str = "Measuring the pressure"
    pressure_gpa: float = math.nan
    time_left_s: float = math.nan

    def stop(self, result: Result, message: str) -> None:
        """End the move, unless it has ended."""
        if self.result is None:
            self.result, self.message, self.time_left_s = result, message, 0.0
