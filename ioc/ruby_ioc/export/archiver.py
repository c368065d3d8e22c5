"""What to archive, and how often."""

from collections.abc import Sequence

from ruby_ioc.export.text import GENERATED
from ruby_ioc.pvs.pv import PV, Kind

_LEFT_OUT = {"Heartbeat"}
# These can change with every frame, though they are no part of it.
_RESTLESS = {"LaserPower", "AcquireTime_RBV", "Temperature_RBV", "RecordedFrames", "DroppedFrames"}
_RESTLESS |= {"Drive:Readback", "Drive:Load", "Drive:Gain", "Drive:TimeLeft"}


def listing(pvs: Sequence[PV], prefix: str) -> str:
    """Lines of name, period in seconds, and method. A setting is archived by its readback."""
    lines = [
        f"{prefix}{pv.name} 1 {'scan' if pv.stamp or pv.name in _RESTLESS else 'monitor'}\n"
        for pv in pvs
        if not (pv.write or pv.kind is Kind.ARRAY or pv.name in _LEFT_OUT)
    ]
    return f"# {GENERATED}\n# name, period in seconds, method\n{''.join(lines)}"
