"""The optical pressure sensors, and the unit in which each one's line is quoted."""

from enum import StrEnum


class Sensor(StrEnum):
    """What sits in the cell and shifts with pressure."""

    RUBY = "ruby"
    SAMARIUM = "samarium"
    DIAMOND = "diamond"
    CBN = "cbn"

    @property
    def is_raman(self) -> bool:
        """Whether positions are Raman shifts in cm⁻¹, rather than wavelengths in nm."""
        return self in (Sensor.DIAMOND, Sensor.CBN)

    @property
    def unit(self) -> str:
        """The unit of a position, in ASCII."""
        return "cm-1" if self.is_raman else "nm"
