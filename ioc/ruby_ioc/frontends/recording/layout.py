"""What a recording holds, and where. docs/recording.md describes it for users."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from math import nan
from operator import attrgetter

from ruby_ioc.station.reading import NO_FIT, Reading

FORMAT = "ruby-ioc-recording"
VERSION = 1

# Paths are below /entry.
GROUPS = {
    "data": "NXdata",
    "spectra": "NXdata",
    "sample": "NXsample",
    "instrument": "NXinstrument",
    "instrument/detector": "NXdetector",
    "instrument/laser": "NXsource",
    "fit": "NXcollection",
    "gauge": "NXcollection",
    "settings": "NXcollection",
    "dark": "NXcollection",
}
SAMPLE = "sample/name"
WAVELENGTH = "spectra/wavelength"
# These two have a row for each change, and each frame has the index of its own.
SETTINGS, SETTINGS_INDEX = "settings/json", "settings/index"
DARKS, DARK_INDEX = "dark/counts", "dark/index"
NO_DARK = -1

COUNTS = "spectra/counts"
TIME = "data/time"
PRESSURE = "data/pressure"
TEMPERATURE = "sample/temperature"
NUMBER = "instrument/detector/sequence_number"
EXPOSURE = "instrument/detector/count_time"
FULL_SCALE = "instrument/detector/saturation_value"
LASER_POWER = "instrument/laser/power"
VOID = "fit/void"
MESSAGE = "fit/message"

LINKS = {
    "spectra/time": TIME,
    "sample/pressure": PRESSURE,
    "instrument/detector/data": COUNTS,
}


@dataclass(frozen=True)
class Column:
    """A dataset with one value for each frame. Longer text is cut to the width of its type."""

    path: str
    value: Callable[[Reading], object]
    units: str = ""
    dtype: str = "<f8"


def _full_scale(reading: Reading) -> float:
    return (reading.exposure and reading.exposure.full_scale_counts) or nan


COLUMNS = (
    Column(TIME, attrgetter("time_s"), "s"),
    Column(PRESSURE, attrgetter("pressure_gpa"), "GPa"),
    Column("data/pressure_errors", attrgetter("pressure_err_gpa"), "GPa"),
    Column(TEMPERATURE, attrgetter("temperature_k"), "K"),
    Column(NUMBER, attrgetter("number"), dtype="<i8"),
    Column(EXPOSURE, attrgetter("exposure.exposure_s"), "s"),
    Column(FULL_SCALE, _full_scale, "counts"),
    Column(LASER_POWER, attrgetter("laser_power_mw"), "mW"),
    Column("fit/status", lambda reading: reading.verdict.lower(), dtype="S8"),
    # The IOC fits every frame but those exposed in a laser fault, or with no trusted axis.
    Column(VOID, lambda reading: reading.fit is NO_FIT, dtype="u1"),
    Column("fit/flags", lambda reading: " ".join(reading.fit.flags), dtype="S128"),
    Column(MESSAGE, attrgetter("message"), dtype="S400"),
    Column("fit/r1", attrgetter("fit.r1_nm"), "nm"),
    Column("fit/r1_errors", attrgetter("fit.r1_err_nm"), "nm"),
    Column("fit/fwhm", attrgetter("fit.fwhm_nm"), "nm"),
    Column("fit/r2", attrgetter("fit.r2_nm"), "nm"),
    Column("fit/splitting", attrgetter("fit.splitting_nm"), "nm"),
    Column("fit/height", attrgetter("fit.height_counts"), "counts"),
    Column("fit/snr", attrgetter("fit.snr")),
    Column("fit/hydrostaticity", attrgetter("hydrostaticity"), dtype="S12"),
    Column("gauge/sensor", attrgetter("setup.gauge.scale.sensor"), dtype="S12"),
    Column("gauge/scale", attrgetter("setup.gauge.scale.name"), dtype="S40"),
    Column("gauge/scale_error", attrgetter("scale_err_gpa"), "GPa"),
    # In the sensor's unit, which can change from one frame to the next.
    Column("gauge/lambda0", attrgetter("setup.gauge.zero_position")),
    Column("gauge/position", attrgetter("position")),
)


def iso_time(time_s: float) -> str:
    """A Unix time as ISO 8601 text in UTC, always of the same length."""
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds")
