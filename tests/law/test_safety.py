"""What the control law never does, whatever the cell, the gauge and the actuator do."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.drive_rig import LIMITS, Rig
from ruby_calibration.errors import InputError
from ruby_hardware.simulation.membrane import CellKind, MembraneCell, Traits, draw_traits
from ruby_ioc.drive import Limits, Move

CELL = Traits(gain_gpa_per_bar=0.3, delay_s=0.8, lag_s=3.0, creep_share=0.05, creep_s=40.0)

limits = st.builds(
    Limits,
    max_pressure_gpa=st.just(40),
    max_load=st.floats(20.5, 60),
    max_step=st.floats(0.1, 5),
    max_rate=st.floats(0.1, 2),
)
# Stretches of frames: how many, how far off the gauge is, and how far off the load's reading.
mishaps = st.lists(
    st.tuples(
        st.integers(1, 25),
        st.sampled_from([0, 0, 0, 0.1, -0.1, 0.6, -0.6, 5, -5]),
        st.sampled_from([0, 0, 0, 0.02, -0.02, 0.5, -0.5, -10]),
    ),
    min_size=4,
    max_size=10,
)


def under_way(traits=CELL, target_gpa=20, **options):
    """A move in the middle of a whole step."""
    rig, move = Rig(MembraneCell(traits), **options), Move(target_gpa, LIMITS)
    while rig.command - rig.cell.load_bar < 1.5:
        rig.frame(move)
    return rig, move


@settings(max_examples=40)
@given(st.sampled_from(CellKind), st.integers(0, 99), limits, st.floats(5, 20), mishaps)
def test_the_load_only_rises_by_small_steps_within_its_limit(kind, seed, limits, target, mishaps):
    rig = Rig(MembraneCell(draw_traits(kind, seed)), seed, frame_s=0.8, rate=limits.max_rate)
    move, start = Move(target, limits), rig.cell.load_bar

    class Misread:
        def update(self, time_s, pressure_gpa, noise_gpa, load):
            return move.update(time_s, pressure_gpa, noise_gpa, load + load_error)

    rig.frame(move)
    for count, error_gpa, load_error in mishaps:
        for _ in range(count):
            before, ended = rig.command, move.result
            rig.frame(Misread(), error_gpa)
            reading = rig.cell.load_bar + load_error
            assert start <= rig.command <= limits.max_load
            if rig.command > before:
                assert move.result is None
                assert rig.command <= min(before, reading) + limits.max_step + 1e-9
                assert rig.cell.load_bar == before, "a step waits for the one before"
            elif rig.command < before:
                assert rig.command >= reading, "a hold takes no load back"
                assert not ended


@given(st.lists(st.tuples(*[st.floats()] * 4), max_size=30), st.booleans())
def test_any_numbers_give_a_load_within_the_limits(frames, allow_unload):
    rig, move = Rig(MembraneCell(CELL), frame_s=1), Move(12, LIMITS, allow_unload=allow_unload)
    rig.run(move, 6)
    for frame in frames:
        assert 20 <= move.update(*frame) <= LIMITS.max_load


@pytest.mark.parametrize(("noise_gpa", "frame_s"), [(0.01, 0.2), (0.05, 2.0)])
@pytest.mark.parametrize("seed", range(3))
def test_no_load_is_added_once_the_gasket_is_seen_to_fail(seed, noise_gpa, frame_s):
    rig = Rig(MembraneCell(draw_traits("GasketFailure", seed)), seed, noise_gpa, frame_s)
    move = Move(15, LIMITS)
    rig.run(move)
    rig.watch(30)
    assert (move.result, move.learnt) == ("Fault", None)
    assert "fell" in move.message
    assert rig.cell.load_bar == next(load for _, gpa, load, _ in rig.log if gpa < 9)


def test_a_slow_fall_is_a_fault_and_is_not_made_up_for():
    rig = Rig(MembraneCell(Traits(gain_gpa_per_bar=0.001, drift_gpa_per_s=-0.01)))
    move = Move(12, LIMITS)
    assert rig.run(move) < 30
    assert move.result == "Fault"


def test_a_sudden_jump_is_a_fault():
    rig, move = under_way()
    load = rig.cell.load_bar
    for _ in range(3):
        rig.frame(move, error_gpa=3)
    assert move.result == "Fault"
    assert "jumped" in move.message
    assert rig.command == pytest.approx(load, abs=0.11)


@pytest.mark.parametrize("error_gpa", [-4, -0.15, 0.5, 4])
@pytest.mark.parametrize("frame_s", [0.2, 2.0])
def test_single_wrong_frames_neither_end_a_move_nor_spoil_it(error_gpa, frame_s):
    rig, move = Rig(MembraneCell(CELL), frame_s=frame_s), Move(11, LIMITS)
    while move.result is None:
        rig.frame(move, error_gpa * (len(rig.log) % 23 == 11))
    rig.watch(300)
    assert move.result == "Reached"
    assert rig.cell.pressure_gpa == pytest.approx(11, abs=0.05)


def test_gas_that_does_not_follow_is_a_fault():
    rig, move = under_way()
    rig.rate = 1e-9
    assert rig.run(move) < 15
    assert move.result == "Fault"
    assert "does not follow" in move.message
    assert rig.command == pytest.approx(rig.cell.load_bar)


@pytest.mark.parametrize("drift_gpa_per_s", [0, 0.0001])
def test_a_ruby_that_does_not_respond_gets_small_steps_and_no_more_than_the_slack(drift_gpa_per_s):
    rig = Rig(MembraneCell(replace(CELL, dead_zone_bar=1000, drift_gpa_per_s=drift_gpa_per_s)))
    move = Move(12, replace(LIMITS, max_slack=10))
    rig.run(move)
    assert move.result == "NoResponse"
    assert rig.cell.load_bar == pytest.approx(30)
    assert max(command - load for _, _, load, command in rig.log) < 2 / LIMITS.max_gain


def test_the_load_stops_at_its_limit():
    rig, move = Rig(MembraneCell(CELL)), Move(20, replace(LIMITS, max_load=25))
    rig.run(move)
    assert (move.result, rig.cell.load_bar) == ("Limit", 25)


def test_a_target_at_the_pressure_limit_is_reached_from_below():
    rig, move = Rig(MembraneCell(CELL)), Move(11, replace(LIMITS, max_pressure_gpa=11))
    rig.run(move)
    rig.watch(600)
    assert move.result == "Reached"
    assert 10.95 <= rig.cell.pressure_gpa <= 11


@pytest.mark.parametrize(
    ("target_gpa", "tolerance_gpa", "noise_gpa", "frame_s", "reason"),
    [
        (9.0, 0.05, 0.01, 0.2, "unloading is not allowed"),
        (9.925, 0.05, 0.01, 0.2, "9.925 GPa"),
        (12.0, 0.02, 0.05, 2.0, "needs a tolerance of 0.038"),
        (12.0, 0.05, 0.05, 20.0, "needs a tolerance of 0.12"),
        (12.0, 0.001, 0.0001, 0.2, "below 0.01 GPa"),
    ],
)
def test_a_refused_move_leaves_the_load(target_gpa, tolerance_gpa, noise_gpa, frame_s, reason):
    rig = Rig(MembraneCell(CELL), noise_gpa=noise_gpa, frame_s=frame_s)
    move = Move(target_gpa, LIMITS, tolerance_gpa)
    rig.run(move)
    assert (move.result, rig.command) == ("Limit", 20)
    assert reason in move.message


def test_noise_far_above_what_the_frames_state_ends_the_move():
    rig, move = Rig(MembraneCell(CELL), noise_gpa=0.04), Move(11, LIMITS, tolerance_gpa=0.01)

    class Understated:
        result = property(lambda _: move.result)

        def update(self, time_s, pressure_gpa, _, load):
            return move.update(time_s, pressure_gpa, 0.01, load)

    assert rig.run(Understated()) < 60
    assert move.result == "GaugeLost"


def test_a_repeated_frame_never_brings_a_step():
    move = Move(12, LIMITS)
    assert {move.update(1.0, 10.0, 0.01, 20.0) for _ in range(100)} == {20.0}


@pytest.mark.parametrize(
    ("end", "result"),
    [
        (lambda move, load: move.stop(), "Stopped"),
        (lambda move, load: move.update(999, math.nan, 0.01, load), "GaugeLost"),
    ],
)
def test_a_move_that_is_ended_holds_the_present_load_for_good(end, result):
    rig, move = under_way()
    load = rig.cell.load_bar
    end(move, load)
    assert move.result == result
    assert [move.update(1000 + i, 11, 0.01, load - i) for i in range(3)] == [load] * 3


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Move(61, LIMITS), "target"),
        (lambda: Move(math.nan, LIMITS), "target"),
        (lambda: Move(12, LIMITS, 0), "tolerance"),
        (lambda: Move(12, LIMITS, approach="bold"), "approach"),
        (lambda: Move(12, LIMITS).update(0, 10, 0.01, math.nan), "load"),
        (lambda: replace(LIMITS, max_step=0), "max_step"),
        (lambda: replace(LIMITS, max_load=math.inf), "max_load"),
        (lambda: replace(LIMITS, contact_load=500), "contact_load"),
    ],
)
def test_nonsense_is_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()
