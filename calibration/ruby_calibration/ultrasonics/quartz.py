"""The Z-cut quartz gauge of Song et al. 2021: pressure from the two-way travel time of a disc."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from ruby_calibration._numerics import slope
from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError
from ruby_calibration.pressure import (
    SONG_2021,
    Calibration,
    Pressure,
    Values,
    numbers,
    plain,
    require_errors,
    require_positive,
)

_C33_GPA, _C33_SLOPE = 105.75, 10.84
_PAPER_T0_US = 2 * 1.81 * math.sqrt(2.65 / _C33_GPA)  # a disc of 1.81 mm, at 2.65 g/cm³
_PRINTED_LENGTH = Polynomial([1, -0.00729, 0.00068, -0.000005, 1.4537e-7])
# The printed cubic and quartic terms are a tenth of what their source, Angel et al. 1997, gives.
_REFITTED_LENGTH = Polynomial([1, -0.007290, 6.815e-4, -4.592e-5, 1.410e-6])
_VOLUME = Polynomial([-20.013, 38.544, -17.531])
# A time outside this span is that of another echo or another disc, and gives no pressure.
_GRID_GPA = np.linspace(-1.0, 8.0, 4501)


def _elastic_ratio(length: Polynomial, pressure_gpa: FloatArray) -> FloatArray:
    """t/t0, from the disc's length, density and stiffness."""
    stiffness = 1 + _C33_SLOPE * pressure_gpa / _C33_GPA
    ratio: FloatArray = length(pressure_gpa) / np.sqrt(_VOLUME(length(pressure_gpa)) * stiffness)
    return ratio


@dataclass(frozen=True)
class _Model:
    ratio: Callable[[FloatArray], FloatArray]
    t0_us: float
    max_gpa: float
    scale_err_gpa: float = math.nan
    citation: str = SONG_2021


_MODELS = {
    "linear": _Model(lambda gpa: 1 - gpa / 28.7, 0.5691, 4.4, scale_err_gpa=0.1),
    "song2021": _Model(partial(_elastic_ratio, _PRINTED_LENGTH), _PAPER_T0_US, 4.43),
    "song2021-corrected": _Model(
        partial(_elastic_ratio, _REFITTED_LENGTH),
        _PAPER_T0_US,
        4.56,
        citation=f"{SONG_2021}, with the length refitted to Angel et al. 1997, "
        "J. Appl. Cryst. 30, 461",
    ),
}
QUARTZ_MODELS = tuple(_MODELS)


@dataclass(frozen=True, kw_only=True)
class QuartzGauge:
    """A Z-cut quartz disc at room temperature.

    Attributes:
        model: `linear` is P = 28.7(1 − t/t0). `song2021` is the elastic model as printed, and
            `song2021-corrected` the same with its misprinted length polynomial refitted.
        t0_us: The two-way time at zero pressure. None takes that of the paper's 1.81 mm disc:
            0.5691 µs (extrapolated) for `linear`, and 0.5730 µs (calculated) for the others.
    """

    model: str = "linear"
    t0_us: float | None = None
    t0_err_us: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in _MODELS:
            raise InputError(f"no quartz model {self.model!r}; choose from {', '.join(_MODELS)}")
        require_positive(t0_us=self._t0_us)
        require_errors(t0_err_us=self.t0_err_us)

    @property
    def _t0_us(self) -> float:
        return _MODELS[self.model].t0_us if self.t0_us is None else self.t0_us

    def pressure(
        self, travel_time_us: Values, travel_time_err_us: float | FloatArray = 0.0
    ) -> Pressure[Values]:
        """The pressure at a two-way travel time; NaN where that would be outside −1 to 8 GPa."""
        require_errors(travel_time_err_us=travel_time_err_us)
        model = _MODELS[self.model]
        gauge = Calibration(
            name="the quartz gauge", citation=model.citation, range_gpa=(0.0, model.max_gpa)
        )
        with np.errstate(all="ignore"):
            ratio = numbers(travel_time_us) / self._t0_us
            value = np.interp(-ratio, -model.ratio(_GRID_GPA), _GRID_GPA, math.nan, math.nan)
            ratio_err = np.hypot(travel_time_err_us, ratio * self.t0_err_us) / self._t0_us
            return gauge.report(
                travel_time_us,
                value,
                ratio_err / slope(model.ratio, value),
                scale_err_gpa=model.scale_err_gpa,
                takes=f"a two-way time in microseconds, from {self._t0_us:.4g} down",
            )

    def travel_time_us(self, pressure_gpa: Values) -> Values:
        """The two-way travel time at a pressure; NaN outside −1 to 8 GPa."""
        wanted = numbers(pressure_gpa)
        wanted = np.where((wanted >= _GRID_GPA[0]) & (wanted <= _GRID_GPA[-1]), wanted, np.nan)
        time: Values = plain(self._t0_us * _MODELS[self.model].ratio(wanted))
        return time
