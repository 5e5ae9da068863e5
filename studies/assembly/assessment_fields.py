"""Every figure of an assessment that follows from the two tables."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from estimators import judge
from filters import Selection
from filters.detection.overdue import summarise_waiting
from profiles import Profile, compare_profiles
from reports.assessment import Assessment, Incident, ReadingGuess, ReadingNote
from studies.assembly.account import (
    IS_FAILED,
    count_cases,
    exposure_h,
    make_account,
    summarise_logs,
    summarise_units,
    summarise_versions,
    tally_cases,
)
from studies.assembly.incidents import list_incidents
from studies.assembly.margins import closest_cases, summarise_margins
from studies.assembly.verdict_inputs import IS_OF_CLAIM, gather_evidence
from studies.evidence.columns import IS_INCIDENT
from studies.evidence.software import versions_of
from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.store.volumes import Cases

PLOTTED_FIELDS = "failures", "excluded_failures", "overdue_cases", "closest_calls"


@dataclass(frozen=True)
class Given:
    """What an assessment says that the two tables do not: it comes from the readers, and from earlier nights."""

    notes: tuple[ReadingNote, ...] = ()
    guesses: tuple[ReadingGuess, ...] = ()
    damaged_exports: tuple[int, ...] = ()
    rejudged_failures: tuple[Incident, ...] = ()

    @classmethod
    def of(cls, assessment: Assessment) -> "Given":
        logs = assessment.logs
        return cls(logs.notes, logs.guesses, assessment.damaged_exports, assessment.rejudged_failures)


def work_out_figures(
    study: Study,
    logs: pl.DataFrame,
    cases: Cases,
    profile: Profile,
    selection: Selection,
    earlier_runs: int,
    named_files: NamedFiles,
    given: Given,
) -> dict[str, Any]:
    """Fields of `Assessment`, by name."""
    inputs = study.cases.inputs
    comparison = compare_profiles(named_files.intended_profile, profile) if named_files.intended_profile else None
    tally, incidents = tally_cases(cases), cases.lazy().filter(IS_INCIDENT).collect()
    evidence = gather_evidence(
        study,
        logs,
        cases,
        tally,
        selection,
        named_files,
        comparison,
        earlier_runs=earlier_runs,
        damaged_exports=len(given.damaged_exports),
        rejudged=len(given.rejudged_failures),
    )
    return vars(judge(evidence, study.assessment)) | {
        "name": study.name,
        "seed": study.seed,
        "study": study.resolved(),
        "logs": summarise_logs(logs, study.logs, given.notes, given.guesses),
        "exposure_h": exposure_h(logs),
        "cases": count_cases(logs, tally),
        "account": make_account(logs, tally),
        "units": summarise_units(logs, tally.filter(IS_OF_CLAIM)),
        "software_versions": summarise_versions(logs, tally, versions_of(study, logs).order),
        "failures": list_incidents(incidents.filter(IS_FAILED), inputs),
        "excluded_failures": list_incidents(incidents.filter("would_fail", ~IS_FAILED), inputs),
        "overdue_cases": list_incidents(incidents.filter("overdue"), inputs),
        "closest_calls": list_incidents(closest_cases(cases, study.cases), inputs),
        "rejudged_failures": given.rejudged_failures,
        "damaged_exports": given.damaged_exports,
        "waiting": summarise_waiting(cases.lazy()),
        "margins": summarise_margins(cases, logs, study.cases),
        "profile": profile,
        "intended_shares": named_files.intended_shares,
        "intended_comparison": comparison,
        "system": named_files.system,
        "selection": selection,
    }
