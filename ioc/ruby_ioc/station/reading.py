"""One frame's result, as every front end receives it."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from math import isnan, nan

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.fit import Fit, Hydrostaticity, Status
from ruby_ioc.station.alarms import Alarm, Severity
from ruby_ioc.station.setup import Setup

NO_FIT = Fit(status=Status.REJECTED)


class Verdict(StrEnum):
    """What a reading's pressure is worth."""

    GOOD = "Good"
    SUSPECT = "Suspect"
    REJECTED = "Rejected"
    NO_DATA = "NoData"


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure:
    """What the spectrometer gave for one frame: `NumExposures` exposures, averaged."""

    time_s: float
    """Unix time at which the first exposure was asked for."""
    exposure_s: float
    counts: FloatArray
    device_nm: FloatArray | None
    full_scale_counts: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """A quantity that was not measured is NaN. Without an `exposure`, this is no frame."""

    setup: Setup
    verdict: Verdict
    alarm: Alarm
    """Without the operator's limits."""
    message: str = ""
    number: int = 0
    """Frames so far."""
    time_s: float = field(default_factory=time.time)
    triggered: bool = False
    """A client is waiting for it."""

    exposure: Exposure | None = None
    dark_counts: FloatArray | None = None
    """What was subtracted from the exposure to give `counts`."""
    wavelength_nm: FloatArray = field(default_factory=lambda: np.full(2, nan))
    counts: FloatArray = field(default_factory=lambda: np.full(2, nan))

    fit: Fit = NO_FIT
    position: float = nan
    """In the sensor's unit."""
    hydrostaticity: Hydrostaticity = Hydrostaticity.UNKNOWN
    pressure_gpa: float = nan
    pressure_err_gpa: float = nan
    scale_err_gpa: float = nan
    temperature_k: float = nan
    laser_power_mw: float = nan

    @property
    def line_alarm(self) -> Alarm:
        """A line that could not be turned into a pressure is still worth keeping."""
        kept = self.alarm.severity is Severity.INVALID and not isnan(self.fit.r1_nm)
        return Alarm.DOUBTFUL if kept else self.alarm

    @property
    def signal_percent(self) -> float:
        """How much of the detector's full scale the line fills, or else the brightest feature."""
        if self.exposure is None or not self.exposure.full_scale_counts:
            return nan
        return 100 * self.peak_counts / self.exposure.full_scale_counts

    @property
    def peak_counts(self) -> float:
        """Raw counts at the line, or else at the brightest feature that is no spike."""
        if self.exposure is None or self.exposure.counts.size < 3:
            return nan
        raw = self.exposure.counts
        if isnan(self.fit.r1_nm):
            return float(np.fmax.reduce(np.minimum(np.minimum(raw[:-2], raw[1:-1]), raw[2:])))
        at = int(np.nanargmin(abs(self.wavelength_nm - self.fit.r1_nm)))
        return float(np.median(raw[max(at - 1, 0) : at + 2]))
