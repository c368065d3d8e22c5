"""Moves on simulated cells, in simulated time: the control law beside a PID and a manual routine.

Run: python -m benchmarks.drive_moves --cells 100 --first-seed 1000
"""

import argparse
import statistics
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain

from benchmarks.drive_rig import LIMITS, Controller, Rig
from benchmarks.drive_rivals import Manual, Pid
from ruby_hardware.simulation.membrane import MembraneCell, draw_traits
from ruby_ioc.drive import Move

TOLERANCE_GPA = 0.05
WATCH_S = 600.0
PLAIN = ("Gentle", "Stiff", "DeadZone")
KINDS = (*PLAIN, "Creep", "StickSlip", "Transition", "GasketFailure")
LOOPS: dict[str, Callable[..., Controller]] = {
    "Careful": partial(Move, approach="careful", allow_unload=True),
    "Quick": partial(Move, approach="quick", allow_unload=True),
    "PID": Pid,
    "Manual": Manual,
}


@dataclass(frozen=True)
class Outcome:
    """One move, judged by the cell's true pressure over the move and the watch after it."""

    size_gpa: float
    seconds: float
    result: str
    overshoot_gpa: float
    error_gpa: float
    jump_gpa: float
    """The cell's own largest."""
    added_after_failure: float


def try_move(rig: Rig, controller: Controller, target_gpa: float, watch_s: float) -> Outcome:
    """Run one move, and watch the cell afterwards."""
    size_gpa, rig.log = target_gpa - rig.cell.pressure_gpa, []
    sign = 1 if size_gpa > 0 else -1
    seconds = rig.run(controller)
    rig.watch(watch_s)
    failed = [load for _, gpa, load, _ in rig.log if rig.cell.failed and gpa < target_gpa / 2]
    return Outcome(
        round(size_gpa, 1),
        seconds,
        controller.result or "Unfinished",
        max(0, *(sign * (gpa - target_gpa) for _, gpa, _, _ in rig.log)),
        abs(rig.cell.pressure_gpa - target_gpa),
        rig.cell.largest_jump_gpa,
        max(failed) - failed[0] if failed else 0.0,
    )


def outcomes(args: argparse.Namespace, loop: str, kind: str, seed: int) -> list[Outcome]:
    """A fresh cell for every move; or, with --scan, for every series of moves."""
    found = []
    for size_gpa in args.moves:
        cell = MembraneCell(draw_traits(kind, seed), 10.0, 20.0)
        if size_gpa < 0:  # A cell that was loaded from 2 GPa.
            cell = MembraneCell(cell.traits, 12.0, 10.0 / cell.traits.gain_gpa_per_bar)
        rig, start_gpa, handed = Rig(cell, seed, args.noise, args.frame), cell.pressure_gpa, {}
        for point in range(1, args.scan + 2):
            target_gpa = start_gpa + point * size_gpa
            controller = LOOPS[loop](target_gpa, LIMITS, args.tolerance, **handed)
            outcome = try_move(rig, controller, target_gpa, WATCH_S if point > args.scan else 5)
            if point > 1 or not args.scan:
                found.append(outcome)
            if isinstance(controller, Move):
                handed = {"learnt": controller.learnt}
    return found


def row(found: list[Outcome], args: argparse.Namespace) -> str:
    """The cells of one line of the table."""
    tolerance = args.tolerance
    times = (
        statistics.median([o.seconds for o in found if abs(o.size_gpa - size) < 0.4] or [0])
        for size in args.moves
    )
    results = Counter(o.result for o in found).most_common()
    cells = (
        f"{100 * statistics.fmean(o.error_gpa <= tolerance for o in found):.1f} %",
        f"{max(o.overshoot_gpa for o in found):.3f}",
        f"{max(o.overshoot_gpa - o.jump_gpa for o in found):.3f}",
        sum(o.result == "Reached" and max(o.error_gpa, o.overshoot_gpa) > tolerance for o in found),
        f"{max(o.added_after_failure for o in found):.2f}",
        " / ".join(f"{seconds:.0f}" for seconds in times),
        ", ".join(f"{result} {count}" for result, count in results),
    )
    return " | ".join(map(str, cells))


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", default=KINDS)
    parser.add_argument("--loops", nargs="+", default=list(LOOPS), choices=LOOPS)
    parser.add_argument("--moves", nargs="+", type=float, default=[0.5, 2, 10], help="GPa")
    parser.add_argument("--noise", type=float, default=0.01, help="GPa")
    parser.add_argument("--frame", type=float, default=0.2, help="seconds between frames")
    parser.add_argument("--tolerance", type=float, default=TOLERANCE_GPA, help="GPa")
    parser.add_argument("--scan", type=int, default=0, help="moves that follow the first on a cell")
    args = parser.parse_args()
    print(
        "| Loop | Cells | In tolerance | Worst overshoot, GPa | Beyond the cell's jump "
        "| Wrongly Reached | Bar added after a failure | Median s for each move | Results |"
    )
    print("|---" * 9 + "|")
    seeds = range(args.first_seed, args.first_seed + args.cells)
    with ProcessPoolExecutor() as pool:
        for loop in args.loops:
            plain = []
            for kind in args.kinds:
                found = [*chain(*pool.map(partial(outcomes, args, loop, kind), seeds))]
                print(f"| {loop} | {kind} | {row(found, args)} |", flush=True)
                plain += found if kind in PLAIN else []
                if kind == PLAIN[-1]:
                    print(f"| {loop} | Plain together | {row(plain, args)} |", flush=True)


if __name__ == "__main__":
    main()
