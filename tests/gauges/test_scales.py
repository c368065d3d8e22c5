import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_calibration.errors import InputError
from ruby_calibration.optical import Gauge, convert, get_scale, scales, temperature_shift_nm
from ruby_calibration.sensor import Sensor

# The published formulas, worked out apart from this code, at 700 and 730 nm.
RUBY = {
    "piermarini1975": (15.755, 97.955),
    "mao1978": (16.033, 108.676),
    "mao1986": (16.212, 116.609),
    "zha2000": (16.215, 116.764),
    "holzapfel2003": (15.884, 123.756),
    "kunc2003": (16.251, 125.661),
    "dewaele2004": (16.336, 122.510),
    "holzapfel2005": (16.148, 127.291),
    "chijioke2005": (16.178, 124.750),
    "dorogokupets2007": (16.315, 124.492),
    "dewaele2008": (16.481, 123.908),
    "jacobsen2008": (16.392, 125.271),
    "syassen2008": (16.245, 125.550),
    "sokolova2013": (16.258, 126.046),
    "kraus2016": (16.507, 126.978),
    "ruby2020": (16.210, 124.212),
}
EVERY_SCALE = [scale for sensor in Sensor for scale in scales(sensor)]


def gauge(name, sensor=Sensor.RUBY, **settings):
    return Gauge(scale=get_scale(name, sensor), **settings)


def test_every_ruby_scale_gives_its_check_values():
    assert [scale.name for scale in scales()] == list(RUBY)
    for name, expected in RUBY.items():
        found = gauge(name).pressure(np.array([700.0, 730.0])).pressure_gpa
        assert found == pytest.approx(expected, abs=6e-4), name


def test_ruby2020_inverted():
    found = Gauge().position(np.array([1.0, 10, 50, 100, 150]))
    assert found == pytest.approx([694.6201, 697.8571, 710.6356, 724.1336, 735.8826], abs=6e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("datchi1997", [3.977, 35.768, 65.316]),
        ("datchi2007", [3.951, 36.577, 68.178]),
        ("rashchenko2015", [4.091, 37.098, 66.868]),
        ("rashchenko2015-rational", [4.135, 37.059, 68.372]),
    ],
)
def test_samarium(name, expected):
    samarium = gauge(name, Sensor.SAMARIUM)
    lines = samarium.zero_position + np.array([1.0, 10, 20])
    assert samarium.pressure(lines).pressure_gpa == pytest.approx(expected, abs=6e-4)


def test_samarium_hardly_moves_with_temperature():
    for kelvin, shift in ((500, 0), (700, 0.027), (900, 0.066)):
        hot = gauge("datchi2007", Sensor.SAMARIUM, temperature_k=kelvin)
        assert hot.position(0.0) - 685.41 == pytest.approx(shift, abs=6e-4)


def test_diamond():
    def at(name, *edges):
        return gauge(name, Sensor.DIAMOND).pressure(np.array(edges, float))

    edges = (1500, 1800, 1900)
    assert at("akahama2006", *edges).pressure_gpa == pytest.approx(
        [79.71, 282.86, 367.48], abs=0.006
    )
    assert at("eremets2023", *edges).pressure_gpa == pytest.approx(
        [77.06, 275.43, 358.76], abs=0.006
    )
    assert at("akahama2010", *edges).pressure_gpa[1:] == pytest.approx([288.36, 401.39], abs=0.006)
    assert at("akahama2010", 1334, *edges).in_range.tolist() == [False, False, True, True]
    assert at("akahama2006", 1724, 1781, 1807, 1824).pressure_gpa == pytest.approx(
        [223, 270, 290, 310], rel=0.025
    )


@pytest.mark.parametrize(
    ("name", "cool", "hot"),
    [
        ("datchi2004", 10.122, 17.080),
        ("datchi2007", 10.155, 17.128),
        ("goncharov2005", 9.833, 17.412),
    ],
)
def test_cbn(name, cool, hot):
    for line, kelvin, expected in ((1087.0, 300, cool), (1100.0, 700, hot)):
        found = gauge(name, Sensor.CBN, temperature_k=kelvin).pressure(line)
        assert found.pressure_gpa == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize(
    ("model", "shifts", "valid"),
    [
        ("ragan1992", [-0.9450, -0.9282, -0.5750, 0.7733, 2.2657, 2.8803], "-++++-"),
        ("datchi2007", [-0.8870, -0.8663, -0.5545, 0.7531, 2.2358, 5.3380], "++++++"),
        ("vos1991", [-0.8213, -0.8484, -0.5393, 0.7443, 2.2218, 2.9822], "--++--"),
        ("yen1992", [-0.8999, -0.8627, -0.5489, 0.7320, 2.3151, 4.8619], "--+++-"),
        ("syassen2008", [-0.9004, -0.8704, -0.5368, 0.6793, 2.0995, 4.3378], "+++---"),
    ],
)
def test_temperature_models_and_their_ranges(model, shifts, valid):
    kelvins = np.array([10.0, 100, 200, 400, 600, 900])
    assert temperature_shift_nm(kelvins, model=model) == pytest.approx(shifts, abs=6e-5)
    for kelvin, mark in zip(kelvins, valid, strict=True):
        result = Gauge(temperature_k=kelvin, temperature_model=model).pressure(705.0)
        assert result.flags == (() if mark == "+" else ("temperature_range",))


def test_temperature_counts_only_as_a_difference():
    cold = Gauge(reference=693.4, reference_temperature_k=80, temperature_k=80)
    assert cold.pressure(693.4).pressure_gpa == 0
    assert Gauge(temperature_k=301).pressure(694.25).pressure_gpa == pytest.approx(-0.1, abs=0.002)


def test_a_lost_temperature_gives_no_pressure():
    result = Gauge(temperature_k=math.nan).pressure(700.0)
    assert math.isnan(result.pressure_gpa)
    assert "temperature is unknown" in result.message


def test_the_error_budget_adds_in_quadrature():
    def error(line_err=0.0, **settings):
        return Gauge(**settings).pressure(697.8571, line_err).pressure_err_gpa

    parts = [error(0.01), error(reference_err=0.02), error(temperature_err_k=2)]
    assert parts == pytest.approx([0.0285, 0.0573, 0.0402], abs=2e-4)
    assert error(0.01, reference_err=0.02, temperature_err_k=2) == pytest.approx(math.hypot(*parts))
    assert Gauge().pressure(697.8571).scale_err_gpa == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        (694.2, ()),
        (690.0, ("below_range",)),
        (740.0, ("above_range",)),
        (500.0, ("no_pressure",)),  # the parabola is back above zero here
        (-700.0, ("no_pressure",)),
    ],
)
def test_flags(line, flags):
    result = Gauge().pressure(line)
    assert (result.flags, result.in_range) == (flags, not flags)
    assert math.isnan(result.pressure_gpa) == ("no_pressure" in flags)


@pytest.mark.parametrize(
    "settings",
    [{"reference": 6942.5}, {"reference": math.nan}, {"temperature_k": -5}, {"reference_err": -1}],
)
def test_senseless_settings_are_refused(settings):
    with pytest.raises(InputError):
        Gauge(**settings)


@given(st.sampled_from(EVERY_SCALE), st.floats(0, 1), st.floats(280, 320))
def test_every_scale_rises_and_inverts(scale, fraction, kelvin):
    low, high = scale.range_gpa
    sensor = Gauge(scale=scale, temperature_k=kelvin)
    wanted = np.linspace(low, low + max(fraction, 0.01) * (high - low), 20)
    lines = sensor.position(wanted)
    back = sensor.pressure(lines)
    assert np.all(np.diff(lines) > 0)
    assert back.pressure_gpa == pytest.approx(wanted, abs=1e-8)
    assert back.in_range.all()
    assert sensor.pressure(float(lines[7])).pressure_gpa == pytest.approx(wanted[7], abs=1e-8)


@given(st.sampled_from(EVERY_SCALE), st.floats())
def test_any_position_gives_a_flag_or_a_pressure_in_range(scale, position):
    result = Gauge(scale=scale).pressure(position)
    assert result.in_range or result.flags or math.isnan(position)


@given(st.sampled_from(scales()), st.sampled_from(scales()), st.floats(0, 150))
def test_conversion_goes_there_and_back(one, other, gpa):
    there = convert(gpa, one, other).pressure_gpa
    assert convert(there, other, one).pressure_gpa == pytest.approx(gpa, abs=1e-7)


def test_conversion_keeps_the_line_and_flags_either_range():
    old, new = get_scale("mao1986"), get_scale("ruby2020")
    result = convert(116.609, old, new, pressure_err_gpa=1.0)
    assert result.pressure_gpa == pytest.approx(124.212, abs=0.001)
    assert result.pressure_err_gpa == pytest.approx(1.11, abs=0.01)
    assert (result.flags, result.in_range) == (("source_range",), True)
    assert convert(124.212, new, old).flags == ("above_range",)
    with pytest.raises(InputError, match="one sensor"):
        convert(1.0, old, get_scale("akahama2006", Sensor.DIAMOND))
