"""Phase transitions, found as steps in a sample's travel time against load."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

_POINTS = (7, 2000)
_NEIGHBOURS = 4
# Compression shortens the time, unevenly, so a drop has to be large. Nothing but a transition
# lengthens it, so a rise only has to exceed the 1 % to which travel times are good.
_MIN_DROP, _MIN_RISE = 0.03, 0.01
_DROP_SIGNIFICANCE, _RISE_SIGNIFICANCE = 3.5, 2.5
_MIN_SCATTER = 0.001


@dataclass(frozen=True)
class Transition:
    """A step in travel time.

    Attributes:
        load: The middle of its steepest interval, in the unit given.
        load_err: Half of that interval.
        step_percent: The change in travel time beyond the trend; below zero for a drop.
        significance: The step over its uncertainty.
    """

    load: float
    load_err: float
    step_percent: float
    significance: float

    @property
    def warning(self) -> str:
        """Words for a step that scatter could have made; empty for a clear one."""
        return "a weak step: confirm it with more points" if self.significance < 5 else ""


def find_transitions(load: ArrayLike, travel_time: ArrayLike) -> list[Transition]:
    """The steps in one stroke of the press, by rising load. Any units will do.

    A step needs two points on either side, or it could be one bad reading.
    """
    loads, log_time = _one_stroke(load, travel_time)
    widths, changes = np.diff(loads), np.diff(log_time)
    rates = changes / widths
    trend = [np.median(rates[_around(i, rates.size)]) for i in range(rates.size)]
    excess = changes - np.array(trend) * widths
    scatter = max(1.4826 * float(np.median(np.abs(excess))), _MIN_SCATTER)
    drops = excess < -max(_MIN_DROP, _DROP_SIGNIFICANCE * scatter)
    rises = (changes > 0) & (excess > max(_MIN_RISE, 2 * scatter))
    signs = rises.astype(int) - drops
    found = []
    for sign, group in groupby(range(signs.size), lambda i: signs[i]):
        run = np.array(list(group))
        if not sign or run[0] == 0 or run[-1] == signs.size - 1:
            continue
        step = float(excess[run].sum())
        # One bad reading makes a step too, but the interval beside it takes that step back.
        if np.min(excess[[run[0] - 1, run[-1] + 1]] / step) < -0.5:
            continue
        significance = abs(step) / scatter
        if sign > 0:
            significance = _lasting_rise(loads, log_time, run, drops, scatter)
            if significance < _RISE_SIGNIFICANCE:
                continue
        i = run[np.argmax(np.abs(excess[run]) / widths[run])]
        half = float(widths[i]) / 2
        percent = 100 * float(np.expm1(step))
        found.append(Transition(float(loads[i]) + half, half, percent, significance))
    return found


def _lasting_rise(
    loads: FloatArray,
    log_time: FloatArray,
    run: NDArray[np.intp],
    drops: NDArray[np.bool_],
    scatter: float,
) -> float:
    """Student's t of the offset between two parallel lines, through the points on either side.

    A small rise hardly stands out of one interval, but it displaces every later point.
    """
    near = np.r_[run[0] - _NEIGHBOURS : run[0] + 1, run[-1] + 1 : run[-1] + 2 + _NEIGHBOURS]
    near = near[(near >= 0) & (near < loads.size)]
    phase = np.r_[0, np.cumsum(drops)]
    near = near[phase[near] == phase[run[0]]]
    if near.size < 4:
        return 0.0
    design = np.column_stack([np.ones(near.size), loads[near] - loads[run[0]], near > run[0]])
    estimator = np.linalg.pinv(design)
    fitted = estimator @ log_time[near]
    misses = log_time[near] - design @ fitted
    # So few points can line up by chance: take no less than the whole run's scatter of one point.
    sigma = max(np.sqrt(misses @ misses / (near.size - 3)), scatter / np.sqrt(2))
    return float(fitted[2] / sigma / np.linalg.norm(estimator[2]))


def _around(index: int, size: int) -> list[int]:
    near = range(max(index - _NEIGHBOURS, 0), min(index + _NEIGHBOURS + 1, size))
    return [i for i in near if i != index]


def _one_stroke(load: ArrayLike, travel_time: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Rising loads, and the mean logarithm of the time at each."""
    loads, times = np.asarray(load, float), np.asarray(travel_time, float)
    if loads.shape != times.shape or loads.ndim != 1:
        raise InputError("give one travel time for each load")
    measured = np.isfinite(loads) & np.isfinite(times)
    loads, times = loads[measured], times[measured]
    if np.any(times <= 0):
        raise InputError("travel times must be above zero")
    if np.any(np.diff(loads) > 0) and np.any(np.diff(loads) < 0):
        raise InputError(
            "the load both rises and falls: give one stroke, since friction shifts the way back"
        )
    loads, which = np.unique(loads, return_inverse=True)
    if not _POINTS[0] <= loads.size <= _POINTS[1]:
        raise InputError(
            f"{loads.size} different loads: finding steps takes {_POINTS[0]} to {_POINTS[1]}"
        )
    return loads, np.bincount(which, np.log(times)) / np.bincount(which)
