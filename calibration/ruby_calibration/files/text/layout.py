"""Where the data lie among the titles, headings, comments and footers of a file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

from ruby_calibration.errors import InputError
from ruby_calibration.files.text.cells import BLANKS, Row
from ruby_calibration.files.text.numbers import Kind

_COMMENT = re.compile(r'\s*"?(#(?!N/A|NV|[A-Z/0]+[!?])|//|%|!)')
_RULE = re.compile(r"[-=_*+~#|:;,\s]*$|\W*>>>")
_UNIT = re.compile(
    r"|[\[(].*[\])]|[nµμum]m|Å(\^?3|³)?|[kMG]?(Pa|bar)|K|°C|[nµμum]?s|cm\^?-1|1/cm|cm⁻¹|%|-"
    r"|counts|cts|cps|a\.? ?u\.?|arb.*|ohms?|Ω|m?V|k?N|tons?",
    re.IGNORECASE,
)
# In a heading set off by blanks, a unit in brackets belongs to the word before it.
_HEADING_WORD = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?|[(\[][^)\]]{0,40}[)\]]")
_SUMMARY = re.compile(
    r"\W*((grand |sub-?)?totals?|sum|summe|mean|average|avg|mittelwert|median|min|max"
    r"|st\.?d?\.? ?dev|std)\W*",
    re.IGNORECASE,
)
_WORD_AND_NUMBER = re.compile(r"\s*[^\W\d]+\.? [+-]?\d[\d.,]*\s*")
_ROWS_ABOVE_DATA = 4


@dataclass(frozen=True)
class Layout:
    """A file's rows, by their part in it."""

    above: Sequence[Row]
    """Everything before the data, the heading included."""
    names: Sequence[str]
    """Empty when there is no heading."""
    body: Sequence[Row]
    below: Sequence[Row]


def find_layout(rows: Sequence[Row], separator: str) -> Layout:
    """Find the table of numbers."""
    numeric = _numeric_columns(rows)
    if not numeric:
        raise InputError("no columns of numbers found" if rows else "the file is empty")
    # Where the first column holds labels, `#3` is a label and `# 3` is a comment.
    comments = {
        row.line
        for row in rows
        if row.kinds[0] is Kind.TEXT
        and _COMMENT.match(row.text)
        and (0 in numeric or not re.match(r"#\d", row.text))
    }
    first, last = _data_span(rows, numeric, comments)
    names, first = _heading(rows, first, numeric, separator)
    # A last row that has its label and no values is still a row.
    while last + 1 < len(rows) and _awaits_values(rows[last + 1], rows[last], numeric):
        last += 1
    # What a spreadsheet adds up below its data is no measurement.
    while last > first and (_is_summary(rows[last]) or _is_rule(rows[last])):
        last -= 1
    body = [row for row in rows[first : last + 1] if row.line not in comments and not _is_rule(row)]
    return Layout(rows[:first], names, body, rows[last + 1 :])


def _is_summary(row: Row) -> bool:
    return _SUMMARY.fullmatch(next(filter(str.strip, row.cells))) is not None


def _is_rule(row: Row) -> bool:
    return Kind.NUMBER not in row.kinds and _RULE.match(row.text) is not None


def _numeric_columns(rows: Sequence[Row]) -> set[int]:
    votes: Counter[int] = Counter()
    patterns = Counter(
        row.kinds
        for row in rows
        if row.kinds[0] is Kind.NUMBER
        or (Kind.NUMBER in row.kinds and not _COMMENT.match(row.text))
    )
    for kinds, count in patterns.items():
        # Weighted, so that a long header of `key: value` lines cannot outvote a short table.
        weight = count * kinds.count(Kind.NUMBER) ** 2
        for column, kind in enumerate(kinds):
            if kind is not Kind.EMPTY:
                votes[column] += weight if kind is Kind.NUMBER else -weight
    return {column for column, vote in votes.items() if vote > 0}


def _kinds_in(row: Row, columns: set[int]) -> list[Kind]:
    return [kind for column, kind in enumerate(row.kinds) if column in columns]


def _data_span(rows: Sequence[Row], numeric: set[int], comments: set[int]) -> tuple[int, int]:
    """The first and last row of data."""
    counts = {}
    for kinds, row in {row.kinds: row for row in rows}.items():
        held = _kinds_in(row, numeric)
        counts[kinds] = 0 if Kind.TEXT in held else held.count(Kind.NUMBER)
    numbers = [0 if row.line in comments else counts[row.kinds] for row in rows]
    if not any(numbers):
        raise InputError("no columns of numbers found")
    runs = [list(run) for data, run in groupby(range(len(rows)), lambda i: numbers[i] > 0) if data]
    main = max(runs, key=lambda run: sum(numbers[i] for i in run))
    usual = Counter(numbers[i] for i in main).most_common(1)[0][0]
    # A stray number in a header or footer makes a run of its own, with too few numbers in a row.
    runs = [run for run in runs if max(numbers[i] for i in run) >= usual]
    return runs[0][0], runs[-1][-1]


def _awaits_values(row: Row, neighbour: Row, numeric: set[int]) -> bool:
    """Whether a row next to the data is one of them, with values missing or in words."""
    if abs(row.line - neighbour.line) > 1 or len(row.cells) != len(neighbour.cells):
        return False
    if _COMMENT.match(row.text) or _RULE.match(row.text) or row.cells[0].strip().endswith(":"):
        return False
    held = _kinds_in(row, numeric)
    if Kind.TEXT not in held or held[0] is Kind.NUMBER:
        return True
    # `about 0.5` is a value to complain of, and must not pass for a heading or a footer.
    return Kind.NUMBER in held and _WORD_AND_NUMBER.fullmatch(row.cells[min(numeric)]) is not None


def _heading(
    rows: Sequence[Row], first: int, numeric: set[int], separator: str
) -> tuple[list[str], int]:
    """The column names, and the first row of data once incomplete rows are counted in."""
    start = first
    while start > 1 and _awaits_values(rows[start - 1], rows[start], numeric):
        start -= 1
    width = len(rows[first].cells)
    for index in reversed(range(max(start - _ROWS_ABOVE_DATA, 0), start)):
        names = _names(rows[index], width, separator)
        upper = _names(rows[index - 1], width, separator) if index else []
        if _is_heading(upper, numeric) and names and all(map(_UNIT.fullmatch, names)):
            pairs = zip_longest(upper, names, fillvalue="")
            return [f"{name} {_bracketed(unit)}".strip() for name, unit in pairs], start
        if _is_heading(names, numeric) and _kinds_in(rows[index], numeric)[:1] != [Kind.NUMBER]:
            return names, start
    return [], first


def _bracketed(unit: str) -> str:
    return unit if not unit or unit[0] in "([" else f"({unit})"


def _names(row: Row, width: int, separator: str) -> list[str]:
    if _RULE.match(row.text):
        return []
    if separator != BLANKS:
        names = [" ".join(cell.split()) for cell in row.cells]
        return [re.sub(r"^(#+|//|%\s)\s*(?=.)", "", names[0]), *names[1:]]
    text = row.text.strip().lstrip("#%!/ \t")
    for words in (re.split(r"\s{2,}|\t", text), _HEADING_WORD.findall(text), row.cells):
        if len(words) == width:
            return [word.strip('"') for word in words]
    return []


def _is_heading(names: Sequence[str], numeric: set[int]) -> bool:
    if not names or names[0].endswith(":"):
        return False
    named = [names[i] for i in numeric if i < len(names) and names[i]]
    # One name above many columns is a title; an index column often has no name.
    enough = len(named) >= min(len(numeric), 2) or (bool(named) and not names[0])
    return enough and any(re.search(r"[^\W\d]", name) for name in named)
