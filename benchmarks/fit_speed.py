"""The whole fit against lmfit, which is given its window and start values, and against pRuby.

Run: python benchmarks/fit_speed.py SPECTRUM
It needs lmfit (the `benchmark` extra). pRuby is timed too if it is installed.
"""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from lmfit.models import LinearModel, PseudoVoigtModel

from ruby_calibration import Fit, fit_ruby
from ruby_calibration.arrays import FloatArray
from ruby_calibration.files import read_spectra

ROUNDS = 15
TARGETS = {"fit_ruby": 20, "fit_ruby, previous=": 50}


def _lmfit(x: FloatArray, y: FloatArray, known: Fit) -> Callable[[], float]:
    """Cutting the window, and building the model and its parameters, are not timed."""
    window = np.abs(x - known.r1_nm) <= 5
    x, y = x[window], y[window]
    model = PseudoVoigtModel(prefix="r1_") + PseudoVoigtModel(prefix="r2_") + LinearModel()
    area = 1.3 * known.height_counts * known.fwhm_nm
    start = model.make_params(
        r1_center=round(known.r1_nm, 1),
        r2_center=round(known.r2_nm, 1),
        r1_sigma=known.fwhm_nm / 2,
        r2_sigma=known.fwhm_nm / 2,
        r1_amplitude=area,
        r2_amplitude=area / 2,
        slope=0,
        intercept=y.min(),
    )
    return lambda: model.fit(y, start, x=x).params["r1_center"].value


def _pruby(x: FloatArray, y: FloatArray, folder: str) -> Callable[[], float]:
    """Its background and peak fits with default settings. Reading the file is not timed."""
    from pruby import PressureCalculator

    path = Path(folder, "spectrum.txt")
    np.savetxt(path, np.column_stack([x, y]))
    calculator = PressureCalculator()
    calculator.read(str(path))

    def fit() -> float:
        calculator.engine.backfit()
        calculator.engine.peakfit()
        return calculator.r1.n

    return fit


def _seconds(fit: Callable[[], float]) -> float:
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < 0.1:
        fit()
        calls += 1
    return spent / calls


def main() -> int:
    """Exit with 1 if a target is missed."""
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    spectrum = read_spectra(sys.argv[1])[0]
    x, y = spectrum.wavelength_nm, spectrum.counts
    known = fit_ruby(x, y)
    # As in a scan, the last result is that of a slightly different frame.
    earlier = cycle([fit_ruby(x + nm, gain * y) for nm, gain in ((0.005, 1.02), (-0.005, 0.98))])
    fits = {
        "lmfit": _lmfit(x, y, known),
        "fit_ruby": lambda: fit_ruby(x, y).r1_nm,
        "fit_ruby, previous=": lambda: fit_ruby(x, y, previous=next(earlier)).r1_nm,
    }
    if find_spec("pruby"):
        with TemporaryDirectory() as folder:
            fits["pRuby"] = _pruby(x, y, folder)
    # In turns, so that a change in the machine's load falls on all alike.
    rounds = [{name: _seconds(fit) for name, fit in fits.items()} for _ in range(ROUNDS)]
    speed = {name: median(each["lmfit"] / each[name] for each in rounds) for name in fits}
    print(f"{x.size} pixels{'':12}CPU ms  against lmfit     R1/nm")
    for name, fit in fits.items():
        milliseconds = 1e3 * median(each[name] for each in rounds)
        print(f"{name:21}{milliseconds:8.2f}  {speed[name]:12.1f}x  {fit():8.3f}")
    return int(any(speed[name] < target for name, target in TARGETS.items()))


if __name__ == "__main__":
    sys.exit(main())
