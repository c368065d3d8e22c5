import csv

import pytest

from ruby_calibration.files import read_spectra
from ruby_calibration.sensors import fit_spectrum, line_position
from tests.support.common import shared


def fit_file(sensor, name, **options):
    spectrum = read_spectra(shared(f"spectra/{name}"), **options)[0]
    laser_nm = spectrum.laser_nm or 532.0
    fit = fit_spectrum(sensor, spectrum.wavelength_nm, spectrum.counts, laser_nm=laser_nm)
    return fit, line_position(sensor, fit, laser_nm)[0]


def test_samarium_is_the_line_at_685_and_not_its_companions():
    fit, nm = fit_file("samarium", "samarium_ambient")
    assert fit.status == "good"
    assert nm == pytest.approx(685.15, abs=0.05)


@pytest.mark.parametrize(("name", "edge"), [("17GPa", 1372), ("59GPa", 1463), ("73GPa", 1490)])
def test_the_edge_is_not_the_strong_line(name, edge):
    fit, shift = fit_file("diamond", f"diamond_{name}.txt", x_unit="raman", laser_nm=532)
    assert fit.status == "good"
    assert shift == pytest.approx(edge, abs=4)


def test_a_weak_edge_at_the_end_of_a_long_slope():
    _, shift = fit_file("diamond", "diamond_weak_edge.asc", x_unit="raman", laser_nm=532)
    assert shift == pytest.approx(1794, abs=4)


@pytest.mark.parametrize(
    ("sensor", "own_kind"), [("samarium", "sm"), ("diamond", "diamond-edge"), ("cbn", None)]
)
def test_every_other_real_spectrum_is_rejected(sensor, own_kind):
    table = shared("spectra/expected.tsv").read_text(encoding="utf-8").splitlines()
    rows = [row for row in csv.DictReader(table, delimiter="\t") if row["kind"] != own_kind]
    assert len(rows) > 30
    accepted = []
    for row in rows:
        words = row["options"].split()
        given = dict(zip(words[::2], words[1::2], strict=True))
        laser_nm = float(given.get("--laser-nm", 0)) or None
        if row["file"].endswith((".sif", ".wdf")):
            continue  # these need an extra
        path = shared(f"spectra/{row['file']}")
        spectrum = read_spectra(path, x_unit=given.get("--x-unit"), laser_nm=laser_nm)[0]
        # Red lasers put the Raman ranges on top of the fluorescence.
        for laser in [laser_nm] if laser_nm else [532.0, 632.8, 647.1]:
            fit = fit_spectrum(
                sensor,
                spectrum.wavelength_nm,
                spectrum.counts,
                laser_nm=laser,
                temperature_k=float(given.get("--temperature", 296)),
            )
            if fit.status != "rejected":
                accepted.append((row["file"], laser))
    assert not accepted
