"""Pressure from sound: travel times, the quartz gauge, and transitions seen against load."""

from ruby_calibration.ultrasonics.echo import EchoError, Polarity, TravelTime, travel_time
from ruby_calibration.ultrasonics.press import PressCalibration, PressPoint, calibrate_press
from ruby_calibration.ultrasonics.quartz import QUARTZ_MODELS, QuartzGauge
from ruby_calibration.ultrasonics.transitions import Transition, find_transitions

__all__ = [
    "QUARTZ_MODELS",
    "EchoError",
    "Polarity",
    "PressCalibration",
    "PressPoint",
    "QuartzGauge",
    "Transition",
    "TravelTime",
    "calibrate_press",
    "find_transitions",
    "travel_time",
]
