"""The data behind Ruby2020 are not public, so known constants are recovered from simulations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from ruby_calibration.errors import InputError
from ruby_calibration.making import fit_scale, regress

SHIFT = np.r_[np.linspace(0.3, 3.8, 15), np.linspace(6, 40, 25)]


def quadratic(a=1870.0, b=5.63, shift=SHIFT):
    return a * shift / 694.25 * (1 + b * shift / 694.25)


@given(st.floats(1800, 1950), st.floats(3, 9))
def test_exact_points_give_their_constants(a, b):
    fit = fit_scale(SHIFT, quadratic(a, b))
    assert (fit.a_gpa, fit.b, fit.outliers) == (pytest.approx(a), pytest.approx(b), ())


def test_noisy_points_give_their_constants_within_honest_errors():
    rng, true = np.random.default_rng(0), quadratic()
    fits = [fit_scale(SHIFT, true + rng.normal(0, 0.03 + 0.005 * true)) for _ in range(300)]
    pulls = np.array([[(f.a_gpa - 1870) / f.a_err_gpa, (f.b - 5.63) / f.b_err] for f in fits])
    assert pulls.mean(axis=0) == pytest.approx([0, 0], abs=0.2)
    assert pulls.std(axis=0) == pytest.approx([1, 1], abs=0.2)


def test_a_fixed_b_gives_the_two_plain_steps():
    pressure, strain = quadratic(1880, 6.2), SHIFT / 694.25
    low = pressure < 12
    (a,), _ = optimize.curve_fit(lambda e, a: a * e * (1 + 5.5 * e), strain[low], pressure[low])
    (b,), _ = optimize.curve_fit(lambda e, b: a * e * (1 + b * e), strain, pressure)
    fit = fit_scale(SHIFT, pressure, fixed_b=5.5)
    assert (fit.a_gpa, fit.b) == pytest.approx((a, b))
    assert fit.a_gpa != pytest.approx(1880, abs=1)


def test_each_method_weighs_the_same_however_many_points_it_has():
    shift = np.tile(SHIFT, 10)
    pressure = np.r_[quadratic(b=5), np.tile(quadratic(b=6), 9)]
    fit = fit_scale(shift, pressure, ["rare"] * 40 + ["common"] * 360, fixed_b=5.9)
    assert fit.b == pytest.approx(5.5, abs=0.002)
    assert fit.b_by_method == pytest.approx({"rare": 5, "common": 6}, abs=0.002)
    assert fit_scale(shift, pressure).b == pytest.approx(5.9, abs=0.002)


def test_a_mistyped_point_is_named():
    pressure = quadratic() + np.random.default_rng(0).normal(0, 0.05, SHIFT.size)
    pressure[25] += 10
    assert fit_scale(SHIFT, pressure).outliers == (25,)


@pytest.mark.parametrize(
    ("shift", "pressure", "words"),
    [
        (SHIFT[15:], quadratic()[15:], "0 different points below 12"),
        (SHIFT[:15], quadratic()[:15], "above 12"),
        (SHIFT, 10 * quadratic(), "units"),
        (SHIFT + 694.25, quadratic(), "no shift"),
    ],
)
def test_points_that_make_no_scale(shift, pressure, words):
    with pytest.raises(InputError, match=words):
        fit_scale(shift, pressure)


def test_the_regression_agrees_with_numpy():
    x = np.linspace(0.3, 7, 20)
    sigma = 0.05 + 0.02 * x
    y = 2.74 * x + np.random.default_rng(0).normal(0, sigma)
    result = regress(x, y, sigma, intercept=True)
    for degree, terms in ((1, result.linear), (2, result.quadratic)):
        values, covariance = np.polyfit(x, y, degree, w=1 / sigma, cov=True)
        assert [term.value for term in terms.values()] == pytest.approx(values[::-1])
        assert [term.err for term in terms.values()] == pytest.approx(
            np.sqrt(np.diag(covariance))[::-1]
        )
    assert result.linear[1].interval95 / result.linear[1].err == pytest.approx(2.101, abs=0.001)
    term = result.quadratic[2]
    assert term.p_value == pytest.approx(special.betainc(17 / 2, 0.5, 17 / (17 + term.t**2)))


def test_intervals_and_the_t_test_hold_their_95_percent():
    rng, x = np.random.default_rng(1), np.linspace(0.3, 7, 12)
    sigma = 0.03 + 0.02 * x
    results = [regress(x, 2.74 * x + rng.normal(0, sigma), sigma) for _ in range(500)]
    covered = [abs(r.linear[1].value - 2.74) < r.linear[1].interval95 for r in results]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)
    assert np.mean([r.is_curved for r in results]) == pytest.approx(0.05, abs=0.025)
    assert regress(SHIFT, quadratic()).is_curved
    assert not regress(x, 2.74 * x).is_curved
