"""From text to rows of cells: finding the separator, and splitting at it."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ruby_calibration.errors import InputError
from ruby_calibration.files.text.numbers import Kind, kind_of

MAX_LINES = 1_000_000
MAX_CELLS = 5_000_000

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""
NONE = ""
"""The separator of a file with one column."""

# A tie goes to the earlier one, so that `694,25 120,5` is two numbers and not three.
_SEPARATORS = ("\t", ";", "|", BLANKS, ",", NONE)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_LINES_IN_A_CELL = 20
# Lines that differ only in their digits hold the same kinds of cell, and are classified once.
_SHAPE = str.maketrans("23456789", "11111111")


class Row(NamedTuple):
    """One record of a file."""

    line: int
    text: str
    cells: Sequence[str]
    kinds: tuple[Kind, ...]


def shape_of(text: str) -> str:
    """The text with its digits reduced to 0 and 1, which is all that their spelling depends on."""
    return text.translate(_SHAPE)


def split_lines(text: str) -> list[str]:
    """The lines of a text, unless they are too many."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES:,} lines: split the file")
    return text.split("\n")


def split_rows(text: str, separator: str | None = None) -> tuple[str, list[Row]]:
    """The separator, and every row that is not blank."""
    lines = split_lines(text)
    if declared := _DECLARED.fullmatch(lines[0]):
        separator, lines[0] = declared[1], ""
    if separator is None:
        separator = _find_separator(lines)
    rows = []
    known: dict[str, tuple[Kind, ...]] = {}
    total = 0
    for number, record, cells in _records(lines, separator):
        if (total := total + len(cells)) > MAX_CELLS:
            raise InputError(f"more than the limit of {MAX_CELLS:,} cells: split the file")
        shape = shape_of(record)
        if (kinds := known.get(shape)) is None:
            kinds = known[shape] = tuple(map(kind_of, cells))
        if any(map(str.strip, cells)):
            rows.append(Row(number, record, cells, kinds))
    return separator, rows


def _find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most digits in well-formed numbers."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:400] for line in filled[:: len(filled) // 40 + 1]]
    return max(_SEPARATORS, key=lambda mark: sum(_digits_read(line, mark) for line in sample))


def _digits_read(line: str, separator: str) -> int:
    cells = _split(line, separator)
    if separator != NONE and (len(cells) < 2 or (separator != BLANKS and separator not in line)):
        return 0
    numbers = [cell for cell in cells if kind_of(cell) is Kind.NUMBER]
    if separator == BLANKS and "\t" in line.strip() and not re.search(r"\S +\S", line):
        return 0  # the tabs do as well, and they keep an empty cell in its place
    if separator == BLANKS and len(numbers) < len(cells):
        # Blanks also occur inside the labels and notes of a table with a real separator.
        words = "".join(cell for cell in cells if cell not in numbers)
        if "\t" in line.strip() or any(mark in words for mark in ",;|"):
            return 0
    return sum(map(str.isdigit, "".join(numbers)))


def _split(line: str, separator: str) -> list[str]:
    if separator == NONE:
        return [line.strip().strip('"')]
    # In a file edited by hand, some tabs have become spaces.
    retyped = separator == "\t" and "\t" not in line and kind_of(line) is Kind.NEARLY
    if separator == BLANKS or retyped:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # a cell too long for the csv module is no number, however it is split
    return line.split(separator)


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, str, list[str]]]:
    index = 0
    while index < len(lines):
        length = 1
        if lines[index].count('"') % 2 and separator not in (BLANKS, NONE):
            length = _quoted_length(lines[index : index + _LINES_IN_A_CELL], separator)
        record = lines[index] if length == 1 else "\n".join(lines[index : index + length])
        yield index + 1, record, _split(record, separator)
        index += length


def _quoted_length(lines: Sequence[str], separator: str) -> int:
    """How many lines a record with an open quote takes. A stray quote swallows nothing."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        next(reader)
    except csv.Error:
        return 1
    return reader.line_num
