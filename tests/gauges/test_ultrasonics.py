import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ruby_calibration.errors import InputError
from ruby_calibration.ultrasonics import (
    QUARTZ_MODELS,
    EchoError,
    QuartzGauge,
    calibrate_press,
    find_transitions,
    travel_time,
)
from tests.gauges.helpers import song_run
from tests.gauges.traces import SHAPES, trace


@given(
    st.floats(0.5, 1.2),
    st.sampled_from(sorted(SHAPES)),
    st.sampled_from([0.5, -0.5]),
    st.integers(0, 999),
)
def test_echoes_are_timed_to_better_than_400_ps(delay_us, shape, second, seed):
    found = travel_time(*trace(delay_us, shape=shape, heights=(1, second), cycles=3, seed=seed))
    assert found.travel_time_us == pytest.approx(delay_us, abs=0.0004)
    assert found.inverted == (second < 0)


def test_the_stated_error_is_the_real_one():
    results = [travel_time(*trace(0.5537, noise=0.05, seed=seed)) for seed in range(60)]
    pulls = [(r.travel_time_us - 0.5537) / r.travel_time_err_us for r in results]
    assert math.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.25)


def test_noise_or_overlap_brings_refusal_and_never_a_slipped_cycle():
    rng = np.random.default_rng(0)
    misses = []
    for seed in range(150):
        delay_us = rng.uniform(0.48, 0.58)
        hard = {"noise": rng.uniform(0.1, 0.35)} if seed % 2 else {"cycles": rng.uniform(5, 9)}
        with contextlib.suppress(EchoError):
            found = travel_time(*trace(delay_us, shape="gaussian", seed=seed, **hard))
            misses.append(abs(found.travel_time_us - delay_us))
    assert 15 < len(misses) < 135
    assert max(misses) < 0.005  # half a cycle is 0.05


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"heights": ()}, "no echoes"),
        ({"heights": (), "noise": 0}, "flat"),
        ({"heights": (1,)}, "one echo"),
        ({"noise": 0.3}, "slipped cycle"),
        ({"phase": 1.5}, "slipped"),
        ({"cycles": 7, "heights": (1, 0.9), "delay_us": 0.5}, "overlap"),
        ({"rate_hz": 3e7}, "sample faster"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(EchoError, match=words):
        travel_time(*trace(**settings))


def test_a_wrong_polarity_is_refused_and_a_turned_phase_enters_the_error():
    with pytest.raises(EchoError, match="polarity"):
        travel_time(*trace(), polarity="same")
    found = travel_time(*trace(phase=0.4))
    assert found.travel_time_err_us == pytest.approx(abs(found.travel_time_us - 0.55), rel=0.1)


def test_a_stray_echo_needs_a_window_but_the_drive_pulse_and_repeats_do_not():
    time_s, volts = trace(heights=(0, 1, 0.5, 0.25))
    volts += 3 * np.roll(trace(heights=(1,), noise=0)[1], -500)
    with pytest.raises(EchoError, match="window"):
        travel_time(time_s, volts)
    assert travel_time(time_s, volts, window_us=(10, 13)).travel_time_us == pytest.approx(
        0.55, abs=4e-4
    )
    assert travel_time(time_s - 9.5e-6, volts).travel_time_us == pytest.approx(0.55, abs=4e-4)


def test_an_offset_eight_bit_record_is_timed_as_well():
    time_s, volts = trace(0.5123, noise=0.005)
    assert travel_time(time_s, np.round(100 * volts + 128)).travel_time_us == pytest.approx(
        0.5123, abs=4e-4
    )


def test_a_broken_trace_is_refused():
    time_s, volts = trace()
    with pytest.raises(InputError, match="evenly"):
        travel_time(np.delete(time_s, range(1200, 1250)), np.delete(volts, range(1200, 1250)))
    with pytest.raises(InputError, match="not numbers"):
        travel_time(time_s, np.where(volts > 0.9, math.nan, volts))


def test_quartz_reproduces_table_1():
    time_us, gpa = song_run("quartz", "travel_time_us", "pressure_GPa")
    printed = QuartzGauge(model="song2021").pressure(time_us[1:])
    assert printed.pressure_gpa == pytest.approx(gpa[1:], abs=0.007)
    assert printed.in_range.all()
    misses = QuartzGauge().pressure(time_us).pressure_gpa - gpa
    assert math.sqrt(np.mean(misses**2)) == pytest.approx(0.078, abs=0.003)


def test_quartz_check_values():
    times = QuartzGauge(model="song2021").travel_time_us(np.array([0, 1, 2, 4.42]))
    assert times == pytest.approx([0.57305, 0.54872, 0.52753, 0.48442], abs=6e-6)
    corrected = QuartzGauge(model="song2021-corrected").pressure(np.array([0.5254, 0.5078, 0.4844]))
    # The volume polynomial meets the data of Angel et al. within 0.001, which is 0.014 GPa.
    assert corrected.pressure_gpa == pytest.approx([2.13, 3.09, 4.55], abs=0.014)
    linear = QuartzGauge(t0_us=1.0).pressure(0.9, 0.001)
    assert (linear.pressure_gpa, linear.pressure_err_gpa) == pytest.approx((2.87, 0.0287))
    assert QuartzGauge().pressure(1.1).flags == ("no_pressure",)  # the second repeat


@given(st.sampled_from(QUARTZ_MODELS), st.floats(0.1, 5), st.floats(-0.9, 7.9))
def test_quartz_falls_and_inverts(model, t0_us, gpa):
    quartz = QuartzGauge(model=model, t0_us=t0_us)
    assert quartz.travel_time_us(gpa + 0.01) < quartz.travel_time_us(gpa)
    assert quartz.pressure(quartz.travel_time_us(gpa)).pressure_gpa == pytest.approx(gpa, abs=1e-6)


@pytest.mark.parametrize(
    ("sample", "loads"), [("H2O", [13.5]), ("Hg", [18.4, 58.5]), ("Bi", [39.5]), ("quartz", [])]
)
def test_the_transitions_of_table_1_are_found_unaided(sample, loads):
    load, time_us = song_run(sample)
    steps = find_transitions(load, time_us)
    assert [step.load for step in steps] == pytest.approx(loads, abs=0.15)
    assert all((step.step_percent > 0) == bool(step.warning) == (sample == "Bi") for step in steps)
    in_other_units = find_transitions(10 * load[::-1], 1000 * time_us[::-1])
    assert [step.load / 10 for step in in_other_units] == pytest.approx(loads, abs=0.15)


LOAD = np.arange(10.0, 50, 2)


def noisy_run(seed, step=0.0):
    noise = np.random.default_rng(seed).normal(0, 0.003, LOAD.size)
    return np.exp(-0.004 * LOAD + step * (LOAD > 31) + noise)


def test_steps_are_found_and_scatter_seldom_is():
    for step in (-0.1, 0.04):
        found = [find_transitions(LOAD, noisy_run(seed, step)) for seed in range(30)]
        assert all(31 in [s.load for s in steps] for steps in found)
    assert sum(bool(find_transitions(LOAD, noisy_run(seed))) for seed in range(100)) <= 5


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_one_bad_reading_is_no_transition(factor):
    for index in range(LOAD.size):
        time = noisy_run(0)
        time[index] *= factor
        assert find_transitions(LOAD, time) == []


def test_two_strokes_are_refused():
    with pytest.raises(InputError, match="one stroke"):
        find_transitions(np.r_[LOAD, LOAD[::-1]], np.ones(40))


def test_a_lone_drop_in_mercury_is_identified_from_the_other_samples():
    load, time_us = song_run("Hg")
    for part, name in ((load < 50, "Hg freezing"), (load > 21, "Hg alpha-beta")):
        found = calibrate_press({"water": song_run("H2O"), "Hg": (load[part], time_us[part])})
        assert [point.name for point in found.points] == ["H2O ice VI", name]


def test_mislabelled_or_too_few_samples_give_no_curve():
    load, time_us = song_run("H2O")
    with pytest.raises(InputError, match="out of order"):
        calibrate_press({"H2O": (load + 20, time_us), "Hg": song_run("Hg")})
    with pytest.raises(InputError, match=r"two known transitions.*H2O at 13\.5"):
        calibrate_press({"H2O": (load, time_us)})
