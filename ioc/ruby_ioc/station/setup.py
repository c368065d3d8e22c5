"""From the settings and the configuration to the gauge and the wavelength axis in force."""

import zlib
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.lamp import AxisCalibration
from ruby_calibration.optical import Gauge, Scale, default_scale, get_scale
from ruby_calibration.sensors.dispatch import load_finder
from ruby_ioc.station.settings import LampAxis, Origin, Settings, TemperatureSource

_SAME_SPAN_NM = 0.01


class AxisSource(StrEnum):
    """Where the wavelengths come from."""

    DEVICE = "Device"
    FILE = "File"
    LAMP = "Lamp"


@dataclass(frozen=True, eq=False)
class Axis:
    """The spectrometer's own wavelengths, or a calibration in their place."""

    source: AxisSource = AxisSource.DEVICE
    calibration: AxisCalibration | None = None
    device_span_nm: tuple[float, float] | None = None

    @cached_property
    def id(self) -> str:
        """Differs between axes, so that λ0 can be tied to the one it was measured on."""
        if self.calibration is None:
            return "device"
        return f"{zlib.crc32(self._calibrated_nm.astype('<f8').tobytes()):08x}"

    def wavelength_nm(self, device_nm: FloatArray | None, pixels: int) -> FloatArray:
        """The axis of a frame. Raises InputError where there is none that can be trusted."""
        if self.calibration is None:
            if device_nm is None:
                raise InputError("The spectrometer has no wavelength axis: put CalibrateLamp")
            return device_nm
        span_nm = span_of(device_nm)
        moved = self.device_span_nm is not None and not (
            span_nm and np.allclose(span_nm, self.device_span_nm, rtol=0, atol=_SAME_SPAN_NM)
        )
        if moved or pixels != self.calibration.pixels:
            raise InputError(
                "The spectrometer's range or pixels have changed since its lamp calibration: "
                "put CalibrateLamp"
            )
        return self._calibrated_nm

    @cached_property
    def _calibrated_nm(self) -> FloatArray:
        return self.calibration.wavelength_nm() if self.calibration else np.empty(0)


def span_of(wavelength_nm: FloatArray | None) -> tuple[float, float] | None:
    """Where an axis begins and ends."""
    return None if wavelength_nm is None else (float(wavelength_nm[0]), float(wavelength_nm[-1]))


@dataclass(frozen=True, kw_only=True)
class Site:
    """What the configuration fixes, and no client can change."""

    scales: tuple[Scale, ...] = ()
    axis: Axis = Axis()
    laser_nm: float | None = None
    has_thermometer: bool = False
    can_record: bool = False
    simulated: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """The settings, with all that follows from them."""

    settings: Settings
    gauge: Gauge
    """At the typed temperature."""
    origin: Origin
    axis: Axis
    temperature_source: TemperatureSource
    laser_nm: float | None


def resolve(settings: Settings, site: Site) -> Setup:
    """Raises InputError for settings that cannot be used together, or on this bench."""
    if settings.sensor.is_raman and site.laser_nm is None:
        raise InputError(f"{settings.sensor} needs laser.wavelength_nm in the configuration")
    if settings.auto_exposure_min_s > settings.auto_exposure_max_s:
        raise InputError("the shortest automatic exposure cannot be longer than the longest")
    load_finder(settings.sensor)  # in the scan loop, the watchdog would take it for a stall
    reference = settings.sensor_reference
    axis = _lamp_axis(settings.lamp_axis) if settings.lamp_axis else site.axis
    usual = TemperatureSource.THERMOMETER if site.has_thermometer else TemperatureSource.TYPED
    return Setup(
        settings=settings,
        gauge=Gauge(
            scale=_scale(settings, site),
            reference=reference.position,
            reference_err=reference.error,
            reference_temperature_k=reference.temperature_k,
            temperature_k=settings.temperature_k,
            temperature_err_k=settings.temperature_err_k,
            temperature_model=settings.temperature_model,
        ),
        origin=_origin(settings, axis, site),
        axis=axis,
        temperature_source=settings.temperature_source or usual,
        laser_nm=site.laser_nm,
    )


def _scale(settings: Settings, site: Site) -> Scale:
    name = settings.scale.get(settings.sensor)
    if name is None:
        return default_scale(settings.sensor)
    for scale in site.scales:
        if scale.sensor == settings.sensor and scale.name.lower() == name.lower():
            return scale
    return get_scale(name, settings.sensor)


def _origin(settings: Settings, axis: Axis, site: Site) -> Origin:
    reference = settings.sensor_reference
    if reference.lost:
        return Origin.LOST
    if (reference.axis_id or site.axis.id) != axis.id:
        return Origin.OUTDATED
    if reference.position is None:
        return Origin.DEFAULT
    return Origin.MEASURED if reference.measured else Origin.TYPED


@lru_cache(maxsize=1)
def _lamp_axis(saved: LampAxis) -> Axis:
    calibration = AxisCalibration.from_json(saved.calibration)
    return Axis(AxisSource.LAMP, calibration, saved.device_span_nm)
