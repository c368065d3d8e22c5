"""Everything that can be wrong with a ruby spectrum, and what to do about it."""

from enum import StrEnum


class Flag(StrEnum):
    """The names in `Fit.flags`, the gravest first."""

    BAD_DATA = "bad_data"
    OUT_OF_RANGE = "out_of_range"
    SATURATED = "saturated"
    NO_SIGNAL = "no_signal"
    EDGE = "edge"
    LONE_LINE = "lone_line"
    NOT_RUBY = "not_ruby"
    TWO_RUBIES = "two_rubies"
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

MESSAGES = {
    Flag.BAD_DATA: "Not a spectrum: give two equally long arrays with 12 or more finite points",
    Flag.OUT_OF_RANGE: "The axis misses ruby's range, 692 to 760 nm: check the grating and unit",
    Flag.SATURATED: "The detector is saturated: shorten the exposure",
    Flag.NO_SIGNAL: "No line above the noise: check the laser and the alignment, or expose longer",
    Flag.EDGE: "The doublet is cut by the detector's edge: move the grating",
    Flag.LONE_LINE: "One line without R2: if this is cold or hot ruby, give its temperature",
    Flag.NOT_RUBY: "These lines are not the ruby doublet: check the sensor, and switch lamps off",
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


class RejectedError(Exception):
    """The spectrum gives no value. It never leaves `fit_ruby`."""

    def __init__(self, *flags: Flag) -> None:
        super().__init__(*flags)
        self.flags = flags
