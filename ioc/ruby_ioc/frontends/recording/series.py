"""The files of one recording, from Record On to Record Off."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from ruby_ioc.frontends.recording.writer import NexusFile
from ruby_ioc.station.state import State

_LARGEST_BATCH_BYTES = 2**21


class Series:
    """Starts a new file when the last is full, has failed, or does not suit the next frame."""

    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        self._stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self._number = 1
        self._file: NexusFile | None = None

    @property
    def path(self) -> Path | None:
        """The file being written."""
        file = self._file
        return file.path if file and file.frames else None

    def write(self, states: Sequence[State]) -> int:
        """Write the first frames, at least one, and say how many. OSError means none."""
        # A batch is never split between two files, so it must be a small part of one.
        batch_bytes = min(_LARGEST_BATCH_BYTES, self._max_bytes / 4)
        states = states[: max(int(batch_bytes / states[0].reading.counts.nbytes), 1)]
        try:
            while not (written := self._append(states)):
                self.close()
        except Exception:
            with suppress(OSError):
                self.close()
            raise
        return written

    def close(self) -> None:
        """End the file being written."""
        file, self._file = self._file, None
        if file:
            self._number += bool(file.frames)
            file.close()

    def _append(self, states: Sequence[State]) -> int:
        if self._file is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = NexusFile(self._name_for(states[0]), states[0], self._max_bytes)
        batch = list(takewhile(self._file.suits, states))
        try:
            return len(batch) if batch and self._file.append(batch) else 0
        except FileExistsError:
            self._number += 1
            return 0

    def _name_for(self, state: State) -> Path:
        # Any client can name the sample, so nothing that a path or a shell heeds is kept.
        sample = re.findall(r"[A-Za-z0-9]+", state.reading.sample_name)
        parts = (self._stamp, f"{self._number:04d}", "-".join(sample))
        return self._folder / f"{'_'.join(filter(None, parts))}.nxs"
