"""The Prefect flow: the pipeline, with a task for each stage."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from flows.errors import JobError
from flows.pipeline import assess
from flows.request import RunRequest, RunResult

T = TypeVar("T")


class Sealed(Generic[T]):
    """Prefect searches and copies every collection and dataclass that passes through it, but not this."""

    def __init__(self, content: T) -> None:
        self.content = content


@flow(name="provenuse", persist_result=False, retries=0)
def assess_study(
    study: str, out: str | None = None, logs: list[str] | None = None, dask: str | None = None
) -> Sealed[RunResult]:
    """Assess a study: from its logs to a reliability bound and a report."""
    request = RunRequest(Path(study), Path(out) if out else None, tuple(logs or ()), dask)
    return Sealed(assess(request, _as_task))


def _as_task(name: str, function: Callable[..., T], *arguments: Any) -> T:
    call = partial(function, *arguments)

    @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)
    def stage() -> Sealed[T]:
        return Sealed(call())

    return stage().content


def _without_expected_traceback(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], JobError | OSError):
        record.exc_info = None
    return True


for _logger in "prefect.flow_runs", "prefect.task_runs":
    logging.getLogger(_logger).addFilter(_without_expected_traceback)
