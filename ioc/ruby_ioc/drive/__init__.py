"""The control law that drives a cell to a pressure. It is pure: no clock, thread or device.

A `Move` checks that it may start, and then follows a `course`. That asks `forecast` where the
pressure will settle, `gain` what a step may do, `frames` whether the gauge shows an accident, and
`ramp` whether the actuator follows.
"""

from ruby_ioc.drive.course import Learnt
from ruby_ioc.drive.move import Move
from ruby_ioc.drive.terms import Approach, Limits, Result

__all__ = ["Approach", "Learnt", "Limits", "Move", "Result"]
