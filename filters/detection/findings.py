"""Findings: what people know about failures that the logs do not show, or show wrongly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import polars as pl
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from filters.detection.values import UNKNOWN

_EXACT_S = 0.001
_NEAR_S = 0.5  # a time copied from a report is rounded
_NO_LOG = "(findings)"


class Finding(BaseModel):
    """One row of a findings file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        coerce_numbers_to_str=True,
    )

    action: Literal["add", "set_aside"] = Field(
        description="Add a failure known from elsewhere, or set a detected failure aside."
    )
    reason: str = Field(description="Why, in words that an assessor can follow up.")
    log: str | None = Field(default=None, description="The log, as the report names it, or the end of that path.")
    time_s: float | None = Field(default=None, description="Seconds from the log's first sample.")
    case_class: str | None = Field(default=None, alias="class", description="The class of the case, such as 3>4.")

    @field_validator("reason")
    @classmethod
    def _require_words(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError("every finding needs a reason. Say what is known, and from where.")
        return reason.strip()

    @model_validator(mode="after")
    def _require_place(self) -> Self:
        if self.action == "set_aside" and (not self.log or self.time_s is None):
            raise ValueError("set_aside needs log and time_s. Copy them from the report's list of failures.")
        return self


@dataclass(frozen=True)
class AppliedFinding:
    """A finding and what came of it. Log, time and class are those of the case, where one matched."""

    action: str
    reason: str
    log: str | None
    time_s: float | None
    case_class: str | None
    effect: Literal["added", "turned_failed", "already_failed", "set_aside", "no_match", "ambiguous"]


@dataclass(frozen=True)
class FindingsRecord:
    findings: tuple[AppliedFinding, ...] = ()
    added: int = 0  # failures that the detector had not counted
    set_aside: int = 0
    warnings: tuple[str, ...] = ()


def apply_findings(cases: pl.DataFrame, findings: Sequence[Finding]) -> tuple[pl.DataFrame, FindingsRecord]:
    """Return the case table of all logs with the findings applied, and a record of each, in the order given."""
    if not findings:
        return cases, FindingsRecord()
    applied: dict[int, AppliedFinding] = {}
    # Set-asides go first, so that they cannot cancel an incident whatever the order of the file.
    for position, finding in sorted(enumerate(findings), key=lambda each: each[1].action == "add"):
        cases, applied[position] = (_add if finding.action == "add" else _set_aside)(cases, finding)
    extras = [applied[position] for position in sorted(applied) if applied[position].effect == "added"]
    for extra in extras:  # last, so that two incidents never match each other
        cases = _with_extra_failure(cases, extra)
    record = tuple(applied[position] for position in sorted(applied))
    problems = {"no_match": "matches no detected failure", "ambiguous": "matches several failures"}
    return cases, FindingsRecord(
        findings=record,
        added=sum(each.effect in ("added", "turned_failed") for each in record),
        set_aside=sum(each.effect == "set_aside" for each in record),
        warnings=tuple(
            f"The finding for {each.log!r} at {each.time_s} s {problems[each.effect]}, so nothing was set aside. "
            "Copy log and time_s from the report's list of failures."
            for each in record
            if each.effect in problems
        ),
    )


def _set_aside(cases: pl.DataFrame, finding: Finding) -> tuple[pl.DataFrame, AppliedFinding]:
    # Matched among all cases: when a failure is gone, its finding must not move on to a neighbour.
    rows = _matching_rows(cases, finding, until="time_s")
    failed = [row for row in rows if cases["outcome"][row] == "failed"]
    if len(rows) != 1 or not failed:
        return cases, _applied(finding, "ambiguous" if failed else "no_match")
    case = cases.row(rows[0], named=True)
    reason = f"set aside: {finding.reason}; would have failed: {case['reason']}"
    cases = _changed(cases, rows[0], outcome="excluded", reason=reason, would_fail=True)
    return cases, _applied(finding, "set_aside", case)


def _add(cases: pl.DataFrame, finding: Finding) -> tuple[pl.DataFrame, AppliedFinding]:
    rows = _matching_rows(cases, finding, until="end_s")
    if len(rows) != 1:
        return cases, _applied(finding, "added")
    case = cases.row(rows[0], named=True)
    if case["outcome"] == "failed":
        return cases, _applied(finding, "already_failed", case)
    cases = _changed(cases, rows[0], outcome="failed", reason=f"finding: {finding.reason}", would_fail=False)
    return cases, _applied(finding, "turned_failed", case)


def _logs_named(cases: pl.DataFrame, name: str) -> list[str]:
    name = name.replace("\\", "/")
    logs = cases["log"].drop_nulls().unique().to_list()
    return [name] if name in logs else [log for log in logs if log.replace("\\", "/").endswith(f"/{name}")]


def _matching_rows(cases: pl.DataFrame, finding: Finding, until: str) -> list[int]:
    """The cases that open at the finding's time or, failing that, near it."""
    if finding.log is None or finding.time_s is None:
        return []
    fits = cases["log"].is_in(pl.Series(_logs_named(cases, finding.log), dtype=pl.String).implode())
    if finding.case_class is not None:
        fits &= cases["class"] == finding.case_class
    exact = fits & ((cases["time_s"] - finding.time_s).abs() <= _EXACT_S)
    near = fits & (cases["time_s"] - _NEAR_S <= finding.time_s) & (cases[until] + _NEAR_S >= finding.time_s)
    return (exact if exact.any() else near).arg_true().to_list()


def _changed(cases: pl.DataFrame, row: int, **values: str | bool) -> pl.DataFrame:
    return cases.with_columns(cases[name].clone().scatter(row, value) for name, value in values.items())


def _with_extra_failure(cases: pl.DataFrame, finding: AppliedFinding) -> pl.DataFrame:
    """Insert a row among the cases of the finding's log, or else at the end, in a stream of its own."""
    logs = _logs_named(cases, finding.log) if finding.log else []
    values: dict[str, Any] = {"log": finding.log or _NO_LOG, "stream": _NO_LOG}
    position = cases.height
    if len(logs) == 1:
        rows = (cases["log"] == logs[0]).arg_true()
        later = rows.filter(cases["time_s"].gather(rows) > finding.time_s) if finding.time_s is not None else rows[:0]
        position = later[0] if len(later) else rows[-1] + 1
        values = {name: cases[name][rows[0]] for name in ("log", "stream", "unit", "software") if name in cases}
    values |= {
        "time_s": finding.time_s,
        "end_s": finding.time_s,
        "class": finding.case_class or UNKNOWN,
        "outcome": "failed",
        "reason": f"finding: {finding.reason}",
        "would_fail": False,
        "kept": False,
    }
    extra = pl.DataFrame([pl.Series(name, [values.get(name)], dtype) for name, dtype in cases.schema.items()])
    return pl.concat([cases[:position], extra, cases[position:]])


def _applied(finding: Finding, effect: Any, case: dict[str, Any] | None = None) -> AppliedFinding:
    if case is None:
        return AppliedFinding(finding.action, finding.reason, finding.log, finding.time_s, finding.case_class, effect)
    return AppliedFinding(finding.action, finding.reason, case["log"], case["time_s"], case["class"], effect)
