"""Findings: what people know about failures that the logs do not show, or show wrongly."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import polars as pl
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from filters.detection.reasons import WORDING, Reason
from filters.detection.values import UNKNOWN

_EXACT_S = 0.001
_NEAR_S = 0.5  # a time copied from a report is rounded
NO_LOG = "(findings)"
_PROBLEMS = {
    "no_match": "matches no detected failure, so nothing was set aside. Copy log and time_s from the report's list of "
    "failures.",
    "ambiguous": "matches several failures, so nothing was set aside. Copy log and time_s from the report's list of "
    "failures, and add the unit or the instance where the log holds several.",
    "not_mended": "names a fix that the assessed software does not have, or that the failing software had already. "
    "So the failure counts.",
}

IsMended = Callable[[str | None, str], bool]  # from the failing case's version, and the version that mended the fault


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

    action: Literal["add", "set_aside", "mended"] = Field(
        description="Add a failure known from elsewhere, set a detected one aside, or name the version that fixed it."
    )
    reason: str = Field(description="Why, in words that an assessor can follow up.")
    log: str | None = Field(default=None, description="The log, as the report names it, or the end of that path.")
    time_s: float | None = Field(default=None, description="Seconds from the log's first sample.")
    case_class: str | None = Field(default=None, alias="class", description="The class of the case, such as 3>4.")
    unit: str | None = Field(default=None, description="The vehicle or plant, where the log holds several.")
    instance: str | None = Field(default=None, description="The instance of the function, where the unit has several.")
    software: str | None = Field(default=None, description="For `mended`: the first version without the fault.")

    @field_validator("reason")
    @classmethod
    def _require_words(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError("every finding needs a reason. Say what is known, and from where.")
        return reason.strip()

    @model_validator(mode="after")
    def _require_place(self) -> Self:
        if self.action != "add" and (not self.log or self.time_s is None):
            raise ValueError(f"{self.action} needs log and time_s. Copy them from the report's list of failures.")
        if self.action == "mended" and not self.software:
            raise ValueError("mended needs software. Name the first version without the fault.")
        return self


@dataclass(frozen=True)
class AppliedFinding:
    """A finding and what came of it. Log, time and class are those of the case, where one matched."""

    action: str
    reason: str
    log: str | None
    time_s: float | None
    case_class: str | None
    effect: Literal[
        "added", "turned_failed", "already_failed", "set_aside", "no_match", "ambiguous", "mended", "not_mended"
    ]
    software: str | None = None  # the version that mended it
    unit: str | None = None  # as the finding gives them
    instance: str | None = None


@dataclass(frozen=True)
class FindingsRecord:
    findings: tuple[AppliedFinding, ...] = ()
    added: int = 0  # failures that the detector had not counted
    set_aside: int = 0
    warnings: tuple[str, ...] = ()


def apply_findings(
    cases: pl.DataFrame, findings: Sequence[Finding], is_mended: IsMended | None = None
) -> tuple[pl.DataFrame, FindingsRecord]:
    """Return the case table of all logs with the findings applied, and a record of each, in the order given."""
    if not findings:
        return cases, FindingsRecord()
    applied: dict[int, AppliedFinding] = {}
    # Set-asides go first, so that they cannot cancel an incident whatever the order of the file.
    for position, finding in sorted(enumerate(findings), key=lambda each: each[1].action == "add"):
        cases, applied[position] = (
            _add(cases, finding) if finding.action == "add" else _clear(cases, finding, is_mended)
        )
    record = tuple(applied[position] for position in sorted(applied))
    for finding, result in zip(findings, record, strict=True):  # last, so that two incidents never match each other
        if result.effect == "added":
            cases = _with_extra_failure(cases, finding)
    return cases, FindingsRecord(
        findings=record,
        added=sum(each.effect in ("added", "turned_failed") for each in record),
        set_aside=sum(each.effect == "set_aside" for each in record),
        warnings=tuple(
            f"The finding for {each.log!r} at {each.time_s} s {_PROBLEMS[each.effect]}"
            for each in record
            if each.effect in _PROBLEMS
        ),
    )


def _clear(cases: pl.DataFrame, finding: Finding, is_mended: IsMended | None) -> tuple[pl.DataFrame, AppliedFinding]:
    """Take a failed or an overdue case out of the count."""
    # Matched among all cases: when a failure is gone, its finding must not move on to a neighbour.
    rows = _matching_rows(cases, finding, until="time_s")
    counted = [row for row in rows if cases["outcome"][row] == "failed" or cases.row(row, named=True).get("overdue")]
    # A file name that was used again also holds another drive's cases, beside the failure that the ledger remembers.
    is_clear = len(counted) == 1 and (len(rows) == 1 or cases.row(counted[0], named=True).get("remembered"))
    if not is_clear:
        return cases, _applied(finding, "ambiguous" if counted else "no_match")
    case = cases.row(counted[0], named=True)
    reason, words = Reason.SET_ASIDE, WORDING[Reason.SET_ASIDE][1]
    if finding.action == "mended":
        if not (is_mended and is_mended(case.get("software"), finding.software or "")):
            return cases, _applied(finding, "not_mended", case)
        reason, words = Reason.MENDED, f"{WORDING[Reason.MENDED][1]} in {finding.software}"
    was = "would have failed" if case["outcome"] == "failed" else "was overdue"
    values = _judged(reason, f"{words}: {finding.reason}; {was}: {case['reason']}", would_fail=True)
    return _changed(cases, counted[0], values), _applied(finding, finding.action, case)


def _add(cases: pl.DataFrame, finding: Finding) -> tuple[pl.DataFrame, AppliedFinding]:
    rows = _matching_rows(cases, finding, until="end_s")
    if len(rows) != 1:
        return cases, _applied(finding, "added")
    case = cases.row(rows[0], named=True)
    if case["outcome"] == "failed":
        return cases, _applied(finding, "already_failed", case)
    return _changed(cases, rows[0], _as_failure(finding)), _applied(finding, "turned_failed", case)


def _as_failure(finding: Finding) -> dict[str, Any]:
    return _judged(Reason.FINDING, f"{WORDING[Reason.FINDING][1]}: {finding.reason}", would_fail=False)


def _judged(reason: Reason, words: str, *, would_fail: bool) -> dict[str, Any]:
    outcome = {"outcome": WORDING[reason][0], "reason": words, "reason_code": reason.code, "would_fail": would_fail}
    return outcome | {"waited_s": None, "overdue": False}


def logs_named(logs: Collection[str], name: str) -> list[str]:
    name = name.replace("\\", "/")
    return [name] if name in logs else [log for log in logs if log.replace("\\", "/").endswith(f"/{name}")]


def _logs(cases: pl.DataFrame) -> list[str]:
    return cases["log"].drop_nulls().unique().to_list()


def _matching_rows(cases: pl.DataFrame, finding: Finding, until: str) -> list[int]:
    """The cases that open at the finding's time or, failing that, near it."""
    if finding.log is None or finding.time_s is None:
        return []
    fits = cases["log"].is_in(pl.Series(logs_named(_logs(cases), finding.log), dtype=pl.String).implode())
    fits &= _of_its_unit(cases, finding)
    if finding.case_class is not None:
        fits &= cases["class"] == finding.case_class
    exact = fits & ((cases["time_s"] - finding.time_s).abs() <= _EXACT_S)
    near = fits & (cases["time_s"] - _NEAR_S <= finding.time_s) & (cases[until] + _NEAR_S >= finding.time_s)
    return (exact if exact.any() else near).arg_true().to_list()


def _of_its_unit(cases: pl.DataFrame, finding: Finding) -> pl.Series:
    fits = pl.repeat(True, cases.height, eager=True)
    for name in "unit", "instance":
        if (wanted := getattr(finding, name)) is not None and name in cases.columns:
            fits &= cases[name].eq_missing(wanted)
    return fits


def _changed(cases: pl.DataFrame, row: int, values: dict[str, Any]) -> pl.DataFrame:
    return cases.with_columns(
        cases[name].clone().scatter(row, values[name]) for name in cases.columns if name in values
    )


def _with_extra_failure(cases: pl.DataFrame, finding: Finding) -> pl.DataFrame:
    """Insert a row among the cases of the finding's log, or else at the end, in a stream of its own."""
    logs = logs_named(_logs(cases), finding.log) if finding.log else []
    values: dict[str, Any] = {"log": logs[0] if len(logs) == 1 else finding.log or NO_LOG, "stream": NO_LOG}
    values |= {"unit": finding.unit, "instance": finding.instance}
    position = cases.height
    rows = (cases["log"].is_in(logs) & _of_its_unit(cases, finding)).arg_true() if len(logs) == 1 else None
    if rows is not None and len(rows) and cases["stream"].gather(rows).n_unique() == 1:
        later = rows.filter(cases["time_s"].gather(rows) > finding.time_s) if finding.time_s is not None else rows[:0]
        position = later[0] if len(later) else rows[-1] + 1
        labels = (cases[name].gather(rows) for name in ("stream", "unit", "instance", "software") if name in cases)
        values |= {each.name: each[0] for each in labels if each.n_unique() == 1}
    values |= {"time_s": finding.time_s, "end_s": finding.time_s, "class": finding.case_class or UNKNOWN}
    values |= _as_failure(finding) | {"kept": False, "remembered": False}
    extra = pl.DataFrame([pl.Series(name, [values.get(name)], dtype) for name, dtype in cases.schema.items()])
    return pl.concat([cases[:position], extra, cases[position:]])


def _applied(finding: Finding, effect: Any, case: dict[str, Any] | None = None) -> AppliedFinding:
    log, time_s, case_class = (
        (case["log"], case["time_s"], case["class"]) if case else (finding.log, finding.time_s, finding.case_class)
    )
    whose = finding.software, finding.unit, finding.instance
    return AppliedFinding(finding.action, finding.reason, log, time_s, case_class, effect, *whose)
