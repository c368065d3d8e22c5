"""What the drive shows."""

from dataclasses import dataclass
from enum import StrEnum
from math import nan

from ruby_ioc.drive import Limits, Result


class Phase(StrEnum):
    """What the drive is about."""

    RELEASED = "Released"
    IDLE = "Idle"
    MOVING = "Moving"
    FAULT = "Fault"


@dataclass(frozen=True, kw_only=True)
class DriveState:
    """The drive at one moment. What is not known is NaN."""

    limits: Limits
    """Those of the configuration."""
    enabled: bool = False
    allow_unload: bool = False
    moving: bool = False
    unloading: bool = False
    """Whether the last step went down."""
    fault: str = ""
    """Latched, in words."""
    result: Result | None = None
    message: str = ""
    target_gpa: float = nan
    target_load: float = nan
    pressure_gpa: float = nan
    gain: float = nan
    time_left_s: float = nan

    actuator: str = ""
    """Its model and serial number; empty while it is lost, or is not asked."""
    link_problem: str = ""
    unit: str = ""
    load: float = nan

    @property
    def phase(self) -> Phase:
        """A fault hides the rest."""
        if self.fault:
            return Phase.FAULT
        return Phase.MOVING if self.moving else Phase.IDLE if self.enabled else Phase.RELEASED

    @property
    def problem(self) -> str:
        """What belongs in the station's status message."""
        fault = self.fault and f"Drive fault: {self.fault}. Put Drive:Reset once that is mended"
        return " | ".join(filter(None, (fault, self.link_problem)))
