"""The inner loops, which numba compiles at their first call and keeps on disk.

They are plain loops on purpose: numba takes seconds to compile each sort or array expression.
Its import is slow too, and so waits for that first call.
"""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any, TypeVar, cast

from ruby_calibration.arrays import FloatArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them run in vector registers. NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_unregistered: list[Callable[..., Any]] = []
_registering = Lock()


def kernel(function: _Function) -> _Function:
    """For a function that Python calls. numba renews it only when its own file changes."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled(function)(*arguments)

    return cast(_Function, call)


def inner(function: _Function) -> _Function:
    """For a function that only kernels call."""
    _unregistered.append(function)
    return function


@cache
def compiled(function: Callable[..., Any]) -> Any:
    """The dispatcher that stands for a kernel."""
    from numba import njit
    from numba.extending import register_jitable

    with _registering:
        while _unregistered:
            register_jitable(**_OPTIONS)(_unregistered.pop())
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return njit(nogil=True, **_OPTIONS)(function)


@inner
def quantile(values: FloatArray, count: int, share: float) -> float:
    """Of the first `count` values, which are left in another order (Hoare's selection)."""
    rank, low, high = int(share * count), 0, count - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return float(values[rank])
