"""Hydrostaticity, from spectra through the fit."""

import pytest

from ruby_calibration import fit_ruby
from ruby_calibration.fit import Hydrostaticity, hydrostaticity
from tests.fit.spectra import X, detected, line, ruby

REFERENCE = {"reference_fwhm_nm": 0.6, "reference_splitting_nm": 1.417}


def judged(light, kelvin=None, **reference):
    fit = fit_ruby(X, detected(light), temperature_k=kelvin)
    return hydrostaticity(fit, temperature_k=kelvin, **reference)


@pytest.mark.parametrize("reference", [{}, REFERENCE], ids=["nominal", "measured"])
@pytest.mark.parametrize(
    ("light", "kelvin", "expected"),
    [
        (ruby(700, 0.6), None, Hydrostaticity.OK),
        (ruby(735, 0.67), None, Hydrostaticity.OK),
        (ruby(700, 1.2), None, Hydrostaticity.BROADENED),
        (ruby(700, 1.2), 400, Hydrostaticity.OK),
        (ruby(700, 0.6, ratio=0.45), 100, Hydrostaticity.BROADENED),
        (ruby(705, 0.6, splitting_nm=1.7), None, Hydrostaticity.DEVIATORIC),
        (ruby(705, 1.3, splitting_nm=2.0), None, Hydrostaticity.DEVIATORIC),
        (line(700, 0.15), 10, Hydrostaticity.UNKNOWN),
        (ruby(700) + ruby(701, height=3000), None, Hydrostaticity.UNKNOWN),
        (0 * X, None, Hydrostaticity.UNKNOWN),
    ],
    ids=[
        *("sharp", "high pressure", "broad", "broad from heat", "broad for the cold"),
        *("sharp but split", "broad and split", "sharp without R2", "two rubies", "no ruby"),
    ],
)
def test_width_and_splitting_decide_together(light, kelvin, expected, reference):
    assert judged(light, kelvin, **reference) is expected


def test_a_reference_allows_for_the_slit_and_tightens_the_test():
    assert judged(ruby(700, 1.1), reference_fwhm_nm=1.05) is Hydrostaticity.OK
    assert judged(ruby(700, 0.85)) is Hydrostaticity.OK
    assert judged(ruby(700, 0.85), **REFERENCE) is Hydrostaticity.BROADENED
