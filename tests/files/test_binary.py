import sys

import numpy as np
import pytest

from ruby_calibration.errors import InputError, MissingExtraError
from ruby_calibration.files import read_spectra
from tests.files.samples import AXIS_NM, COUNTS, save, spe2, spe3


@pytest.fixture
def read(tmp_path):
    # No suffix: the content decides.
    return lambda data, **options: read_spectra(save(tmp_path / "a", data), **options)


@pytest.mark.parametrize("write", [spe2, spe3])
def test_each_frame_of_an_image_series_is_the_mean_of_its_rows(read, write):
    spectra = read(write([[COUNTS + i, COUNTS + i + 2] for i in range(3)]))
    assert [spectrum.frame for spectrum in spectra] == [1, 2, 3]
    for i, spectrum in enumerate(spectra):
        np.testing.assert_allclose(spectrum.wavelength_nm, AXIS_NM, atol=1e-4)
        np.testing.assert_array_equal(spectrum.counts, COUNTS + i + 1)


def test_rows_are_counted_from_one_and_include_the_last(read):
    image = spe2([[COUNTS + 10 * i for i in range(5)]])
    np.testing.assert_array_equal(read(image, rows=(2, 3))[0].counts, COUNTS + 15)
    with pytest.raises(InputError, match="image of 5 rows"):
        read(image, rows=(2, 6))


def test_the_mean_does_not_hide_a_clipped_row(read):
    bright = np.minimum(COUNTS * 10, 65535)
    (spectrum,) = read(spe2([[COUNTS, bright, COUNTS]]))
    assert spectrum.saturation == 65535
    np.testing.assert_array_equal(spectrum.counts == 65535, bright == 65535)


def test_a_cropped_and_binned_region_takes_its_own_part_of_the_chips_axis(read):
    (spectrum,) = read(spe3([[COUNTS[:50]]], first_pixel=100, binning=2))
    expected = (AXIS_NM[100:200:2] + AXIS_NM[101:200:2]) / 2
    np.testing.assert_allclose(spectrum.wavelength_nm, expected)


def test_the_axis_of_a_cropped_version_2_frame_is_doubted(read):
    (spectrum,) = read(spe2([[COUNTS]], first_pixel=101, chip_width=1024))
    np.testing.assert_allclose(spectrum.wavelength_nm, AXIS_NM, atol=1e-4)
    assert "cropped" in spectrum.doubt


def test_a_lost_frame_does_not_cost_the_others(read):
    spectra = read(spe3([[COUNTS], [COUNTS * np.nan], [COUNTS]]))
    assert [len(spectrum.counts) for spectrum in spectra] == [400, 0, 400]


def test_an_uncalibrated_file_asks_for_an_axis(read):
    with pytest.raises(InputError, match="--axis"):
        read(spe2([[COUNTS]], axis_nm=None))


@pytest.mark.parametrize("write", [spe2, spe3])
def test_a_file_cut_short_says_so(read, write):
    with pytest.raises(InputError, match="cut short"):
        read(write([[COUNTS]])[:-20])


def test_a_missing_library_gives_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "renishawWiRE", None)
    with pytest.raises(MissingExtraError, match=r"pip install.*\[files\]"):
        read(b"WDF1" + bytes(600))
