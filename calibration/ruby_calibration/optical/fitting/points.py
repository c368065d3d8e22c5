"""The checks that every calibration makes on its points."""

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

_SHIFT_NM = (-1.0, 150.0)
_GPA_PER_NM = (2.0, 6.0)  # 2.7 at first, and 4.3 by 300 GPa


def checked_points(shift_nm: ArrayLike, pressure_gpa: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Shifts and pressures as arrays, unless they cannot be ruby's in nm and GPa."""
    shift, pressure = np.asarray(shift_nm, float), np.asarray(pressure_gpa, float)
    if shift.shape != pressure.shape or shift.ndim != 1 or not shift.size:
        raise InputError("give one pressure for each shift")
    if not (np.all(np.abs(pressure) < 1e4) and np.isfinite(shift).all()):
        raise InputError("every shift and pressure must be a number, in nm and GPa")
    for odd in shift[(shift < _SHIFT_NM[0]) | (shift > _SHIFT_NM[1])]:
        raise InputError(f"{odd:g} is no shift of ruby in nm")
    loaded = shift > max(shift.max() / 10, 0)
    if not loaded.any():
        raise InputError("no point is under pressure")
    typical = np.median(pressure[loaded] / shift[loaded])
    if not _GPA_PER_NM[0] < typical < _GPA_PER_NM[1]:
        raise InputError(
            f"these points give {typical:.3g} GPa/nm, where ruby has about 2.7: "
            "check the columns, their units and the calibrant"
        )
    return shift, pressure
