"""The points of a ruby calibration, from a user's table."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files import Table, read_table
from ruby_calibration.files.text.decoding import naming
from ruby_calibration.gauges.isotherms import Isotherm, get_calibrant
from ruby_calibration.optical import Gauge
from ruby_ioc.cli.columns import NM, PRESSURE, Quantity, complete_rows, labels
from ruby_ioc.cli.output import warn

_SHIFT = Quantity("--shift-column", r"shift|λ|lambda|\br1\b|wavelength|\bnm\b", 0, NM)
_PRESSURE = replace(PRESSURE, option="--pressure-column", position=1)
_VOLUME = Quantity("--volume-column", r"^v\b|\bvol|\bv ?v0\b", 1)
_METHOD = Quantity("--method-column", r"method")
_CALIBRANT = Quantity("--calibrant-column", r"^(calibrant|material|standard|marker)( name)?$")
_SHORTEST_R1_NM = 600.0  # below it, a value is a shift


class Columns(NamedTuple):
    """The columns that the user named."""

    shift: str | None = None
    pressure: str | None = None
    volume: str | None = None
    method: str | None = None
    calibrant: str | None = None
    shift_err: str | None = None
    pressure_err: str | None = None


@dataclass(frozen=True)
class Points:
    """The complete rows, in nm and GPa."""

    lines: list[int]
    lambda0_nm: float
    shift_nm: FloatArray
    pressure_gpa: FloatArray
    methods: list[str]
    source: str = "the table"
    shift_err_nm: FloatArray | float = 0.0
    pressure_err_gpa: FloatArray | float = 0.0


def from_pressures(path: str, lambda0_nm: float | None, columns: Columns) -> Points:
    """Shifts and pressures, with the errors that the table has."""
    table = read_table(path)
    shift, lambda0_nm = _shifts(table, columns.shift, lambda0_nm)
    pressure = _PRESSURE.read(table, _PRESSURE.require(table, columns.pressure))
    shift_err = _errors(table, _SHIFT, columns.shift, columns.shift_err)
    pressure_err = _errors(table, _PRESSURE, columns.pressure, columns.pressure_err)
    errors = [error for error in (shift_err, pressure_err) if error is not None]
    if not errors:
        warn("no column of errors was found, or named with --pressure-err-column")
    rows = complete_rows(table, shift, pressure, *errors)
    return Points(
        [table.lines[row] for row in rows],
        lambda0_nm,
        shift[rows],
        pressure[rows],
        [""] * len(rows),
        shift_err_nm=0.0 if shift_err is None else shift_err[rows],
        pressure_err_gpa=0.0 if pressure_err is None else pressure_err[rows],
    )


def _errors(
    table: Table, quantity: Quantity, column: str | None, err_column: str | None
) -> FloatArray | None:
    """A quantity's errors, which are in its own column's unit unless they state another."""
    option = quantity.option.replace("-column", "-err-column")
    error = replace(quantity, option=option, position=None, is_error=True)
    index = error.find(table, err_column)
    unit = quantity.factor(table.names[quantity.require(table, column)])
    return None if index is None else error.read(table, index, unit)


def from_volumes(
    path: str,
    calibrant: Isotherm | None,
    v0: float | None,
    lambda0_nm: float | None,
    columns: Columns,
) -> Points:
    """Shifts, and pressures from the calibrant's volume; or as given, where none is named."""
    table = read_table(path)
    shift, lambda0_nm = _shifts(table, columns.shift, lambda0_nm)
    named = _CALIBRANT.find(table, columns.calibrant)
    names = [""] * shift.size if named is None else labels(table, named)
    method = _METHOD.find(table, columns.method)
    methods = names if method is None else labels(table, method)
    if columns.pressure and calibrant:
        raise InputError("give --pressure-column or --calibrant, not both")
    has_volumes = _VOLUME.find(table, columns.volume) is not None
    if columns.pressure or not (calibrant or has_volumes):
        pressure = _PRESSURE.read(table, _PRESSURE.require(table, columns.pressure))
        rows, source = complete_rows(table, shift, pressure), "the table"
    else:
        volume = _VOLUME.read(table, _VOLUME.require(table, columns.volume))
        rows = complete_rows(table, shift, volume)
        with naming(path):
            solids = _solids(sorted({names[row] for row in rows}), calibrant, v0)
            pressure = _pressures(table, volume / (v0 or 1.0), names, solids)
        source = "; ".join(dict.fromkeys(map(_describe, solids.values())))
    return Points(
        [table.lines[row] for row in rows],
        lambda0_nm,
        shift[rows],
        pressure[rows],
        [methods[row] for row in rows],
        source,
    )


def _shifts(table: Table, column: str | None, lambda0_nm: float | None) -> tuple[FloatArray, float]:
    zero = Gauge(reference=lambda0_nm).zero_position
    values = _SHIFT.read(table, _SHIFT.require(table, column))
    measured = values[np.isfinite(values)]
    if not (measured.size and np.median(measured) > _SHORTEST_R1_NM):
        return values, zero
    if lambda0_nm is None:
        raise InputError(f"{table.source}: these are wavelengths, not shifts: give --lambda0")
    return values - zero, zero


def _solids(names: list[str], calibrant: Isotherm | None, v0: float | None) -> dict[str, Isotherm]:
    if len(names) > 1 and (calibrant or v0):
        raise InputError("the table names several calibrants, so --calibrant and --v0 cannot apply")
    if calibrant is None and "" in names:
        raise InputError("say whose volumes these are, with --calibrant or a column 'calibrant'")
    return {name: calibrant or get_calibrant(name) for name in names}


def _pressures(
    table: Table, ratio: FloatArray, names: list[str], solids: dict[str, Isotherm]
) -> FloatArray:
    pressure = np.full(ratio.size, np.nan)
    for name, solid in solids.items():
        mine = np.array(names) == name
        result = solid.pressure(ratio[mine])
        pressure[mine] = result.pressure_gpa
        if result.flags and "no_pressure" not in result.flags:
            warn(f"some points are {result.message}")
    for row in np.flatnonzero(np.isnan(pressure) & np.isfinite(ratio)):
        raise InputError(
            f"line {table.lines[row]}: V/V0 = {ratio[row]:.4g} gives no pressure; "
            "for a column of volumes, give --v0 in the same unit"
        )
    return pressure


def _describe(solid: Isotherm) -> str:
    return solid.citation if np.isinf(solid.range_gpa[1]) else f"{solid.name} ({solid.citation})"
