"""What a manganin or quartz gauge shows."""

import time
from dataclasses import dataclass, replace
from math import nan

from ruby_ioc.station.alarms import Alarm, limit_alarm
from ruby_ioc.station.meters.poller import Sample
from ruby_ioc.station.settings.model import Settings


@dataclass(frozen=True, kw_only=True)
class GaugeReading:
    """One reading."""

    alarm: Alarm
    message: str = ""
    time_s: float
    raw: float = nan
    pressure_gpa: float = nan
    pressure_err_gpa: float = nan
    scale_err_gpa: float = nan
    limit_alarm: Alarm = Alarm.NONE


def gauge_reading(
    sample: Sample[GaugeReading], last: GaugeReading | None, settings: Settings
) -> GaugeReading:
    """The sample held against the operator's limits, or why there is none."""
    if sample.value is None:
        if last and last.message == sample.problem:
            return last
        return GaugeReading(alarm=Alarm.LOST, message=sample.problem, time_s=time.time())
    before = last.limit_alarm if last else Alarm.NONE
    return replace(
        sample.value, limit_alarm=limit_alarm(sample.value.pressure_gpa, settings, before)
    )
