"""Transitions at known pressures. The sets disagree, so a calibration draws on one of them only."""

import math
import re
from dataclasses import dataclass

from ruby_calibration.errors import InputError
from ruby_calibration.gauges.melting import melting_pressure
from ruby_calibration.pressure import DECKER_1972

__all__ = ["POINT_SETS", "FixedPoint", "fixed_point", "fixed_points"]

_ICE_POINT_K, _ROOM_K = 273.15, 298.15


@dataclass(frozen=True)
class FixedPoint:
    """A transition at one temperature. Its error is NaN where the source states none."""

    name: str
    pressure_gpa: float
    pressure_err_gpa: float = math.nan
    temperature_k: float = _ROOM_K
    note: str = ""
    citation: str = DECKER_1972


def _on_curve(name: str, curve: str, kelvin: float = _ROOM_K) -> FixedPoint:
    found = melting_pressure(curve, kelvin)
    return FixedPoint(
        name, found.pressure_gpa, found.scale_err_gpa, kelvin, found.message, found.citation
    )


_SETS = {
    "modern": (
        FixedPoint(
            "Hg freezing 0C",
            0.75684,
            temperature_k=_ICE_POINT_K,
            citation="Molinar et al. 1980, Metrologia 16, 21",
        ),
        _on_curve("H2O ice VI", "ice-vi"),
        _on_curve("Hg freezing 25C", "mercury"),
        FixedPoint("Bi I-II", 2.52, citation="Getting 1998, Metrologia 35, 119"),
        _on_curve("Hg alpha-beta", "mercury-alpha-beta"),
    ),
    # Tables 3 to 12
    "decker1972": (
        FixedPoint("Hg freezing 0C", 0.75692, 0.00015, _ICE_POINT_K, "best value"),
        FixedPoint("Cs I-II", 2.26, 0.06, note="as reported"),
        FixedPoint("Bi I-II", 2.5499, 0.006, note="best value"),
        FixedPoint("Tl II-III", 3.67, 0.05, note="best value"),
        FixedPoint("Cs II-III", 4.15, 0.12, note="as revised"),
        FixedPoint("Cs III-IV", 4.20, 0.12, note="as revised"),
        FixedPoint("Ba I-II", 5.53, 0.12, note="best value"),
        FixedPoint("Bi III-V", 7.67, 0.18, note="best value"),
        FixedPoint("Sn I-II Barnett", 9.4, 0.4, note="on compression"),
        FixedPoint("Sn I-II Stark", 9.9, 0.6, note="on compression"),
        FixedPoint("Fe alpha-epsilon", 12.7, temperature_k=296.15, note="reverts at 8.3 GPa"),
        FixedPoint("Pb I-II", 13.0, 1.0, note="by X-rays; 16.1 GPa by resistance"),
        FixedPoint("Ba II-III", 14.4, note="judged too high"),
    ),
    # Table 19
    "decker1972-working": (
        FixedPoint("Hg freezing 0C", 0.7569, temperature_k=_ICE_POINT_K),
        FixedPoint("Bi I-II", 2.550),
        FixedPoint("Tl II-III", 3.67, 0.03),
        FixedPoint("Cs II-III", 4.25, 0.10),
        FixedPoint("Cs III-IV", 4.30, 0.10),
        FixedPoint("Ba I-II", 5.5, 0.2),
        FixedPoint("Bi III-V", 7.7, 0.3),
        FixedPoint("Sn I-II", 10.0, 0.6),
        FixedPoint("Fe alpha-epsilon", 12.6, 0.6),
        FixedPoint("Ba II-III", 14.0),
        FixedPoint("Pb I-II", 14.0, 2.0, note="printed as 12 to 16 GPa"),
    ),
}
POINT_SETS = tuple(_SETS)


def fixed_points(point_set: str = "modern") -> tuple[FixedPoint, ...]:
    """One of `POINT_SETS`, by rising pressure."""
    if point_set not in _SETS:
        raise InputError(f"no set of fixed points {point_set!r}; choose from {', '.join(_SETS)}")
    return _SETS[point_set]


def fixed_point(name: str, point_set: str = "modern") -> FixedPoint:
    """A point by name, whatever its case and punctuation."""
    points = fixed_points(point_set)
    for point in points:
        if _words(point.name) == _words(name):
            return point
    others = [key for key, held in _SETS.items() if _words(name) in (_words(p.name) for p in held)]
    advice = (
        f"it is in {' and '.join(others)}"
        if others
        else f"choose from {', '.join(point.name for point in points)}"
    )
    raise InputError(f"the set {point_set} has no fixed point {name!r}; {advice}")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())
