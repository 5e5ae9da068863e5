"""Overlapping the steps of reading a large log: Python's share would otherwise leave all cores but one idle."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import IO, Any, TypeVar

Item = TypeVar("Item")

_ITEMS_OF_A_SMALL_LOG = 2
_BUFFER_BYTES = 4 << 20


def made_ahead(items: Iterable[Item], count: int = 1) -> Iterator[Item]:
    """While the caller works on one item, a thread makes the next `count`. A small log starts no thread."""
    remaining = iter(items)
    yield from islice(remaining, _ITEMS_OF_A_SMALL_LOG)
    ready = list(islice(remaining, 1))
    coming: deque[Future[list[Item]]] = deque()
    with ThreadPoolExecutor(1) as worker:
        while ready:
            while len(coming) < count:
                coming.append(worker.submit(lambda: list(islice(remaining, 1))))
            yield ready.pop()
            ready = coming.popleft().result()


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


def buffered(file: IO[bytes]) -> Any:
    """A stream for pyarrow, which closes `file` with it. Each write to a Python file waits for the other threads."""
    import pyarrow as pa

    return pa.output_stream(file, buffer_size=_BUFFER_BYTES)
