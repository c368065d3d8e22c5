"""Tasks run in order: in this process at first, and on every core once that proves slow."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import chain, islice
from multiprocessing import get_context, parent_process
from threading import Thread
from typing import TypeVar

T = TypeVar("T")

# About what it costs to start the workers, so a short batch never pays for them.
_PATIENCE_S = 2.0
_MOST_JOBS_UNASKED = 8
# Enough that no worker waits for work, and few enough that memory stays flat.
_TASKS_AHEAD_PER_JOB = 4


def run_in_order(tasks: Iterable[Callable[[], T]], jobs: int | None = None) -> Iterator[T]:
    """The tasks' results, as they come. With `jobs`, that many processes work from the start."""
    waiting = iter(tasks)
    if jobs is None:
        jobs = min(_cores(), _MOST_JOBS_UNASKED)
        # The first task is not timed, since it pays for imports.
        yield from (task() for task in islice(waiting, 1))
        deadline = time.monotonic() + _PATIENCE_S
        for task in waiting:
            yield task()
            if time.monotonic() > deadline:
                break
    first = list(islice(waiting, jobs))
    if len(first) > 1:
        yield from _run_in_workers(chain(first, waiting), len(first))
    else:
        yield from (task() for task in chain(first, waiting))


def _cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _run_in_workers(tasks: Iterator[Callable[[], T]], jobs: int) -> Iterator[T]:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # a fit's matrices are tiny, and the cores are taken
    # Spawned, as on Windows: a fork is not safe beside the progress bar's thread.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), initializer=_follow_parent)
    running: deque[Future[T]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) >= _TASKS_AHEAD_PER_JOB * jobs:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=wait, daemon=True).start()
