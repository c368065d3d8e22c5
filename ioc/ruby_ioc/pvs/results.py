"""The PVs of a frame, and those of the manganin and quartz gauges."""

from collections.abc import Callable, Mapping
from math import isnan, nan
from typing import Any

from ruby_calibration.fit import Hydrostaticity
from ruby_ioc.pvs.pv import PV, Details, Kind, array, choice, group, number, row
from ruby_ioc.station.alarms import Alarm, worst
from ruby_ioc.station.reading import Reading, Verdict
from ruby_ioc.station.state import State


def _frame_time(state: State) -> float:
    return state.reading.time_s


def _frame_alarm(state: State) -> Alarm:
    return Alarm.NONE if state.reading.exposure else state.reading.alarm


def _limits(state: State) -> Mapping[str, Any]:
    settings = state.settings
    limits = {
        "HIHI": settings.pressure_hihi_gpa,
        "HIGH": settings.pressure_high_gpa,
        "LOW": settings.pressure_low_gpa,
        "LOLO": settings.pressure_lolo_gpa,
    }
    return {field: nan if limit is None else limit for field, limit in limits.items()}


def sensor_units(state: State) -> Mapping[str, Any]:
    """Wavelength, or Raman shift, as the sensor has it."""
    return {"EGU": state.settings.sensor.unit}


def _unless_nan(value: float, alarm: Alarm) -> Alarm:
    return worst(alarm, Alarm.UNDEFINED) if isnan(value) else alarm


def _measured(
    name: str,
    description: str,
    units: str,
    precision: int,
    value: Callable[[Reading], float],
    alarm: Callable[[State], Alarm] = lambda s: s.reading.line_alarm,
    details: Details | None = None,
) -> PV:
    """A number of the frame. NaN is always INVALID."""
    columns: Details = {
        "stamp": _frame_time,
        "alarm": lambda s: _unless_nan(value(s.reading), alarm(s)),
    }
    columns.update(details or {})
    return number(name, description, units, precision, lambda s: value(s.reading), **columns)


def _verdict_alarm(state: State) -> Alarm:
    return state.reading.alarm


RESULTS = group(
    "Results",
    _measured(
        "Pressure",
        "Pressure",
        "GPa",
        3,
        lambda r: r.pressure_gpa,
        lambda s: s.pressure_alarm,
        {"display": (0.0, 150.0), "properties": _limits},
    ),
    _measured(
        "PressureErr",
        "1 sigma: fit, Lambda0 and temperature",
        "GPa",
        4,
        lambda r: r.pressure_err_gpa,
        _verdict_alarm,
    ),
    _measured(
        "PressureScaleErr",
        "Accuracy of the scale itself",
        "GPa",
        3,
        lambda r: r.scale_err_gpa,
        _verdict_alarm,
        {"note": "NaN for a scale whose authors state none."},
    ),
    _measured(
        "R1Position",
        "Wavelength of R1",
        "nm",
        4,
        lambda r: r.fit.r1_nm,
        details={"note": "For another sensor, that of its line or edge."},
    ),
    _measured("R1PositionErr", "1 sigma of R1Position", "nm", 4, lambda r: r.fit.r1_err_nm),
    _measured("R1FWHM", "Full width of R1 at half height", "nm", 3, lambda r: r.fit.fwhm_nm),
    _measured(
        "R1Height", "Height of R1 above background", "counts", 0, lambda r: r.fit.height_counts
    ),
    _measured("R2Position", "Wavelength of R2", "nm", 4, lambda r: r.fit.r2_nm),
    _measured("Splitting", "R1 minus R2", "nm", 4, lambda r: r.fit.splitting_nm),
    _measured(
        "LinePosition",
        "The line, in the unit of Lambda0",
        "nm",
        4,
        lambda r: r.position,
        details={"properties": sensor_units, "note": "In cm-1 for diamond and cbn."},
    ),
    _measured("SNR", "Signal-to-noise ratio of R1", "", 1, lambda r: r.fit.snr),
    _measured(
        "SignalLevel",
        "Peak, as a share of full scale",
        "%",
        1,
        lambda r: r.signal_percent,
        _frame_alarm,
        {"display": (0.0, 100.0), "note": "Without a fit, that of the brightest feature."},
    ),
    _measured(
        "FrameAcquireTime",
        "Exposure time of this frame",
        "s",
        4,
        lambda r: r.exposure.exposure_s if r.exposure else nan,
        _frame_alarm,
    ),
    _measured(
        "FrameLaserPower",
        "Laser power during this frame",
        "mW",
        2,
        lambda r: r.laser_power_mw,
        _frame_alarm,
    ),
    _measured(
        "FrameTemperature",
        "Temperature used for this frame",
        "K",
        2,
        lambda r: r.temperature_k,
        _frame_alarm,
    ),
    choice(
        "FitStatus",
        "What the pressure is worth",
        Verdict,
        lambda s: s.reading.verdict,
        stamp=_frame_time,
        alarm=_verdict_alarm,
    ),
    choice(
        "Hydrostaticity",
        "Stress, from width and splitting",
        Hydrostaticity,
        lambda s: s.reading.hydrostaticity,
        stamp=_frame_time,
        alarm=_verdict_alarm,
    ),
    array(
        "Wavelengths",
        "Wavelength of each pixel",
        "nm",
        4,
        lambda s: s.reading.wavelength_nm,
        stamp=_frame_time,
        quiet=True,
    ),
    array(
        "Spectrum",
        "Counts, less the dark frame",
        "counts",
        1,
        lambda s: s.reading.counts,
        stamp=_frame_time,
        alarm=_frame_alarm,
    ),
    array(
        "FitCurve",
        "Fitted counts",
        "counts",
        1,
        lambda s: s.reading.fit.curve(s.reading.wavelength_nm),
        stamp=_frame_time,
        alarm=lambda s: s.reading.line_alarm,
        note="NaN outside the fitted window.",
    ),
)

COUNTER = group(
    "Results",
    row(
        Kind.INT,
        "ArrayCounter_RBV",
        "Frames since the IOC started",
        lambda s: s.reading.number % 2**31,
        stamp=_frame_time,
        quiet=True,
        note="Written after every other value of its frame.",
    ),
)


def _gauge(name: str, raw_name: str, raw_description: str, raw_units: str) -> tuple[PV, ...]:
    def value(suffix: str, description: str, units: str, precision: int, field: str) -> PV:
        def alarm(state: State) -> Alarm:
            reading = state.gauges[name]
            limit = reading.limit_alarm if suffix == "Pressure" else Alarm.NONE
            return _unless_nan(getattr(reading, field), worst(limit, reading.alarm))

        return number(
            f"{name}:{suffix}",
            description,
            units,
            precision,
            lambda s: getattr(s.gauges[name], field),
            stamp=lambda s: s.gauges[name].time_s,
            alarm=alarm,
        )

    return group(
        name,
        value("Pressure", f"Pressure from the {name.lower()} gauge", "GPa", 4, "pressure_gpa"),
        value("PressureErr", "1 sigma of the measurement", "GPa", 4, "pressure_err_gpa"),
        value("PressureScaleErr", "Accuracy of the gauge itself", "GPa", 4, "scale_err_gpa"),
        value(raw_name, raw_description, raw_units, 5, "raw"),
    )


GAUGES = {
    "Manganin": _gauge("Manganin", "Resistance", "Resistance of the coil", "Ohm"),
    "Quartz": _gauge("Quartz", "TravelTime", "Round trip between two echoes", "us"),
}
