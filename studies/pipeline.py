"""One run of a study. Prefect and `--direct` differ only in the `step` that they pass."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from estimators import EstimatorError, System
from filters import FilterError
from profiles import ProfileError
from reports import Assessment, ReportError
from reports.overview import PAGE
from studies import stages
from studies.errors import JobError, UsageError, reported_as
from studies.evidence.intake import Intake
from studies.evidence.jobs import Crew
from studies.overview import check_folder_fits, function_folders, overview_of, remove_page, write_overview
from studies.request import RunRequest, RunResult, placed
from studies.retrying import is_disk_full, without_secrets
from studies.settings.attestation_form import with_form
from studies.settings.functions import Functions, parse_functions
from studies.settings.loading import parse_study, read_toml
from studies.settings.logs import check_pattern
from studies.settings.named_files import NamedFiles, load_named_files
from studies.settings.study import Study
from studies.settings.system_file import load_system
from studies.store.folder import Store, open_store
from studies.store.history import Export
from studies.summary import side_messages, summarise
from studies.workers import Spread, local_processes

# Runs one stage: step(name, function, *arguments).
Step = Callable[..., Any]
# Tells others of a finished assessment, while the store is still locked.
Announce = Callable[[Study, Assessment, Store], None]
# An assessment in progress. It pauses between stages, and yields the name of the next one.
Stages = Generator[str, None, RunResult]


_WEAKEST_FIRST = "withheld", "insufficient", "supported"


@dataclass(frozen=True)
class _Loaded:
    """`studies` are keyed by their folder in `out`. That is "" unless the study has `functions`."""

    base: Path
    out: Path
    studies: dict[str, tuple[Study, NamedFiles]]
    functions: Functions | None

    def system(self) -> System | None:
        if not (self.functions and self.functions.system):
            return None
        return load_system(self.base / self.functions.system, {name: self.out / name for name in self.studies}).system


def call_directly(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def assess(request: RunRequest, step: Step = call_directly, spread: Spread | None = None) -> RunResult:
    """Assess the study and write its outputs. `spread` puts the work that can be divided on a cluster."""
    return finish(stage_by_stage(request, step, spread))


def stage_by_stage(
    request: RunRequest, step: Step, spread: Spread | None = None, announce: Announce | None = None
) -> Stages:
    with _errors_explained(request):
        return (yield from _stages(request, step, spread, announce))


def finish(remaining: Stages) -> RunResult:
    while True:
        try:
            next(remaining)
        except StopIteration as end:
            result: RunResult = end.value
            return result


def check_request(request: RunRequest) -> list[Study]:
    """Raise what `assess` would for a wrong study. Return a study for each function."""
    with _errors_explained(request):
        return [study for study, _ in _load(request).studies.values()]


@contextmanager
def _errors_explained(request: RunRequest) -> Iterator[None]:
    try:
        with reported_as(UsageError, EstimatorError, FilterError, ProfileError), reported_as(JobError, ReportError):
            yield
    except Exception as error:
        cause = without_secrets(str(error))
        if is_disk_full(error):
            cause = (
                f"{request.folder}: the disk is full ({cause}). Free space, or run `provenuse prune`; nothing is lost."
            )
        elif isinstance(error, PermissionError) and str(error.filename).startswith(str(request.folder)):
            cause += ". Name a folder that you may write to with --out."
        if isinstance(error, OSError) or is_disk_full(error):
            raise JobError(cause) from None
        raise


def _load(request: RunRequest) -> _Loaded:
    path = Path(os.path.normpath(request.study.absolute()))
    data = read_toml(request.study) if request.settings is None else request.settings
    functions = parse_functions(data, request.study) if "functions" in data else None
    written = functions.studies if functions else {"": parse_study(data, request.study)}
    studies = {
        name: with_form(_with_logs(study, request.logs, path.parent), path.parent) for name, study in written.items()
    }
    out = Path(os.path.normpath(request.folder))
    check_folder_fits(out, has_functions=functions is not None)
    loaded = _Loaded(path.parent, out, {name: (s, load_named_files(s, path)) for name, s in studies.items()}, functions)
    loaded.system()
    return loaded


def _stages(request: RunRequest, step: Step, spread: Spread | None, announce: Announce | None) -> Stages:
    loaded = _load(request)
    if loaded.functions:
        remove_page(loaded.out)
    results: dict[str, RunResult] = {}
    read_before: list[Intake] = []
    with ExitStack() as stores:
        for name, (study, named_files) in loaded.studies.items():
            store = stores.enter_context(open_store(loaded.out / name))
            store.note_study_folder(loaded.base)
            created = datetime.now(UTC).isoformat(timespec="seconds")
            with ExitStack() as workers:
                processes = spread or workers.enter_context(local_processes())
                crew = Crew(processes, always_spread=spread is not None or store.after_crash)
                run = stages.Run(study, loaded.base, named_files, store, crew, spread, created)
                read_before.append(step("ingest", stages.ingest_logs, run, tuple(read_before)))
                found = step("cases", stages.find_cases, run, read_before[-1])
                if len(found.cases.volumes) == 1:  # the later stages then use threads, and need the workers' memory
                    workers.close()
                assessment = yield from _from_cases_to_export(run, found, step)
            if announce:
                announce(study, assessment, store)
            summary = summary_lines(assessment, store.out)
            results[name] = RunResult(assessment, store.out, summary, tuple(side_messages(assessment)))
        return _together(loaded, loaded.functions.name, results) if loaded.functions else results[""]


def _from_cases_to_export(run: stages.Run, found: stages.Found, step: Step) -> Generator[str, None, Assessment]:
    yield "profile"
    profile = step("profile", stages.fit_profile, run, found)
    yield "selection"
    selected = step("selection", stages.select_subset, run, found)
    yield "bound"
    export: Export = step("bound", stages.draw_conclusions, run, found, profile, selected)
    yield "outputs"
    step("outputs", stages.write_outputs, run, export)
    return export.assessment


def _together(loaded: _Loaded, title: str, results: dict[str, RunResult]) -> RunResult:
    assessments = {name: result.assessment for name, result in results.items()}
    dropped = tuple(sorted(function_folders(loaded.out) - results.keys()))
    overview = overview_of(title, loaded.out, assessments, loaded.system(), dropped)
    write_overview(overview, loaded.out)
    summary = [line for result in results.values() for line in (*result.summary, "")]
    if overview.system_result:
        summary.append(f"{'System':<11}{' '.join(overview.system_result.summary.split())}")
    summary.append(f"{'Overview':<11}{loaded.out / PAGE}")
    messages = [(label, f"{name}: {text}") for name, result in results.items() for label, text in result.messages]
    messages += [
        ("warning", f"The study no longer names the function {name}, which has a history.") for name in dropped
    ]
    weakest = min(
        assessments.values(), key=lambda a: (_WEAKEST_FIRST.index(a.verdict.status), not a.verdict.conditions)
    )
    return RunResult(weakest, loaded.out, tuple(summary), tuple(messages), results)


def summary_lines(assessment: Assessment, out: Path) -> tuple[str, ...]:
    """A line break in a name must not start a line of its own."""
    return tuple(" ".join(line.splitlines()) for line in summarise(assessment, out))


def _with_logs(study: Study, patterns: tuple[str, ...], base: Path) -> Study:
    """The study on other logs."""
    if not patterns:
        return study
    try:
        paths = tuple(placed(check_pattern(pattern), base) for pattern in patterns)
    except ValueError as error:
        raise UsageError(f"--logs: {error}.") from None
    return study.model_copy(update={"logs": study.logs.model_copy(update={"paths": paths})})
