"""Saves settings in a thread of its own, so that a slow or dead disk holds nothing up."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ruby_ioc.station.settings.file import SettingsFile, write_atomically
from ruby_ioc.station.threads import Done, Worker, pending, settle, settled

SAVE_PATIENCE_S = 1.5
_RETRY_PERIOD_S = 1.0


@dataclass(frozen=True)
class Disk:
    """How saving goes."""

    restored: bool = False
    """The settings came from the file's copy, and have not been saved since."""
    error: str = ""


class SettingsWriter(Worker):
    """Without a file, settings last as long as the process."""

    def __init__(
        self, file: SettingsFile | None, restored: bool, on_change: Callable[[], None]
    ) -> None:
        super().__init__("settings writer")
        self.disk = Disk(restored)
        self.unsaved: dict[str, Any] = {}
        self._file = file
        self._on_change = on_change
        self._lock = threading.Lock()
        self._waiting: dict[Done, float] = {}  # since when
        self._side_files: dict[str, str] = {}

    def save(self, values: Mapping[str, Any]) -> Done:
        """Completes once these JSON values are on disk, or `disk` says why they are not."""
        if self._file is None:
            return settled()
        done = pending()
        with self._lock:
            self.unsaved = self.unsaved | dict(values)
            self._waiting[done] = time.monotonic()
        self.wake.set()
        return done

    def save_beside(self, name: str, text: str) -> None:
        """With the next save, write a file whose text the settings hold too. It raises no alarm."""
        with self._lock:
            self._side_files[name] = text

    def check_pace(self) -> None:
        """Called from another thread, since one that hangs on a dead disk cannot say so."""
        with self._lock:
            oldest_s = next(iter(self._waiting.values()), None)
            if oldest_s is None or time.monotonic() - oldest_s < SAVE_PATIENCE_S:
                return
            self.disk = Disk(self.disk.restored, "the disk does not answer")
            waiting = list(self._waiting)
        self._complete(waiting)

    def step(self) -> float:
        with self._lock:
            values, waiting = self.unsaved, list(self._waiting)
            side_files, self._side_files = self._side_files, {}
        if self._file and values:
            for name, text in side_files.items():
                with suppress(OSError):
                    write_atomically(self._file.folder / name, text)
            try:
                self._file.save(values)
            except OSError as error:
                self.disk = Disk(self.disk.restored, error.strerror or str(error))
            else:
                with self._lock:
                    self.disk = Disk()
                    if self.unsaved is values:
                        self.unsaved = {}
        self._complete(waiting)
        return _RETRY_PERIOD_S

    def _complete(self, waiting: list[Done]) -> None:
        self._on_change()  # first, so that a client finds the alarm when its put completes
        with self._lock:
            ours = [done for done in waiting if self._waiting.pop(done, None) is not None]
        for done in ours:
            settle(done)
