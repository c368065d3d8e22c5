"""Which column of a table is the axis, and which hold counts."""

import re
from collections.abc import Mapping

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.spectrum import MIN_POINTS, ReadOptions
from ruby_calibration.files.text.table import Table
from ruby_calibration.files.units import XUnit, unit_from_label, unit_from_range

Columns = Mapping[int, FloatArray]

ALL = "all"

# In typical steps from point to point. Thousands of points of Gaussian noise span about eight.
_RANGE_OF_NOISE = 11

_COUNTER = re.compile(r"\W*(pix(el)?s?|px|index|channel|row|column|frame|strip|roi|no|n)\b", re.I)
_SUBTRACTED = re.compile(r"subtracted|corrected", re.I)
_SIGNAL = re.compile(r"intens|count|cts|cps|signal|sample|scope|raw|spectrum|ruby|^y$", re.I)
_NOT_SIGNAL = re.compile(
    r"dark|back\s*ground|\b(bg|bkg)\b|baseline|\bref(erence)?\b|err|sigma|σ|std|uncert|noise"
    r"|\bfit|resid|\btime|temperature",
    re.I,
)


def finite(values: FloatArray) -> FloatArray:
    """The values that are there."""
    return values[np.isfinite(values)]


def runs_one_way(values: FloatArray) -> bool:
    """Whether values rise or fall as an axis does, a few restarts and repeats apart."""
    steps = np.diff(finite(values))
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return bool(more >= max(MIN_POINTS - 1, len(steps) / 3) and fewer <= 2 + more / 30)


def counts_by_one(values: FloatArray) -> bool:
    """Whether these are consecutive whole numbers."""
    values = finite(values)
    whole = len(values) > 1 and np.all(values == np.round(values))
    return bool(whole and np.mean(np.abs(np.diff(values)) == 1) > 0.9)


def is_pixel_axis(table: Table, index: int, values: FloatArray) -> bool:
    """Whether a column numbers the points, by its name or because it counts from 0 or 1."""
    if not counts_by_one(values):
        return False
    return bool(np.nanmin(values) in (0, 1) or (table.has_heading and _named_counter(table, index)))


def _named_counter(table: Table, index: int) -> bool:
    name = table.names[index]
    return name != f"column {index + 1}" and _COUNTER.match(name) is not None


def choose_axis(table: Table, columns: Columns, options: ReadOptions) -> int | None:
    """The column of the axis, or None when the file has nothing but counts."""
    if options.x_column is not None:
        return _chosen(table, columns, options.x_column)
    if options.y_column not in (None, ALL):
        taken = table.index(options.y_column)
        columns = {i: values for i, values in columns.items() if i != taken}
    ordered = [i for i, values in columns.items() if runs_one_way(values)]
    counters = [i for i in ordered if is_pixel_axis(table, i, columns[i])]
    axes = [i for i in ordered if i not in counters]
    labelled = {i: unit_from_label(table.names[i], finite(columns[i])) for i in axes}
    for unit in (options.x_unit, *XUnit):
        if unit and (found := [i for i in axes if labelled[i] is unit]):
            return _the_only(table, columns, found)
    # Detector pixels that do not start at 0 look like an axis, until a real one lies beside them.
    axes = [i for i in axes if not counts_by_one(columns[i])] or axes
    plausible = [i for i in axes if unit_from_range(finite(columns[i]), None)]
    if options.x_unit is XUnit.RAMAN or not plausible:
        plausible = axes
    if plausible:
        return _the_only(table, columns, plausible)
    if counters or len(columns) <= 1:
        return counters[0] if counters else None
    raise InputError("no column rises or falls as an axis does: choose it with --x-column")


def _chosen(table: Table, columns: Columns, column: str | int) -> int:
    index = table.index(column)
    if index not in columns:
        raise InputError(f"column {table.describe([index])} has too few numbers for a spectrum")
    return index


def _the_only(table: Table, columns: Columns, found: list[int]) -> int:
    """The first of these axes, if the others say the same, perhaps as wavenumbers."""
    first = columns[found[0]]
    same = all(
        any(np.allclose(first, x, rtol=3e-5, equal_nan=True) for x in (other, 1e7 / other))
        for other in (columns[i] for i in found[1:])
    )
    if not same:
        raise InputError(
            f"the axis may be column {table.describe(found)}: choose it with --x-column"
        )
    return found[0]


def choose_counts(
    table: Table, columns: Columns, axis: int | None, options: ReadOptions
) -> list[int]:
    """The columns of counts: one, unless they are a series or the user asked for all."""
    if options.y_column not in (None, ALL):
        index = _chosen(table, columns, options.y_column)
        if index == axis:
            raise InputError("--x-column and --y-column name the same column")
        return [index]
    found = [i for i in columns if i != axis]
    if not found:
        raise InputError("there is an axis but no column of counts")
    found = [i for i in found if not _is_bookkeeping(columns[i])] or found[-1:]
    if options.y_column == ALL:
        return found
    names = table.names
    corrected = [i for i in found if _SUBTRACTED.search(names[i])]
    found = corrected or [i for i in found if not _NOT_SIGNAL.search(names[i])] or found
    found = [i for i in found if _SIGNAL.search(names[i])] or found
    if len(found) == 1 or _is_series(table, found):
        return found
    first, *others = (columns[i] for i in found)
    if not _is_featureless(first) and all(
        _is_featureless(other) or _follows_from(first, other) for other in others
    ):
        return found[:1]
    raise InputError(
        f"the counts may be column {table.describe(found)}: choose with --y-column, "
        f"or fit each with --y-column {ALL}"
    )


def _is_featureless(values: FloatArray) -> bool:
    """Whether a column is noise about a constant, as a dark frame is."""
    values = finite(values)
    return bool(np.ptp(values) < _RANGE_OF_NOISE * np.median(np.abs(np.diff(values))))


def _follows_from(counts: FloatArray, other: FloatArray) -> bool:
    """Whether a column is the counting error of another."""
    return bool(np.allclose(other, np.sqrt(np.abs(counts)), rtol=0.02, atol=0.5))


def _is_bookkeeping(values: FloatArray) -> bool:
    """A constant, a frame or pixel number, a clock or a second axis."""
    steps = np.diff(finite(values))
    if np.all(steps >= 0) or np.all(steps <= 0):
        return True
    stairs = np.count_nonzero(steps) <= len(steps) / 30 and np.mean(steps[steps != 0] == 1) >= 0.5
    return bool(stairs or (runs_one_way(values) and _is_even(steps)))


def _is_even(steps: FloatArray) -> bool:
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) <= np.abs(usual)) > 0.9)


def _is_series(table: Table, found: list[int]) -> bool:
    """Whether the headings differ only by a number, or the header speaks of a series."""
    if any(re.search(r"kinetic", line, re.I) for line in (*table.above, *table.below)):
        return True
    return table.has_heading and len({re.sub(r"\d+", "", table.names[i]) for i in found}) == 1
