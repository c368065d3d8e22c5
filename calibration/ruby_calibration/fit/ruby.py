"""Find and fit the ruby doublet."""

import numpy as np
from numpy.typing import ArrayLike

from ruby_calibration.fit.flags import Flag, RejectedError
from ruby_calibration.fit.frame import make_frame
from ruby_calibration.fit.quick import clean_doublet
from ruby_calibration.fit.result import Fit, Status
from ruby_calibration.fit.search import search
from ruby_calibration.fit.verdict import judge, rejected


def fit_ruby(
    wavelength_nm: ArrayLike,
    counts: ArrayLike,
    *,
    temperature_k: float | None = None,
    saturation: float | None = None,
    previous: Fit | None = None,
) -> Fit:
    """Find the ruby doublet anywhere from 692 to 760 nm, fit it, and judge the result.

    It never raises: what cannot be used gives a rejected fit that says why.

    Args:
        wavelength_nm: The axis, in any order.
        counts: On any scale, with any offset. Pixels that are NaN are left out.
        temperature_k: Of the ruby. Without it a lone line is never taken for R1.
        saturation: Full-scale counts. Without them, clipping is recognised by its flat top.
        previous: The last result. It saves time, and has no bearing on this one.
    """
    # Overflow and 0/0 in a hopeless candidate give NaN, which fails every check.
    with np.errstate(all="ignore"):
        try:
            frame = make_frame(wavelength_nm, counts, temperature_k, saturation)
            if doublet := clean_doublet(frame.with_plateau_clipped(), previous):
                fit = judge(doublet)
                if fit.status is Status.GOOD:
                    return fit
            return judge(search(frame))
        except RejectedError as error:
            return rejected(error.flags)
        except (ArithmeticError, ValueError):
            # The same, where Python's own floats raise instead.
            return rejected([Flag.BAD_DATA])
