"""Frame rate, trigger overhead and time to laser-off: `python -m benchmarks.ioc_speed`."""

import itertools
import random
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.ioc_rig import BRIGHTNESS, EXPOSURE_S, Emulators, emulators, subscribers
from ruby_hardware import registry
from ruby_ioc.service.config import load_config
from tests.support.ioc import Ioc
from tests.support.ports import keep_on_loopback


def bare_rate_hz(config: Path) -> float:
    """What the driver and the emulator manage with no fit and no server."""
    with closing(registry.build_spectrometer(load_config(config).spectrometer.table)) as driver:
        driver.connect()
        return 1 / statistics.mean(
            durations_s(lambda: driver.acquire(EXPOSURE_S, threading.Event()), 1500)
        )


def durations_s(action: Callable[[], object], count: int) -> list[float]:
    """How long each of several calls takes."""
    results = []
    for _ in range(count):
        start_s = time.perf_counter()
        action()
        results.append(time.perf_counter() - start_s)
    return results


def frame_rate(ioc: Ioc, counters: list, bare_hz: float, seconds: int = 30) -> None:
    """Every frame that is counted has been fitted."""
    verdicts, process = ioc.monitor("FitStatus"), psutil.Process(ioc.process.pid)
    events, cpu_s = [c.value for c in counters], sum(process.cpu_times()[:2])
    marks = [ioc.read("ArrayCounter_RBV")]
    for _ in range(seconds):
        time.sleep(1)
        marks.append(ioc.read("ArrayCounter_RBV"))
    rates = [(b.value - a.value) / (b.time_s - a.time_s) for a, b in itertools.pairwise(marks)]
    frames, rate_hz = marks[-1].value - marks[0].value, statistics.mean(rates)
    least = min(c.value - before for c, before in zip(counters, events, strict=True))
    print(
        f"Frames: {rate_hz:.0f}/s over {seconds} s (slowest second {min(rates):.0f}), "
        f"{rate_hz / bare_hz:.2f} of the bare driver's {bare_hz:.0f}/s; "
        f"{1e3 * (sum(process.cpu_times()[:2]) - cpu_s) / frames:.2f} ms CPU each; "
        f"verdicts {sorted({v.value for v in verdicts})}; "
        f"each subscriber got {least / seconds:.0f} events/s or more; "
        f"{process.memory_info().rss / 1e6:.0f} MB"
    )
    ioc.unsubscribe()


def laser_off(ioc: Ioc, bench: Emulators) -> None:
    """From the moment that the output triples to the moment that it is dark."""
    results_s = []
    for _ in range(100):
        time.sleep(random.uniform(0, 0.1))
        results_s.append(bench.run_away())
        ioc.until("LaserInterlock", "Tripped")
        ioc.put("LaserReset", 1)
        ioc.put("LaserEnable", "On")
        ioc.until("LaserPower", lambda power_mw: power_mw > 4.9)
    print(
        f"Over-power to off: median {statistics.median(results_s):.3f} s, "
        f"worst of 100 {max(results_s):.3f} s, which is {max(results_s) / 0.5:.2f} of 0.5 s"
    )


def trigger(ioc: Ioc, bench: Emulators, exposure_s: float = 0.05) -> None:
    """From put to completion, beyond the exposure."""
    bench.change("brightness", BRIGHTNESS * EXPOSURE_S / exposure_s)
    ioc.single(exposure_s)
    read_s = statistics.median(durations_s(lambda: ioc.get("Heartbeat"), 200))
    beyond_s = [s - exposure_s for s in durations_s(lambda: ioc.put("Acquire", 1), 200)]
    print(
        f"Trigger: median {1e3 * statistics.median(beyond_s):.1f} ms beyond the exposure, "
        f"worst of 200 {1e3 * max(beyond_s):.1f} ms; "
        f"the median is {statistics.median(beyond_s) / read_s:.0f} plain reads"
    )


def main() -> None:
    """All three, with 2048 pixels and 10 subscribers."""
    keep_on_loopback()
    with tempfile.TemporaryDirectory() as folder, emulators() as bench:
        config = bench.configure(Path(folder) / "ioc.toml")
        bare_hz = bare_rate_hz(config)
        with Ioc(config) as ioc, subscribers(ioc.prefix) as counters:
            ioc.put("LaserEnable", "On")
            ioc.until("FitStatus", "Good")
            frame_rate(ioc, counters, bare_hz)
            laser_off(ioc, bench)
            trigger(ioc, bench)


if __name__ == "__main__":
    main()
