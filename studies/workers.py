"""Spreading jobs over this machine's cores."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

import loky
import psutil

from studies.errors import JobError

# Maps a picklable function over jobs, and yields the results in the jobs' order.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Job = TypeVar("Job")
T = TypeVar("T")

_THREADS = 2  # each may hold a volume


class WorkerDiedError(JobError):
    """What a `Spread` raises where a job took its process with it. The `Spread` stays usable."""


@contextmanager
def local_processes() -> Iterator[Spread]:
    """A `Spread` whose processes start on first use, and end with the block or with this process."""
    pools: list[Any] = []

    def close(*, kill: bool) -> None:
        while pools:
            pools.pop().shutdown(kill_workers=kill)

    def spread(function: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
        if not pools:
            # loky replaces a worker that has grown, as one does that took a large volume. No job is lost by that.
            warnings.filterwarnings("ignore", category=UserWarning, module="loky.process_executor")
            pools.append(loky.ProcessPoolExecutor(loky.cpu_count(), initializer=follow_parent, initargs=(os.getpid(),)))
        try:
            yield from pools[0].map(function, jobs)
        except BrokenProcessPool as error:
            close(kill=True)
            raise WorkerDiedError("a worker process died") from error

    try:
        yield spread
        close(kill=False)  # a killed worker leaks its semaphores, and says so
    finally:
        close(kill=True)


def in_threads(function: Callable[[Job], T], jobs: Iterable[Job]) -> list[T]:
    """For short jobs that mostly hash, read or sort, which Python does without its lock."""
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(function, jobs))


def follow_parent(parent_id: int) -> None:
    """End this worker when its parent is gone, however that ended."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
