"""Nothing raises inside the scan loop, and a result never contradicts itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ruby_calibration import Status, fit_ruby
from ruby_calibration.fit import Hydrostaticity, hydrostaticity
from tests.fit.spectra import assert_rejected, detected, ruby

X = np.linspace(692, 708, 160)
COUNTS = detected(ruby(x=X))
ANY_NUMBER = st.none() | st.floats()


def assert_consistent(fit):
    if fit.status is Status.REJECTED:
        assert_rejected(fit)
    else:
        assert 691 < fit.r1_nm < 761
        assert 0 < fit.r1_err_nm < np.inf
        assert bool(fit.message) == (fit.status is Status.SUSPECT)
    assert fit.curve(X).shape == X.shape


@pytest.mark.parametrize(
    ("x", "counts", "flag"),
    [
        ([], [], "bad_data"),
        (700.0, 1.0, "bad_data"),
        (None, None, "bad_data"),
        (X[:5], COUNTS[:5], "bad_data"),
        (X, COUNTS[:-1], "bad_data"),
        (X, np.array([COUNTS, COUNTS]), "bad_data"),
        (X, ["many"] * X.size, "bad_data"),
        (X, COUNTS + 1j, "bad_data"),
        (X, np.nan * X, "bad_data"),
        (np.nan * X, COUNTS, "bad_data"),
        (X, np.where(X < 700, -1e308, 1e308), "bad_data"),
        (0 * X + 700, COUNTS, "out_of_range"),
        (X, 0 * X, "no_signal"),
        (X, 0 * X + 7, "no_signal"),
    ],
)
def test_what_is_no_spectrum_is_rejected(x, counts, flag):
    assert_rejected(fit_ruby(x, counts), flag)


@given(arrays(float, st.integers(0, 160)), ANY_NUMBER, ANY_NUMBER)
def test_any_counts(counts, kelvin, saturation):
    x = X[: counts.size]
    assert_consistent(fit_ruby(x, counts, temperature_k=kelvin, saturation=saturation))


@given(arrays(float, 40, elements=st.floats(690, 710) | st.floats(), fill=st.nothing()))
def test_any_axis(x):
    assert_consistent(fit_ruby(x, COUNTS[60:100]))


@given(st.dictionaries(st.integers(50, 100), st.floats(), max_size=6), ANY_NUMBER, ANY_NUMBER)
def test_ruby_with_any_damage_and_any_options(damage, kelvin, saturation):
    counts = COUNTS.copy()
    counts[list(damage)] = list(damage.values())
    given_counts, previous = counts.copy(), fit_ruby(X, COUNTS)
    fit = fit_ruby(X, counts, temperature_k=kelvin, saturation=saturation, previous=previous)
    assert_consistent(fit)
    assert hydrostaticity(fit, temperature_k=kelvin) in Hydrostaticity
    np.testing.assert_array_equal(counts, given_counts)
