"""Random faults at full speed: `python -m benchmarks.ioc_soak [MINUTES]`.

Exits with 1 if memory grew, or a pressure without an alarm was wrong. As for the fit, wrong is
beyond both a tolerance and 5 times the published error: one fault dims the ruby until noise alone
reaches the tolerance. Misses beyond the tolerance alone are counted too.
"""

import bisect
import itertools
import math
import random
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import psutil

from benchmarks.ioc_rig import BRIGHTNESS, Emulators, emulators, subscribers
from tests.support.client import NO_ALARM, Sample
from tests.support.ioc import Ioc
from tests.support.ports import keep_on_loopback

WIRE_FAULTS = ("Silent", "Garbage", "Unplugged", "HalfFrame", "Late")
TOLERANCE_GPA = 0.1


class Soak:
    """Does things to the bench, and remembers the truth."""

    def __init__(self, ioc: Ioc, bench: Emulators) -> None:
        self.ioc, self.bench = ioc, bench
        self.random = random.Random(1)
        self.truth = [(0.0, 0.0, 10.0)]  # (from no earlier than, from no later than, GPa)
        self.seconds: dict[str, list[float]] = defaultdict(list)

    def move(self) -> None:
        """A new pressure, so that a stale frame is a wrong one."""
        pressure_gpa = self.random.uniform(0, 149)
        self.truth.append((*self.bench.change("pressure_gpa", pressure_gpa), pressure_gpa))

    def disturb(self) -> None:
        """One fault, with a change of pressure during it, and the recovery."""
        kind = self.random.choice(["spectrometer", "spectrometer", "laser", "cell"])
        fault = self.random.choice([*WIRE_FAULTS, "PowerCycle"])
        if kind == "cell":
            self.bench.change("brightness", BRIGHTNESS * self.random.choice([0, 0.002, 3, 50]))
        else:
            self.bench.fault(kind, fault)
        lasting = kind != "cell" and fault != "PowerCycle"
        if lasting:
            self.time(f"{kind} lost to INVALID", "Pressure", math.isnan)
        self.move()
        time.sleep(self.random.uniform(0.1, 1))
        self.bench.change("brightness", BRIGHTNESS)
        if lasting:
            self.bench.fault(kind, "None")
        if kind == "laser":
            self.time("laser back", "LaserState", "Off")
            self.ioc.put("LaserReset", 1)
            self.ioc.put("LaserEnable", "On")
        self.time(f"good frames after a {kind} fault", "FitStatus", "Good")

    def time(self, what: str, name: str, wanted: object) -> None:
        """Note how long a PV takes to get somewhere."""
        start_s = time.monotonic()
        self.ioc.until(name, wanted)
        self.seconds[what].append(time.monotonic() - start_s)

    def miss_gpa(self, sample: Sample, next_time_s: float) -> float:
        """From the nearest pressure that the cell had between this frame's stamp and the next."""
        first = bisect.bisect_right(self.truth, sample.time_s, key=lambda change: change[1]) - 1
        last = bisect.bisect_right(self.truth, next_time_s, key=lambda change: change[0])
        return min(abs(sample.value - change[2]) for change in self.truth[first:last])


def main(minutes: float) -> int:
    """The publishing cap is lifted, so that nearly every frame is checked."""
    keep_on_loopback()
    with tempfile.TemporaryDirectory() as folder, emulators() as bench:
        config = bench.configure(Path(folder) / "ioc.toml", ioc={"max_publish_hz": 500})
        with Ioc(config) as ioc, subscribers(ioc.prefix, 1):
            ioc.put("LaserEnable", "On")
            ioc.until("FitStatus", "Good")
            errors, pressures = ioc.monitor("PressureErr"), ioc.monitor("Pressure")
            soak, memory_mb = Soak(ioc, bench), []
            end_s = time.monotonic() + 60 * minutes
            while time.monotonic() < end_s:
                soak.disturb()
                for _ in range(5):
                    time.sleep(soak.random.uniform(0, 0.6))
                    soak.move()
                memory_mb.append(psutil.Process(ioc.process.pid).memory_info().rss / 1e6)
            frames, log_lines = ioc.get("ArrayCounter_RBV"), ioc.output.count("\n")
            ioc.unsubscribe()

    error_gpa = {sample.time_s: sample.value for sample in errors}
    misses = [
        # A frame whose error did not arrive gets no allowance.
        (soak.miss_gpa(sample, after.time_s), error_gpa.get(sample.time_s, 0.0))
        for sample, after in itertools.pairwise(pressures)
        if sample.severity == NO_ALARM
    ]
    far = [(miss, error) for miss, error in misses if not miss < TOLERANCE_GPA]
    wrong = [(miss, error) for miss, error in far if not miss < 5 * error]
    fifth = len(memory_mb) // 5
    early, late = statistics.mean(memory_mb[fifth : 2 * fifth]), statistics.mean(memory_mb[-fifth:])
    print(f"{len(memory_mb)} faults, {frames} frames, {log_lines} lines of log")
    print(f"{len(misses)} pressures without an alarm were checked; {len(wrong)} wrong", *wrong[:5])
    print(f"{len(far)} missed by over {TOLERANCE_GPA} GPa", end="; ")
    print("the worst by {:.3f} GPa, with an error of {:.3f}".format(*max(misses)))
    print(f"Memory: peak {max(memory_mb):.0f} MB; last fifth / second fifth {late / early:.3f}")
    for what, seconds in sorted(soak.seconds.items()):
        print(f"{what}: worst of {len(seconds)} {max(seconds):.2f} s")
    return int(bool(wrong) or late / early > 1.02 or max(memory_mb) > 200)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 10))
