"""A sample of what benchmarks/fit_hard.py and benchmarks/fit_precision.py run in full."""

from collections import Counter

import pytest

from benchmarks.fit_frames import KINDS, hard_frame, outcomes
from benchmarks.fit_precision import measure
from ruby_calibration import Fit, Status, fit_ruby


def test_hard_frames_are_never_confidently_wrong_and_seldom_given_up():
    tally, faults = Counter(), []
    for seed in range(16 * len(KINDS)):
        scene = hard_frame(seed)
        found = outcomes(scene, fit_ruby(scene.x, scene.y, **scene.options))
        tally.update(found)
        if {"wrong", "invented", "misjudged"}.intersection(found):
            faults.append((seed, scene.kind, found))
    assert faults == []
    assert tally["measurable"] > 100
    assert tally["missed"] <= 0.01 * tally["measurable"]


def test_the_scoring_notices_each_kind_of_fault():
    plain, empty = hard_frame(0), hard_frame(list(KINDS).index("noise only"))
    off = Fit(status=Status.GOOD, r1_nm=plain.r1_nm + 0.06, r1_err_nm=0.01)
    assert "wrong" in outcomes(plain, off)
    assert "invented" in outcomes(empty, off)
    assert "missed" in outcomes(plain, Fit(status=Status.REJECTED))


@pytest.mark.parametrize("height", [300, 3000, 40_000])
def test_the_scatter_reaches_the_cramer_rao_bound_and_the_error_describes_it(height):
    bound_nm, scatter_nm, error_nm, bias_nm, good = measure(height, frames=600)
    assert scatter_nm <= 1.1 * bound_nm
    assert 0.8 <= error_nm / scatter_nm <= 1.5
    assert abs(bias_nm) < 0.002
    assert good == 1
