"""Tables of numbers, as spreadsheets and instruments save them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files.text.cells import NONE, shape_of, split_rows
from ruby_calibration.files.text.decoding import PathLike, load_text, naming
from ruby_calibration.files.text.layout import Layout, find_layout
from ruby_calibration.files.text.numbers import (
    Kind,
    kind_of,
    other_mark,
    proven_marks,
    reads_either_way,
    to_float,
)

# Of this many numbers saved without trailing zeros, some would have fewer than three decimals.
_ENOUGH_TO_TELL = 30


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table that keeps the text of every cell, so that it can be written again with no loss."""

    names: tuple[str, ...]
    """The headings; `column 3` where there is none."""
    rows: tuple[tuple[str, ...], ...]
    """The cells as saved, one for each name. Blank rows and comments are left out."""
    lines: tuple[int, ...]
    """Where each row is in the file, counted from 1."""
    separator: str
    """A space stands for any run of blanks, and an empty string for a file of one column."""
    has_heading: bool
    above: tuple[str, ...] = ()
    """The lines before the data, the heading included."""
    below: tuple[str, ...] = ()
    source: str = ""

    @property
    def decimal_mark(self) -> str:
        """The mark with which to write further numbers into this table."""
        if self._marks:
            return max(self._marks)  # a point, if both occur
        commas = any("," in shape for column in self._shapes for shape in column)
        return "," if commas and self.separator != "," else "."

    @property
    def has_decimal_points(self) -> bool:
        """Whether it is beyond doubt that a point is the decimal mark, and groups no thousands."""
        points = any("." in shape for column in self._shapes for shape in column)
        return self._marks == {"."} or (points and self.separator == "," and not self._marks)

    def index(self, column: str | int) -> int:
        """The position, from 0, of a column given by its name or by its number from 1."""
        if isinstance(column, str):
            for key in (str, _fold, _without_unit):
                found = [i for i, name in enumerate(self.names) if key(name) == key(column)]
                if len(found) > 1:
                    raise InputError(f"several columns are called {column!r}: give its number")
                if found and (key is not _without_unit or key(column) == _fold(column)):
                    return found[0]
        if re.fullmatch(r"\d{1,9}", str(column)) and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        raise InputError(f"no column {column!r}; there are {self.describe(range(len(self.names)))}")

    def describe(self, indices: Sequence[int]) -> str:
        """Columns by number and name, for a message."""
        shown = [
            f"{i + 1} ({self.names[i]:.40})" if self.has_heading else f"{i + 1}" for i in indices
        ]
        return ", ".join(shown if len(shown) <= 12 else [*shown[:11], "...", shown[-1]])

    def column(self, column: str | int) -> FloatArray:
        """The numbers of a column, by name or by number from 1. An empty cell is NaN."""
        with naming(self.source):
            index = self.index(column)
            for line, row in zip(self.lines, self.rows, strict=True):
                if kind_of(row[index]) not in (Kind.NUMBER, Kind.EMPTY):
                    raise InputError(
                        f"line {line}: {row[index][:40]!r} in {self.names[index]!r} is not a number"
                    )
            return self.values(index, cautious=True)

    def values(self, index: int, *, cautious: bool = False) -> FloatArray:
        """The column at this position from 0, with NaN for whatever is not a number.

        `cautious` refuses a column of numbers like 1,234 when nothing shows what the comma means.
        """
        mark = self._column_mark(index, cautious)
        cells = [row[index] for row in self.rows]
        if not any(other_mark(mark) in shape for shape in self._shapes[index]):
            try:
                if "_" not in "".join(cells):
                    values = np.array([float(cell.replace(mark, ".")) for cell in cells])
                    return np.where(np.isfinite(values), values, np.nan)
            except ValueError:
                pass  # not all plain numbers: go cell by cell
        values = np.array([to_float(cell, mark) for cell in cells])
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def _shapes(self) -> list[set[str]]:
        """The distinct spellings of the numbers in each column."""
        return [
            {s for s in set(shape_of("\0".join(cells)).split("\0")) if kind_of(s) is Kind.NUMBER}
            for cells in zip(*self.rows, strict=True)
        ]

    @cached_property
    def _marks(self) -> set[str]:
        return proven_marks(set().union(*self._shapes))

    def _column_mark(self, index: int, cautious: bool) -> str:
        """The decimal mark: by the column's own evidence, then the table's, then by custom."""
        shapes = self._shapes[index]
        marks = proven_marks(shapes) or self._marks
        if len(marks) == 1:
            return min(marks)
        if not any(map(reads_either_way, shapes)):
            return "."
        unclear = [i for i, row in enumerate(self.rows) if reads_either_way(row[index])]
        example = self.rows[unclear[0]][index].strip()
        mark = "," if "," in example else "."
        if mark == "." and self.separator == ",":
            return mark
        beside_hundreds = any(re.fullmatch(r"\s*-?\d{3}\s*", shape) for shape in shapes)
        if beside_hundreds and not marks and len(unclear) >= _ENOUGH_TO_TELL:
            return other_mark(mark)
        unusual = mark == "," and self.separator != ";"
        if proven_marks(shapes) or (cautious and unusual) or (beside_hundreds and mark == ","):
            raise InputError(
                f"line {self.lines[unclear[0]]}: {example} may be {example.replace(mark, '')} or "
                f"{example.replace(mark, '.')}: save it with decimal points and no thousands marks"
            )
        return mark


def _fold(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()


def _without_unit(name: str) -> str:
    return re.sub(r" ?[(\[].*", "", _fold(name))


def read_table(path: PathLike) -> Table:
    """Read the table in a text file, whatever its encoding, separator and decimal mark."""
    with naming(path):
        text = load_text(path)
        separator, layout = lay_out(text)
        if separator == "," and _is_one_column(layout):
            separator, layout = lay_out(text, NONE)
        _check_widths(layout, separator)
        return make_table(layout, separator, str(path))


def lay_out(text: str, separator: str | None = None) -> tuple[str, Layout]:
    """The separator and the layout of a text."""
    separator, rows = split_rows(text, separator)
    return separator, find_layout(rows, separator)


def make_table(layout: Layout, separator: str, source: str = "") -> Table:
    """Square the rows off, without the empty columns that trailing separators leave."""
    widths = {row.kinds: row.cells for row in layout.body}
    width = max(map(_filled_width, [layout.names, *widths.values()]))
    names = [*layout.names, *[""] * width][:width]
    if width * len(layout.body) > 2 * sum(len(row.cells) for row in layout.body) + 100_000:
        raise InputError("the rows differ too much in length to be one table")
    padding = ("",) * width
    return Table(
        names=tuple(name or f"column {i + 1}" for i, name in enumerate(names)),
        rows=tuple((*row.cells, *padding)[:width] for row in layout.body),
        lines=tuple(row.line for row in layout.body),
        separator=separator,
        has_heading=bool(layout.names),
        above=tuple(row.text for row in layout.above),
        below=tuple(row.text for row in layout.below),
        source=source,
    )


def _filled_width(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _is_one_column(layout: Layout) -> bool:
    """One heading above rows like `12,5`: a single column with decimal commas."""
    return (
        bool(layout.above)
        and len(layout.above[-1].cells) == 1
        and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", row.text) for row in layout.body)
    )


def _check_widths(layout: Layout, separator: str) -> None:
    """A surplus cell shifts the ones after it, so that numbers land in the wrong column."""
    if not layout.names or separator in "\t;|":
        return
    for row in layout.body:
        if _filled_width(row.cells) > len(layout.names):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under {len(layout.names)} headings: "
                "if a number or a label contains the separator, save with semicolons or tabs"
            )
