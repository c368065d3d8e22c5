"""Pressure as an axis.

`pilot` takes every decision, from a `view` of the gauge and the actuator's `load`, and has neither
a clock nor a device. It leaves the size of each step to `ruby_ioc.drive.Move`, or to `load_move`.
`worker` is the thread that gives its `orders` to the actuator, and shows its `DriveState`.
"""
