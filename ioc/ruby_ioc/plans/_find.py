"""Finding the ruby with two motors."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, cast

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import numpy as np

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_ioc.bluesky.logic import GaugeError, log
from ruby_ioc.plans._common import Gauge, Plan, logic_of, require_positive

_MOST_POINTS = 201
_FOOT = 0.2  # of the peak: where the spot ends
_NOISE = 0.1  # of the peak: a rise that is not yet another ruby
_CLIPPED_PERCENT = 99.0


def spot_weights(signal: FloatArray) -> FloatArray:
    """The brightest spot above its foot, and zero elsewhere.

    It grows downhill from the peak, so that the centre never falls between two rubies.
    """
    peak = signal.max()
    weights = np.zeros_like(signal)
    frontier = [divmod(int(signal.argmax()), signal.shape[1])]
    weights[frontier[0]] = peak * (1 - _FOOT)
    while frontier:
        row, column = here = frontier.pop()
        for there in product(
            range(max(row - 1, 0), row + 2), range(max(column - 1, 0), column + 2)
        ):
            if there[0] == signal.shape[0] or there[1] == signal.shape[1] or weights[there]:
                continue
            if _FOOT * peak < signal[there] <= signal[here] + _NOISE * peak:
                weights[there] = signal[there] - _FOOT * peak
                frontier.append(there)
    return weights


def _signal(gauge: Gauge, readings: Mapping[str, Any]) -> float:
    """R1 in counts a second, as the exposure may be automatic. Infinite if too bright to fit."""
    height, exposure_s, level_percent = (
        readings[signal.name]["value"]
        for signal in (gauge.r1_height, gauge.frame_exposure, gauge.signal_level)
    )
    if math.isnan(height):
        return math.inf if level_percent >= _CLIPPED_PERCENT else 0.0
    return float(height / exposure_s if exposure_s > 0 else height)


def find_ruby(
    gauge: Gauge,
    x_motor: Any,
    y_motor: Any,
    span: float | tuple[float, float],
    num: int = 9,
    *,
    md: Mapping[str, Any] | None = None,
) -> Plan[tuple[float, float]]:
    """Raster about the present position as one run, and move to the centre of the ruby's signal.

    Args:
        gauge: Its laser must be on.
        x_motor: Anything that can be moved and read.
        y_motor: The same.
        span: The full width of the raster in the motors' units: for both, or for each.
        num: Points along each side. A step must be smaller than the ruby's spot.
        md: More metadata for the run.

    Returns:
        The position of the ruby.

    Raises:
        GaugeError: No point showed a ruby. The motors are back where they began.
    """
    logic = logic_of(gauge)
    x_span, y_span = np.broadcast_to(span, 2).tolist()
    require_positive(x_span=x_span, y_span=y_span)
    if num not in range(3, _MOST_POINTS + 1):
        raise InputError(f"num must be a whole number from 3 to {_MOST_POINTS}, not {num!r}")
    x_start, y_start = (yield from bps.rd(x_motor)), (yield from bps.rd(y_motor))
    xs = np.linspace(x_start - x_span / 2, x_start + x_span / 2, num)
    ys = np.linspace(y_start - y_span / 2, y_start + y_span / 2, num)
    signal = np.full((num, num), np.nan)

    def visit(detectors: Any, step: Any, pos_cache: Any) -> Plan[None]:
        yield from bps.move_per_step(step, pos_cache)
        if readings := (yield from bps.trigger_and_read([*detectors, *step])):
            at = abs(ys - step[y_motor]).argmin(), abs(xs - step[x_motor]).argmin()
            signal[at] = _signal(gauge, readings)

    logic.searching = True
    try:
        yield from bp.grid_scan(
            [gauge],
            *(y_motor, ys[0], ys[-1], num),
            *(x_motor, xs[0], xs[-1], num),
            snake_axes=False,  # so that backlash is the same in every row
            per_step=cast(Any, visit),  # its hint has more arguments than it checks for
            md={"plan_name": "find_ruby", **(md or {})},
        )
    finally:
        logic.searching = False

    if np.isnan(signal).all():  # a dry run, such as `summarize_plan`
        return x_start, y_start
    brightest = signal[np.isfinite(signal)].max(initial=0.0)
    if brightest <= 0:
        message = yield from bps.rd(gauge.message)
        yield from bps.mv(x_motor, x_start, y_motor, y_start)
        raise GaugeError(f"no ruby was seen at any of {num * num} points. At the last: {message}")
    weights = spot_weights(np.minimum(signal, brightest))
    if max(weights[[0, -1]].max(), weights[:, [0, -1]].max()) > weights.max() / 2:
        log.warning("The ruby lies at the edge of the raster: run find_ruby again from there")
    x = float(np.average(xs, weights=weights.sum(axis=0)))
    y = float(np.average(ys, weights=weights.sum(axis=1)))
    yield from bps.mv(x_motor, x, y_motor, y)
    return x, y
