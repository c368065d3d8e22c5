"""A vendor's program that saves spectrum after spectrum as text."""

import contextlib
import itertools
import tempfile
import threading
import time
from pathlib import Path

from ruby_hardware.emulators.base import Optics
from ruby_hardware.emulators.wire import Cable, Fault, start_thread

EXPOSURE_S = 0.1
_WRITING_S = 0.01
_KEPT = 20


class SavingProgram(Cable):
    """Writes each file in place, in two steps. Unplugging takes the folder away."""

    def __init__(self, optics: Optics) -> None:
        super().__init__()
        self._optics = optics
        self._root = tempfile.TemporaryDirectory(prefix="ruby-folder-", ignore_cleanup_errors=True)
        self.folder = Path(self._root.name, "spectra")
        self.folder.mkdir()
        self._closing = threading.Event()
        self._thread = start_thread(self._work)

    def power_cycle(self) -> None:
        self.reseat()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._root.cleanup()

    def _plug_in(self) -> None:
        self.folder.with_name("away").rename(self.folder)

    def _unplug(self) -> None:
        self.folder.rename(self.folder.with_name("away"))

    def _work(self) -> None:
        for number in itertools.count():
            start = time.perf_counter()
            if self._closing.wait(EXPOSURE_S):
                return
            with self._switch, contextlib.suppress(OSError):
                self._save(number, start)

    def _save(self, number: int, start: float) -> None:
        if self.fault in (Fault.SILENT, Fault.LATE, Fault.UNPLUGGED):
            return
        counts = self._optics.expose(start, start + EXPOSURE_S)
        rows = zip(self._optics.wavelength_nm.tolist(), counts.tolist(), strict=True)
        data = self.spoil("".join(f"{nm:.4f}\t{value:.0f}\n" for nm, value in rows).encode())
        with (self.folder / f"ruby_{number:06d}.txt").open("wb", buffering=0) as file:
            file.write(data[: len(data) // 2])
            time.sleep(_WRITING_S)
            file.write(data[len(data) // 2 :])
        for old in sorted(self.folder.glob("ruby_*.txt"))[:-_KEPT]:
            old.unlink()
