"""provenuse run"""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.launch import launch
from studies.console import say, warn
from studies.errors import JobError, UsageError, reported_as
from studies.request import RunRequest

Flag = Annotated[bool, Parameter(negative=())]

_NOT_SUPPORTED = 3


def run(
    study: Path,
    /,
    *,
    out: Path | None = None,
    logs: Annotated[tuple[str, ...], Parameter(negative=(), consume_multiple=False, show_default=False)] = (),
    direct: Flag = False,
    dask: str | None = None,
    strict: Flag = False,
    closed: Flag = False,
    zip_file: Annotated[Path | None, Parameter(name="--zip")] = None,
    pseudonyms: Flag = False,
) -> int:
    """Assess a study: from its logs to a bound and a report.

    Parameters
    ----------
    study
        The study file.
    out
        The folder for the outputs and the store. By default `assessment-NAME` beside the study file.
    logs
        A quoted glob that replaces the study's paths. It may be given several times.
    direct
        Run the same steps without Prefect.
    dask
        The address of a Dask scheduler, for reading, detection, fitting and a large selection.
    strict
        Exit with status 3 unless the verdict is `supported`.
    closed
        Exit with status 3 unless the verdict is `supported` and no condition is open.
    zip_file
        Also pack the export as this zip file. Each function of a study gets its own, with its name added.
    pseudonyms
        In the zip, replace units, paths and people by pseudonyms. The key is written beside it.
    """
    if pseudonyms and zip_file is None:
        raise UsageError("--pseudonyms applies to the zip. Add --zip FILE.")
    result = launch(RunRequest(study, out, logs, dask), direct=direct)
    for label, text in result.messages:
        warn(text, label)
    for line in result.summary:
        say(line)
    if zip_file:
        for function in result.functions or [""]:
            target = zip_file.with_stem(f"{zip_file.stem}-{function}") if function else zip_file
            _pack(result.out / function, target, pseudonyms)
    verdict = result.assessment.verdict
    falls_short = ((strict or closed) and verdict.status != "supported") or (closed and verdict.conditions)
    return _NOT_SUPPORTED if falls_short else 0


def _pack(folder: Path, zip_file: Path, pseudonyms: bool) -> None:
    from reports import ReportError, pack  # loaded late, so that it does not hold up the embedded server's start

    with reported_as(JobError, ReportError):
        key = pack(folder, zip_file, pseudonyms=pseudonyms)
    say(f"{'Zip':<11}{zip_file}" + (f" (keep its key, {key}, to yourself)" if key else ""))
