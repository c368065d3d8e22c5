"""The steps that samarium, diamond and cBN share, from a spectrum to a verdict."""

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors import cbn, diamond, samarium
from ruby_calibration.sensors.finding import Finding, Shifts
from ruby_calibration.spectrum.flags import Doubt, Flag, RejectedError
from ruby_calibration.spectrum.frame import Frame, prepare
from ruby_calibration.spectrum.result import Fit, rejected

_WINDOWS_PER_CM = {
    Sensor.SAMARIUM: samarium.WINDOW_PER_CM,
    Sensor.DIAMOND: diamond.WINDOW_PER_CM,
    Sensor.CBN: cbn.WINDOW_PER_CM,
}
_LEAST_PIXELS = 32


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
        words = "A Raman sensor needs the laser's wavelength: give it, in nm"
        return rejected(Doubt("no_laser", words=words))
    low_nm, high_nm = (1e7 / (1e7 / origin_nm - shift) for shift in _WINDOWS_PER_CM[sensor])
    saturated = []
    try:
        frame = prepare(wavelength_nm, counts, (low_nm, high_nm), saturation)
        saturated = [Doubt(Flag.SATURATED)] * (frame.clipped is not None)
        if frame.x.size < _LEAST_PIXELS:
            raise RejectedError(Flag.OUT_OF_RANGE)
        shifts = Shifts.of(frame, origin_nm)
        with np.errstate(all="ignore"):
            finding = _find(sensor, frame, shifts, temperature_k, laser_nm)
        return finding.doubted(*saturated).to_fit(shifts)
    except RejectedError as error:
        return rejected(*saturated, error.doubt)


def _find(
    sensor: Sensor, in_nm: Frame, shifts: Shifts, kelvin: float | None, laser_nm: float | None
) -> Finding:
    if sensor is Sensor.SAMARIUM:
        return samarium.find_samarium(in_nm, shifts, kelvin, laser_nm)
    return diamond.find_diamond(in_nm, shifts) if sensor is Sensor.DIAMOND else cbn.find_cbn(shifts)
