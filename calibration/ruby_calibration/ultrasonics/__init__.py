"""Pressure from sound: travel times, the quartz gauge, and transitions seen against load."""

from ruby_calibration.ultrasonics.echo import EchoError, Polarity, TravelTime, travel_time
from ruby_calibration.ultrasonics.quartz import QUARTZ_MODELS, QuartzGauge

__all__ = [
    "QUARTZ_MODELS",
    "EchoError",
    "Polarity",
    "QuartzGauge",
    "TravelTime",
    "travel_time",
]
