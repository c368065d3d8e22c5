"""The steps that samarium, diamond and cBN share, from a spectrum to a verdict."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.fit.result import Fit, Status
from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors import cbn, diamond, samarium
from ruby_calibration.sensors.frame import Frame, prepare
from ruby_calibration.sensors.verdict import SATURATED, Finding, RejectionError

_WINDOWS_PER_CM = {
    Sensor.SAMARIUM: samarium.WINDOW_PER_CM,
    Sensor.DIAMOND: diamond.WINDOW_PER_CM,
    Sensor.CBN: cbn.WINDOW_PER_CM,
}


def find(
    sensor: Sensor,
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    laser_nm: float | None,
    temperature_k: float | None,
    saturation: float | None,
) -> Fit:
    """The verdict on a spectrum of any sensor but ruby."""
    origin_nm = laser_nm if sensor.is_raman else samarium.ORIGIN_NM
    if origin_nm is None or not 100 < origin_nm < 3000:
        message = "A Raman sensor needs the laser's wavelength: give it, in nm"
        return Fit(status=Status.REJECTED, flags=("no_laser",), message=message)
    saturated = False
    with np.errstate(all="ignore"):
        try:
            frame = prepare(wavelength_nm, counts, origin_nm, _WINDOWS_PER_CM[sensor], saturation)
            saturated = bool(frame.clipped.any())
            finding = _find(sensor, frame, temperature_k, laser_nm)
        except RejectionError as error:
            if saturated:
                flags = (SATURATED.flag, error.flag)
                return Fit(status=Status.REJECTED, flags=flags, message=SATURATED.message)
            return Fit(status=Status.REJECTED, flags=(error.flag,), message=str(error))
        if saturated:
            finding = replace(finding, doubts=(SATURATED, *finding.doubts))
        return finding.to_fit(frame.origin_per_cm, frame.unit_counts)


def _find(
    sensor: Sensor, frame: Frame, temperature_k: float | None, laser_nm: float | None
) -> Finding:
    if sensor is Sensor.SAMARIUM:
        return samarium.find_samarium(frame, temperature_k, laser_nm)
    return diamond.find_diamond(frame) if sensor is Sensor.DIAMOND else cbn.find_cbn(frame)
