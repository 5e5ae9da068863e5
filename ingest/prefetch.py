"""Overlapping the steps of reading a large log: Python's share would otherwise leave all cores but one idle."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")

_ITEMS_OF_A_SMALL_LOG = 2


def one_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """While the caller works on one item, a thread makes the next. A small log starts no thread."""
    remaining = iter(items)
    yield from islice(remaining, _ITEMS_OF_A_SMALL_LOG)
    ready = list(islice(remaining, 1))
    with ThreadPoolExecutor(1) as worker:
        while ready:
            coming = worker.submit(lambda: list(islice(remaining, 1)))
            yield ready.pop()
            ready = coming.result()


class OneBehind(ThreadPoolExecutor):
    """While the caller goes on, a thread does the job that it handed over last."""

    def __init__(self) -> None:
        super().__init__(1)
        self._job: Future[None] | None = None

    def start(self, job: Callable[[], None]) -> None:
        self.wait()
        self._job = self.submit(job)

    def wait(self) -> None:
        """Raise what the job raised."""
        if self._job:
            self._job.result()
