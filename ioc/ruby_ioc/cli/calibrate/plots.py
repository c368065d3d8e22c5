"""The pictures of `calibrate`."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ruby_calibration import optical
from ruby_calibration.arrays import FloatArray
from ruby_calibration.gauges.load import LoadCurve

_MOST_LABELS = 12


def scale_fit(
    scale: optical.Scale,
    lambda0_nm: float,
    shift_nm: FloatArray,
    pressure_gpa: FloatArray,
    methods: Sequence[str],
) -> Figure:
    """The points of a new scale, and what is left of them once it is taken off."""
    figure, top, bottom = _with_residuals("R1 shift (nm)", "Point − fit (GPa)")
    gauge = optical.Gauge(scale=scale, reference=lambda0_nm)
    grid = np.linspace(0, shift_nm.max(), 200)
    curve = gauge.pressure(lambda0_nm + grid).pressure_gpa
    standard = optical.Gauge(reference=lambda0_nm).pressure(lambda0_nm + grid).pressure_gpa
    top.plot(grid, curve, color="black", label=scale.name)
    top.plot(grid, standard, "--", color="0.5", label="ruby2020")
    bottom.plot(grid, standard - curve, "--", color="0.5")
    misses = pressure_gpa - gauge.pressure(lambda0_nm + shift_nm).pressure_gpa
    names = np.array(methods if len(set(methods)) <= _MOST_LABELS else [""] * len(methods))
    for name, marker in zip(dict.fromkeys(names), cycle("osD^v")):
        mine = names == name
        label = _plain_text(name or "points")
        (dots,) = top.plot(shift_nm[mine], pressure_gpa[mine], marker, markersize=4, label=label)
        bottom.plot(shift_nm[mine], misses[mine], marker, markersize=4, color=dots.get_color())
    top.legend(frameon=False)
    return figure


def press(
    runs: Mapping[str, tuple[FloatArray, FloatArray]],
    points: Sequence[tuple[str, float, float]],
    curve: LoadCurve,
    quartz: tuple[FloatArray, FloatArray],
    load_label: str,
) -> Figure:
    """Travel times with their steps; the curve through `points` (name, load, GPa); and quartz."""
    figure = Figure(figsize=(7.5, 9), layout="constrained")
    times, top, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 3, 1.5])
    for sample, (load, time_us) in list(runs.items())[:_MOST_LABELS]:
        times.plot(load, time_us, ".-", linewidth=0.8, label=_plain_text(sample))
    times.set_ylabel("Travel time (µs)")
    times.legend(frameon=False)
    grid = np.linspace(0, max(load.max() for load, _ in runs.values()), 400)
    fitted = curve.pressure(grid)
    inside = np.where(fitted.in_range, fitted.pressure_gpa, np.nan)
    top.plot(grid, inside, color="black", label="load curve")
    top.plot(grid, fitted.pressure_gpa, ":", color="black", label="extrapolated")
    for name, load_at, _ in points:
        times.axvline(load_at, color="0.6", linewidth=0.8, linestyle="--" if name else ":")
    known = [point for point in points if point[0]]
    for name, load_at, gpa in known:
        top.annotate(name, (load_at, gpa), (8, -10), textcoords="offset points")
    fixed = np.array([point[1:] for point in known]).T
    for label, (load, pressure), style in (("fixed points", fixed, "rs"), ("quartz", quartz, "c.")):
        if load.size:
            top.plot(load, pressure, style, label=label)
            bottom.plot(load, pressure - curve.pressure(load).pressure_gpa, style)
    top.set_ylabel("Pressure (GPa)")
    top.legend(frameon=False)
    bottom.axhline(0, color="black", linewidth=0.8)
    bottom.set(xlabel=_plain_text(load_label), ylabel="Point − curve (GPa)")
    return figure


def _with_residuals(x_label: str, residual_label: str) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    top.set_ylabel("Pressure (GPa)")
    bottom.axhline(0, color="black", linewidth=0.8)
    bottom.set(xlabel=x_label, ylabel=residual_label)
    return figure, top, bottom


def _plain_text(label: str) -> str:
    """To matplotlib, dollars enclose a formula, and a leading underscore hides a label."""
    return label[:40].replace("$", r"\$").lstrip("_")
