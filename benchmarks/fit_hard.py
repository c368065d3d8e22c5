"""How often the fit is confidently wrong, sees ruby where there is none, or gives up.

Run: python benchmarks/fit_hard.py [FRAMES [FIRST_SEED]]
"""

import sys
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor

from fit_frames import KINDS, UNDISTURBED, WITHOUT_RUBY, hard_frame, outcomes

from ruby_calibration import fit_ruby
from ruby_calibration.sensor import Sensor
from ruby_calibration.sensors.dispatch import load_finder

COLUMNS = ("good", "suspect", "rejected", "wrong", "invented", "measurable", "missed", "misjudged")


def _run(seed: int) -> tuple[str, list[str]]:
    scene = hard_frame(seed)
    return scene.kind, outcomes(scene, fit_ruby(scene.x, scene.y, **scene.options))


def main() -> int:
    """Exit with 1 if a target is missed."""
    frames = int(sys.argv[1]) if sys.argv[1:] else 10_000
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    seeds = range(first, first + frames)
    tally: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    load_finder(Sensor.RUBY)
    with ProcessPoolExecutor() as pool:
        for seed, (kind, found) in zip(seeds, pool.map(_run, seeds, chunksize=50), strict=True):
            tally[kind].update(found)
            if faults := {"wrong", "invented"}.intersection(found):
                print(f"seed {seed} ({kind}): {faults.pop()}")

    def total(kinds: Iterable[str]) -> Counter[str]:
        return sum((tally[kind] for kind in kinds), Counter[str]())

    every, calm, empty = total(KINDS), total(UNDISTURBED), total(WITHOUT_RUBY)
    print(f"{'':15}", *(f"{name:>10}" for name in COLUMNS))
    for kind, counts in (*tally.items(), ("all", every)):
        print(f"{kind:15}", *(f"{counts[name]:10}" for name in COLUMNS))
    # Each is (what, how many, of how many, the largest share allowed).
    failures = (
        ("good, but wrong", every["wrong"], frames, 1 / 5000),
        ("so, beside an ambient ruby", tally["ambient ruby"]["wrong"], frames // len(KINDS), 0),
        ("measurable, but without a value", every["missed"], every["measurable"], 0.01),
        ("undisturbed, but not good", calm["doubted"] + calm["missed"], calm["measurable"], 0.05),
        ("a value without ruby", empty["invented"], empty.total() - empty["invented"], 1e-4),
    )
    for what, count, of, share in failures:
        print(f"{what}: {count} of {of}{'' if count <= share * of else ', over the target'}")
    return int(any(count > share * of for _, count, of, share in failures))


if __name__ == "__main__":
    sys.exit(main())
