"""Spectra in text files, as spectrometer programs and spreadsheets export them."""

import re
from dataclasses import replace

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.spectrum import MIN_POINTS, ReadOptions, Trace, check_counts
from ruby_calibration.files.text.columns import (
    ALL,
    choose_axis,
    choose_counts,
    counts_by_one,
    finite,
    is_pixel_axis,
    runs_one_way,
)
from ruby_calibration.files.text.plain import read_plain
from ruby_calibration.files.text.table import Table, lay_out, make_table
from ruby_calibration.files.units import XUnit, is_laser, unit_from_label

_LASER = re.compile(
    r"\W*(?:raman\W*)?(?:laser|excitation)[ _]*(?:wave\s*length|line)?\W*(?:nm\W*)?"
    r"(\d{3,4}(?:[.,]\d+)?)\s*(?:nm.*)?\W*",
    re.IGNORECASE,
)
_AXIS_STATEMENT = re.compile(r"\W*(x[-_ ]?(axis|units?|label)|axisunit\[1\])", re.IGNORECASE)
_LEAST_COLUMNS_OF_A_ROW_SPECTRUM = 16


@np.errstate(all="ignore")  # a column that is not wanted may hold any number
def read_export(text: str, options: ReadOptions) -> list[Trace]:
    """Every spectrum in a text export."""
    plain = read_plain(text)
    if plain and not _lies_in_rows(plain[0]):
        table, numbers = plain
    else:
        separator, layout = lay_out(text)
        table = _rejoin_decimals(make_table(layout, separator))
        if _lies_in_rows(table):
            table = _transposed(table)
            options = replace(options, y_column=options.y_column or ALL)
        check_counts(min(len(table.rows), MIN_POINTS), 1)
        numbers = [table.values(i) for i in range(len(table.names))]
    columns = {i: values for i, values in enumerate(numbers) if len(finite(values)) >= MIN_POINTS}
    check_counts(MIN_POINTS, len(columns))
    axis = choose_axis(table, columns, options)
    counts = [columns[i] for i in choose_counts(table, columns, axis, options)]
    if axis is None:
        check_counts(len(counts[0]), len(counts))
        return [Trace(x=None, counts=values) for values in counts]
    x = columns[axis]
    in_pixels = options.x_unit is None and is_pixel_axis(table, axis, x)
    sweeps = _sweeps(x)
    check_counts(max(map(len, sweeps)), len(sweeps) * len(counts))
    if in_pixels:
        ascending = [sweep[np.argsort(x[sweep])] for sweep in sweeps]
        return [Trace(x=None, counts=values[sweep]) for sweep in ascending for values in counts]
    unit = options.x_unit or _stated_unit(table, axis, x[sweeps[0]])
    if unit is None and counts_by_one(x):
        raise InputError(
            "the axis counts in ones, so it may be pixel numbers: give --x-unit if it is not, "
            "or head the column 'pixel' and give --axis"
        )
    laser_nm = _stated_laser_nm(table)
    return [
        Trace(x=x[sweep], counts=values[sweep], unit=unit, laser_nm=laser_nm)
        for sweep in sweeps
        for values in counts
    ]


def _rejoin_decimals(table: Table) -> Table:
    """Mend `694,25,1200,5`, where the comma is both the separator and the decimal mark."""
    if table.separator != "," or not 3 <= len(table.names) <= 4 or len(table.rows) < MIN_POINTS:
        return table
    if not all(re.fullmatch(r"[-\d\s]*", "".join(row)) for row in table.rows):
        return table
    whole = table.values(0)
    if not runs_one_way(np.unique(whole)) or not _repeats_in_order(whole):
        return table
    widths = {sum(bool(cell.strip()) for cell in row) for row in table.rows}
    if len(widths) > 1:
        # In `694,25,7`, nothing says whether 25 belongs to the axis or to the counts.
        raise InputError(
            "the comma is both separator and decimal mark, and the rows differ in length: "
            "save the file with semicolons, tabs or decimal points"
        )
    rows = tuple((".".join(row[:2]).strip(), ".".join(row[2:]).strip()) for row in table.rows)
    names = table.names[:2] if table.has_heading else ("column 1", "column 2")
    return replace(table, names=names, rows=rows)


def _repeats_in_order(values: FloatArray) -> bool:
    """Whether these look like the whole parts of a finely sampled axis."""
    steps = np.diff(finite(values))
    in_order = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(in_order and np.any(steps == 0) and np.nanmin(values) > 1)


def _transposed(table: Table) -> Table:
    """Rows as columns, without the labels and time stamps that lead each row."""
    columns = [cells for cells in zip(*table.rows, strict=True) if cells[0].strip()]
    labels = columns[0] if re.match(r"\s*[^\W\d]", columns[0][0]) else ()
    return replace(
        table,
        names=labels or tuple(f"column {i + 1}" for i in range(len(table.rows))),
        has_heading=bool(labels),
        rows=tuple(columns[bool(labels) :]),
        lines=table.lines[:1] * (len(columns) - bool(labels)),
    )


def _lies_in_rows(table: Table) -> bool:
    """Whether the axis runs along the first row, with a spectrum in each row below."""
    if len(table.names) < _LEAST_COLUMNS_OF_A_ROW_SPECTRUM:
        return False
    if len(table.rows) < MIN_POINTS:
        return True
    first = _transposed(replace(table, rows=table.rows[:1]))
    if len(first.rows) < MIN_POINTS:
        return False
    values = first.values(0)
    # Frame numbers or times head the columns of a series, which has its axis down the first.
    return runs_one_way(values) and _is_smooth(finite(values)) and bool(np.nanmin(values) > 100)


def _is_smooth(x: FloatArray) -> bool:
    steps = np.diff(x)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _sweeps(x: FloatArray) -> list[np.typing.NDArray[np.intp]]:
    """The rows of each pass along the axis: frames are often saved one below another."""
    rows = np.flatnonzero(np.isfinite(x))
    if not runs_one_way(x):
        return [rows]
    steps = np.diff(x[rows])
    usual = np.median(steps[steps != 0])
    # Numbers in a header or footer (a size, a total, padding) lie far off the axis, and are few.
    pieces = np.split(rows, np.flatnonzero(np.abs(steps) > 100 * np.abs(usual)) + 1)
    pieces = [piece for piece in pieces if len(np.unique(x[piece])) >= MIN_POINTS]
    rows = np.concatenate(pieces or [rows])
    steps = np.diff(x[rows]) * np.sign(usual)
    return np.split(rows, np.flatnonzero(steps < -10 * np.abs(usual)) + 1)


def _stated_unit(table: Table, axis: int, x: FloatArray) -> XUnit | None:
    labels = [table.names[axis], *filter(_AXIS_STATEMENT.match, table.above)]
    if not table.has_heading and table.above and not re.search(r"\d\d", table.above[-1]):
        labels.append(table.above[-1])  # a heading that could not be split into columns
    return next(filter(None, (unit_from_label(label, x) for label in labels)), None)


def _stated_laser_nm(table: Table) -> float | None:
    for line in (*table.above, *table.below):
        if len(line) < 200 and (match := _LASER.fullmatch(line)):
            laser_nm = float(match[1].replace(",", "."))
            if is_laser(laser_nm):
                return laser_nm
    return None
