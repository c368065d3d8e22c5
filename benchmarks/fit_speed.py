"""The whole fit against lmfit on one clean doublet, for which it is given its window and start.

Run: python benchmarks/fit_speed.py [FRAMES_OF_EACH_KIND [FIRST_SEED]]
It needs lmfit (the `benchmark` extra).
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from fit_frames import KINDS, hard_frame
from fit_precision import AXIS_NM, clean_frames
from lmfit.models import LinearModel, PseudoVoigtModel

from ruby_calibration import fit_ruby

CLEAN = "one clean doublet"
# Cold and tracking, in times lmfit's speed.
PLAIN_TARGETS, KIND_TARGETS, FRAME_TARGET = (60, 150), (10, 30), 2


def _lmfit() -> Callable[[], object]:
    """Cutting the window, and building the model and its parameters, are not timed."""
    window = np.abs(AXIS_NM - 700) <= 5
    x, y = AXIS_NM[window], next(clean_frames(10_000))[window]
    model = PseudoVoigtModel(prefix="r1_") + PseudoVoigtModel(prefix="r2_") + LinearModel()
    start = model.make_params(
        r1_center=700.0,
        r2_center=698.6,
        r1_sigma=0.33,
        r2_sigma=0.33,
        r1_amplitude=8500,
        r2_amplitude=4200,
        slope=0,
        intercept=y.min(),
    )
    return partial(model.fit, y, start, x=x)


def _seconds(fit: Callable[[], object], calls: int) -> float:
    start = time.thread_time()
    for _ in range(calls):
        fit()
    return (time.thread_time() - start) / calls


def _cold_and_tracking(
    x: np.ndarray, y: np.ndarray, last: np.ndarray, **options: float
) -> list[float]:
    """As in a scan, the last result is that of the same scene under other noise."""
    fit = partial(fit_ruby, x, y, **options)
    return [_seconds(fit, 5), _seconds(partial(fit, previous=fit_ruby(x, last, **options)), 5)]


def main() -> int:
    """Exit with 1 if a target is missed."""
    rounds = int(sys.argv[1]) if sys.argv[1:] else 100
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    lmfit, clean = _lmfit(), clean_frames(10_000)
    fit_ruby(AXIS_NM, next(clean))  # compiles
    speeds: dict[str, list[list[float]]] = {kind: [] for kind in (CLEAN, *KINDS)}
    lmfit_s = []
    for _ in range(rounds):  # in turns, so that a change in the machine's load falls on all alike
        lmfit_s.append(_seconds(lmfit, 2))
        times = {CLEAN: _cold_and_tracking(AXIS_NM, next(clean), next(clean))}
        for _ in KINDS:
            scene, last = hard_frame(seed), hard_frame(seed, exposure=1)
            times[scene.kind] = _cold_and_tracking(scene.x, scene.y, last.y, **scene.options)
            seed += 1
        for kind, each in times.items():
            speeds[kind].append([lmfit_s[-1] / seconds for seconds in each])

    print(f"lmfit takes {1e3 * median(lmfit_s):.1f} ms. Times as fast as that:")
    print(f"{'':18}{'cold':>8}{'tracking':>10}{'slowest frame':>15}")
    missed = False
    for kind, each in speeds.items():
        medians, slowest = np.median(each, axis=0), np.min(each)
        print(f"{kind:18}{medians[0]:8.0f}{medians[1]:10.0f}{slowest:15.1f}")
        targets = PLAIN_TARGETS if kind in (CLEAN, "plain") else KIND_TARGETS
        missed |= bool((medians < targets).any() or slowest < FRAME_TARGET)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
