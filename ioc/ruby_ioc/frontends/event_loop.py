"""Gives a front end an event loop in a thread of its own."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ruby_ioc.station.threads import OnCrash, start_thread

Ready = Callable[[], None]


@contextmanager
def running_in_thread(
    name: str, serve: Callable[[Ready], Coroutine[Any, Any, None]], on_crash: OnCrash
) -> Iterator[None]:
    """Run `serve` until the block ends, and then cancel it.

    The block begins once `serve` has called its argument. An exception before that is raised
    here, and a later one goes to `on_crash`.
    """
    started = Future[Callable[[], object]]()

    async def main() -> None:
        task = asyncio.create_task(serve(lambda: started.set_result(cancel)))
        cancel = partial(asyncio.get_running_loop().call_soon_threadsafe, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    def fail(error: BaseException) -> None:
        (on_crash if started.done() else started.set_exception)(error)

    thread = start_thread(name, lambda: asyncio.run(main()), fail)
    stop = started.result()
    try:
        yield
    finally:
        with suppress(RuntimeError):  # the loop has ended already
            stop()
        thread.join(2.0)
