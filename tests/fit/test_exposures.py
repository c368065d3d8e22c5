"""Averaging exposures."""

import numpy as np
import pytest

from ruby_calibration.errors import InputError
from ruby_calibration.fit import combine_exposures
from tests.fit.spectra import X, detected, ruby

ON_R1 = X.searchsorted(700.1)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("fwhm_nm", [0.1, 0.7])
def test_clean_frames_are_averaged_although_the_laser_flickers(count, fwhm_nm):
    light = ruby(fwhm_nm=fwhm_nm)
    frames = [detected((1 + 0.05 * i) * light, seed=i) for i in range(count)]
    np.testing.assert_allclose(combine_exposures(frames), np.mean(frames, axis=0), rtol=0.01)


@pytest.mark.parametrize("count", [2, 3, 8])
def test_cosmic_rays_are_left_out_also_on_the_line(count):
    frames = np.array([detected(ruby(), seed) for seed in range(count)])
    clean = frames.mean(axis=0)
    frames[0, ON_R1 : ON_R1 + 3] += 20_000
    frames[-1, 100] += 500
    given = frames.copy()
    assert np.all(np.abs(combine_exposures(list(frames)) - clean) < 4 * np.sqrt(clean))
    np.testing.assert_array_equal(frames, given)


def test_a_missing_pixel_stays_missing():
    frames = [detected(ruby(), seed) for seed in range(3)]
    frames[1][ON_R1] = np.nan
    assert np.flatnonzero(np.isnan(combine_exposures(frames))).tolist() == [ON_R1]


@pytest.mark.parametrize("frames", [[], [X, X[1:]], [np.ones((2, 2))]])
def test_frames_that_do_not_match_are_refused(frames):
    with pytest.raises(InputError, match="same length"):
        combine_exposures(frames)
