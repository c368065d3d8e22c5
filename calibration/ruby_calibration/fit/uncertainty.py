"""The error of R1: from noise, and from the ways in which the model may be wrong."""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from ruby_calibration.fit.doublet import Doublet
from ruby_calibration.fit.lines import LOG_WIDTH, PER_LINE, POSITION


class Shift(NamedTuple):
    """How far R1 would move if the model had one more freedom."""

    nm: float
    sigma_nm: float

    def beyond(self, sigmas: float) -> float:
        """What is left of it, in quadrature, after this much noise."""
        return sqrt(max(self.nm**2 - (sigmas * self.sigma_nm) ** 2, 0.0))


class Errors(NamedTuple):
    """What the fit's own derivatives say about R1."""

    noise_nm: float
    skew: Shift
    """If the lines were allowed a steeper side."""
    background: Shift
    """If the background were a cubic."""


def estimate_errors(doublet: Doublet) -> Errors:
    """Each further freedom is tried in one linear step, which costs no further fit."""
    problem = doublet.problem
    rows, ruby_rows = problem.rows, PER_LINE * len(doublet.ruby)
    by_width, by_position = rows[LOG_WIDTH:ruby_rows:PER_LINE], rows[POSITION:ruby_rows:PER_LINE]
    probes = np.empty((2, problem.x.size))
    np.add.reduce(np.copysign(by_width, by_position), out=probes[0])
    np.multiply(rows[-2], rows[-3], out=probes[1])
    weighted = probes * problem.weight
    products = rows @ weighted.T
    columns = np.zeros((len(rows) - 1, 3))
    columns[:, :2], columns[POSITION, 2] = products[:-1], 1.0
    mimicry = problem.divide(columns)
    # The part of each probe that the fitted parameters cannot imitate.
    own = ((weighted * probes).sum(axis=1) - (mimicry * columns).sum(axis=0)[:2]).tolist()
    *levers, variance = mimicry[POSITION].tolist()
    shifts = [
        Shift(-lever * pull / norm, abs(lever) / sqrt(norm)) if norm > 0 else Shift(0.0, 0.0)
        for lever, pull, norm in zip(levers, products[-1].tolist(), own, strict=True)
    ]
    return Errors(sqrt(variance) if variance > 0 else nan, *shifts)
