"""The control law that drives a cell to a pressure. It is pure: no clock, thread or device.

`Move` decides; it asks `forecast` where the pressure will settle, `gain` what a step may do,
`frames` whether the gauge shows an accident, and `ramp` whether the actuator follows.
"""

from ruby_ioc.drive.move import Learnt, Move
from ruby_ioc.drive.terms import Approach, Limits, Result

__all__ = ["Approach", "Learnt", "Limits", "Move", "Result"]
