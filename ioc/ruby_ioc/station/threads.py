"""Workers whose failure is never silent, and the futures by which requests complete."""

import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future

from ruby_hardware.devices import InstrumentError

Done = Future[None]
OnCrash = Callable[[BaseException], None]
Request = Callable[[], Done | None]
"""Returns a future if it goes on in another worker, which then does not hold up the queue."""

# A site's own driver may let the errors of its port through.
LINK_ERRORS = (InstrumentError, OSError)
RECONNECT_PERIOD_S = 0.5
PATIENCE_S = 10.0
_MAX_WAITING = 1000


class RequestError(Exception):
    """A request was refused. The message gives the reason."""


class Worker(ABC):
    """One thread's job, as steps with a rest after each."""

    exit_patience_s = PATIENCE_S
    """How long the station waits for `finish`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.wake = threading.Event()
        """Ends the rest between two steps."""

    @abstractmethod
    def step(self) -> float:
        """Do what is due, and return the seconds to rest."""

    def finish(self) -> None:  # noqa: B027 - most have nothing to do
        """Leave the instrument safe. It runs in the worker's thread, however that ends."""

    def make_safe(self) -> Done:
        """Completes once nothing is left that needs watching, so that the process may stand."""
        return settled()

    def run(self, closing: threading.Event) -> None:
        """Take steps until `closing` is set."""
        try:
            while not closing.is_set():
                self.wake.wait(self.step())
                self.wake.clear()
        finally:
            self.finish()


class RequestQueue(Worker):
    """Carries out clients' requests one at a time, so that of two puts the later one wins."""

    exit_patience_s = 1.0

    def __init__(self) -> None:
        super().__init__("requests")
        self._queue = queue.Queue[tuple[Request, Done]](_MAX_WAITING)

    def add(self, request: Request) -> Done:
        """Never blocks."""
        done = pending()
        try:
            self._queue.put_nowait((request, done))
        except queue.Full:
            settle(done, RequestError(f"{_MAX_WAITING} earlier requests are still waiting"))
        self.wake.set()
        return done

    def step(self) -> float:
        if self._queue.empty():
            return 1.0
        request, done = self._queue.get()
        try:
            relay(request() or settled(), done)
        except RequestError as refusal:
            settle(done, refusal)
        return 0.0


def start_thread(name: str, work: Callable[[], None], on_crash: OnCrash) -> threading.Thread:
    """Run `work` in a thread that cannot keep the process alive."""

    def run() -> None:
        try:
            work()
        except BaseException as error:  # noqa: BLE001 - handed on, to end the IOC
            on_crash(error)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread


def pending() -> Done:
    """A future that a departing client cannot cancel."""
    future = Done()
    future.set_running_or_notify_cancel()
    return future


def settled(error: Exception | None = None) -> Done:
    """A future that is complete, or has failed with this error."""
    future = pending()
    settle(future, error)
    return future


def settle(future: Done, error: BaseException | None = None) -> None:
    """Complete a future, or fail it."""
    if error is None:
        future.set_result(None)
    else:
        future.set_exception(error)


def wait_for(done: Done, patience_s: float = PATIENCE_S) -> None:
    """Wait for another worker, and raise its refusal."""
    try:
        done.result(patience_s)
    except TimeoutError:
        raise RequestError(f"there was no answer in {patience_s:g} s") from None


def relay(source: Done, target: Done) -> None:
    """Settle `target` as `source` is settled."""
    source.add_done_callback(lambda _: settle(target, source.exception()))
