"""The optical absorption gauges that came before ruby. They are coarse."""

import math
from dataclasses import dataclass

import numpy as np

from ruby_calibration._numerics import rising_root
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.pressure import (
    DECKER_1972,
    Calibration,
    Pressure,
    Values,
    numbers,
    require_errors,
    where,
)

__all__ = ["ABSORBERS", "absorption_pressure"]


@dataclass(frozen=True, kw_only=True)
class _Absorber(Calibration):
    """Its band falls by `rate·P + bend·P²`, in cm⁻¹."""

    zero_per_cm: float
    rate: float
    bend: float = 0.0
    citation: str = DECKER_1972


_ABSORBERS = {
    # The paper gives the first slope, and 13000 cm⁻¹ at 10 GPa. The parabola joining them is ours.
    "nickel": _Absorber(
        name="nickel dimethylglyoxime",
        zero_per_cm=19000.0,
        rate=800.0,
        bend=-20.0,
        range_gpa=(0.0, 10.0),
        accuracy=0.1,
    ),
    # Only a slope is given. We trust it as far as nickel's keeps within 5 % of its curve.
    "tlbr": _Absorber(name="the TlBr edge", zero_per_cm=23950.0, rate=1150.0, range_gpa=(0.0, 2.0)),
}
ABSORBERS = tuple(_ABSORBERS)


def absorption_pressure(
    absorber: str, wavenumber_per_cm: Values, wavenumber_err_per_cm: float | FloatArray = 0.0
) -> Pressure[Values]:
    """The pressure at the band of nickel dimethylglyoxime (`nickel`) or the edge of `tlbr`."""
    require_errors(wavenumber_err_per_cm=wavenumber_err_per_cm)
    gauge = _ABSORBERS.get(absorber.strip().lower())
    if gauge is None:
        raise InputError(f"no absorber {absorber!r}; choose from {', '.join(ABSORBERS)}")
    fall = gauge.zero_per_cm - numbers(wavenumber_per_cm)
    with np.errstate(all="ignore"):
        value = rising_root(gauge.rate, gauge.bend, fall)
        # Further off than this, the reading is a wavelength or an energy.
        value = where(abs(fall) < gauge.zero_per_cm / 2, value, math.nan)
        error = wavenumber_err_per_cm / (gauge.rate + 2 * gauge.bend * value)
        return gauge.report(
            wavenumber_per_cm,
            value,
            error,
            takes=f"a wavenumber, from {gauge.zero_per_cm:g} cm-1 down",
        )
