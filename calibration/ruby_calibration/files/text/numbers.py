"""Numbers as people and locales spell them."""

import re
from collections.abc import Iterable
from enum import Enum
from math import nan

# Typographic minus signs and spaces, Fortran's exponent, and the full-width forms of East Asia.
_SPELLING = str.maketrans(
    "−–\xa0\u202f\u2009’Dd０１２３４５６７８９．，＋－", "--   'ee0123456789.,+-"
)
_NUMBER = re.compile(
    r"""[+-]?(
        \d+(\.\d*|,\d+)? | \.\d+
      | [1-9]\d{0,2}(,\d{3})+(\.\d+)?
      | [1-9]\d{0,2}(\.\d{3})+(,\d+)?
      | [1-9]\d{0,2}([ ']\d{3})+([.,]\d+)?
    )([eE][+-]?\d{1,3})?""",
    re.VERBOSE,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NEARLY_A_NUMBER = re.compile(r"[<>~≈=+-]*\s*\.?\d")
_NO_VALUE = re.compile(
    r"-{0,2}|—|\?|[+-]?(nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|#n/a|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)


class Kind(Enum):
    """What a cell holds."""

    EMPTY = "empty"
    NUMBER = "number"
    NEARLY = "nearly"
    """Starts like a number: a date, or a typing error that must not pass for a heading."""
    TEXT = "text"


def _tidy(cell: str) -> str:
    # A spreadsheet puts an apostrophe before a number that it keeps as text.
    return cell.translate(_SPELLING).strip().removeprefix("'")


def kind_of(cell: str) -> Kind:
    """Classify a cell."""
    tidy = _tidy(cell)
    if _NUMBER.fullmatch(tidy):
        return Kind.NUMBER
    if _NO_VALUE.fullmatch(cell.strip()) or tidy == "-":
        return Kind.EMPTY
    return Kind.NEARLY if _NEARLY_A_NUMBER.match(tidy) else Kind.TEXT


def reads_either_way(number: str) -> bool:
    """Whether the mark may be a decimal mark or group thousands, as in 1,234."""
    return _EITHER_WAY.fullmatch(_tidy(number)) is not None


def _own_mark(number: str) -> str | None:
    """The decimal mark that a number proves by itself."""
    number = _tidy(number)
    last = max(number.rfind("."), number.rfind(","))
    if last < 0 or reads_either_way(number):
        return None
    return number[last] if number.count(number[last]) == 1 else other_mark(number[last])


def other_mark(mark: str) -> str:
    """The mark that groups thousands where `mark` is the decimal mark, and the reverse."""
    return "," if mark == "." else "."


def proven_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove to be in use."""
    return {mark for number in numbers if (mark := _own_mark(number))}


def to_float(cell: str, decimal_mark: str) -> float:
    """The value of a cell, or NaN. `decimal_mark` settles only what the cell leaves open."""
    tidy = _tidy(cell)
    if not _NUMBER.fullmatch(tidy):
        return nan
    mark = _own_mark(tidy) or decimal_mark
    for grouping in (" ", "'", other_mark(mark)):
        tidy = tidy.replace(grouping, "")
    return float(tidy.replace(",", "."))
