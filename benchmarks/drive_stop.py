"""How soon `Drive:Stop` reaches an emulated actuator: `python -m benchmarks.drive_stop`."""

import argparse
import random
import statistics
import tempfile
import time
from pathlib import Path

from ruby_hardware.simulation import SimulatedBench
from tests.support.common import wait_until
from tests.support.ports import keep_on_loopback


def measure(actuator: str, exposure_s: float, stops: int) -> tuple[list[float], list[float]]:
    """Seconds from each put until the actuator's set point changes; and those of an idle put."""
    from tests.support.ioc import Ioc, write_config

    pause, stops_s, idle_s = random.Random(0), [], []
    with SimulatedBench(extras=[actuator], seed=1) as bench, tempfile.TemporaryDirectory() as path:
        ramp = bench.ramp
        with Ioc(write_config(Path(path) / "bench.toml", bench)) as ioc:
            ioc.until("LaserState", "Off")
            ioc.put("LaserEnable", "On")
            ioc.put("Drive:Enable", "On")
            for _ in range(stops):
                ioc.put("AcquireTime", 0.05)
                began_s = time.perf_counter()
                ioc.put("Drive:Stop", 0)
                idle_s.append(time.perf_counter() - began_s)
                move = ioc.begin_put("Drive:LoadSetpoint", ramp.load + 2)
                wait_until(lambda: ramp.setpoint > ramp.load + 1)
                ioc.put("AcquireTime", exposure_s)
                time.sleep(pause.uniform(0.1, 0.3))
                aim, began_s = ramp.setpoint, time.perf_counter()
                ioc.begin_put("Drive:Stop", 1)
                while ramp.setpoint == aim and time.perf_counter() < began_s + 10:
                    time.sleep(0.0005)
                stops_s.append(time.perf_counter() - began_s)
                move.wait()
    return stops_s, idle_s


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=30)
    stops = parser.parse_args().stops
    keep_on_loopback()
    print("| Actuator | Exposure, s | Median, ms | Worst, ms | An idle put, ms |")
    print("|---|---|---|---|---|")
    for actuator in ("pace", "pv_controller", "motor"):
        for exposure_s in (0.05, 60):
            stops_s, idle_s = measure(actuator, exposure_s, stops)
            figures = (statistics.median(stops_s), max(stops_s), statistics.median(idle_s))
            cells = " | ".join(f"{1e3 * seconds:.0f}" for seconds in figures)
            print(f"| `{actuator}` | {exposure_s:g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
