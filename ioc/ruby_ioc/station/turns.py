"""Carries out clients' requests one at a time, in the order in which they came."""

import queue
import threading
from collections.abc import Callable

from ruby_ioc.station.settings import RequestError
from ruby_ioc.station.worker import Done, pending, relay, settle

Request = Callable[[], Done | None]
"""Returns a future if it goes on in another worker, which then does not hold up the queue."""

_MAX_WAITING = 1000


class Turns:
    """So that of two puts the later one wins, and no front end waits for a disk."""

    def __init__(self) -> None:
        self._queue = queue.Queue[tuple[Request, Done]](_MAX_WAITING)

    def take(self, request: Request) -> Done:
        """Queue a request. Never blocks."""
        done = pending()
        try:
            self._queue.put_nowait((request, done))
        except queue.Full:
            settle(done, RequestError(f"{_MAX_WAITING} earlier requests are still waiting"))
        return done

    def run(self, closing: threading.Event) -> None:
        """Serve until `closing` is set."""
        while not closing.is_set():
            try:
                request, done = self._queue.get(timeout=0.1)
                rest = request()
            except queue.Empty:
                continue
            except RequestError as refusal:
                settle(done, refusal)
            else:
                if rest is None:
                    settle(done)
                else:
                    relay(rest, done)
