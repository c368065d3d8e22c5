"""Ruby is found with no hints, whatever else is in the frame."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from ruby_calibration import Status, fit_ruby
from tests.fit.spectra import X, assert_good, assert_honest, band, detected, line, neon, ruby


@pytest.mark.parametrize("nm", [693.6, 694.25, 705.0, 722.0, 739.0, 755.0])
def test_from_ambient_to_beyond_200_gpa(nm):
    fit = fit_ruby(X, detected(ruby(nm)))
    assert_good(fit, nm, 0.005)
    assert (fit.flags, fit.message) == ((), "")
    assert fit.fwhm_nm == pytest.approx(0.7, abs=0.02)
    assert fit.splitting_nm == pytest.approx(29.4e-7 * nm**2, abs=0.01)
    assert fit.height_counts == pytest.approx(5000, rel=0.03)


def test_pressure_may_narrow_the_splitting():
    counts = detected(ruby(745.0, 0.25, ratio=0.3, splitting_nm=1.38))
    assert_good(fit_ruby(X, counts, temperature_k=50), 745.0)


@pytest.mark.parametrize(
    "x",
    [np.arange(696, 704, 0.004), np.arange(200, 1100, 0.25), 1e7 / np.linspace(13900, 14600, 900)],
    ids=["fine", "survey", "even in wavenumber"],
)
def test_on_any_spectrometer(x):
    assert_good(fit_ruby(x, detected(ruby(x=x))), 700.0)


@pytest.mark.parametrize(
    "export",
    [
        lambda y: y * 1e-9,
        lambda y: y * 1e9,
        lambda y: y - 20_000,
        lambda y: y.astype(np.uint16),
        lambda y: y.astype(np.float32),
        list,
    ],
    ids=["tiny", "huge", "negative", "uint16", "float32", "list"],
)
def test_scale_offset_and_type_change_neither_value_nor_error(export):
    counts = np.rint(detected(ruby()))
    plain, fit = fit_ruby(X, counts), fit_ruby(X, export(counts))
    assert fit.r1_nm == pytest.approx(plain.r1_nm, abs=1e-6)
    assert fit.r1_err_nm == pytest.approx(plain.r1_err_nm, rel=1e-3)


@pytest.mark.parametrize(
    "counts",
    [
        ruby(),
        np.rint(ruby(height=100)),
        np.rint(detected(ruby()) / 100),
        np.maximum(detected(ruby()) - 355, 0),
    ],
    ids=["computed", "computed and rounded", "coarsely quantised", "cut off at zero"],
)
def test_counts_with_little_or_no_noise_to_measure(counts):
    assert_good(fit_ruby(X, counts), 700.0)


def test_averaging_shrinks_the_error_and_smoothing_does_not():
    frames = [detected(ruby(height=500), seed) for seed in range(16)]

    def error_nm(spectra):
        return np.mean([fit_ruby(X, counts).r1_err_nm for counts in spectra])

    single = error_nm(frames)
    assert error_nm([np.mean(frames, axis=0)]) == pytest.approx(single / 4, rel=0.3)
    assert error_nm(uniform_filter1d(frames, 3)) == pytest.approx(single, rel=0.3)


def test_the_order_of_the_pixels_does_not_matter():
    counts = detected(ruby())
    for order in (slice(None, None, -1), np.random.default_rng(0).permutation(X.size)):
        assert fit_ruby(X[order], counts[order]) == fit_ruby(X, counts)


def test_missing_pixels_are_left_out():
    counts = detected(ruby())
    counts[::17], counts[500] = np.nan, np.inf
    assert_good(fit_ruby(X, counts), 700.0)
    assert_good(fit_ruby(X, np.ma.masked_equal(np.nan_to_num(counts, posinf=0), 0)), 700.0)


@pytest.mark.parametrize(
    "light",
    [
        band(707, 1.2, 900) + band(710, 1.2, 1500) + band(719, 8, 1200),
        400 * (X - 680),
        band(690, 45, 40_000),
        8000 * np.exp((X - 700) / 25),
        band(735, 14, 20_000),
        line(685.4, 0.3, 30_000),
        neon(0.15, 30_000),
    ],
    ids=["sidebands", "slope", "curve", "glow", "taller band", "samarium", "neon lamp"],
)
def test_among_other_light(light):
    assert_good(fit_ruby(X, detected(ruby() + light)), 700.0)


@pytest.mark.parametrize("pixels", [1, 2, 3])
@pytest.mark.parametrize("nm", [690.0, 698.5, 699.7, 700.0, 700.3])
def test_a_cosmic_ray_anywhere(nm, pixels):
    counts, start = detected(ruby()), X.searchsorted(nm)
    counts[start : start + pixels] += np.array([30_000, 18_000, 9000])[:pixels]
    fit = fit_ruby(X, counts)
    assert_good(fit, 700.0)
    assert nm == 690 or {"spikes", "other_line"}.intersection(fit.flags)


def test_hot_and_dead_pixels():
    counts = detected(ruby())
    counts[::41] += 2500
    counts[X.searchsorted(700.1)] = 0
    assert_good(fit_ruby(X, counts), 700.0)


@pytest.mark.parametrize("height", [1500, 20_000])
@pytest.mark.parametrize("nm", [697.9, 699.25, 699.8, 700.8])
def test_a_lamp_line_near_or_between_the_two(nm, height):
    fit = fit_ruby(X, detected(ruby() + band(nm, 0.15, height)))
    assert_good(fit, 700.0)
    assert "other_line" in fit.flags


def test_a_weak_signal_has_a_larger_error_and_then_a_flag():
    fits = [fit_ruby(X, detected(ruby(height=height))) for height in (3000, 100, 28)]
    for fit in fits:
        assert_honest(fit, 700.0)
    assert [fit.flags for fit in fits] == [(), (), ("weak",)]
    assert fits[0].r1_err_nm < fits[1].r1_err_nm < fits[2].r1_err_nm


@pytest.mark.parametrize(
    ("fwhm_nm", "splitting_nm", "ratio"),
    [(1.5, 1.55, 0.55), (1.3, 1.6, 1.0), (2.2, 2.4, 1.1), (3.0, 3.5, 1.0), (1.2, 3.5, 0.7)],
    ids=["shoulder", "equal", "R2 taller", "wide apart", "sharp and apart"],
)
def test_stressed_ruby(fwhm_nm, splitting_nm, ratio):
    fit = fit_ruby(X, detected(ruby(720.0, fwhm_nm, ratio=ratio, splitting_nm=splitting_nm)))
    assert_good(fit, 720.0, 0.04)
    assert fit.splitting_nm == pytest.approx(splitting_nm, abs=0.06)


@pytest.mark.parametrize("kelvin", [4, 20, 77, 150])
def test_cold_ruby_with_lines_three_pixels_wide(kelvin):
    counts = detected(ruby(fwhm_nm=0.12, ratio=0.7 * np.exp(-42 / kelvin)))
    assert_good(fit_ruby(X, counts, temperature_k=kelvin), 700.0, 0.005)


@pytest.mark.parametrize(("kelvin", "fwhm_nm"), [(400, 1.2), (550, 2.1), (700, 3.3)])
def test_hot_ruby_on_its_glow(kelvin, fwhm_nm):
    counts = detected(ruby(702.0, fwhm_nm, ratio=0.65) + 2000 * np.exp((X - 700) / 40))
    fit = fit_ruby(X, counts, temperature_k=kelvin)
    assert_good(fit, 702.0, 0.1)
    assert_honest(fit, 702.0)


@pytest.mark.parametrize("nm", [700.0, 700.05, 698.56, 701.44, 711.0])
def test_the_last_result_is_only_a_start(nm):
    previous, counts = fit_ruby(X, detected(ruby())), detected(ruby(nm), seed=1)
    fit, cold = fit_ruby(X, counts, previous=previous), fit_ruby(X, counts)
    assert_good(fit, nm, 0.005)
    assert fit.r1_nm == pytest.approx(cold.r1_nm, abs=0.3 * cold.r1_err_nm)


def test_the_last_result_neither_invents_ruby_nor_hides_a_second():
    previous = fit_ruby(X, detected(ruby()))
    nothing = fit_ruby(X, detected(0 * X), previous=previous)
    assert nothing.status is Status.REJECTED
    assert_good(fit_ruby(X, detected(ruby()), previous=nothing), 700.0)
    second = fit_ruby(X, detected(ruby() + ruby(711.0, height=3000)), previous=previous)
    assert "two_rubies" in second.flags


def test_the_curve_follows_the_counts_and_crosses_processes():
    fit = pickle.loads(pickle.dumps(fit_ruby(X, detected(ruby()))))
    curve, near = fit.curve(X), np.abs(X - 699.3) < 2.5
    np.testing.assert_allclose(curve[near], (ruby() + 350)[near], atol=80)
    assert np.isnan(curve[np.abs(X - 700) > 8]).all()
