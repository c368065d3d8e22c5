"""From an exposure to a reading: dark frame, axis, fit, gauge and verdict. Pure functions."""

from dataclasses import dataclass, replace
from math import isclose, isnan, nan

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.fit import Fit, Hydrostaticity, Status, hydrostaticity
from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors import fit_spectrum, line_position
from ruby_ioc.station.alarms import Alarm
from ruby_ioc.station.guard import LaserState
from ruby_ioc.station.poller import Sample
from ruby_ioc.station.reading import Exposure, Reading, Verdict
from ruby_ioc.station.settings import Origin
from ruby_ioc.station.setup import Setup

_OUTDATED = "Lambda0 was set on another wavelength axis: put TakeReference, or Lambda0"
_LOST = "Lambda0 was lost with the saved settings: put TakeReference, or Lambda0"


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What held while a frame was exposed."""

    setup: Setup
    temperature: Sample[float]
    laser_before: LaserState
    laser_after: LaserState
    dark: Exposure | None = None

    @property
    def laser_problem(self) -> str:
        """Also of a trip that was reset before the frame ended."""
        tripped = self.laser_after.trips != self.laser_before.trips
        if self.laser_after.problem or not (tripped or self.laser_before.problem):
            return self.laser_after.problem
        return "The laser was tripped or lost during this frame"


def suits(dark_exposure_s: float, exposure_s: float) -> bool:
    """Whether a dark frame belongs to this exposure time."""
    return isclose(dark_exposure_s, exposure_s, rel_tol=1e-3)


def subtract_dark(exposure: Exposure, dark: Exposure) -> tuple[FloatArray, float | None]:
    """The counts and their full scale. Clipped pixels stay level, so that the fit sees them."""
    counts = exposure.counts - dark.counts
    if exposure.full_scale_counts is None:
        return counts, None
    full_scale = exposure.full_scale_counts - float(np.nanmedian(dark.counts))
    counts[exposure.counts >= exposure.full_scale_counts] = full_scale
    return counts, full_scale


def measure(exposure: Exposure, conditions: Conditions, previous: Fit | None = None) -> Reading:
    """The reading of one frame."""
    setup, dark = conditions.setup, conditions.dark
    if dark and not (
        suits(dark.exposure_s, exposure.exposure_s) and dark.counts.shape == exposure.counts.shape
    ):
        dark = None
    counts, full_scale = (
        subtract_dark(exposure, dark) if dark else (exposure.counts, exposure.full_scale_counts)
    )
    temperature_k = conditions.temperature.value
    rejected = Reading(
        setup=setup,
        verdict=Verdict.REJECTED,
        alarm=Alarm.REJECTED,
        time_s=exposure.time_s,
        exposure=exposure,
        dark_counts=dark.counts if dark else None,
        counts=counts,
        temperature_k=nan if temperature_k is None else temperature_k,
        laser_power_mw=max(conditions.laser_after.power_mw, conditions.laser_before.power_mw),
    )
    try:
        wavelength_nm = setup.axis.wavelength_nm(exposure.device_nm, counts.size)
    except InputError as error:
        return replace(rejected, wavelength_nm=np.full(counts.size, nan), message=str(error))
    if problem := conditions.laser_problem:
        return replace(rejected, wavelength_nm=wavelength_nm, message=problem)

    fit = fit_spectrum(
        setup.settings.sensor,
        wavelength_nm,
        counts,
        laser_nm=setup.laser_nm,
        temperature_k=temperature_k,
        saturation=full_scale,
        previous=previous,
    )
    fitted = replace(rejected, wavelength_nm=wavelength_nm, fit=fit, message=fit.message)
    if fit.status is not Status.REJECTED:
        return _with_pressure(fitted, conditions.temperature)
    if conditions.laser_after.emitting is False:
        return replace(fitted, message="The laser is off: put LaserEnable On")
    return fitted


def _with_pressure(reading: Reading, temperature: Sample[float]) -> Reading:
    setup, fit = reading.setup, reading.fit
    position, position_err = line_position(setup.settings.sensor, fit, setup.laser_nm)
    if temperature.value is None:
        return replace(reading, position=position, alarm=Alarm.LOST, message=temperature.problem)
    if setup.origin is Origin.LOST:
        return replace(reading, position=position, alarm=Alarm.UNDEFINED, message=_LOST)

    gauge = setup.gauge
    if temperature.value != gauge.temperature_k:
        gauge = replace(gauge, temperature_k=temperature.value)
    pressure = gauge.pressure(position, position_err)
    if isnan(pressure.pressure_gpa):
        return replace(reading, position=position, message=pressure.message)

    # The default λ0 belongs to no axis, so a new one does not make it worse.
    outdated = setup.origin is Origin.OUTDATED and gauge.reference is not None
    extrapolated = setup.axis.calibration.doubt_at(fit.r1_nm) if setup.axis.calibration else ""
    good = fit.status is Status.GOOD and pressure.in_range and not (outdated or extrapolated)
    doubts = (fit.message, pressure.message, _OUTDATED if outdated else "", extrapolated)
    return replace(
        reading,
        verdict=Verdict.GOOD if good else Verdict.SUSPECT,
        alarm=Alarm.NONE if good else Alarm.DOUBTFUL,
        message="; ".join(filter(None, doubts)),
        position=position,
        hydrostaticity=_stress(fit, setup, temperature.value),
        pressure_gpa=pressure.pressure_gpa,
        pressure_err_gpa=pressure.pressure_err_gpa,
        scale_err_gpa=pressure.scale_err_gpa,
    )


def _stress(fit: Fit, setup: Setup, temperature_k: float) -> Hydrostaticity:
    if setup.settings.sensor is not Sensor.RUBY:
        return Hydrostaticity.UNKNOWN
    reference = setup.settings.sensor_reference
    return hydrostaticity(
        fit,
        temperature_k=temperature_k,
        reference_fwhm_nm=reference.fwhm_nm,
        reference_splitting_nm=reference.splitting_nm,
        reference_temperature_k=reference.temperature_k,
    )
