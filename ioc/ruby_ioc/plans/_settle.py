"""Waiting until the pressure has settled."""

import math
import time
from collections import deque

import bluesky.plan_stubs as bps
import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.errors import InputError
from ruby_ioc.plans._common import Gauge, Plan, logic_of, require_positive, take_frame

_FEWEST_FRAMES = 8
_FRAMES_IN_WINDOW = 30
_NOISE_SIGMAS = 4.0
_SIGMA_PER_MEDIAN_STEP = 1.05  # of Gaussian noise: 1 / (0.6745 √2)


def unrest_gpa(time_s: ArrayLike, pressure_gpa: ArrayLike) -> float:
    """By how much the pressure may have changed over these frames, their noise aside.

    It is the larger of the drift, with twice its standard error, and of the swing about that
    drift that the noise from frame to frame does not explain.
    """
    times_s, pressures_gpa = np.asarray(time_s, float), np.asarray(pressure_gpa, float)
    share = (times_s - times_s.mean()) / np.ptp(times_s)
    drift_gpa = share @ pressures_gpa / (share @ share)
    residual_gpa = pressures_gpa - pressures_gpa.mean() - drift_gpa * share
    drift_err_gpa = residual_gpa.std(ddof=2) / math.sqrt(share @ share)
    noise_gpa = _SIGMA_PER_MEDIAN_STEP * np.median(abs(np.diff(residual_gpa)))
    swing_gpa = np.ptp(residual_gpa) - 2 * _NOISE_SIGMAS * noise_gpa
    return float(max(abs(drift_gpa) + 2 * drift_err_gpa, swing_gpa))


def wait_until_settled(
    gauge: Gauge, *, tolerance_gpa: float = 0.05, window_s: float = 30.0, timeout_s: float = 1800.0
) -> Plan[float]:
    """Take frames until the pressure has changed by less than the tolerance for a whole window.

    It opens no run, so it fits between the steps of a scan. A frame without a pressure starts
    the window again.

    Returns:
        The mean pressure of the window, in GPa.

    Raises:
        TimeoutError: It has not settled.
    """
    logic_of(gauge)
    require_positive(tolerance_gpa=tolerance_gpa, window_s=window_s)
    if not timeout_s > window_s:
        raise InputError(f"timeout_s must be longer than the window of {window_s:g} s")
    times_s, pressures_gpa = deque[float](), deque[float]()
    deadline_s = time.monotonic() + timeout_s
    state = f"there were too few frames, as a window needs {_FEWEST_FRAMES}"
    while (began_s := time.monotonic()) < deadline_s:
        yield from bps.checkpoint()  # or a resume would repeat the whole wait
        readings = yield from take_frame(gauge)
        if not readings:  # a dry run, such as `summarize_plan`
            return math.nan
        reading = readings[gauge.pressure.name]
        if math.isnan(reading["value"]):
            times_s.clear()
            pressures_gpa.clear()
            state = f"a frame had no pressure: {(yield from bps.rd(gauge.message))}"
        else:
            times_s.append(reading["timestamp"])
            pressures_gpa.append(reading["value"])
        while len(times_s) > _FEWEST_FRAMES and times_s[-1] - times_s[1] >= window_s:
            times_s.popleft()
            pressures_gpa.popleft()
        if len(times_s) >= _FEWEST_FRAMES and times_s[-1] - times_s[0] >= window_s:
            if (change_gpa := unrest_gpa(times_s, pressures_gpa)) <= tolerance_gpa:
                return float(np.mean(pressures_gpa))
            state = f"at {pressures_gpa[-1]:.3f} GPa, it still changes by {change_gpa:.3g} GPa"
        yield from bps.sleep(max(began_s + window_s / _FRAMES_IN_WINDOW - time.monotonic(), 0))
    raise TimeoutError(
        f"the pressure has not settled to {tolerance_gpa:g} GPa in {timeout_s:g} s: {state}"
    )
