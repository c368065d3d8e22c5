"""From a frame to a result: the fit, the pressure, and the verdict on both."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from math import isnan, nan
from pathlib import Path

from ruby_calibration.errors import InputError
from ruby_calibration.fit import Fit, Status, hydrostaticity
from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors import fit_spectrum, line_position
from ruby_ioc.batch.frames import Failure, Frame, Recipe, Recorded, read_frames
from ruby_ioc.batch.result import ERROR, Result


def measure_file(path: Path, recipe: Recipe) -> list[Result]:
    """A result for each frame of a file."""
    return measure_frames(read_frames(path, recipe), recipe)


def measure_frames(frames: Iterable[Frame | Failure], recipe: Recipe) -> list[Result]:
    """A result for each frame. No fit starts from another, so their order changes nothing."""
    return [_result_of(frame, recipe) for frame in frames]


def _result_of(frame: Frame | Failure, recipe: Recipe) -> Result:
    if isinstance(frame, Failure):
        return _failed(frame, recipe)
    try:
        if frame.recorded:
            return _refit(frame, frame.recorded, recipe)
        return _measure(frame, recipe)
    except InputError:
        raise  # a plot could not be written, and nor will the next
    except Exception as error:  # noqa: BLE001 (one strange frame must not end a night's batch)
        failure = Failure(
            frame.path, f"this spectrum defeated the fit ({error!r}): please report it"
        )
        return replace(_failed(failure, recipe), frame=frame.spectrum.frame)


def _failed(failure: Failure, recipe: Recipe) -> Result:
    scale = recipe.gauge.scale
    return Result(
        file=str(failure.path),
        status=ERROR,
        message=failure.message,
        scale=scale.name,
        sensor=scale.sensor,
    )


def _refit(frame: Frame, recorded: Recorded, recipe: Recipe) -> Result:
    if recorded.veto:
        flag, reason = recorded.veto
        result = _with_pressure(frame, Fit(status=Status.REJECTED, flags=(flag,), message=reason))
    else:
        result = _measure(frame, replace(recipe, plot_dir=None))  # a recording gets a trend
    for flag, reason in recorded.doubts:
        result = _doubted(result, (flag,), reason)
    return replace(
        result,
        message="; ".join(filter(None, (result.message, recorded.note))),
        sample=recorded.sample,
        array_counter=recorded.array_counter,
        time=datetime.fromtimestamp(recorded.time_s, UTC).isoformat(timespec="milliseconds"),
        time_s=recorded.time_s,
        laser_power_mw=recorded.laser_power_mw,
        recorded_pressure_gpa=recorded.pressure_gpa,
    )


def _measure(frame: Frame, recipe: Recipe) -> Result:
    spectrum, sensor = frame.spectrum, frame.gauge.scale.sensor
    fit = fit_spectrum(
        sensor,
        spectrum.wavelength_nm,
        spectrum.counts,
        laser_nm=spectrum.laser_nm,
        temperature_k=frame.temperature_k,
        saturation=spectrum.saturation,
    )
    result = _with_pressure(frame, fit)
    if spectrum.doubt:
        result = _doubted(result, ("file_doubt",), spectrum.doubt)
    if recipe.axis and (reason := recipe.axis.doubt_at(fit.r1_nm)):
        result = _doubted(result, ("axis_extrapolated",), reason)
    if recipe.plot_dir:
        from ruby_ioc.batch.plot import save_plot  # matplotlib takes half a second to load

        result = replace(result, plot=str(save_plot(recipe.plot_dir, frame, fit, result)))
    return result


def _with_pressure(frame: Frame, fit: Fit) -> Result:
    scale = frame.gauge.scale
    result = Result(
        file=str(frame.path),
        frame=frame.spectrum.frame,
        status=fit.status,
        flags=fit.flags,
        message=fit.message,
        scale=scale.name,
        sensor=scale.sensor,
        lambda0_nm=nan if scale.sensor.is_raman else frame.gauge.zero_position,
        lambda0_per_cm=frame.gauge.zero_position if scale.sensor.is_raman else nan,
        temperature_k=frame.gauge.temperature_k,
    )
    if fit.status is Status.REJECTED:
        return result
    position, position_err = line_position(scale.sensor, fit, frame.spectrum.laser_nm)
    pressure = frame.gauge.pressure(position, position_err)
    result = replace(
        result,
        pressure_gpa=pressure.pressure_gpa,
        pressure_err_gpa=pressure.pressure_err_gpa,
        scale_err_gpa=pressure.scale_err_gpa,
        snr=fit.snr,
    )
    if frame.has_wavelengths:
        result = replace(
            result,
            r1_nm=fit.r1_nm,
            r1_err_nm=fit.r1_err_nm,
            fwhm_nm=fit.fwhm_nm,
            r2_nm=fit.r2_nm,
            splitting_nm=fit.splitting_nm,
        )
    if scale.sensor.is_raman:
        result = replace(result, position_per_cm=position, position_err_per_cm=position_err)
    if scale.sensor is Sensor.RUBY:
        stress = hydrostaticity(
            fit,
            temperature_k=frame.gauge.temperature_k,
            reference_fwhm_nm=frame.reference_fwhm_nm,
            reference_splitting_nm=frame.reference_splitting_nm,
            reference_temperature_k=frame.gauge.reference_temperature_k,
        )
        result = replace(result, hydrostaticity=stress)
    if pressure.flags:
        result = _doubted(result, pressure.flags, pressure.message)
    return replace(result, status=Status.REJECTED) if isnan(pressure.pressure_gpa) else result


def _doubted(result: Result, flags: tuple[str, ...], reason: str) -> Result:
    if result.status == Status.REJECTED:
        return result
    return replace(
        result,
        status=Status.SUSPECT,
        flags=result.flags + flags,
        message="; ".join(filter(None, (result.message, reason))),
    )
