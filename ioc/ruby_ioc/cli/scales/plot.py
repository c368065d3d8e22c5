"""The picture of `ruby-ioc scales`."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ruby_calibration import optical


def differences(scales: Sequence[optical.Scale], default: optical.Scale) -> Figure:
    """Each scale less the default one, over the range that both have."""
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    gpa = np.linspace(*default.range_gpa, 601)
    if not math.isnan(default.accuracy):
        band, label = gpa * default.accuracy, f"{default.name} ± {100 * default.accuracy:g} %"
        axes.fill_between(gpa, -band, band, color="0.9", label=label)
    axes.axhline(0, color="black", linewidth=0.8)
    others = [scale for scale in scales if scale != default]
    for index, scale in enumerate(others):
        moved = optical.convert(gpa, default, scale)
        axes.plot(
            gpa,
            np.where(moved.in_range, moved.pressure_gpa - gpa, np.nan),
            color=colormaps["tab10"](index % 10),
            linestyle=("-", "--", ":")[index // 10 % 3],
            label=scale.name,
        )
    axes.set_xlabel(f"Pressure on {default.name} (GPa)")
    axes.set_ylabel(f"Scale − {default.name} (GPa)")
    axes.set_title(f"Scales for {default.sensor}, each within its range")
    axes.set_xlim(default.range_gpa)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
