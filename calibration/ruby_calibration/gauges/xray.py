"""X-ray standards other than NaCl, from the peritheos library (extra `xray`)."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ruby_calibration._numerics import slope
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError, import_extra
from ruby_calibration.pressure import (
    ROOM_RANGE_K,
    Calibration,
    Pressure,
    Values,
    numbers,
    require_errors,
    require_positive,
    temperature_warning,
)

__all__ = ["STANDARDS", "standard_symbol", "xray_pressure"]

_RECORDS = {
    "Au": "gold_fei_2007_vinet_2",
    "Pt": "platinum_fei_2007_vinet_mgd",
    "MgO": "mgo_b1_tange_2009_vinet",
    "Ne": "neon_fcc_fei_2007_vinet_2",
    "Re": "rhenium_anzellini_2014_vinet_1",
}
STANDARDS = tuple(_RECORDS)
_NAMES = {"gold": "Au", "platinum": "Pt", "periclase": "MgO", "neon": "Ne", "rhenium": "Re"}
# Outside these, the volume is in another unit, or that of an atom. Only neon is softer.
_VOLUME_RATIO, _NEON_VOLUME_RATIO = (0.45, 1.15), (0.15, 1.0)


def standard_symbol(name: str) -> str:
    """The member of `STANDARDS` for a symbol or a name, in any case."""
    known = _NAMES | {symbol.lower(): symbol for symbol in STANDARDS}
    try:
        return known[name.strip().lower()]
    except KeyError:
        raise InputError(f"no standard {name!r}; choose from {', '.join(STANDARDS)}") from None


def xray_pressure(
    standard: str,
    volume_a3: Values,
    volume_err_a3: float | FloatArray = 0.0,
    *,
    temperature_k: float | FloatArray = 300.0,
    temperature_err_k: float = 0.0,
) -> Pressure[Values]:
    """The pressure at a unit-cell volume in Å³.

    The scale error comes from the published errors of the constants, taken as independent.
    Rhenium's is an isotherm, so any temperature but the room's is only flagged.
    """
    require_errors(volume_err_a3=volume_err_a3, temperature_err_k=temperature_err_k)
    require_positive(temperature_k=temperature_k)
    symbol = standard_symbol(standard)
    record = _record(symbol)
    volume, kelvin = np.broadcast_arrays(numbers(volume_a3), numbers(temperature_k))
    low, high = _NEON_VOLUME_RATIO if symbol == "Ne" else _VOLUME_RATIO
    valid = (volume > low * record.reference_volume) & (volume < high * record.reference_volume)
    volume = np.where(valid, volume, record.reference_volume)  # peritheos refuses NaN

    heat = kelvin if record.is_thermal else None
    estimate = record.pressure_with_uncertainty(volume, heat)
    error = slope(lambda v: record.pressure(v, heat), volume, 1e-4) * volume_err_a3
    if record.is_thermal and temperature_err_k:
        per_k = slope(lambda f: record.pressure(volume, f * kelvin), 1.0, 1e-4) / kelvin
        error = np.hypot(error, per_k * temperature_err_k)

    source = record.reference
    gauge = Calibration(
        name=f"the {symbol} scale",
        citation=f"{source.authors} {source.year}, doi:{source.doi}, through peritheos",
        range_gpa=record.validity.pressure_gpa,
        zero_margin_gpa=1.0,
    )
    hottest = record.validity.temperature_k[1] if record.is_thermal else ROOM_RANGE_K[1]
    return gauge.report(
        volume_a3,
        np.where(valid, estimate.value, math.nan),
        error,
        scale_err_gpa=estimate.standard_error,
        temperature_warning=temperature_warning(gauge.name, (ROOM_RANGE_K[0], hottest), kelvin),
        takes=f"a unit cell's volume in cubic angstrom, from {record.reference_volume:.1f} down",
    )


@cache
def _record(symbol: str) -> Any:
    record = import_extra("peritheos", "xray").get_eos_record(_RECORDS[symbol])
    # peritheos 0.17.1 holds a thermal record's V0 in J/bar/mol but leaves its error in Å³, which
    # makes platinum uncertain by 3 GPa at zero pressure.
    errors = {
        name: error * record.volume_scale if name == "rt_eos.V0" else error
        for name, error in record.parameter_errors.items()
    }
    return replace(record, parameter_errors=errors)
