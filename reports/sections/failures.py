"""Each failure, counted or not, and how near the good cases came to being one."""

from collections.abc import Iterator, Sequence

import polars as pl

from estimators.wording import counted
from reports.assessment import Assessment, Incident
from reports.cells import count, number, seconds, text_of
from reports.charts import latency_plot
from reports.document import Block, Cell, Figure, Heading, Mark, Notice, Paragraph, Section, Table
from reports.trace_plots import incident_plot

_MOST_LISTED = 300
_MOST_PLOTS = 40
_EFFECTS = {
    "added": Mark("added as a failure", "bad"),
    "turned_failed": Mark("made a case a failure", "bad"),
    "already_failed": Mark("already a failure", "plain"),
    "set_aside": Mark("set aside", "open"),
    "no_match": Mark("matched no failure", "open"),
    "ambiguous": Mark("matched several failures", "open"),
}


def failures_section(assessment: Assessment, cases: pl.DataFrame) -> Section:
    failures, uncounted = assessment.failures, assessment.excluded_failures
    blocks: list[Block] = [Paragraph(_overview(assessment))]
    blocks += [incident_table(failures, "Failures", "Failures", "F"), _by_class(failures)]
    blocks += _plots(assessment, failures, "F", _MOST_PLOTS)
    if uncounted:
        blocks += [
            Heading("Failures that are not counted"),
            Notice(
                f"{counted(len(uncounted), 'demand')} met the definition of a failure outside the study's scope, or "
                f"{'was' if len(uncounted) == 1 else 'were'} set aside by a finding. The bound leaves "
                f"{'it' if len(uncounted) == 1 else 'them'} out. Judge each reason."
            ),
            incident_table(uncounted, "Failures that are not counted", "Uncounted failures", "U"),
            *_plots(assessment, uncounted, "U", _MOST_PLOTS // 2),
        ]
    blocks += [_findings(assessment), *_latency(assessment, cases)]
    return Section("failures", "Failures", blocks)


def _overview(assessment: Assessment) -> str:
    failures, demands = assessment.account.failures, assessment.account.demands
    if failures:
        return (
            f"{failures:,} of {counted(demands, 'demand')} failed. Each failure counts as a run, whatever the "
            "selection kept. Times are seconds from the first sample of the log."
        )
    return f"No failure is counted among {counted(demands, 'demand')}." if demands else "No demand was found."


def incident_table(incidents: Sequence[Incident], title: str, sheet: str, prefix: str) -> Table:
    rows: list[list[Cell]] = [
        [f"{prefix}{position}", each.log, seconds(each.time_s), each.case_class, each.reason, _inputs(each)]
        for position, each in enumerate(incidents, start=1)
    ]
    return Table(title, sheet, ("No.", "Log", "Time (s)", "Class", "Reason", "Inputs"), rows, limit=_MOST_LISTED)


def _inputs(incident: Incident) -> str:
    return ", ".join(
        f"{name} = {value if isinstance(value, str) else text_of(number(value))}"
        for name, value in incident.inputs.items()
    )


def _by_class(failures: Sequence[Incident]) -> Table:
    """Only where the list is too long to take in."""
    classes = pl.Series("class", [each.case_class for each in failures], pl.String).value_counts()
    ranked = classes.sort("count", "class", descending=[True, False]).rows() if len(failures) > 20 else []
    rows = [(name, count(amount)) for name, amount in ranked]
    return Table("Failures by class", "Failures by class", ("Class", "Failures"), rows, limit=10)


def _plots(assessment: Assessment, incidents: Sequence[Incident], prefix: str, most: int) -> Iterator[Block]:
    cases = assessment.study["cases"]
    pair = [cases[key] for key in ("command", "response") if cases.get(key)]
    traced = [(position, each) for position, each in enumerate(incidents, start=1) if each.traces][:most]
    for position, each in traced:
        yield Figure(
            incident_plot(each, pair),
            f"{prefix}{position}, class {each.case_class}, at {text_of(seconds(each.time_s))} s of {each.log}: "
            f"{each.reason.rstrip('.')}. The shading runs from the demand to its outcome.",
        )
    if rest := len(incidents) - len(traced):
        yield Paragraph(
            f"{rest:,} of the {len(incidents):,} listed {'has' if rest == 1 else 'have'} no plot. Only the first ones "
            "are plotted, and only where a log shows them."
        )


def _findings(assessment: Assessment) -> Table:
    rows = [
        (_EFFECTS[each.effect], each.log, seconds(each.time_s), each.case_class, each.reason)
        for each in assessment.findings.findings
    ]
    columns = "Effect", "Log", "Time (s)", "Class", "Reason given"
    return Table("Findings: what is known from outside the logs", "Findings", columns, rows, limit=_MOST_LISTED)


def _latency(assessment: Assessment, cases: pl.DataFrame) -> Iterator[Block]:
    timeout_s = assessment.study["cases"].get("timeout_s")
    latencies_s = cases["latency_s"].filter(cases["outcome"] == "completed").drop_nulls().to_numpy()
    if timeout_s and len(latencies_s):
        yield Heading("Margin to the timeout")
        yield Figure(
            latency_plot(latencies_s, timeout_s),
            f"Response times of {counted(len(latencies_s), 'completed demand')}. The slowest took "
            f"{text_of(seconds(float(latencies_s.max())))} s, and the timeout is {timeout_s:g} s.",
        )
