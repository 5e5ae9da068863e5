"""Working an assessment out again from its two tables, without the search."""

import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filters import Selection
from profiles import load_profile
from reports.assessment import Incident, assessment_data, is_earlier
from reports.manifest import INTENDED_PROFILE
from studies.assembly.assessment_fields import (
    PLOTTED_FIELDS,
    Given,
    work_out_figures,
)
from studies.assembly.candidates import IS_CANDIDATE, Candidates
from studies.assembly.profiling import profile_cases
from studies.assembly.selecting import earlier_runs, recheck_cases
from studies.json_diff import differences
from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.store.history import Export
from studies.store.volumes import Results
from studies.verification.earlier import compare_verdicts, under_both_rules
from studies.verification.earlier_selection import recheck_earlier
from studies.verification.outcome import Outcome
from studies.workers import local_processes

_SHOWN_CHARACTERS = 160


def check_figures(folder: Path, export: Export, study: Study, outcome: Outcome) -> None:
    claimed, named_files = export.assessment, _named_files(folder, export, study)
    candidates = Candidates(study, named_files, export.cases, export.logs)
    with TemporaryDirectory() as scratch, local_processes() as processes:
        results, spread = Results(Path(scratch)), processes if len(export.cases.volumes) > 1 else map
        if is_earlier(claimed):
            selection = _earlier_selection(export, candidates, outcome)
        else:
            selection = recheck_cases(candidates, claimed.selection, results, spread)
        carried_over = earlier_runs(candidates, results, spread)
        # A continuous study's profile is of its hours, which only the logs give.
        profile = profile_cases(study, export.cases, None, spread) if study.cases.has_demands else claimed.profile
    given = Given.of(claimed)
    figures = work_out_figures(study, export.logs, export.cases, profile, selection, carried_over, named_files, given)
    figures |= {key: _with_traces_of(getattr(claimed, key), figures[key]) for key in PLOTTED_FIELDS}
    again = replace(claimed, **figures)

    # Compared with the file's own JSON, so that a key which the loader ignores shows too.
    stated, found = json.loads((folder / "assessment.json").read_bytes()), assessment_data(again)
    if is_earlier(claimed):
        stated, found = under_both_rules(stated, found)
        compare_verdicts(claimed, again, outcome)
    for key, old, new in differences(stated, found):
        outcome.differences.append(f"assessment.json: {key} is {shown(old)}, but the tables give {shown(new)}.")
    if load_profile(folder / "profile.json") != claimed.profile:
        outcome.differences.append("profile.json: differs from the profile in assessment.json.")


def _named_files(folder: Path, export: Export, study: Study) -> NamedFiles:
    intended = load_profile(folder / INTENDED_PROFILE) if (folder / INTENDED_PROFILE).exists() else None
    shares = study.assessment.profile
    if isinstance(shares, str):
        shares = intended.shares if intended else export.assessment.intended_shares
    return NamedFiles(intended_shares=shares, intended_profile=intended, system=export.assessment.system)


def _earlier_selection(export: Export, candidates: Candidates, outcome: Outcome) -> Selection:
    study, cases = candidates.study, export.cases.lazy().filter(IS_CANDIDATE).collect()
    known_then = {key: candidates.options[key] for key in ("stream", "class_column", "class_shares")}
    selection, notes = recheck_earlier(
        cases, cases["kept"], study.cases.inputs, study.selection, claimed=export.assessment.selection, **known_then
    )
    outcome.notes += notes
    return selection


def _with_traces_of(claimed: tuple[Incident, ...], found: tuple[Incident, ...]) -> tuple[Incident, ...]:
    """Only the logs could give the traces again."""
    traces = [each.traces for each in claimed] + [()] * len(found)
    return tuple(replace(each, traces=own) for each, own in zip(found, traces, strict=False))


def shown(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    if len(text) <= _SHOWN_CHARACTERS:
        return text
    return f"a list of {len(value):,}" if isinstance(value, list) else f"{text[:_SHOWN_CHARACTERS]}…"
