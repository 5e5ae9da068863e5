"""Spreading jobs over a Dask cluster. Dask itself loads only when there is work for it."""

import logging
import socket
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from studies.console import warn
from studies.errors import JobError, UsageError
from studies.request import RunRequest
from studies.store.files import scratch_beside
from studies.store.folder import Store
from studies.workers import Spread, WorkerDiedError

if TYPE_CHECKING:
    from distributed import Client, Future

NO_WORKER_S = 600  # an adaptive cluster may have to start machines
_GLANCE_S = 5
_SAME_RELEASE = "The scheduler and every worker need this release of provenuse, with the same extras."


def scheduler_host(address: str) -> str:
    """Refuse an address that names no scheduler: for those, Dask would look for a route to the internet."""
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        is_whole = bool(parts.scheme != "inproc" and parts.port and not parts.username)
    except ValueError:
        is_whole = False
    if not is_whole or parts.hostname is None or parts.hostname in ("0.0.0.0", "::", "0", "*"):
        raise UsageError("--dask needs the host and port of a scheduler, such as tcp://127.0.0.1:8786.")
    if not find_spec("prefect_dask"):
        raise JobError('--dask needs an extra: run pip install ".[dask]" in a clone of provenuse.')
    return parts.hostname


def plain_client(address: str) -> "Client":
    from distributed import Client

    return Client(address, set_as_default=False)


@contextmanager
def dask_spread(request: RunRequest, connect: Callable[[str], "Client"] = plain_client) -> Iterator[Spread]:
    """A `Spread` that connects on first use: a wrong address is then a failed run like any other, and is reported."""
    address = request.dask or ""
    scheduler_host(address)
    with ExitStack() as stack:

        @cache
        def connection() -> tuple["Client", Path]:
            logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it would print tracebacks
            try:
                client = stack.enter_context(connect(address))
            except (OSError, ValueError, TypeError) as error:
                raise JobError(f"no Dask scheduler answers at {address} ({error}). Start it, or mend --dask.") from None
            # Only a worker that sees this very file writes to our store, and not to a folder of the same name.
            witness = scratch_beside(Store(request.folder).ledger)
            witness.touch()
            stack.callback(witness.unlink, missing_ok=True)
            return client, witness

        def spread(function: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
            futures: deque[Future[Any]] = deque()
            release = version("provenuse")
            try:
                with _cluster_errors(address):
                    for position, job in enumerate(jobs):
                        client, witness = connection()
                        call = partial(_on_worker, release, witness, function, job)
                        # Earlier jobs go first, so that results need not pile up on the workers.
                        futures.append(client.submit(call, pure=False, priority=-position))
                while futures:
                    with _cluster_errors(address):
                        result = _result(futures[0])
                    futures.popleft().release()
                    yield result
            finally:
                for future in futures:
                    future.release()

        yield spread


def _on_worker(release: str, witness: Path, function: Callable[[Any], Any], job: Any) -> Any:
    """Checked with each job, because workers come and go."""
    worker = f"the Dask worker on {socket.gethostname()}"
    if (found := version("provenuse")) != release:
        raise JobError(f"{worker} has provenuse {found}, not {release}. {_SAME_RELEASE}")
    if not witness.exists():
        raise JobError(f"{worker} does not see {witness.parent}. Mount it, and the logs, at one path on all machines.")
    return function(job)


def _result(future: "Future[Any]") -> Any:
    """Dask itself would wait for ever on a cluster without workers."""
    waited_s = 0
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=_GLANCE_S)
        waited_s = 0 if future.done() or future.client.nthreads() else waited_s + _GLANCE_S
        if waited_s == _GLANCE_S:
            warn(f"the Dask cluster has no worker; waiting up to {NO_WORKER_S} s for one", "note")
        if waited_s >= NO_WORKER_S:
            raise JobError(f"the Dask cluster had no worker for {NO_WORKER_S} s. Start one; nothing is lost.")
    return future.result()


@contextmanager
def _cluster_errors(address: str) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise WorkerDiedError("a job ended every Dask worker that took it. Give the workers more memory.") from error
    except (CancelledError, ClosedClientError, CommClosedError) as error:
        raise JobError(
            f"the Dask scheduler at {address} was lost. The next assessment goes on from the store."
        ) from error
    except (ImportError, RuntimeError) as error:  # the scheduler gives the second for a job that it cannot unpack
        raise JobError(f"the Dask cluster at {address} cannot run the job ({error!r}). {_SAME_RELEASE}") from error
