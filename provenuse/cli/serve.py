"""provenuse serve"""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from flows.announced import check_request
from flows.cluster import scheduler_host
from flows.orchestration.schedule import checked_schedule
from flows.orchestration.serving import hand_to_work_pool, serve_study
from studies.console import warn
from studies.request import RunRequest

_LOOKS = (
    "The bound of this study holds for one look at the verdict. If you read it every night, and stop at the first "
    '`supported`, it is wrong more often than its confidence says. Set looks = "any" in [assessment].'
)


def serve(
    study: Path,
    /,
    *,
    cron: str,
    timezone: str | None = None,
    out: Path | None = None,
    dask: str | None = None,
    port: Annotated[int | None, Parameter(validator=validators.Number(gte=0, lte=65535))] = None,
    work_pool: str | None = None,
) -> None:
    """Run a study nightly and on demand, until stopped.

    It uses the Prefect server that PREFECT_API_URL names, or else starts one with its UI on loopback.

    Parameters
    ----------
    study
        The study file. Each run reads it anew.
    cron
        When to run: minute, hour, day, month and weekday, in quotes. "0 2 * * *" is every night at two.
    timezone
        The schedule's time zone, such as Europe/Berlin. By default this machine's.
    out
        The folder for the nightly outputs and the store. By default `assessment-NAME` beside the study file.
    dask
        The address of a Dask scheduler, for reading, detection, fitting and a large selection.
    port
        The port of the server that it starts. By default 4200, or any free one if that is taken.
    work_pool
        Hand the runs to this Prefect work pool, and exit.
    """
    schedule = checked_schedule(cron, timezone)
    if dask:
        scheduler_host(dask)
    request = RunRequest(study.absolute(), out and out.absolute(), dask=dask)
    if any(study.assessment.looks == "once" for study in check_request(request)):
        warn(_LOOKS, "note")
    if work_pool:
        hand_to_work_pool(request, schedule, work_pool)
    else:
        serve_study(request, schedule, port)
