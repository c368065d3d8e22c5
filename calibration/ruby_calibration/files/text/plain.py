"""A short cut through the usual export: a long block of plain numbers.

Only the two ends of the file are laid out cell by cell. They say where the block lies and how it
is spelt, and numpy reads it. At the first irregularity, the caller goes the long way.
"""

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.text.cells import BLANKS, MAX_CELLS, split_lines
from ruby_calibration.files.text.table import Table, lay_out, make_table

_LINES_AT_AN_END = 100


def read_plain(text: str) -> tuple[Table, list[FloatArray]] | None:
    """The table of the file's two ends, and the columns of the whole of it."""
    lines = split_lines(text)
    skipped = len(lines) - 2 * _LINES_AT_AN_END
    if skipped <= 0:
        return None
    try:
        separator, layout = lay_out("\n".join(lines[:_LINES_AT_AN_END] + lines[-_LINES_AT_AN_END:]))
        ends = make_table(layout, separator)
    except InputError:
        return None
    first, last = ends.lines[0], ends.lines[-1]
    spans_the_gap = first < _LINES_AT_AN_END - 10 and last > _LINES_AT_AN_END + 10
    if not (separator and spans_the_gap and ends.has_decimal_points):
        return None
    if len(lines) * len(ends.names) > MAX_CELLS:
        return None
    block = [line.rstrip(separator) for line in lines[first - 1 : last + skipped]]
    try:
        delimiter = None if separator == BLANKS else separator
        values = np.loadtxt(block, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape[1] != len(ends.names):
        return None
    return ends, list(np.where(np.isfinite(values), values, np.nan).T)
