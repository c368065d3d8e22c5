"""The scatter of R1 against the Cramér-Rao bound, and the reported error against that scatter.

Run: python benchmarks/fit_precision.py [FRAMES]
"""

import sys
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import voigt_profile

from ruby_calibration import Status, fit_ruby
from ruby_calibration.arrays import FloatArray

HEIGHTS = (300, 1000, 3000, 10_000, 40_000)
AXIS_NM = np.linspace(680, 741.4, 2048)
READ_NOISE = 8.0


class Precision(NamedTuple):
    """Of many frames that differ only in their noise."""

    bound_nm: float
    scatter_nm: float
    error_nm: float
    """The mean of the reported errors."""
    bias_nm: float
    good: float
    """The share of frames."""


def _counts(p: FloatArray) -> FloatArray:
    r1, r2, height1, height2, gamma1, gamma2, sigma, level, slope = p
    lines = [
        height * voigt_profile(AXIS_NM - nm, sigma, gamma) / voigt_profile(0, sigma, gamma)
        for nm, height, gamma in ((r1, height1, gamma1), (r2, height2, gamma2))
    ]
    return lines[0] + lines[1] + level + slope * (AXIS_NM - 700)


def _truth(height: float) -> FloatArray:
    return np.array([700.0, 698.55, height, 0.6 * height, 0.27, 0.21, 0.12, 100.0, 0.5])


def clean_frames(height: float) -> Iterator[FloatArray]:
    """A Voigt doublet at 700 nm, with shot and read noise, again and again."""
    mean, rng = _counts(_truth(height)), np.random.default_rng(round(height))
    while True:
        yield rng.poisson(mean) + rng.normal(0, READ_NOISE, mean.size)


def measure(height: float, frames: int) -> Precision:
    """The bound is for the true model, on all pixels."""
    truth = _truth(height)
    mean = _counts(truth)
    slopes = np.array([_counts(truth + d) - _counts(truth - d) for d in 1e-5 * np.eye(9)]) / 2e-5
    bound = np.linalg.inv(slopes / (mean + READ_NOISE**2) @ slopes.T)[0, 0] ** 0.5
    fits = [fit_ruby(AXIS_NM, counts) for counts in islice(clean_frames(height), frames)]
    r1 = np.array([fit.r1_nm for fit in fits])
    error = np.mean([fit.r1_err_nm for fit in fits])
    good = np.mean([fit.status is Status.GOOD for fit in fits])
    return Precision(bound, r1.std(ddof=1), error, r1.mean() - truth[0], good)


def main() -> int:
    """Exit with 1 if a target is missed."""
    frames, missed = int(sys.argv[1]) if sys.argv[1:] else 2000, False
    print("counts  bound/pm  scatter/bound  error/scatter  bias/pm    good")
    for height in HEIGHTS:
        bound, scatter, error, bias, good = measure(height, frames)
        print(
            f"{height:6}  {1e3 * bound:8.2f}  {scatter / bound:13.3f}  {error / scatter:13.2f}"
            f"  {1e3 * bias:7.2f}  {good:6.1%}"
        )
        missed |= not (scatter <= 1.05 * bound and 0.8 <= error / scatter <= 1.5)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
