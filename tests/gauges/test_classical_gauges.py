import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_calibration.errors import InputError
from ruby_calibration.gauges.absorption import absorption_pressure
from ruby_calibration.gauges.fixed_points import fixed_point, fixed_points
from ruby_calibration.gauges.hugoniot import shock_state
from ruby_calibration.gauges.load import fit_load_curve
from ruby_calibration.gauges.manganin import ManganinCoil, calibrate_manganin
from ruby_calibration.gauges.melting import CURVES, melting_pressure
from ruby_calibration.gauges.piston import FreePiston
from tests.gauges.helpers import reference, song_run


@pytest.mark.parametrize(("name", "working"), [("decker1972", False), ("decker1972-working", True)])
def test_the_historical_points_are_those_of_the_tables(name, working):
    table = [r for r in reference("decker1972_fixed_points") if (r["table"] == "19") == working]
    table.sort(key=lambda row: float(row["pressure_kbar"]))
    for point, row in zip(fixed_points(name), table, strict=True):
        assert point.name.startswith(row["transition"].removesuffix("liquid-alpha"))
        assert point.pressure_gpa == pytest.approx(float(row["pressure_kbar"]) / 10)
        error = float(row["uncertainty_kbar"] or "nan") / 10
        assert point.pressure_err_gpa == pytest.approx(error, nan_ok=True)
        assert point.temperature_k == pytest.approx(float(row["temperature_C"]) + 273.15)


def test_modern_and_historical_points_stay_apart():
    assert fixed_point("bi i ii").pressure_gpa == 2.52
    assert fixed_point("Bi I–II", "decker1972").pressure_gpa == 2.5499
    with pytest.raises(InputError, match="it is in decker1972"):
        fixed_point("Ba I-II")


@pytest.mark.parametrize(
    ("curve", "kelvin", "gpa", "flags"),
    [
        ("ice-vi", 293.15, 0.8850, ()),
        ("ice-vi", 298.15, 0.9616, ()),
        ("ice-vi", 260.0, 0.4856, ("below_range",)),
        ("mercury", 273.15, 0.75687, ()),
        ("mercury", 298.15, 1.2567, ("above_range",)),
        ("mercury", 25.0, math.nan, ("no_pressure",)),
        ("mercury-simon", 273.15, 0.75667, ()),
        ("mercury-simon", 293.51, 1.1627, ()),
        ("mercury-alpha-beta", 298.15, 3.4664, ()),
    ],
)
def test_melting(curve, kelvin, gpa, flags):
    result = melting_pressure(curve, kelvin)
    assert (result.pressure_gpa, result.flags) == (pytest.approx(gpa, abs=1e-4, nan_ok=True), flags)


def test_the_two_mercury_curves_agree():
    kelvin = np.linspace(273.15, 298.15, 11)
    new, old = melting_pressure("mercury", kelvin, 1.0), melting_pressure("mercury-simon", kelvin)
    assert new.pressure_gpa == pytest.approx(old.pressure_gpa, abs=0.0007)
    assert new.pressure_err_gpa == pytest.approx(0.02, abs=0.0005)


@pytest.mark.parametrize("curve", CURVES)
def test_a_boundary_rises_wherever_it_gives_a_pressure(curve):
    found = melting_pressure(curve, np.linspace(-300, 600, 500)).pressure_gpa
    assert np.isfinite(found).sum() > 100
    assert np.all(np.diff(found[np.isfinite(found)]) > 0)


def test_manganin_reproduces_table_17():
    table = reference("decker1972_manganin_table17")
    ohm = [100 + float(row["delta_R_over_R_percent"]) for row in table]
    gpa = [float(row["pressure_kbar"]) / 10 for row in table]
    assert calibrate_manganin(ohm[:1], gpa[:1], 100).a_gpa == pytest.approx(42.682, abs=6e-4)
    coil = calibrate_manganin(ohm[:2], gpa[:2], 100)
    assert (coil.a_gpa, coil.b_gpa) == (
        pytest.approx(41.761, abs=6e-4),
        pytest.approx(33.82, abs=6e-3),
    )
    result = coil.pressure(np.array(ohm))
    assert result.in_range.tolist() == [True, True, False, False]
    assert result.pressure_gpa[3] - gpa[3] == pytest.approx(
        0.19, abs=0.01
    )  # why it stops at bismuth


@given(st.floats(1, 1000), st.floats(38, 50), st.floats(-20, 60), st.floats(0, 2.5))
def test_manganin_inverts_and_is_recovered(r0, a, b, gpa):
    coil = ManganinCoil(r0_ohm=r0, a_gpa=a, b_gpa=b)
    assert coil.pressure(coil.resistance_ohm(gpa)).pressure_gpa == pytest.approx(gpa, abs=1e-9)
    points = np.array([1.2, 2.5])
    again = calibrate_manganin(coil.resistance_ohm(points), points, r0)
    assert (again.a_gpa, again.b_gpa) == pytest.approx((a, b), abs=1e-6)


def test_manganin_errors_and_faults():
    coil = ManganinCoil(r0_ohm=120, temperature_err_k=1)
    assert coil.pressure(120.0).pressure_err_gpa == pytest.approx(
        0.0009, abs=5e-5
    )  # 9 bar a kelvin
    assert coil.pressure(122.76).scale_err_gpa == pytest.approx(0.087, abs=0.001)
    for ohm in (0.0, 9.9e37, math.inf):
        assert coil.pressure(ohm).flags == ("no_pressure",)
    with pytest.raises(InputError, match="kbar"):
        calibrate_manganin([102.72, 105.85], [11.627, 25.608], 100)


def test_the_load_curve_reproduces_the_refit_of_song_2021():
    load, gpa = song_run("quartz", "oil_MPa", "pressure_GPa")
    curve = fit_load_curve(load[1:], gpa[1:])
    assert curve.coefficients == pytest.approx((-0.2584, 0.08932, -0.0004256), rel=1e-4)
    flags = [curve.pressure(x).flags for x in (5.0, 6.0, 90.0, 95.0, 150.0)]
    assert flags == [("below_range",), (), (), ("above_range",), ("no_pressure",)]


@pytest.mark.parametrize(
    ("load", "gpa"), [([10], [1]), ([10, 10], [1, 2]), ([10, 20], [2, 1]), ([10, math.nan], [1, 2])]
)
def test_points_that_make_no_load_curve(load, gpa):
    with pytest.raises(InputError):
        fit_load_curve(load, gpa)


def test_the_piston_balances_its_forces():
    assert FreePiston(area_mm2=1, air_kg_per_m3=0).pressure(100.0).pressure_gpa == pytest.approx(
        0.980665
    )
    settings = {"distortion_per_gpa": 0.003, "expansion_per_k": 2e-5, "warming_k": 5}
    result = FreePiston(area_mm2=2, gravity_m_per_s2=9.81, **settings).pressure(400.0, 0.04)
    area_m2 = 2e-6 * 1.0001 * (1 + 0.003 * result.pressure_gpa)
    assert result.pressure_gpa * 1e9 * area_m2 == pytest.approx(
        400 * 9.81 * (1 - 1.2 / 8000), rel=1e-12
    )
    assert result.pressure_err_gpa / result.pressure_gpa == pytest.approx(1e-4, rel=0.01)
    raised = FreePiston(area_mm2=2, head_m=1, fluid_kg_per_m3=1000).pressure(0.0)
    assert raised.pressure_gpa == pytest.approx(9806.65e-9)


def test_absorption():
    nickel = absorption_pressure("nickel", np.array([19000.0, 18992, 13000, 526]))
    assert nickel.pressure_gpa == pytest.approx([0, 0.01, 10, math.nan], abs=1e-5, nan_ok=True)
    edge = absorption_pressure("TlBr", 22800.0, 115)
    assert (edge.pressure_gpa, edge.pressure_err_gpa) == pytest.approx((1, 0.1))


def test_the_hugoniot_reproduces_table_18():
    state = shock_state(
        np.array([2.049, 2.054, 2.060, 2.060]), np.array([0.135, 0.128, 0.126, 0.125]), 9.80
    )
    assert state.pressure.pressure_gpa == pytest.approx([2.711, 2.577, 2.544, 2.524], abs=6e-4)
    assert state.pressure.pressure_gpa == pytest.approx(
        [2.715, 2.57, 2.555, 2.52], abs=0.012
    )  # printed
    assert state.volume_ratio[0] == pytest.approx(0.934, abs=5e-4)  # misprinted as 0.943


@given(st.floats(1, 20), st.floats(0.01, 2), st.floats(0.5, 20))
def test_a_shock_shares_its_work_equally_or_is_impossible(shock, fraction, density):
    state = shock_state(shock, shock * fraction, density)
    if fraction < 1:
        assert state.energy_kj_per_g == pytest.approx((shock * fraction) ** 2 / 2)
    else:
        assert state.pressure.flags == ("no_pressure",)
