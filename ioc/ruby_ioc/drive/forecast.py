"""Where the pressure will settle if the load is left alone.

Load raises the pressure by a gain. After a delay, most of the rise arrives with a lag of seconds,
and a share creeps in over minutes. None of these is known, so a grid of candidate cells covers them
all. Each candidate has a Kalman filter, and a weight for how well it has predicted the frames.
Loads and pressures are signed so that the move goes up.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

Floats = NDArray[np.float64]

_GRID = np.meshgrid(
    [0.2, 0.9, 1.7],
    [0.4, 0.9, 1.4, 2.0, 2.6, 3.3, 4.1, 5.0, 6.1, 7.7, 10.0],
    [0.005, 0.03, 0.06, 0.1, 0.15, 0.21, 0.29, 0.4],
    [15.0, 28.0, 50.0, 85.0, 135.0, 200.0, 300.0],
    indexing="ij",
)
_DELAY_S, _LAG_S, _SHARE, _CREEP_S = (axis.ravel() for axis in _GRID)
_CREEPS = _GRID[0][0, 0].size  # So many candidates in a row differ only in their creep.
_TIMES_S = np.array([_LAG_S, _CREEP_S])
_SHARES = np.array([1 - _SHARE, _SHARE])

# The state: the pressure now, the parts that lag and creep will still add to it, and the gain.
_NOW, _LAGGING, _CREEPING, _GAIN = range(4)

# How far a real cell may stray from its nearest candidate, as standard deviations.
_DELAY_SIGMA_S = 0.35
_TIMING_SHARE = 0.1
_CREEP_SHARE = 0.2
_GAIN_SHARE = 0.12  # Over a rise of 1 GPa.
_ROUGHNESS_GPA = 0.01  # Over a rise of 1 GPa.
_WANDER_GPA = 2e-4  # In a second.
_AT_START_GPA = 0.01  # What may still be on its way from before the move.

_MEMORY_GPA = 4.0  # A gasket changes as it thins, so evidence fades over this rise.
_PUZZLE_SIGMAS = 3.5
_SURPRISE_MEMORY = 0.8
_SURPRISE = 6.3  # Two readings 4σ off, or many that are 1.3σ off to one side.


class Estimate(NamedTuple):
    """A value, with bounds that need not be symmetric."""

    low: float
    mean: float
    high: float


def _prior(*, slow_creep: bool) -> Floats:
    """The log weights of a cell not yet seen: most creep a little and briefly, and some a lot."""
    ordinary = (_SHARE < 0.08) & (_CREEP_S < 70)
    creeping = (_SHARE > 0.12) & (_CREEP_S > 30)
    extremes = np.sum([_LAG_S > 7, _CREEP_S > 250, _SHARE > 0.35], axis=0)
    others = np.where(creeping, -1.0, -2.0) - (0.0 if slow_creep else 8.0)
    log_weights: Floats = np.where(ordinary, 0.0, others) - 3.0 * extremes
    return log_weights


class Forecast:
    """Follows one cell as it is loaded."""

    def __init__(self, time_s: float, pressure_gpa: float) -> None:
        self.time_s = time_s
        self.puzzled = False
        """The last reading was far from the forecast."""
        self._state = np.zeros((4, _LAG_S.size))
        self._state[_NOW] = pressure_gpa
        self._covariance = np.zeros((4, 4, _LAG_S.size))
        self.doubt(1.0, _AT_START_GPA, _AT_START_GPA)
        self._evidence = np.zeros(_LAG_S.size)
        self._unfelt: list[tuple[float, float]] = []
        self._surprise = 0.0
        self.expect(slow_creep=True)

    def expect(self, *, slow_creep: bool) -> None:
        """Say whether to allow for large or slow creep before it shows."""
        self._prior = _prior(slow_creep=slow_creep)
        self._weigh()

    def doubt(self, now_gpa: float, lagging_gpa: float, creeping_gpa: float) -> None:
        """Allow each part of the pressure to be off by so much more."""
        for part, sigma in enumerate((now_gpa, lagging_gpa, creeping_gpa)):
            self._covariance[part, part] += sigma**2

    def forget_gain(self, sigma: float) -> None:
        """From here on, the gain may be anything of about that size."""
        self._state[_GAIN] = self._covariance[_GAIN] = self._covariance[:, _GAIN] = 0.0
        self._covariance[_GAIN, _GAIN] = sigma**2

    def add_load(self, began_s: float, seconds: float, load: float) -> None:
        """Note that so much load went on evenly."""
        pieces = min(math.floor(4 * seconds) + 1, 40)
        for piece in range(pieces):
            self._unfelt.append((began_s + seconds * (piece + 0.5) / pieces, load / pieces))

    def advance(self, time_s: float) -> None:
        """Let lag, creep and load act until then."""
        self._relax(time_s - self.time_s)
        if self._unfelt:
            self._bear(time_s)
        self.time_s = time_s

    def observe(
        self, pressure_gpa: float, variance: float, rested_s: float, *, weigh: bool
    ) -> bool:
        """Correct each candidate by a reading, and say whether the cell has done something new."""
        # The delay is known only roughly, so a reading says less while the pressure moves fast.
        slopes = self._state[_LAGGING] / _LAG_S
        variance += _DELAY_SIGMA_S**2 * float(self._weights @ slopes**2)
        miss = pressure_gpa - self._state[_NOW]
        below = self._weights @ ndtr(miss / np.sqrt(self._covariance[_NOW, _NOW] + variance))
        sigmas = float(ndtri(np.clip(below, ndtr(-4), ndtr(4))))
        self.puzzled = abs(sigmas) > _PUZZLE_SIGMAS
        self._surprise = _SURPRISE_MEMORY * self._surprise + sigmas
        if surprised := abs(self._surprise) > _SURPRISE:
            self._surprise, mean_miss = 0.0, float(self._weights @ miss)
            self.doubt(mean_miss, 4 * mean_miss, 2 * mean_miss)
        elif self.puzzled:  # One such reading may be the gauge's mistake.
            return False
        spread = self._covariance[_NOW, _NOW] + variance
        if weigh and not surprised:
            # Student's t: its heavy tails keep one odd reading from ruling out the true candidate.
            self._add_evidence((1 + miss**2 / spread / 15) ** -8 / np.sqrt(spread), rested_s)
        pull = self._covariance[_NOW] / spread
        self._state += pull * miss
        self._covariance -= pull * pull[:, None] * spread
        return surprised

    def now(self, sigmas: float) -> Estimate:
        """The present pressure."""
        mean = float(self._weights @ self._state[_NOW])
        variances = self._covariance[_NOW, _NOW] + (self._state[_NOW] - mean) ** 2
        margin = sigmas * math.sqrt(self._weights @ variances)
        return Estimate(mean - margin, mean, mean + margin)

    def settled(self, sigmas: float) -> Estimate:
        """The pressure in the end."""
        variances = self._covariance[:_GAIN, :_GAIN].sum(axis=(0, 1))
        return self._estimate(self._state[:_GAIN].sum(axis=0), variances, sigmas)

    def gain(self, sigmas: float) -> Estimate:
        """GPa for each unit of load, creep included."""
        return self._estimate(self._state[_GAIN], self._covariance[_GAIN, _GAIN], sigmas)

    def seconds_until(self, to_come_gpa: float) -> float:
        """How long until no more than that is still to come."""
        waits = np.log(np.maximum(self._state[_LAGGING:_GAIN] / to_come_gpa, 1)) * _TIMES_S
        return float(self._weights @ waits.max(axis=0))

    def _linear_parts(self) -> tuple[Floats, ...]:
        """What a linear change acts on: the state, and the covariance's rows and columns."""
        return self._state, self._covariance, self._covariance.swapaxes(0, 1)

    def _relax(self, seconds: float) -> None:
        covariance, arrivals = self._covariance, -np.expm1(-seconds / _TIMES_S)
        for part, arrives in zip((_LAGGING, _CREEPING), arrivals, strict=True):
            for array in self._linear_parts():
                moved = arrives * array[part]
                array[_NOW] += moved
                array[part] -= moved
            # Doubt how much has arrived, but not the sum.
            timing = (_TIMING_SHARE * arrives * self._state[part]) ** 2
            covariance[_NOW, _NOW] += timing
            covariance[part, part] += timing
            covariance[_NOW, part] -= timing
            covariance[part, _NOW] -= timing
        creeping = _CREEP_SHARE * self._state[_CREEPING]
        covariance[_CREEPING, _CREEPING] += creeping**2 * arrivals[1]
        covariance[_NOW, _NOW] += _WANDER_GPA**2 * seconds

    def _bear(self, time_s: float) -> None:
        """Add the effect of the load that each candidate comes to feel by then."""
        load, to_come = np.zeros_like(_LAG_S), np.zeros_like(_TIMES_S)
        for added_s, piece in self._unfelt:
            felt_s = added_s + _DELAY_S
            felt = piece * ((self.time_s < felt_s) & (felt_s <= time_s))
            load += felt
            to_come += felt * _SHARES * np.exp(np.minimum(felt_s - time_s, 0) / _TIMES_S)
        self._unfelt = [each for each in self._unfelt if each[0] + _DELAY_S.max() > time_s]
        shared_out = np.vstack([load - to_come.sum(axis=0), to_come])
        for array in self._linear_parts():
            for part, share in enumerate(shared_out):
                array[part] += share * array[_GAIN]
        gain = np.abs(self._state[_GAIN])
        roughness = _ROUGHNESS_GPA**2 * gain / np.maximum(load, 1e-12)
        self._covariance[:_GAIN, :_GAIN] += shared_out * shared_out[:, None] * roughness
        self._covariance[_GAIN, _GAIN] += (_GAIN_SHARE * gain) ** 2 * gain * load
        self._evidence *= math.exp(-float(self._weights @ (gain * load)) / _MEMORY_GPA)

    def _add_evidence(self, likelihoods: Floats, rested_s: float) -> None:
        # Until the lag has died away, a slightly wrong lag would pass for creep that is soon over.
        if rested_s < 2 + 4 * (self._weights @ _LAG_S):
            rows, weights = likelihoods.reshape(-1, _CREEPS), self._weights.reshape(-1, _CREEPS)
            likelihoods = np.average(rows, axis=1, weights=weights).repeat(_CREEPS)
        self._evidence += np.log(likelihoods)
        self._weigh()

    def _weigh(self) -> None:
        self._evidence -= self._evidence.max()
        weights = np.exp(np.maximum(self._prior + self._evidence, -100))
        self._weights: Floats = weights / weights.sum()

    def _estimate(self, means: Floats, variances: Floats, sigmas: float) -> Estimate:
        """Over all candidates, with bounds as sure as so many σ of a normal distribution."""
        likely = self._weights > 1e-6
        weights, means = self._weights[likely] / self._weights[likely].sum(), means[likely]
        widths = np.sqrt(np.maximum(variances[likely], 1e-18))
        least, most = (means - 6 * widths).min(), (means + 6 * widths).max()

        def quantile(share: float) -> float:
            def excess(value: float) -> float:
                return float(weights @ ndtr((value - means) / widths)) - share

            return float(brentq(excess, least, most, xtol=(most - least) / 1000))

        return Estimate(quantile(ndtr(-sigmas)), float(weights @ means), quantile(ndtr(sigmas)))
