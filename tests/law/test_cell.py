"""Each effect of the simulated membrane cell, alone."""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

from ruby_hardware.simulation.membrane import CellKind, MembraneCell, Traits, draw_traits

IDEAL = Traits(0.5, gain_rise=1, delay_s=0, lag_s=0.01, creep_share=0, friction=0.3, breakaway=0)


def cell(**traits):
    return MembraneCell(replace(IDEAL, **traits), pressure_gpa=10, load_bar=20)


def settled(cell, *loads):
    """The pressure at each load in turn."""
    return [(cell.advance(1, load), cell.advance(1, load))[1] for load in loads]


def test_the_gain_rises_with_pressure():
    first, high, higher = settled(cell(gain_rise=2), 20.1, 40, 41)
    assert ((first - 10) / 0.1, higher - high) == pytest.approx((0.5, 1.0), rel=0.01)


def test_a_step_arrives_after_the_delay_with_a_lag_and_then_creeps():
    slow = cell(delay_s=1, lag_s=3, creep_share=0.2, creep_s=100)
    slow.advance(0.001, 22)
    assert slow.advance(0.9, 22) == 10
    for waited_s, since_s in ((3.1, 3), (97, 100)):
        to_come = 0.8 * math.exp(-since_s / 3) + 0.2 * math.exp(-since_s / 100)
        assert slow.advance(waited_s, 22) == pytest.approx(11 - to_come, abs=0.02)


def test_nothing_happens_in_the_dead_zone():
    assert settled(cell(dead_zone_bar=5), 24.9, 27) == pytest.approx([10, 11])


def test_friction_holds_the_pressure_until_it_breaks_away():
    held, fallen = settled(cell(breakaway=0.03), 14.1, 13.99)
    assert (held, fallen) == pytest.approx((10, 9.7), abs=0.01)


def test_stick_slip_rises_in_jumps_along_the_same_line():
    pressures = settled(cell(mean_slip_gpa=0.2), *(20 + i / 50 for i in range(2501)))
    jumps = [b - a for a, b in pairwise(pressures) if b > a + 1e-6]
    assert sum(jumps) / len(jumps) == pytest.approx(0.2, rel=0.15)
    assert 34.4 < pressures[-1] <= 35


def test_a_transition_is_flat_and_then_jumps():
    changing = cell(transition_after_gpa=1, plateau_bar=3, transition_jump_gpa=0.6)
    assert settled(changing, 22.2, 24.8, 25.2) == pytest.approx([11, 11, 11.65], abs=0.06)


def test_a_failed_gasket_loses_most_of_the_pressure_for_good():
    assert settled(cell(failure_after_gpa=1), 21, 22.1, 30) == pytest.approx(
        [10.5, 3.3, 3.3], abs=0.02
    )


def test_cooling_drifts_upward():
    assert cell(drift_gpa_per_s=0.001).advance(100, 20) == pytest.approx(10.1)


@pytest.mark.parametrize("kind", [kind for kind in CellKind if kind is not CellKind.QUICK])
def test_a_seed_gives_its_own_cell_every_time(kind):
    assert draw_traits(kind, 1) == draw_traits(kind, 1) != draw_traits(kind, 2)
