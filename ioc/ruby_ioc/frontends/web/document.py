"""The latest reading as JSON. Scripts rely on it: keys may be added, but none may change."""

from datetime import UTC, datetime
from math import isfinite, isnan, nan
from typing import Any

from ruby_calibration.sensors import line_position
from ruby_ioc.frontends.web.history import Latest, is_scanning
from ruby_ioc.pvs.table import table_of
from ruby_ioc.station.alarms import Alarm, Severity, worst
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.meters.gauge import GaugeReading
from ruby_ioc.station.reading import Reading, Verdict
from ruby_ioc.station.settings.model import Origin
from ruby_ioc.station.settings.resolve import ResolvedSettings
from ruby_ioc.station.state import Moment, State

VERSION = 1
LIVE_S = 1.5
"""The greatest age of a frame that is called live."""
_GAUGE_LOST_S = 5.0

Json = dict[str, Any]

_STATUS = {
    Verdict.GOOD: "good",
    Verdict.SUSPECT: "suspect",
    Verdict.REJECTED: "rejected",
    Verdict.NO_DATA: "no_data",
}


def with_nulls(values: Json) -> Json:
    """JSON has no NaN."""
    return {
        key: None if isinstance(value, float) and not isfinite(value) else value
        for key, value in values.items()
    }


def setup_shown(state: State) -> ResolvedSettings:
    """A frame goes with the settings that gave its pressure, whatever has been put since."""
    return state.reading.setup if state.reading.exposure else state.setup


def reading_document(latest: Latest, now: Moment, prefix: str) -> Json:
    """The keys that `ruby-ioc fit` also has mean the same here."""
    state, reading = latest.state, latest.state.reading
    exposure, setup = reading.exposure, setup_shown(state)
    age_s = now.since(latest.frame_ended) if exposure else nan
    began = datetime.fromtimestamp(reading.time_s, UTC)
    return with_nulls(
        {
            "version": VERSION,
            "prefix": prefix,
            "simulated": state.site.simulated,
            "live": is_scanning(state) and age_s <= LIVE_S and not isnan(reading.pressure_gpa),
            "scanning": is_scanning(state),
            "age_s": round(age_s, 3),
            "time": began.isoformat(timespec="milliseconds") if exposure else None,
            "frame": reading.number if exposure else None,
            "status": _STATUS[reading.verdict],
            "severity": state.pressure_alarm.severity.name,
            "flags": list(reading.flags),
            "message": "" if state.message == "OK" else state.message,
            **_from_table(state),
            **_gauge(setup),
            "temperature_k": reading.temperature_k if exposure else state.temperature.value,
            **_raman_shift(reading),
            "num_exposures": setup.settings.num_exposures if exposure else None,
            "laser": _laser(state.laser),
            "gauges": {name.lower(): _other(gauge, now) for name, gauge in state.gauges.items()},
        }
    )


def _gauge(setup: ResolvedSettings) -> Json:
    sensor = setup.settings.sensor
    zero = nan if setup.origin is Origin.LOST else setup.gauge.zero_position
    return {
        "scale": setup.gauge.scale.name,
        "sensor": sensor.value,
        "lambda0_nm": nan if sensor.is_raman else zero,
        "lambda0_per_cm": zero if sensor.is_raman else nan,
    }


def _from_table(state: State) -> Json:
    document: Json = {}
    for pv in table_of(state):
        if pv.json:
            parent, _, key = pv.json.rpartition(".")
            within = document.setdefault(parent, {}) if parent else document
            within |= with_nulls({key: pv.read(state)})
    return document


def _raman_shift(reading: Reading) -> Json:
    fit, sensor = reading.fit, reading.setup.settings.sensor
    shift = line_position(sensor, fit, reading.setup.laser_nm) if sensor.is_raman else (nan, nan)
    return {"position_per_cm": shift[0], "position_err_per_cm": shift[1]}


def _laser(laser: LaserState) -> Json:
    emission = {True: "on", False: "off", None: "unknown"}[laser.emitting]
    return with_nulls(
        {
            "state": "manual" if laser.manual else emission,
            "tripped": bool(laser.trip),
            "power_mw": laser.power_mw,
            "limit_mw": laser.limit_mw,
        }
    )


def _other(gauge: GaugeReading, now: Moment) -> Json:
    """A manganin or quartz gauge."""
    age_s = max(now.unix_s - gauge.time_s, 0.0)
    if age_s > _GAUGE_LOST_S or gauge.alarm is Alarm.LOST:
        gauge, age_s = GaugeReading(alarm=Alarm.LOST, time_s=nan), nan
    if isnan(gauge.pressure_gpa):
        verdict = Verdict.NO_DATA if isnan(age_s) else Verdict.REJECTED
    else:
        verdict = Verdict.GOOD if gauge.alarm.severity is Severity.NO_ALARM else Verdict.SUSPECT
    return with_nulls(
        {
            "status": _STATUS[verdict],
            "severity": worst(gauge.limit_alarm, gauge.alarm).severity.name,
            "age_s": round(age_s, 3),
            "pressure_gpa": gauge.pressure_gpa,
            "pressure_err_gpa": gauge.pressure_err_gpa,
            "scale_err_gpa": gauge.scale_err_gpa,
        }
    )
