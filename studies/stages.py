"""The stages of an assessment. Each takes what the earlier ones gave, and repeats no work that the store holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from estimators import listed
from filters import Selection
from ingest.sinks import polars_sink
from profiles import Profile, save_profile
from reports import Assessment, save_assessment, write_manifest, write_reports
from reports.manifest import INTENDED_PROFILE
from studies.assembly.assessment_fields import (
    PLOTTED_FIELDS,
    Given,
    work_out_figures,
)
from studies.assembly.candidates import IS_CANDIDATE, Candidates
from studies.assembly.incidents import PLOTTED, incidents_of, plot_incidents
from studies.assembly.margins import closest_cases, margin_warnings
from studies.assembly.profiling import profile_cases, profile_table
from studies.assembly.selecting import earlier_runs, select_cases
from studies.assembly.selection_changes import changes_since
from studies.errors import JobError
from studies.evidence.columns import IS_FAILED, IS_INCIDENT
from studies.evidence.found import Found as Found
from studies.evidence.found import find_evidence
from studies.evidence.intake import Intake, read_logs
from studies.evidence.jobs import Crew
from studies.evidence.log_warnings import detection_counts, log_warnings, signal_units, sum_guesses, sum_notes
from studies.evidence.sources import find_logs
from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.since_last_run import find_changes, history_up_to
from studies.store.folder import Store
from studies.store.history import Export, damaged_exports, export_cases, latest_export, next_number, publishing
from studies.store.volumes import Cases, results_of
from studies.versions import installed_versions
from studies.workers import Spread


@dataclass(frozen=True)
class Run:
    """What all stages share. `base` is the study's folder, and `cluster` a `Spread` over other machines."""

    study: Study
    base: Path
    named_files: NamedFiles
    store: Store
    crew: Crew
    cluster: Spread | None
    created: str


class Selected(NamedTuple):
    cases: Cases  # with their column `kept`
    selection: Selection
    earlier_runs: int  # of the version that is carried over


def ingest_logs(run: Run, read_before: Sequence[Intake] = ()) -> Intake:
    """`read_before` are the intakes of other functions' studies, whose reading is not repeated."""
    settings = run.study.logs
    folders = settings.layout == "file-per-signal"
    sources, unmatched = find_logs(settings.paths, run.base, run.store.out, folders=folders)
    named = {file.path for file in run.named_files.files}
    sources = [source for source in sources if not (source.passed_over and source.name in named)]
    if all(source.passed_over for source in sources):
        fix = "With this layout they name folders." if folders else "They name files, as in logs/**/*.csv."
        if sources:
            fix += f" {sources[0].name} was passed over: {sources[0].passed_over}."
        raise JobError(f"No log matches {', '.join(unmatched)}. Paths are relative to {run.base}. {fix}")
    intake = read_logs(run.study, run.base, sources, run.store, run.crew, read_before)
    intake.unmatched = tuple(unmatched)
    return intake


def find_cases(run: Run, intake: Intake) -> Found:
    found = find_evidence(run.study, run.named_files.findings, intake, run.store, run.crew, run.created)
    # The plots need these signals, and `prune --signals` or a damaged disk may have taken them.
    cases, kinds = found.cases.lazy(), (IS_FAILED, pl.col("would_fail"), pl.col("overdue"))
    incidents = cases.filter(IS_INCIDENT).collect()
    plotted = [*(incidents.filter(each).head(PLOTTED) for each in kinds), closest_cases(found.cases, run.study.cases)]
    intake.restore(found.detected.hashes_around({log for cases in plotted for log in cases["log"]}), run.crew)
    return found


def fit_profile(run: Run, found: Found) -> Profile:
    with results_of(run.store, "profile") as results:
        if run.study.cases.has_demands:
            return profile_cases(run.study, found.cases, results, _spread(run, found))
        return profile_table(run.study, found.samples, results, run.cluster)


def select_subset(run: Run, found: Found) -> Selected:
    candidates, spread = Candidates(run.study, run.named_files, found.cases, found.logs), _spread(run, found)
    with results_of(run.store, "selection") as results:
        return Selected(*select_cases(candidates, results, spread), earlier_runs(candidates, results, spread))


def _spread(run: Run, found: Found) -> Spread:
    """Starting local processes pays only where there are several volumes."""
    return run.cluster or (run.crew.spread if len(found.cases.volumes) > 1 else map)


def draw_conclusions(run: Run, found: Found, profile: Profile, selected: Selected) -> Export:
    study, (cases, selection, carried_over) = run.study, selected
    before = latest_export(run.store)
    rejudged = incidents_of((case.row for case in found.ledger.cases if case.rejudged), study.cases.inputs)
    given = Given(sum_notes(found), sum_guesses(found), damaged_exports(run.store, before), rejudged)
    figures = work_out_figures(study, found.logs, cases, profile, selection, carried_over, run.named_files, given)
    figures |= {key: plot_incidents(figures[key], found) for key in PLOTTED_FIELDS}
    reported = set(found.logs.filter(pl.col("status") != "passed_over")["unit"])
    assessment = Assessment(
        **figures,
        number=next_number(run.store),
        created=run.created,
        signal_units={signal: max(units, key=units.__getitem__) for signal, units in signal_units(found).items()},
        findings=found.findings,
        history=(),
        changes=None,
        warnings=(),
        inputs=run.named_files.files,
        versions=installed_versions(),
        missing_units=tuple(sorted(set(run.named_files.expected_units) - reported)),
        class_hours=None
        if study.cases.has_demands
        else _class_hours(found, figures["exposure_h"] - figures["account"].blind_h),
    )
    warnings: tuple[str, ...] = ()
    if before:
        warnings = changes_since(before.assessment.selection, selection, cases.lazy().filter(IS_CANDIDATE))
        changes = find_changes(before, Export(assessment, cases, found.logs), study, found.ledger)
        assessment = replace(assessment, history=history_up_to(before.assessment), changes=changes)
    return Export(replace(assessment, warnings=(*_warnings(run, found, assessment), *warnings)), cases, found.logs)


def _class_hours(found: Found, credited_h: float) -> dict[str, float]:
    """Time that logs share is taken from each class alike."""
    class_us = detection_counts(found, pl.col("credited")).class_us
    total_us = sum(class_us.values())
    return {name: credited_h * us / total_us for name, us in class_us.items() if us}


def _warnings(run: Run, found: Found, assessment: Assessment) -> Iterator[str]:
    yield from log_warnings(run.study, found)
    yield from found.findings.warnings
    if missing := assessment.missing_units:
        yield f"These units are expected, and no log has come from them: {listed([repr(unit) for unit in missing])}."
    if damaged := assessment.damaged_exports:
        yield (
            f"Earlier assessments in this folder are damaged (number {listed([str(each) for each in damaged])}). "
            "Check against a backup that no failure of theirs is missing here."
        )
    if excluded := assessment.excluded_failures:
        yield f"Cases that would have failed are excluded or set aside: {len(excluded):,}. The report lists each."
    if overdue := assessment.overdue_cases:
        yield (
            f"Demands got no answer, and had already waited unusually long: {len(overdue):,}. The report lists each. "
            "The target must be met with them counted as failures too."
        )
    if assessment.changes and (former := assessment.changes.former_failures):
        logs = sorted({incident.log or "" for incident in former})
        yield f"Failures of the assessment before no longer count: {len(former):,}, in {listed(logs)}. Check why."
    yield from margin_warnings(assessment.margins)
    yield from assessment.selection.warnings


def write_outputs(run: Run, export: Export) -> None:
    with publishing(run.store, export.assessment.number) as folder:
        export_cases(export.cases, folder)
        with polars_sink(folder / "logs.parquet") as file:
            export.logs.write_parquet(file)
        save_assessment(export.assessment, folder / "assessment.json")
        save_profile(export.assessment.profile, folder / "profile.json")
        if run.named_files.intended_profile:
            save_profile(run.named_files.intended_profile, folder / INTENDED_PROFILE)
        write_reports(export.assessment, export.cases.lazy(), export.logs, folder)
        write_manifest(export.assessment, export.logs, folder)
