"""The unit of a spectrum's axis: from its label or its range, and on to wavelength."""

import re
from enum import StrEnum

import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

_NM_PER_CM = 1e7
# No Raman shift is this large, and no light that a CCD sees has a smaller wavenumber.
_LEAST_WAVENUMBER = 9000
_SENSOR_LINES_NM = (680, 780)
LASER_RANGE_NM = (150, 2000)


class XUnit(StrEnum):
    """What the axis of a file is in."""

    NM = "nm"
    ANGSTROM = "angstrom"
    WAVENUMBER = "wavenumber"
    """Absolute, in cm⁻¹."""
    RAMAN = "raman"
    """Shift from the laser line, in cm⁻¹."""


class MissingLaserError(InputError):
    """The axis is a Raman shift, and the laser's wavelength is not known."""


def parse_unit(name: str | None) -> XUnit | None:
    """The unit that a user named, if any."""
    if name is None:
        return None
    if name.lower() not in list(XUnit):
        raise InputError(f"there is no unit {name!r}: choose from {', '.join(XUnit)}")
    return XUnit(name.lower())


def is_laser(wavelength_nm: float) -> bool:
    """Whether a number can be the wavelength of an excitation laser."""
    return LASER_RANGE_NM[0] <= wavelength_nm <= LASER_RANGE_NM[1]


def unit_from_label(label: str, x: FloatArray) -> XUnit | None:
    """The unit that a heading states. Its values settle what the words leave open."""
    label = label.casefold()
    if re.search(r"raman|cm\s*\^?[({]?[-−⁻][1¹]|/\s*cm|wave\s*number|wellenzahl", label):
        return XUnit.WAVENUMBER if x.min() >= _LEAST_WAVENUMBER else XUnit.RAMAN
    if re.search(r"(?<![a-z])nm(?![a-z])|nanomet", label):
        return XUnit.NM
    if re.search(r"(?<!\w)å(?!\w)|[aå]ngstr", label):
        return XUnit.ANGSTROM
    if re.search(r"wave\s*length|lambda|λ|wellenl|longueur|波長|波长", label):
        if x.min() >= 100 and x.max() < 3000:
            return XUnit.NM
        if x.min() >= 1500 and x.max() < 12_000:
            return XUnit.ANGSTROM
    return None


def unit_from_range(x: FloatArray, laser_nm: float | None) -> XUnit | None:
    """The unit of an axis without a label, where only one is plausible."""
    low, high = x.min(), x.max()
    if 150 <= low < 900 and high <= 1250:
        return XUnit.NM
    if low >= _LEAST_WAVENUMBER and 12_000 < high <= 60_000:
        return XUnit.WAVENUMBER
    if low >= 1500 and 6800 <= high <= 12_000:
        # Under a blue laser, ruby's Raman shift is much the same number as its wavelength in Å.
        if laser_nm is not None:
            nearest, farthest = (_NM_PER_CM * (1 / laser_nm - 1 / nm) for nm in _SENSOR_LINES_NM)
            if low < farthest and high > nearest:
                return None
        return XUnit.ANGSTROM
    return None


def to_nm(x: FloatArray, unit: XUnit, laser_nm: float | None) -> FloatArray:
    """Wavelengths from an axis in any unit."""
    if unit is XUnit.RAMAN:
        if laser_nm is None:
            raise MissingLaserError("the axis is a Raman shift: give the laser with --laser-nm")
        x = _NM_PER_CM / laser_nm - x
    if x.min() < 1e-6 or x.max() > 1e9:
        raise InputError(f"as {unit}, the axis gives impossible wavelengths: check --x-unit")
    if unit is XUnit.NM:
        return x
    return x / 10 if unit is XUnit.ANGSTROM else np.divide(_NM_PER_CM, x)


def raman_shift(wavelength_nm: FloatArray, laser_nm: float) -> FloatArray:
    """The shift from the laser line, in cm⁻¹."""
    return _NM_PER_CM / laser_nm - _NM_PER_CM / wavelength_nm
