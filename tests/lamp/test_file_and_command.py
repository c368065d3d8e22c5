import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from ruby_calibration.errors import InputError
from ruby_calibration.lamp import AxisCalibration, LampLine
from ruby_ioc.cli import app
from tests.lamp.lamps import grating_axis
from tests.sensors.scenes import ruby_light
from tests.support.common import ROOT

NEON = ROOT / "examples/data/neon.csv"
TRUE_NM = grating_axis(1024, 705, 90)
SMALL = AxisCalibration(
    axis_nm=(690.0, 700.0, 710.0, 730.0),
    order=1,
    lines=tuple(
        LampLine(gas="neon", wavelength_nm=nm, pixel=pixel, residual_nm=0.001)
        for pixel, nm in ((0.3, 692.94672), (1.3, 703.24128), (2.7, 724.51665))
    ),
    warnings=("three lines",),
)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def changed(**values):
    return json.dumps(json.loads(SMALL.to_json()) | values)


def test_version_1_loads_for_ever():
    assert AxisCalibration.load(ROOT / "tests/lamp/axis-v1.json") == SMALL


def test_a_line_well_beyond_the_lamps_is_doubted():
    assert [bool(SMALL.doubt_at(nm)) for nm in (690, 691.5, 726, 727)] == [True, False, False, True]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_survives_an_editor(tmp_path, encoding):
    path = tmp_path / "axis.json"
    path.write_text(SMALL.to_json(), encoding=encoding, newline="\r\n")
    assert AxisCalibration.load(path) == SMALL


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SMALL.to_json()[:-20], "not JSON"),
        ("[1, 2]", "not a wavelength calibration"),
        (changed(version=2), "upgrade"),
        (changed(version=True), "damaged"),
        (changed(order=2), "order"),
        (changed(wavelength_nm=[700, 690, 710]), "in order"),
        (changed(wavelength_nm=[700, 700, 700]), "in order"),
        (changed(wavelength_nm=[690, float("nan")]), "usable number"),
        (changed(lines=[{}]), "'gas' is missing"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_cause(tmp_path, text, words):
    path = tmp_path / "axis.json"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"axis.json: .*{words}"):
        AxisCalibration.load(path)


@given(
    st.sampled_from(sorted(json.loads(SMALL.to_json()))),
    st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=4),
)
def test_any_value_is_refused_or_gives_a_usable_axis(key, value):
    try:
        calibration = AxisCalibration.from_json(changed(**{key: value}))
    except InputError:
        return
    assert np.isfinite([*calibration.wavelength_nm(), calibration.rms_nm]).all()


def test_a_lamp_corrects_a_ruby_taken_on_the_same_wrong_axis(tmp_path):
    axis, ruby = tmp_path / "axis.json", tmp_path / "ruby.csv"
    result = invoke("calibrate", "lamp", NEON, "--output", axis, "--format", "json")
    assert result.exit_code == 0
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(rows) == 11
    assert all(
        abs(row["residual_nm"]) < 0.01 and 0.25 < row["old_axis_error_nm"] < 0.4 for row in rows
    )

    counts = np.random.default_rng(0).poisson(100 + 20_000 * ruby_light(TRUE_NM, 700.0))
    np.savetxt(ruby, np.c_[np.loadtxt(NEON, delimiter=",", skiprows=2)[:, 0], counts])
    fitted = invoke("fit", ruby, "--axis", axis, "--format", "json")
    assert json.loads(fitted.stdout)["r1_nm"] == pytest.approx(700.0, abs=0.01)


def test_a_file_of_pixels_keeps_the_place_of_a_missing_count(tmp_path):
    counts = np.loadtxt(NEON, delimiter=",", skiprows=2)[:, 1]
    counts[200] = np.nan
    path, axis = tmp_path / "pixels.csv", tmp_path / "axis.json"
    np.savetxt(path, np.c_[:1024, counts], "%g", ",", header="pixel,counts", comments="")
    assert invoke("calibrate", "lamp", path, "--output", axis).exit_code == 0
    assert AxisCalibration.load(axis).wavelength_nm()[85:] == pytest.approx(TRUE_NM[85:], abs=0.02)


def test_a_refusal_exits_with_1_and_writes_nothing(tmp_path):
    result = invoke("calibrate", "lamp", NEON, "--lamp", "argon", "--output", tmp_path / "a.json")
    assert result.exit_code == 1
    assert "argon" in result.stderr
    assert not list(tmp_path.iterdir())


def test_no_file_is_replaced(tmp_path):
    axis = tmp_path / "axis.json"
    axis.write_text("mine", encoding="utf-8")
    result = invoke("calibrate", "lamp", NEON, "--output", axis)
    assert isinstance(result.exception, InputError)
    assert axis.read_text(encoding="utf-8") == "mine"
