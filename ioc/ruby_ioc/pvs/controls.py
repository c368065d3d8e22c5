"""The PVs of acquisition, the gauge, the alarm limits and recording."""

from collections.abc import Callable
from math import inf, isnan, nan
from operator import attrgetter
from typing import Any, Unpack

from ruby_calibration.optical import TEMPERATURE_MODELS
from ruby_calibration.sensor import Sensor
from ruby_ioc.pvs.pv import (
    OFF_ON,
    PV,
    Details,
    Kind,
    Write,
    choice,
    command,
    group,
    number,
    row,
    setting,
)
from ruby_ioc.pvs.results import sensor_units
from ruby_ioc.station.acquisition.routines import Outcome, Routines
from ruby_ioc.station.alarms import DROP_WINDOW_S, Alarm
from ruby_ioc.station.settings import reference
from ruby_ioc.station.settings.model import ImageMode, Origin, TemperatureSource
from ruby_ioc.station.settings.resolve import AxisSource, ResolvedSettings
from ruby_ioc.station.state import State


def _change(field: str, convert: Callable[[Any], Any] = lambda value: value) -> Write:
    return lambda station, value: station.change(field, convert(value))


def _edit(edit: Callable[[ResolvedSettings, Any], reference.Changes]) -> Write:
    return lambda station, value: station.edit(lambda setup: edit(setup, value))


def _number(
    name: str, description: str, units: str, precision: int, field: str, **details: Unpack[Details]
) -> tuple[PV, PV]:
    read = attrgetter(f"settings.{field}")
    return setting(number(name, description, units, precision, read, **details), _change(field))


def _optional(
    name: str,
    description: str,
    units: str,
    field: str,
    never: float = inf,
    **details: Unpack[Details],
) -> tuple[PV, PV]:
    """A limit that NaN switches off, as does the infinity that is never reached."""

    def read(state: State) -> float:
        limit: float | None = getattr(state.settings, field)
        return nan if limit is None else limit

    details["note"] = f"{details.get('note', '')} NaN is off.".strip()
    pv = number(name, description, units, 3, read, **details)
    return setting(pv, _change(field, lambda new: None if isnan(new) or new == never else new))


def _switch(name: str, description: str, field: str, **details: Unpack[Details]) -> tuple[PV, PV]:
    pv = choice(name, description, OFF_ON, attrgetter(f"settings.{field}"), **details)
    return setting(pv, _change(field, lambda label: label == "On"))


def _routine(
    name: str, description: str, routine: Callable[[Routines], Outcome], **details: Unpack[Details]
) -> tuple[PV, PV]:
    return command(name, description, lambda station: station.run_routine(name, routine), **details)


def _dark_status(state: State) -> str:
    if state.dark_exposure_s is None:
        return "None"
    return "OtherExposure" if state.dark_problem else "InUse"


def _age_alarm(state: State) -> Alarm:
    if state.frame_ended is None:
        return Alarm.UNDEFINED
    return Alarm.STALE if state.reading.stale else Alarm.NONE


ACQUISITION = group(
    "Acquisition",
    setting(
        choice(
            "Acquire",
            "Start or abort",
            ("Done", "Acquire"),
            lambda s: s.acquiring,
            note="A put of 1 completes once a frame whose exposure began after it is published, "
            "or the results have turned INVALID. A put of 0 aborts the exposure.",
            label="Acquire",
            bluesky="acquire",
        ),
        lambda station, label: station.acquire(label == "Acquire"),
    ),
    setting(
        choice(
            "ImageMode",
            "One frame, or a loop",
            ImageMode,
            lambda s: s.settings.image_mode,
            note="Single stops a running loop. Continuous starts none: put Acquire.",
            label="Mode",
            bluesky="image_mode",
        ),
        _change("image_mode"),
    ),
    setting(
        choice(
            "StagedImageMode",
            "ImageMode, for the length of a scan",
            ImageMode,
            lambda s: s.settings.image_mode,
            note="Sets ImageMode without saving it, so that a restart undoes a killed scan.",
            bluesky="staged_image_mode",
        ),
        lambda station, mode: station.change("image_mode", mode, save=False),
    ),
    setting(
        number(
            "AcquireTime",
            "Exposure time",
            "s",
            4,
            lambda s: s.settings.acquire_time_s,
            note="The readback follows AutoExposure.",
            label="Exposure",
            bluesky="exposure",
            configuration=True,
        ),
        _change("acquire_time_s"),
        lambda s: s.exposure_s,
    ),
    _number(
        "AcquirePeriod",
        "Least time between frames",
        "s",
        3,
        "acquire_period_s",
        label="Period",
        bluesky="period",
    ),
    setting(
        row(
            Kind.INT,
            "NumExposures",
            "Exposures averaged in a frame",
            lambda s: s.settings.num_exposures,
            note="1 to 1000. Cosmic rays are removed.",
            label="Averages",
            bluesky="num_exposures",
            configuration=True,
        ),
        _change("num_exposures"),
    ),
    _switch(
        "AutoExposure",
        "Keep R1 at 70 % of full scale",
        "auto_exposure",
        label="Auto exposure",
        bluesky="auto_exposure",
        configuration=True,
    ),
    _number("AutoExposureMin", "Shortest automatic exposure", "s", 4, "auto_exposure_min_s"),
    _number("AutoExposureMax", "Longest automatic exposure", "s", 4, "auto_exposure_max_s"),
    number(
        "FrameAge",
        "Time since the last frame",
        "s",
        1,
        lambda s: round(s.frame_age_s, 1),
        alarm=_age_alarm,
        note="Counted about once a second. NaN before the first frame.",
        label="Frame age",
    ),
    _optional(
        "MaxFrameAge",
        "Age at which results turn MINOR",
        "s",
        "max_frame_age_s",
        note="Only while no frame is being taken. They keep their values.",
    ),
    _routine(
        "TakeDark",
        "Measure the dark frame",
        Routines.take_dark,
        note="Switches the laser off, and puts it back as it was. Not kept across a restart.",
        label="Take dark",
        bluesky="take_dark",
    ),
    _routine("ClearDark", "Forget the dark frame", Routines.clear_dark, label="Clear dark"),
    choice(
        "DarkStatus",
        "Whether a dark frame is subtracted",
        ("None", "InUse", "OtherExposure"),
        _dark_status,
        alarm=lambda s: Alarm.DOUBTFUL if s.dark_problem else Alarm.NONE,
        note="OtherExposure is MINOR.",
        label="Dark frame",
    ),
)


def _origin_alarm(state: State) -> Alarm:
    alarms = {Origin.OUTDATED: Alarm.DOUBTFUL, Origin.LOST: Alarm.FAULT}
    usual = Alarm.DOUBTFUL if state.setup.reference_doubt else Alarm.NONE
    return alarms.get(state.setup.origin, usual)


def _lambda0(state: State) -> float:
    return nan if state.setup.origin is Origin.LOST else state.setup.gauge.zero_position


GAUGE = group(
    "Gauge",
    setting(
        choice(
            "Sensor",
            "What gives the line",
            Sensor,
            lambda s: s.settings.sensor,
            label="Sensor",
            bluesky="sensor",
            configuration=True,
        ),
        _change("sensor"),
    ),
    setting(
        row(
            Kind.STRING,
            "Scale",
            "Pressure scale",
            lambda s: s.setup.gauge.scale.name,
            note="A name from `ruby-ioc scales`, or that of a configured scale file.",
            label="Scale",
            bluesky="scale",
            configuration=True,
        ),
        _edit(reference.with_scale),
    ),
    setting(
        number(
            "Lambda0",
            "The line at zero pressure",
            "nm",
            4,
            _lambda0,
            properties=sensor_units,
            note="In cm-1 for diamond and cbn. Each sensor keeps its own, and its own scale.",
            label="Lambda0",
            bluesky="lambda0",
            configuration=True,
        ),
        _edit(reference.typed),
        readback_alarm=lambda s: Alarm.UNDEFINED if s.setup.origin is Origin.LOST else Alarm.NONE,
    ),
    setting(
        number(
            "Lambda0Err",
            "1 sigma of Lambda0",
            "nm",
            4,
            lambda s: s.settings.sensor_reference.error,
            properties=sensor_units,
            note="A put to Lambda0 sets it to 0.",
            bluesky="lambda0_err",
            configuration=True,
        ),
        _edit(reference.with_error),
    ),
    choice(
        "Lambda0Source",
        "Where Lambda0 came from",
        Origin,
        lambda s: s.setup.origin,
        alarm=_origin_alarm,
        note="Outdated (MINOR) on another axis or spectrometer; Lost (MAJOR) with the settings. "
        "MINOR also while a typed value waits for ConfirmReference.",
        label="Lambda0 source",
        bluesky="lambda0_source",
        configuration=True,
    ),
    row(
        Kind.STRING,
        "Lambda0Time",
        "When Lambda0 was set",
        lambda s: s.settings.sensor_reference.set_at,
    ),
    setting(
        number(
            "ReferenceTemperature",
            "Temperature at which Lambda0 holds",
            "K",
            2,
            lambda s: s.settings.sensor_reference.temperature_k,
            label="Reference temp.",
            bluesky="reference_temperature",
            configuration=True,
        ),
        _edit(reference.with_temperature),
    ),
    number(
        "ReferenceFWHM",
        "Width of the reference line",
        "nm",
        3,
        lambda s: s.settings.sensor_reference.fwhm_nm or nan,
        note="NaN unless measured.",
    ),
    number(
        "ReferenceSplitting",
        "Splitting of the reference ruby",
        "nm",
        4,
        lambda s: s.settings.sensor_reference.splitting_nm or nan,
        note="NaN unless measured.",
    ),
    _routine(
        "TakeReference",
        "Measure Lambda0 at ambient pressure",
        Routines.take_reference,
        note="Refused unless the fit is good, and within 1.5 nm (5 cm-1) of the ambient line. "
        "Beyond 0.2 nm (2.5 cm-1) from the last measured one, it needs ConfirmReference.",
        label="Take reference",
        bluesky="take_reference",
    ),
    command(
        "ConfirmReference",
        "Accept a Lambda0 far from the last",
        lambda station: station.run_at_once(Routines.confirm_reference),
        note="The one that TakeReference has just refused for that, or a typed one that is MINOR.",
        label="Confirm reference",
    ),
    command(
        "UndoReference",
        "Go back to the Lambda0 before",
        lambda station: station.run_at_once(Routines.undo_reference),
        note="Up to ten steps, also after a restart.",
        label="Undo reference",
    ),
    setting(
        number(
            "Temperature",
            "Temperature of the sensor",
            "K",
            2,
            lambda s: s.settings.temperature_k,
            note="The readback is the one in force: typed, or the thermometer's.",
            label="Temperature",
            bluesky="temperature",
            configuration=True,
        ),
        _change("temperature_k"),
        lambda s: s.temperature.value or nan,
        lambda s: Alarm.LOST if s.temperature.problem else Alarm.NONE,
    ),
    _number(
        "TemperatureErr",
        "1 sigma of the temperature",
        "K",
        2,
        "temperature_err_k",
        bluesky="temperature_err",
        configuration=True,
    ),
    setting(
        choice(
            "TemperatureSource",
            "Where the temperature comes from",
            TemperatureSource,
            lambda s: s.setup.temperature_source,
            label="Temp. source",
        ),
        _change("temperature_source"),
    ),
    setting(
        choice(
            "TemperatureModel",
            "Thermal shift of ruby",
            TEMPERATURE_MODELS,
            lambda s: s.settings.temperature_model,
            bluesky="temperature_model",
            configuration=True,
        ),
        _change("temperature_model"),
    ),
    _routine(
        "CalibrateLamp",
        "Calibrate the axis on a lamp",
        Routines.calibrate_lamp,
        note="Neon or argon. Lambda0 must then be measured again.",
    ),
    command("ClearLamp", "Forget the lamp calibration", lambda st: st.change("lamp_axis", None)),
    choice(
        "AxisSource", "Where the wavelengths come from", AxisSource, lambda s: s.setup.axis.source
    ),
    number(
        "AxisResidual",
        "RMS residual of the lamp lines",
        "nm",
        4,
        lambda s: s.setup.axis.calibration.rms_nm if s.setup.axis.calibration else nan,
        note="NaN on the device's own axis.",
    ),
)


def _limit(name: str, description: str, never: float) -> tuple[PV, PV]:
    field = f"pressure_{name.lower()}_gpa"
    return _optional(f"Pressure{name}", description, "GPa", field, never, label=name)


LIMITS = group(
    "Alarm limits",
    _limit("HiHi", "MAJOR at or above", inf),
    _limit("High", "MINOR at or above", inf),
    _limit("Low", "MINOR at or below", -inf),
    _limit("LoLo", "MAJOR at or below", -inf),
    _number(
        "PressureHysteresis", "Margin that ends a limit alarm", "GPa", 3, "pressure_hysteresis_gpa"
    ),
    _optional(
        "PressureErrLimit",
        "Suspect if PressureErr is larger",
        "GPa",
        "pressure_err_limit_gpa",
        label="Error limit",
    ),
    _number(
        "PressureDropLimit",
        "Size of a sudden fall that alarms",
        "GPa",
        2,
        "pressure_drop_gpa",
        note=f"Within {DROP_WINDOW_S:g} s, or since the last valid frame. 0 is off.",
        label="Drop limit",
    ),
    choice(
        "PressureDrop",
        "Latched by a sudden fall",
        ("OK", "Dropped"),
        lambda s: bool(s.drop),
        alarm=lambda s: Alarm.FAULT if s.drop else Alarm.NONE,
        label="Sudden drop",
    ),
    command(
        "PressureDropReset",
        "Clear PressureDrop",
        lambda station: station.reset_drop(),
        label="Reset drop",
    ),
)


RECORDING = group(
    "Recording",
    _switch("Record", "Write every frame to NeXus files", "record", label="Record"),
    setting(
        row(
            Kind.TEXT,
            "SampleName",
            "Names the sample in recordings",
            lambda s: s.settings.sample_name,
            note="Up to 60 characters, in UTF-8.",
            label="Sample",
        ),
        _change("sample_name"),
    ),
    choice(
        "RecordStatus",
        "Whether frames reach the disk",
        ("Off", "Recording", "Failed"),
        lambda s: 2 if s.recording.problem else s.settings.record,
        alarm=lambda s: Alarm.FAULT if s.recording.problem else Alarm.NONE,
        label="Status",
    ),
    row(Kind.TEXT, "RecordFile", "The file being written", lambda s: s.recording.file),
    row(Kind.INT, "RecordedFrames", "Frames written", lambda s: s.recording.frames % 2**31),
    row(
        Kind.INT,
        "DroppedFrames",
        "Frames that could not be written",
        lambda s: s.recording.dropped % 2**31,
        alarm=lambda s: Alarm.FAULT if s.recording.dropped else Alarm.NONE,
        note="MAJOR unless 0. Both counts start again when Record is switched on.",
    ),
)
