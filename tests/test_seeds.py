"""A failure can be replayed only if its noise can."""

import ast

from tests.support.common import ROOT

NEED_A_SEED = {"SimulatedBench", "Detector", "default_rng", "Random"}


def is_unseeded(call):
    name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
    by_place = name in ("default_rng", "Random") and call.args
    return name in NEED_A_SEED and not by_place and "seed" not in [k.arg for k in call.keywords]


def test_all_noise_in_the_tests_is_seeded():
    unseeded = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in ROOT.glob("tests/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and is_unseeded(node)
    ]
    assert unseeded == []
