"""A press's load curve from transitions heard by ultrasound, as in Song et al. 2021."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.errors import InputError
from ruby_calibration.gauges.fixed_points import fixed_point
from ruby_calibration.gauges.load import LoadCurve, fit_load_curve
from ruby_calibration.gauges.melting import melting_pressure
from ruby_calibration.pressure import ROOM_RANGE_K, temperature_warning
from ruby_calibration.ultrasonics.transitions import Transition, find_transitions

_SUBSTANCES = {"h2o": "water", "h₂o": "water", "hg": "mercury", "bi": "bismuth"}
# Pressure over load changes by far less than this along a curve; mercury's two differ by more.
_EFFICIENCY_SPREAD = 1.6


@dataclass(frozen=True)
class PressPoint:
    """A step in one sample. If it is not known which transition it is, its pressure is NaN."""

    sample: str
    step: Transition
    name: str = ""
    pressure_gpa: float = math.nan
    note: str = ""

    @property
    def message(self) -> str:
        """Any doubt about the step or its pressure."""
        return "; ".join(filter(None, [self.step.warning, self.note]))


@dataclass(frozen=True)
class PressCalibration:
    """Every step found, by rising load, and the curve through those that were identified."""

    points: tuple[PressPoint, ...]
    curve: LoadCurve


def calibrate_press(
    runs: Mapping[str, tuple[ArrayLike, ArrayLike]], temperature_k: float = 298.15
) -> PressCalibration:
    """Find and identify the transitions, and fit the load curve through them.

    Args:
        runs: Load and travel time for each sample. Water (H2O), mercury (Hg) and bismuth (Bi)
            are known by name; the steps of any other are listed, but not used.
        temperature_k: Of the cell. One kelvin moves the points of water and mercury by 0.02 GPa.
    """
    if not math.isfinite(temperature_k):
        raise InputError("the temperature must be a number")
    if warning := temperature_warning("these fixed points", ROOM_RANGE_K, temperature_k):
        raise InputError(warning)
    points: list[PressPoint] = []
    for sample, (load, time) in runs.items():
        try:
            steps = find_transitions(load, time)
        except InputError as error:
            raise InputError(f"{sample}: {error}") from None
        points += _identify(sample, steps, temperature_k)
    points = sorted(_settle_mercury(points, temperature_k), key=lambda point: point.step.load)
    known = [point for point in points if point.name]
    if len({point.name for point in known}) < 2:
        steps_seen = ", ".join(f"{p.sample} at {p.step.load:g}" for p in points) or "none"
        raise InputError(
            f"a load curve needs two known transitions of H2O, Hg or Bi; steps found: {steps_seen}"
        )
    pressures = [point.pressure_gpa for point in known]
    if pressures != sorted(pressures):
        order = ", ".join(f"{point.name} at {point.step.load:g}" for point in known)
        raise InputError(f"the transitions are out of order ({order}): check the samples' names")
    return PressCalibration(tuple(points), fit_load_curve([p.step.load for p in known], pressures))


def _substance(sample: str) -> str:
    name = sample.strip().lower()
    return _SUBSTANCES.get(name, name)


def _expected(sample: str, kelvin: float) -> list[tuple[str, float, str]]:
    """The name, pressure and any warning of a sample's transitions, in order."""
    if _substance(sample) == "bismuth":
        return [("Bi I-II", fixed_point("Bi I-II").pressure_gpa, "")]
    curves = {
        "water": {"H2O ice VI": "ice-vi"},
        "mercury": {"Hg freezing": "mercury", "Hg alpha-beta": "mercury-alpha-beta"},
    }.get(_substance(sample), {})
    found = {name: melting_pressure(curve, kelvin) for name, curve in curves.items()}
    return [(name, result.pressure_gpa, result.message) for name, result in found.items()]


def _identify(sample: str, steps: list[Transition], kelvin: float) -> list[PressPoint]:
    """Name the steps only if they are as many as expected, and in the right direction."""
    expected = _expected(sample, kelvin)
    rises = _substance(sample) == "bismuth"
    fitting = [step for step in steps if (step.step_percent > 0) == rises]
    named = dict(zip(fitting, expected, strict=True)) if len(fitting) == len(expected) else {}
    return [
        PressPoint(sample, step, *named[step])
        if step in named
        else PressPoint(sample, step, note="not identified, and not used")
        for step in steps
    ]


def _settle_mercury(points: list[PressPoint], kelvin: float) -> list[PressPoint]:
    """Tell which of its two transitions a lone drop in mercury is, from the other samples."""
    efficiencies = [p.pressure_gpa / p.step.load for p in points if p.name and p.step.load > 0]
    drops = [p for p in points if _substance(p.sample) == "mercury" and p.step.step_percent < 0]
    if len(drops) != 1 or not efficiencies:
        return points
    (drop,) = drops
    guess_gpa = float(np.mean(efficiencies)) * drop.step.load
    for name, gpa, note in _expected(drop.sample, kelvin):
        if gpa / _EFFICIENCY_SPREAD < guess_gpa < gpa * _EFFICIENCY_SPREAD:
            settled = replace(drop, name=name, pressure_gpa=gpa, note=note)
            return [settled if point is drop else point for point in points]
    return points
