"""One run of a study through Prefect."""

import os
from contextlib import ExitStack

from flows.orchestration.server import connected_to, named_server, own_server
from flows.request import RunRequest, RunResult


def run_flow(request: RunRequest) -> RunResult:
    """Run on the server that PREFECT_API_URL names, or else on an embedded one."""
    # The command reports errors itself. Prefect still sends its log to the server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with ExitStack() as stack:
        server = named_server() or stack.enter_context(own_server())
        from flows.orchestration.flow import assess_study  # takes seconds, as the server's start does

        stack.enter_context(connected_to(server))
        out = str(request.out) if request.out else None
        return assess_study(str(request.study), out, list(request.logs), request.dask).content
