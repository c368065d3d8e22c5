"""Small pieces of mathematics that several gauges share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ruby_calibration.arrays import FloatArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def rising_root(linear: float | FloatArray, square: float, value: FloatArray) -> FloatArray:
    """The x at which `linear*x + square*x²` rises through `value`; also for square = 0."""
    return 2 * value / (linear + np.sqrt(linear**2 + 4 * square * value))


def debye_integral(limit: FloatArray) -> FloatArray:
    """The integral of x³/(eˣ − 1) from 0 to `limit`."""
    half = np.minimum(limit, 40.0) / 2  # the tail beyond 40 is under 1e-12
    x = np.multiply.outer(half, _NODES + 1)
    integral: FloatArray = half * (x**3 / np.expm1(x) @ _WEIGHTS)
    return integral


def slope(function: Callable[[Any], Any], at: Any, step: float = 1e-6) -> Any:
    """The derivative of a smooth function, to carry an uncertainty through it."""
    return (function(at + step) - function(at - step)) / (2 * step)
