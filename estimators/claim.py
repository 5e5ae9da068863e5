"""What the evidence shows. These records are the top-level keys of assessment.json."""

from dataclasses import dataclass
from typing import Literal

from estimators.wording import Measure, Value, ValueKind

VerdictStatus = Literal["supported", "insufficient", "withheld"]
PrerequisiteStatus = Literal["checked", "attested", "open", "violated"]


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The bound that the verdict uses. `runs` are the kept cases and every failure."""

    runs: int
    failures: int
    confidence: float
    pfd: float
    rate_per_h: float | None  # pfd × demands_per_h
    demands_per_h: float | None
    method: str  # a key of METHODS
    credited_runs: int  # `runs`, less the good runs of vehicles below ISO 26262's minimum
    equivalent_runs: int  # what the credited runs are worth under the intended profile, for its tested classes
    untested_share: float  # of the intended profile


@dataclass(frozen=True, kw_only=True)
class Verdict:
    status: VerdictStatus
    claim: str  # in a sentence or two
    reasons: tuple[str, ...]  # why it is not `supported`
    conditions: tuple[str, ...]  # what it rests on that nobody has shown


@dataclass(frozen=True, kw_only=True)
class Target:
    """What the software must meet. `limit` is in `measure`; `pfd` is the same per demand, where that is known."""

    description: str
    measure: Measure
    limit: float
    pfd: float | None
    allows_failures: bool


@dataclass(frozen=True, kw_only=True)
class ClassPlan:
    """`weight` is the class's share of the intended profile, or else of the demands raised."""

    name: str
    weight: float
    demands: int
    runs: int
    failures: int
    proven: bool
    further_runs: int | None
    further_demands: int | None
    further_h: float | None
    holds_back: str | None  # why this class holds the bound back


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The evidence still needed, if no further run fails. None is a figure that cannot be given; `summary` says why."""

    summary: str
    further_runs: int | None
    further_demands: int | None
    further_h: float | None
    further_runs_after_failure: int | None  # if one of them fails
    runs_per_demand: float | None  # the observed yield
    demands_per_h: float | None  # as observed
    classes: tuple[ClassPlan, ...]  # those that hold the bound back come first


@dataclass(frozen=True, kw_only=True)
class Prerequisite:
    id: str  # R1 to R14, A1 to A4, or a word for one that the target or the study adds
    requirement: str
    status: PrerequisiteStatus
    finding: str  # what the data say
    attested_by: str | None = None
    grounds: str | None = None


@dataclass(frozen=True, kw_only=True)
class ComparedBound:
    key: str
    name: str
    method: str  # a key of METHODS
    runs: int | None
    pfd: float | None
    rate_per_h: float | None
    is_confidence_bound: bool
    used: bool  # by the verdict
    note: str


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The verdict's bound, had one thing been otherwise."""

    key: str
    name: str
    confidence: float
    runs: int
    failures: int
    pfd: float
    rate_per_h: float | None
    meets_target: bool


@dataclass(frozen=True)
class Figure:
    """`format_value(value, kind)` is its text. The label holds the unit."""

    key: str
    label: str
    value: Value
    kind: ValueKind


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    kind: ValueKind


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    columns: tuple[Column, ...]
    rows: tuple[tuple[Value, ...], ...]


@dataclass(frozen=True, kw_only=True)
class MethodResult:
    """One method's result, in the shape that all share."""

    method: str  # a key of METHODS
    title: str
    summary: str
    figures: tuple[Figure, ...] = ()
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Claim:
    bound: Bound
    verdict: Verdict
    target: Target
    plan: Plan
    prerequisites: tuple[Prerequisite, ...]
    bounds: tuple[ComparedBound, ...]
    sensitivity: tuple[Scenario, ...]
    method_results: tuple[MethodResult, ...]  # of the methods that the study asks for
