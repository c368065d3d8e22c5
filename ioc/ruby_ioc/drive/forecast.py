"""Where the pressure will settle if the load is left alone.

Most of a step's effect arrives with a lag of seconds, and a share creeps in over minutes. Neither
time nor the share is known, so a grid of candidate cells covers them all. Each candidate has a
Kalman filter, and a weight for how well it has predicted the frames. The size of each step's effect
is left open, so that a dead zone, a slip or a rising gain does not pass for creep.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

DEAD_TIME_S = 1.6
"""After a ramp, until the cell has surely felt all of it."""

_LAGS_S = np.geomspace(0.5, 10.0, 14)
_CREEP_SHARES = np.array([0.005, 0.02, 0.035, 0.05, 0.07, 0.1, 0.135, 0.17, 0.21, 0.26, 0.32, 0.4])
_CREEP_TIMES_S = np.array([14.0, 22.0, 32.0, 46.0, 66.0, 95.0, 140.0, 200.0, 280.0])
_LAG_S, _SHARE, _CREEP_S = (
    axis.ravel() for axis in np.meshgrid(_LAGS_S, _CREEP_SHARES, _CREEP_TIMES_S)
)
_TYPICAL_DELAY_S = 0.8
_SLACK = 0.1  # How far, as a share, a real cell's decay may stray from its nearest candidate's.
_WANDER_GPA = 2e-4  # In a second: the gauge and the cell are never quite still.
_AT_START_GPA = 0.01  # What may still be on its way from before the move.
_SURPRISE_SIGMAS = 4.0
_SURPRISE_MEMORY = 0.8

# The state is the pressure now, and the parts that lag and creep will still add to it.
_NOW, _LAGGING, _CREEPING = range(3)


class Estimate(NamedTuple):
    """A pressure in GPa, with bounds that need not be symmetric."""

    low: float
    mean: float
    high: float


@dataclass(frozen=True)
class Belief:
    """The candidates' weights, and what each expects still to come."""

    time_s: float
    log_weights: Floats
    to_come: Floats
    covariance: Floats


def prior(*, slow_creep: bool) -> Floats:
    """The log weights of a cell not yet seen, with or without creep that is large or slow."""
    slow = (_CREEP_S > 70) | (_SHARE > 0.11)
    # Slight creep that lasts for minutes takes as long to rule out, and adds little.
    unusual = ((_CREEP_S > 70) & (_SHARE < 0.11)) | (_CREEP_S > 250) | (_LAG_S > 7)
    return np.where(unusual, -3.0, 0.0) + np.where(slow, 0.0 if slow_creep else -25.0, 0.0)


class Forecast:
    """Follows one move. All pressures are signed so that the move goes up."""

    def __init__(self, time_s: float, pressure_gpa: float, log_weights: Floats) -> None:
        self._time_s = time_s
        self._log_weights = log_weights.copy()
        self._weights = _normalised(log_weights)
        self._state = np.zeros((3, _LAG_S.size))
        self._state[_NOW] = pressure_gpa
        self._covariance = np.zeros((3, 3, _LAG_S.size))
        self._covariance[_NOW, _NOW] = 1.0
        self._covariance[_LAGGING, _LAGGING] = _AT_START_GPA**2
        self._covariance[_CREEPING, _CREEPING] = _AT_START_GPA**2
        self._surprise = 0.0

    def belief(self) -> Belief:
        """What the next move may start from."""
        to_come, covariance = self._state[1:].copy(), self._covariance[1:, 1:].copy()
        return Belief(self._time_s, self._log_weights.copy(), to_come, covariance)

    def resume(self, belief: Belief, sign: float) -> None:
        """Start from an earlier move's belief; `sign` is −1 if that went the other way."""
        # A gasket changes as it thins, so old evidence counts for half.
        self._log_weights = (self._log_weights + belief.log_weights) / 2
        self._weights = _normalised(self._log_weights)
        left = np.exp(-max(self._time_s - belief.time_s, 0) / np.array([_LAG_S, _CREEP_S]))
        self._state[1:] = sign * belief.to_come * left
        self._covariance[1:, 1:] = belief.covariance * left * left[:, None]
        self._covariance[_CREEPING, _CREEPING] += (_AT_START_GPA / 2) ** 2

    def advance(self, time_s: float) -> None:
        """Let lag and creep act until then."""
        seconds, self._time_s = time_s - self._time_s, time_s
        for part, time_constant_s in ((_LAGGING, _LAG_S), (_CREEPING, _CREEP_S)):
            arrives = -np.expm1(-seconds / time_constant_s)
            arrived = arrives * self._state[part]
            for array in (self._state, self._covariance, self._covariance.swapaxes(0, 1)):
                moved = arrives * array[part]
                array[_NOW] += moved
                array[part] -= moved
            self._blur_timing(part, (_SLACK * arrived * (1 - arrives)) ** 2)
        self._covariance[_NOW, _NOW] += _WANDER_GPA**2 * seconds

    def add_step(self, began_s: float, ended_s: float, size_gpa: float, seen_gpa: float) -> None:
        """Allow for a ramp whose effect is about `size_gpa` or less; `seen_gpa` is read now."""
        lagging = (1 - _SHARE) * self._left(began_s, ended_s, _LAG_S)
        creeping = _SHARE * self._left(began_s, ended_s, _CREEP_S)
        parts = np.array([1 - lagging - creeping, lagging, creeping])
        effect_gpa = np.abs(seen_gpa - self._state[_NOW]) / parts[_NOW]
        size_gpa = max(size_gpa, float(self._weights @ effect_gpa))
        self._covariance += parts * parts[:, None] * size_gpa**2
        # The delay is not known either, which matters most where the lag is short.
        self._blur_timing(_LAGGING, (effect_gpa * lagging * (_SLACK + 0.6 / _LAG_S)) ** 2)

    def observe(self, pressure_gpa: float, variance: float) -> None:
        """Weigh the candidates by a reading, and correct each of them."""
        miss = pressure_gpa - self._state[_NOW]
        spread = self._covariance[_NOW, _NOW] + variance
        self._allow_for_surprise(miss, spread)
        spread = self._covariance[_NOW, _NOW] + variance
        # Heavy tails, so that one odd reading cannot rule out the true candidate.
        self._log_weights -= 0.5 * np.log(spread) + 8 * np.log1p(miss**2 / spread / 15)
        self._log_weights -= self._log_weights.max()
        self._weights = _normalised(self._log_weights)
        pull = self._covariance[_NOW] / spread
        self._state += pull * miss
        self._covariance -= pull * pull[:, None] * spread

    def now(self, sigmas: float) -> Estimate:
        """The present pressure."""
        mean = float(self._weights @ self._state[_NOW])
        variances = self._covariance[_NOW, _NOW] + (self._state[_NOW] - mean) ** 2
        margin = sigmas * math.sqrt(self._weights @ variances)
        return Estimate(mean - margin, mean, mean + margin)

    def settled(self, sigmas: float) -> Estimate:
        """The pressure in the end, with bounds as sure as so many σ of a normal distribution."""
        likely = self._weights > 1e-7
        weights, means = self._weights[likely], self.ends()[likely]
        variances = self._covariance[:, :, likely].sum(axis=(0, 1))
        mean = float(weights @ means)
        # Chernoff's bound, which is exact for one candidate and heeds an unlikely, distant one.
        slopes = sigmas / math.sqrt(weights @ (variances + (means - mean) ** 2)) * _SLOPES
        powers = slopes * (means - mean) + slopes**2 * variances / 2
        top = powers.max(axis=1)
        margins = top + np.log(np.exp(powers - top[:, None]) @ weights) + sigmas**2 / 2
        below, above = (margins / np.abs(slopes[:, 0])).reshape(2, -1).min(axis=1)
        return Estimate(mean - float(below), mean, mean + float(above))

    def ends(self) -> Floats:
        """Where each candidate settles."""
        ends: Floats = self._state.sum(axis=0)
        return ends

    def variance(self) -> float:
        """Of a candidate's end, on average."""
        return float(self._weights @ self._covariance.sum(axis=(0, 1)))

    def rise_since(self, ends: Floats) -> tuple[float, float]:
        """How far the end has moved from those earlier ones, and the variance among candidates."""
        rises = self.ends() - ends
        mean = float(self._weights @ rises)
        return mean, float(self._weights @ (rises - mean) ** 2)

    def seconds_until(self, to_come_gpa: float) -> float:
        """How long until no more than that is still to come."""
        waits = np.log(np.maximum(self._state[1:] / to_come_gpa, 1)) * [_LAG_S, _CREEP_S]
        return float(self._weights @ waits.max(axis=0))

    def _left(self, began_s: float, ended_s: float, time_constant_s: Floats) -> Floats:
        """The share of an even ramp that has yet to pass through a first-order lag."""
        length = max(ended_s - began_s, 1e-3) / time_constant_s
        since = (self._time_s - ended_s - _TYPICAL_DELAY_S) / time_constant_s
        left: Floats = -np.expm1(-length) / length * np.exp(-since)
        return left

    def _blur_timing(self, part: int, variance: Floats) -> None:
        """Doubt how much of a part has arrived, but not the sum."""
        self._covariance[_NOW, _NOW] += variance
        self._covariance[part, part] += variance
        self._covariance[_NOW, part] -= variance
        self._covariance[part, _NOW] -= variance

    def _allow_for_surprise(self, miss: Floats, spread: Floats) -> None:
        """When readings keep to one side of the forecast, something new is under way."""
        mean = float(self._weights @ miss)
        sigma = math.sqrt(self._weights @ (spread + (miss - mean) ** 2))
        self._surprise = _SURPRISE_MEMORY * self._surprise + mean / sigma
        if abs(self._surprise) * math.sqrt(1 - _SURPRISE_MEMORY**2) > _SURPRISE_SIGMAS:
            self._surprise = 0.0
            for part, scale in ((_NOW, 1), (_LAGGING, 3), (_CREEPING, 10)):
                self._covariance[part, part] += (scale * mean) ** 2


_SLOPES = np.outer([-1, 1], [0.15, 0.3, 0.5, 0.75, 1.0]).reshape(-1, 1)


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -60))
    normalised: Floats = weights / weights.sum()
    return normalised
