"""What a killed IOC leaves behind: `python -m benchmarks.recording_kills [KILLS]`."""

import random
import statistics
import sys
import tempfile
import time
from pathlib import Path

from nexusformat.nexus import nxload

from benchmarks.ioc_rig import Emulators, emulators
from tests.recording.frames import whole_rows
from tests.support.ioc import Ioc
from tests.support.ports import keep_on_loopback

MAX_FILE_MB = 2  # so that some kills meet the change from one file to the next


def kill_once(bench: Emulators, folder: Path) -> tuple[float, int, int]:
    """The seconds lost, and the frames and files kept. Raises if a file is not whole."""
    config = bench.configure(folder / "ioc.toml", recording={"max_file_mb": MAX_FILE_MB})
    with Ioc(config, "--record", folder / "frames") as ioc:
        ioc.put("LaserEnable", "On")
        ioc.until("RecordedFrames", bool)
        time.sleep(random.uniform(0, 3))
        ioc.process.kill()
        killed_s = time.time()
        ioc.process.wait()
    paths, numbers, last_s = sorted(folder.glob("frames/*.nxs")), [], 0.0
    for path in paths:
        rows = whole_rows(path)
        numbers += rows["numbers"]
        last_s = rows["data/time"][-1]
        if len(nxload(path).plottable_data.nxsignal.nxvalue) != len(rows["numbers"]):
            raise RuntimeError(f"nexusformat and h5py disagree about {path}")
    if numbers != list(range(1, len(numbers) + 1)):
        raise RuntimeError("frames are missing before the last one recorded")
    return killed_s - last_s, len(numbers), len(paths)


def main() -> None:
    """SIGKILL at a random moment, while scanning 2048 pixels as fast as it goes."""
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    keep_on_loopback()
    results = []
    with emulators() as bench:
        for _ in range(kills):
            with tempfile.TemporaryDirectory() as folder:
                results.append(kill_once(bench, Path(folder)))
    lost_s, frames, files = zip(*results, strict=True)
    print(
        f"Kills: {kills}; all {sum(files)} files opened in h5py and nexusformat, with "
        f"{sum(frames)} whole frames; from the last one to the kill: "
        f"median {statistics.median(lost_s):.2f} s, worst {max(lost_s):.2f} s"
    )
    sys.exit(int(max(lost_s) > 1))


if __name__ == "__main__":
    main()
