"""Any call as a Prefect task."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE

T = TypeVar("T")


class Sealed(Generic[T]):
    """Prefect searches and copies every collection and dataclass that passes through it, but not this."""

    def __init__(self, content: T) -> None:
        self.content = content


@task(name="job", cache_policy=NO_CACHE, persist_result=False, retries=0)
def job(call: Sealed[Callable[[], Any]]) -> Any:
    return call.content()


def run_stage(name: str, function: Callable[..., T], *arguments: Any) -> T:
    stage = job.with_options(name=name, task_run_name=name)
    result: Sealed[T] = stage(Sealed(lambda: Sealed(function(*arguments))))
    return result.content
