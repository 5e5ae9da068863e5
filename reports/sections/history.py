"""What changed since the assessment before, and the bound over time."""

from collections.abc import Iterator

from estimators.wording import counted, listed
from reports.assessment import Assessment, Changes, PastRun
from reports.cells import bound, confidence, count, hours, moment
from reports.charts import history_plot
from reports.document import Block, Bullets, Figure, Notice, Paragraph, Section, Table
from reports.sections.failures import incident_table
from reports.sections.profile import comparison_blocks
from reports.sections.summary import verdict_mark


def history_section(assessment: Assessment) -> Section:
    blocks: list[Block] = [Paragraph("This is the first assessment in its folder.")]
    if assessment.history:
        blocks = list(_changes(assessment, assessment.changes)) if assessment.changes else []
        blocks += _over_time(assessment)
    return Section("history", "History", blocks)


def _changes(assessment: Assessment, changes: Changes) -> Iterator[Block]:
    status = assessment.verdict.status
    lines = [
        f"The verdict is still {status}."
        if status == changes.former_status
        else f"The verdict was {changes.former_status}, and is now {status}.",
        f"{counted(changes.new_logs, 'new log')} and {counted(len(changes.new_failures), 'new failure')}.",
    ]
    named = {
        "Logs whose content changed": changes.changed_logs,
        "Logs that vanished": changes.vanished_logs,
        "Units gone silent": changes.silent_units,
        "Settings that changed": changes.study_changes,
    }
    yield Paragraph(f"Since assessment {changes.since}:")
    yield Bullets(lines + [f"{what}: {listed(names, 12)}." for what, names in named.items() if names])
    yield incident_table(changes.new_failures, "New failures", "New failures", "N")
    if changes.former_failures:
        yield Notice(f"No longer counted: {counted(len(changes.former_failures), 'failure')}. Find out why.", "bad")
        yield incident_table(changes.former_failures, "Failures that are no longer counted", "Former failures", "X")
    if changes.drift:
        yield from comparison_blocks(changes.drift, "Drift of the new logs from the earlier profile", "Drift")


def _over_time(assessment: Assessment) -> Iterator[Block]:
    shown = assessment.bound
    this = PastRun(
        number=assessment.number,
        created=assessment.created,
        logs=assessment.logs.parsed + assessment.logs.reused,
        exposure_h=assessment.exposure_h,
        runs=shown.runs,
        failures=shown.failures,
        confidence=shown.confidence,
        pfd=shown.pfd,
        status=assessment.verdict.status,
    )
    runs = [*assessment.history, this]
    if sum(run.status != "withheld" for run in runs) > 1:
        yield Figure(
            history_plot(runs, assessment.target.pfd),
            "The bound of each assessment whose verdict was not withheld. The confidence belongs to one look at the "
            "evidence: stopping at the first assessment that meets the target weakens it if failures occur.",
        )
    yield Table(
        "Assessments, the latest first",
        "History",
        ("No.", "Date", "Logs", "Hours", "Runs", "Failures", "Confidence", "Per demand", "Verdict"),
        [
            (
                count(run.number),
                moment(run.created),
                count(run.logs),
                hours(run.exposure_h),
                count(run.runs),
                count(run.failures),
                confidence(run.confidence),
                None if run.status == "withheld" else bound(run.pfd),
                verdict_mark(run.status),
            )
            for run in reversed(runs)
        ],
        limit=15,
    )
