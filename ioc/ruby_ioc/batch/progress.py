"""How far a batch has come, on standard error."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from ruby_ioc.batch.result import ERROR, Result

_STATUSES = ("good", "suspect", "rejected", ERROR)
_LOG_PERIOD_S = 3.0


class Tally:
    """Counts results. It shows a bar on a terminal, and a line now and then in a log."""

    def __init__(self, files: int) -> None:
        self._files, self._reached = files, 0
        self._statuses: Counter[str] = Counter()
        self._logged_at = time.monotonic()
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.description}"),
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("", total=files)

    def __str__(self) -> str:
        counts = (f"{self._statuses[s]} {s}" for s in _STATUSES if self._statuses[s])
        return f"{self._reached}/{self._files} files: {', '.join(counts)}"

    @property
    def results(self) -> int:
        """How many have been counted."""
        return self._statuses.total()

    @property
    def all_gave_a_pressure(self) -> bool:
        """Whether nothing was rejected or unreadable."""
        return not (self._statuses["rejected"] or self._statuses[ERROR])

    def count(self, result: Result) -> None:
        """Take note of one more result."""
        self._statuses[result.status] += 1
        if result.frame in (None, 1):  # a series that breaks off ends with a row of no frame
            self._reached = min(self._reached + 1, self._files)
        self._bar.update(self._task, completed=self._reached, description=str(self))
        if self._bar.disable and time.monotonic() > self._logged_at + _LOG_PERIOD_S:
            self._logged_at = time.monotonic()
            print(self, file=sys.stderr)

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Show the bar meanwhile. Rows must not be printed to the same terminal under it."""
        with self._bar:
            yield
