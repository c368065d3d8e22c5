import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_calibration.errors import InputError
from ruby_calibration.optical import Gauge, find_scale, load_scale, scale_to_json
from tests.gauges.helpers import save

# Version 1, as it was first written. It must load for ever.
FIRST = {
    "format": "ruby-ioc-scale",
    "version": 1,
    "name": "lab",
    "form": "quadratic",
    "coefficients": {"a": 1870, "b": 5.63},
    "range_gpa": [0, 120],
    "accuracy_percent": 2,
    "citation": "Müller, at 25 °C",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_loads_and_is_written_again(tmp_path, encoding):
    path = save(tmp_path, json.dumps(FIRST, ensure_ascii=False), "lab.json", encoding)
    scale = find_scale(str(path))
    result = Gauge(scale=scale).pressure(700.0)
    assert (result.pressure_gpa, result.scale_err_gpa) == pytest.approx((16.210, 0.324), abs=1e-3)
    assert result.citation == FIRST["citation"]
    assert load_scale(save(tmp_path, scale_to_json(scale), "copy.json")) == scale


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer ruby-ioc"),
        ({"format": "other"}, "not a scale file"),
        ({"name": "Ruby2020"}, "published"),
        ({"coefficients": {"a": 18700, "b": 5.63}}, "units"),
        ({"coefficients": {"a": 1870}}, "a, b"),
        ({"coefficients": {"a": 1870, "b": -9}}, "never reach"),
        ({"range_gpa": [5, 1]}, "range_gpa"),
        ({"lambda0": 694.3}, "unknown key"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        load_scale(save(tmp_path, json.dumps(FIRST | change), "lab.json"))


def test_a_repeated_key_or_broken_json_is_refused(tmp_path):
    text = json.dumps(FIRST)
    with pytest.raises(InputError, match="twice"):
        load_scale(save(tmp_path, text.replace('"b":', '"a": 1904, "b":'), "lab.json"))
    with pytest.raises(InputError, match="line 1 is not valid JSON"):
        load_scale(save(tmp_path, text[:-9], "lab.json"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scales")


JUNK = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5)


@given(
    st.sampled_from(sorted(FIRST)),
    JUNK | st.lists(JUNK, max_size=2) | st.fixed_dictionaries({"a": JUNK, "b": JUNK}),
)
def test_any_value_is_refused_or_gives_a_ruby_scale(folder, key, value):
    try:
        scale = load_scale(save(folder, json.dumps(FIRST | {key: value}), "lab.json"))
    except InputError:
        return
    assert 2 < Gauge(scale=scale).pressure(695.25).pressure_gpa < 3.5
