"""How often the fit is confidently wrong, sees ruby where there is none, or gives up.

Run: python benchmarks/fit_hard.py [FRAMES [FIRST_SEED]]
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from fit_frames import KINDS, hard_frame, outcomes

from ruby_calibration import fit_ruby

COLUMNS = ("good", "suspect", "rejected", "wrong", "invented", "measurable", "missed", "misjudged")


def _run(seed: int) -> tuple[str, list[str]]:
    scene = hard_frame(seed)
    return scene.kind, outcomes(scene, fit_ruby(scene.x, scene.y, **scene.options))


def main() -> int:
    """Exit with 1 if a target is missed."""
    frames = int(sys.argv[1]) if sys.argv[1:] else 10_800
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    seeds = range(first, first + frames)
    tally: dict[str, Counter[str]] = {kind: Counter() for kind in (*KINDS, "all")}
    with ProcessPoolExecutor() as pool:
        for seed, (kind, found) in zip(seeds, pool.map(_run, seeds, chunksize=50), strict=True):
            tally[kind].update(found)
            tally["all"].update(found)
            if faults := {"wrong", "invented"}.intersection(found):
                print(f"seed {seed} ({kind}): {faults.pop()}")
    print(f"{'':15}", *(f"{name:>10}" for name in COLUMNS))
    for kind, counts in tally.items():
        print(f"{kind:15}", *(f"{counts[name]:10}" for name in COLUMNS))
    total = tally["all"]
    answered = 1 - total["missed"] / max(total["measurable"], 1)
    print(f"{answered:.2%} of the measurable frames have a value")
    return int(total["wrong"] > 0 or total["invented"] > 0 or answered < 0.99)


if __name__ == "__main__":
    sys.exit(main())
