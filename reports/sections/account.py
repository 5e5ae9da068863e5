"""The account: from the logs that were found to the runs that were credited, with nothing left unexplained."""

from collections.abc import Iterator, Sequence

from estimators.wording import counted
from reports.assessment import Assessment, Exclusion
from reports.cells import as_sentence, count, hours, share
from reports.document import Block, Cell, Mark, Notice, Paragraph, Section, Table

_MOST_REASONS = 20

Step = tuple[str, str, float, str]  # sign, item, amount, explanation


def account_section(assessment: Assessment) -> Section:
    introduction = Paragraph(
        "A demand is one request to the function. A candidate is a demand that the function completed. A run is a "
        "demand credited as evidence: a candidate that the selection kept, or a failure. No step removes a failure."
    )
    blocks = [
        introduction,
        *_ledger("From logs found to logs counted", "Account of logs", "Logs", _log_steps(assessment)),
        *_ledger("From recorded time to exposure", "Account of hours", "Hours", _hour_steps(assessment)),
        *_ledger("From demands to runs", "Account of demands", "Demands", _demand_steps(assessment)),
        Table(
            "Demands that are neither candidates nor failures",
            "Exclusions",
            ("Outcome", "Reason", "Demands"),
            [(each.outcome, each.reason, count(each.count)) for each in assessment.account.exclusions],
            limit=0,
        ),
        *_doubts(assessment),
        _units(assessment),
    ]
    return Section("account", "From logs to runs", blocks)


def _log_steps(assessment: Assessment) -> list[Step]:
    logs = assessment.logs
    return [
        ("", "Found", logs.found, "Logs that match the study's paths."),
        ("−", "Duplicates", logs.duplicates, "Copies of another log. Evidence counts once."),
        ("−", "Rejected", len(logs.rejected), "Could not be read."),
        ("−", "Waiting", len(logs.waiting), "Still being written, and left for the next run."),
        ("=", "Counted", logs.parsed + logs.reused, f"{logs.parsed:,} read now, {logs.reused:,} by an earlier run."),
    ]


def _hour_steps(assessment: Assessment) -> list[Step]:
    account = assessment.account
    return [
        ("", "Recorded", account.recorded_h, f"In {counted(account.segments, 'segment')} without a gap."),
        ("−", "Overlap", account.overlap_h, "Recorded by more than one log."),
        ("=", "Exposure", assessment.exposure_h, ""),
    ]


def _demand_steps(assessment: Assessment) -> list[Step]:
    account = assessment.account
    return [
        ("", "Detected", account.detected, "In the counted logs."),
        ("−", "Seen twice", account.seen_twice, "In more than one log."),
        ("+", "Added", account.added, "Failures known from findings, or from logs that can no longer be read."),
        ("=", "Demands", account.demands, ""),
        *_exclusion_steps(account.exclusions),
        ("−", "Failed", account.failures, "Kept out of the selection, and counted below."),
        ("=", "Candidates", account.candidates, ""),
        ("−", "Not selected", account.not_selected, "Left out, to make the rest independent and representative."),
        ("=", "Kept", account.kept, ""),
        ("+", "Failed", account.failures, "Every failure is a run."),
        ("=", "Runs", account.runs, ""),
    ]


def _exclusion_steps(exclusions: Sequence[Exclusion]) -> Iterator[Step]:
    """Each finding brings a reason of its own, so the rarest of very many share a row."""
    frequent = set(sorted(exclusions, key=lambda each: -each.count)[:_MOST_REASONS])
    for each in exclusions:
        if each in frequent:
            yield "−", each.outcome.capitalize(), each.count, as_sentence(each.reason)
    if rest := [each.count for each in exclusions if each not in frequent]:
        yield "−", "Others", sum(rest), f"For {counted(len(rest), 'more reason')}: see the sheet “Exclusions”."


def _ledger(title: str, sheet: str, unit: str, steps: list[Step]) -> Iterator[Block]:
    """The sums are the assessment's own, and are added up again here: a report must not hide a wrong one."""
    balance = 0.0
    for sign, item, amount, _ in steps:
        if sign == "=" and abs(balance - amount) > 1e-9 * max(1.0, amount) + 1e-6:
            yield Notice(f"The account does not add up: “{item}” is {amount:,}, and its terms give {balance:,}.", "bad")
        balance = amount if sign == "=" else balance + (-amount if sign == "−" else amount)
    rows: list[list[Cell]] = [
        [f"{sign} {item}".strip(), hours(amount) if unit == "Hours" else count(amount), explanation]
        for sign, item, amount, explanation in steps
    ]
    totals = [number for number, step in enumerate(steps) if step[0] == "="]
    yield Table(title, sheet, ("Step", unit, "Reason"), rows, totals, limit=len(rows), widths=(20, 12, 68))


def _doubts(assessment: Assessment) -> Iterator[Block]:
    logs = assessment.logs
    if swapped := assessment.cases.response_first:
        yield Paragraph(
            f"On {counted(swapped, 'occasion')}, the command changed to a value that the response already held. "
            "These are no demands, and appear in no figure above."
        )
    listed = {
        "rejected": logs.rejected,
        "incomplete": logs.incomplete,
        "vanished": logs.vanished,
        "waiting": logs.waiting,
    }
    yield Table(
        "Logs that were not counted in full",
        "Doubtful logs",
        ("Log", "State", "Cause", "Acknowledged in the study"),
        [
            (
                log.path,
                Mark(state, "open" if log.acknowledged or state == "waiting" else "bad"),
                log.reason,
                log.acknowledged,
            )
            for state, group in listed.items()
            for log in group
        ],
        note="What was not read could hide a failure.",
    )
    yield Table(
        "What the readers skipped or doubted",
        "Reading notes",
        ("What", "Count", "Logs", "Could hide a failure", "Examples"),
        [
            (
                note.what,
                count(note.count),
                count(note.logs),
                Mark("yes", "open") if note.may_hide_failure else "no",
                "; ".join(note.examples),
            )
            for note in logs.notes
        ],
    )


def _units(assessment: Assessment) -> Table:
    units = sorted(assessment.units, key=lambda unit: (-unit.failures, -unit.runs))
    runs = assessment.account.runs
    return Table(
        "Evidence by unit, those with failures first",
        "Units",
        ("Unit", "Logs", "Hours", "Demands", "Runs", "Share of runs", "Failures"),
        [
            (
                unit.name,
                count(unit.logs),
                hours(unit.exposure_h),
                count(unit.demands),
                count(unit.runs),
                share(unit.runs / runs) if runs else None,
                count(unit.failures),
            )
            for unit in units
        ],
        limit=25,
    )
