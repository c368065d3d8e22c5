"""What can be wrong with a spectrum, and what to do about it. Other sensors add their own."""

from enum import StrEnum
from typing import NamedTuple


class Flag(StrEnum):
    """The names in `Fit.flags`, the gravest first."""

    BAD_DATA = "bad_data"
    OUT_OF_RANGE = "out_of_range"
    SATURATED = "saturated"
    NO_SIGNAL = "no_signal"
    EDGE = "edge"
    LONE_LINE = "lone_line"
    NOT_RUBY = "not_ruby"
    AMBIENT_RUBY = "ambient_ruby"
    TWO_RUBIES = "two_rubies"
    TEMPERATURE = "temperature"
    UNDERSAMPLED = "undersampled"
    WEAK = "weak"
    UNRESOLVED = "unresolved"
    BLENDED = "blended"
    GAP = "gap"
    DISTORTED = "distorted"
    ODD_DOUBLET = "odd_doublet"
    CROWDED = "crowded"
    TOO_SHARP = "too_sharp"
    SPIKES = "spikes"
    OTHER_LINE = "other_line"


HARMLESS = frozenset({Flag.SPIKES, Flag.OTHER_LINE})
"""These were dealt with, and leave a fit good."""

MESSAGES: dict[str, str] = {
    Flag.BAD_DATA: "Not a spectrum: give two equally long arrays with 12 or more finite points",
    Flag.OUT_OF_RANGE: "The axis misses the sensor's range: check the grating and the unit",
    Flag.SATURATED: "The detector is saturated: shorten the exposure",
    Flag.NO_SIGNAL: "No line above the noise: check the laser and the alignment, or expose longer",
    Flag.EDGE: "The doublet is cut by the detector's edge: move the grating",
    Flag.LONE_LINE: "One line without R2: if this is cold or hot ruby, give its temperature",
    Flag.NOT_RUBY: "These lines are not the ruby doublet: check the sensor, and switch lamps off",
    Flag.AMBIENT_RUBY: "A ruby at ambient pressure shines too, and is left out: clean the anvils",
    Flag.TEMPERATURE: "R2 is too strong for the temperature given: check it, and that it is in K",
    Flag.TWO_RUBIES: "Two rubies at different pressures: aim at one of them",
    Flag.UNDERSAMPLED: "Too few pixels across the line: use a finer grating",
    Flag.WEAK: "The signal is weak: expose longer, or realign",
    Flag.UNRESOLVED: "R1 and R2 are merged: narrow the slit, or give the temperature if hot",
    Flag.BLENDED: "Another line overlaps R1: switch lamps and room lights off",
    Flag.GAP: "Pixels are missing on R1: repeat the exposure, or move the grating",
    Flag.DISTORTED: "The lines are misshapen: check the focus, and look for pressure gradients",
    Flag.ODD_DOUBLET: "Splitting, widths or heights are unusual for ruby: look at the spectrum",
    Flag.CROWDED: "Other lines rival the doublet: check that it is the ruby's",
    Flag.TOO_SHARP: "The lines are too sharp for the temperature given: check the temperature",
}


class Doubt(NamedTuple):
    """A reason to distrust a value, and the error that it adds, on the frame's axis."""

    flag: str
    err: float = 0.0
    words: str = ""
    """In place of the flag's usual message."""

    @property
    def message(self) -> str:
        """The cause, and then the remedy."""
        return self.words or MESSAGES[self.flag]


class RejectedError(Exception):
    """The spectrum gives no value. It never leaves this package."""

    def __init__(self, flag: str, words: str = "") -> None:
        super().__init__(flag, words)
        self.doubt = Doubt(flag, words=words)
