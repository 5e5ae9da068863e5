"""What today's code can say about an export of release 0.1.0, whose rules were not all today's."""

from typing import Any

import polars as pl

from estimators import listed
from estimators.verdict.target import meets
from reports import Assessment
from studies.evidence.columns import IS_FAILED
from studies.evidence.found import Found
from studies.store.history import Export
from studies.verification.consistency import IS_DETECTED
from studies.verification.outcome import Outcome, places_of

# Keys of assessment.json that are sentences, or that follow a rule which has changed.
_NOT_COMPARED = {
    *("verdict", "prerequisites", "method_results", "bounds", "sensitivity", "plan"),
    *("target.description", "intended_comparison.findings"),
}
_SAME_CASE_S = 0.5  # today's rules may place a demand a few samples from where the earlier ones did
_NOTE = (
    "Release 0.1.0 wrote this export. Its counts, its profile and its bound were calculated again, by that release's "
    "rule that each failure is an independent run. Its conditions, its plan and its further methods were not checked."
)


def under_both_rules(stated: Any, found: Any, key: str = "") -> tuple[Any, Any]:
    """Both JSON values, with only the keys that release 0.1.0 wrote and that today's code calculates alike."""
    if isinstance(stated, dict) and isinstance(found, dict):
        names = [name for name in stated if f"{key}{name}" not in _NOT_COMPARED]
        pairs = {name: under_both_rules(stated[name], found.get(name), f"{key}{name}.") for name in names}
        return {name: pair[0] for name, pair in pairs.items()}, {name: pair[1] for name, pair in pairs.items()}
    if isinstance(stated, list) and isinstance(found, list) and len(stated) == len(found):
        items = [under_both_rules(one, other, key) for one, other in zip(stated, found, strict=True)]
        return [pair[0] for pair in items], [pair[1] for pair in items]
    return stated, found


def compare_verdicts(claimed: Assessment, again: Assessment, outcome: Outcome) -> None:
    """A rule that came later gives a note. A claim that release 0.1.0 could not have made is a difference."""
    outcome.notes.append(_NOTE)
    outcome.checked = "the hashes, the selection, the profile and the bound"
    was, now = claimed.verdict.status, again.verdict.status
    if was == now:
        return
    known_then = {each.id for each in claimed.prerequisites}
    is_violated = any(each.status == "violated" and each.id in known_then for each in again.prerequisites)
    is_met = meets(again.target, again.bound.pfd, again.bound.rate_per_h)
    sentence = f"The verdict is {was}, and today's rules give {now}. {' '.join(again.verdict.reasons)}".strip()
    if was == "supported" and (is_violated or not is_met):
        outcome.differences.append(f"assessment.json: {sentence}")
    else:
        outcome.notes.append(sentence)


def _placed_as_before(export: Export, found: Found) -> list[str]:
    """The logs that stand alone under both rules, on the same clock. A failure cannot have moved to or from them."""
    is_joined = pl.col("joined_to").is_not_null() | pl.col("log").is_in(pl.col("joined_to").drop_nulls().implode())
    alone = found.logs.filter(~is_joined, status="counted", overlap_s=0, seen_twice=0)
    return alone.join(export.logs.filter(status="counted", overlap_s=0), on=["log", "origin_s"], how="semi")[
        "log"
    ].to_list()


def compare_failures(export: Export, found: Found, at_hand: int, outcome: Outcome) -> None:
    """Release 0.1.0 read and joined logs by other rules. But no rule excuses a failure that the export lacks."""
    read_again = found.logs.drop_nulls("sha256").select("log", "sha256").unique()
    changed = (
        export.logs.filter(status="counted")
        .join(read_again, on="log")
        .filter(pl.col("sha256") != pl.col("sha256_right"))
    )
    outcome.differences += [f"{log}: is not the file that was assessed." for log in changed["log"].sort()]
    stated = export.cases.lazy().filter(IS_FAILED | pl.col("would_fail")).collect().with_row_index("stated")
    if (failures := found.cases.lazy().filter(IS_FAILED, IS_DETECTED).collect().with_row_index()).height:
        near = failures.join(stated.select("log", "stated", stated_s="time_s"), on="log")
        near = near.filter((pl.col("time_s") - pl.col("stated_s")).abs() <= _SAME_CASE_S)
        lacking = failures.join(near, on="index", how="anti", maintain_order="left")
        unmatched = stated.drop_nulls("segment").join(near, on="stated", how="anti")
        # A copy that is filed under another name, or timed from another origin, is the same failure.
        may_move = ~pl.col("log").is_in(_placed_as_before(export, found))
        if lacking.height > min(lacking.filter(may_move).height, unmatched.filter(may_move).height):
            outcome.differences.append(f"Today's detection finds failures that the export lacks: {places_of(lacking)}.")
    outcome.notes.append(
        f"The detection of release 0.1.0 cannot be repeated. Logs at hand: {at_hand:,}. Their hashes were checked, "
        "and they were searched for failures by today's rules."
    )
    if doubts := found.logs.filter((pl.col("status") == "rejected") | pl.col("data_lost").is_not_null())[
        "log"
    ].to_list():
        outcome.notes.append(f"Today's readers reject these logs, or find data lost in them: {listed(doubts)}.")
