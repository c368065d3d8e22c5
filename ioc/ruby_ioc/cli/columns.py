"""Finding a quantity among the columns of a user's table, in the unit that its heading states."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.files import Table
from ruby_calibration.files.text.decoding import naming

_ERROR_WORDS = r"\b(err(or)?|sigma|σ|esd|sd|std|unc\w*)\b|±"

GPA = {"gpa": 1.0, "kbar": 0.1, "kb": 0.1, "mpa": 1e-3, "mbar": 100.0, "bar": 1e-4, "tpa": 1e3}
GPA |= {"kpa": 1e-6, "pa": 1e-9, "psi": 6.894757e-6, "atm": 1.01325e-4}
GPA |= {"kilobar": 0.1, "kilobars": 0.1, "kbars": 0.1, "megabar": 100.0, "bars": 1e-4}
GPA |= {"ksi": 6.894757e-3, "torr": 1.33322e-7, "kg": 9.80665e-5, "kgf": 9.80665e-5}  # kg/cm²
NM = {"nm": 1.0, "å": 0.1, "a": 0.1, "angstrom": 0.1, "angstroms": 0.1, "pm": 1e-3}
US = {"s": 1e6, "sec": 1e6, "seconds": 1e6, "ms": 1e3, "us": 1.0, "μs": 1.0, "ns": 1e-3}
US |= {"usec": 1.0, "μsec": 1.0, "microseconds": 1.0, "nsec": 1e-3, "nanoseconds": 1e-3}


@dataclass(frozen=True)
class Quantity:
    """What a command needs from a table.

    Attributes:
        option: The option that names its column.
        words: A pattern that its heading matches, in lower case and with words split apart.
        position: Its column, from 0, in a table without headings.
        units: The factor for each unit that a heading may state.
        is_error: Whether it is the uncertainty of what `words` describes.
    """

    option: str
    words: str
    position: int | None = None
    units: Mapping[str, float] = field(default_factory=dict)
    is_error: bool = False

    def find(self, table: Table, given: str | None) -> int | None:
        """The position of the column given, or of the only one that fits; None if none does."""
        with naming(table.source):
            if given is not None:
                return table.index(given)
            if not table.has_heading:
                held = self.position is not None and self.position < len(table.names)
                return self.position if held else None
            found = [i for i, name in enumerate(table.names) if self._fits(_words(name))]
            if len(found) > 1:
                raise InputError(f"choose with {self.option} from {table.describe(found)}")
            return found[0] if found else None

    def require(self, table: Table, given: str | None) -> int:
        """As `find`, for a column that has to be there."""
        index = self.find(table, given)
        if index is None:
            columns = table.describe(range(len(table.names)))
            raise InputError(f"{table.source}: choose with {self.option} from {columns}")
        return index

    def read(self, table: Table, index: int, unstated: float = 1.0) -> FloatArray:
        """The numbers in our unit. `unstated` is the factor where the heading has no unit."""
        return table.column(index + 1) * self.factor(table.names[index], unstated)

    def factor(self, heading: str, unstated: float = 1.0) -> float:
        """What turns the unit in a heading into ours."""
        if "mbar" in self.units and "mbar" in heading:
            raise InputError(f"{heading!r} is in millibar: if megabar is meant, write Mbar")
        words = _words(heading).split()
        # A lone letter is a unit only at the end; elsewhere it is a label.
        stated = [w for w in words if w in self.units and (len(w) > 1 or w == words[-1])]
        return self.units[stated[-1]] if stated else unstated

    def _fits(self, heading: str) -> bool:
        is_error = re.search(_ERROR_WORDS, heading) is not None
        return is_error == self.is_error and re.search(self.words, heading) is not None


PRESSURE = Quantity("--column", r"^p\b|pressure|\b(gpa|kbar|mpa)\b", units=GPA)


def _words(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", heading).casefold()
    return " ".join(re.findall(r"[^\W_]+|±", plain))


def labels(table: Table, index: int) -> list[str]:
    """A column of names, spelt as each first appears. A blank repeats the one above it."""
    spellings: dict[str, str] = {}
    found, label = [], ""
    for row in table.rows:
        label = " ".join(unicodedata.normalize("NFKC", row[index]).split()).rstrip(".") or label
        found.append(spellings.setdefault(label.casefold(), label))
    return found


def complete_rows(table: Table, *columns: FloatArray) -> list[int]:
    """The rows with a number in each column. Half a row is a mistake, and is named."""
    filled = np.isfinite(columns)
    for row in np.flatnonzero(filled.any(axis=0) & ~filled.all(axis=0)):
        raise InputError(
            f"{table.source}: line {table.lines[row]} lacks a value: fill it in, or remove the row"
        )
    return np.flatnonzero(filled.all(axis=0)).tolist()
