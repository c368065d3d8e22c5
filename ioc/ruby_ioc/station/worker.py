"""Threads whose failure is never silent, and the futures by which requests complete."""

import threading
from collections.abc import Callable
from concurrent.futures import Future

from ruby_hardware.devices import InstrumentError
from ruby_ioc.station.settings import RequestError

Done = Future[None]
OnCrash = Callable[[BaseException], None]

# A site's own driver may let the errors of its port through.
LINK_ERRORS = (InstrumentError, OSError)
RECONNECT_PERIOD_S = 0.5
PATIENCE_S = 10.0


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


def wait_for(done: Done) -> None:
    """Wait for another worker, and raise its refusal."""
    try:
        done.result(PATIENCE_S)
    except TimeoutError:
        raise RequestError(f"there was no answer in {PATIENCE_S:g} s") from None


def relay(source: Done, target: Done) -> None:
    """Settle `target` as `source` is settled."""
    source.add_done_callback(lambda _: settle(target, source.exception()))
