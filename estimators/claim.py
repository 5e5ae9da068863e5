"""What the evidence shows. These records are the top-level keys of assessment.json."""

from dataclasses import dataclass
from typing import Literal

from estimators.wording import Measure, Value, ValueKind

VerdictStatus = Literal["supported", "insufficient", "withheld"]
PrerequisiteStatus = Literal["checked", "attested", "open", "violated"]
Scope = Literal["these-units", "population"]
Looks = Literal["once", "any"]


@dataclass(frozen=True, kw_only=True)
class BoundTerms:
    """All that a bound is calculated from, so that a spreadsheet can calculate it again.

    With y = failures + unseen, v = variance + unseen², a = y² / v and n = exposure × y / v, the bound is

        law "beta":   BETAINV(level, a, n − a + 1), or 1 where n − a + 1 ≤ 0
        law "gamma":  untested + GAMMAINV(level, a, 1) / n, and per demand at most 1

    Where unseen > 1, with r = failures / exposure and α = 1 − level, it is at least

        law "beta":   r + (1 − r) × (1 − α^(unseen / (exposure − failures)))
        law "gamma":  untested + r − ln α × unseen / exposure
    """

    law: Literal["beta", "gamma"]
    exposure: float  # the cases that completed or failed; or hours; or under an intended profile min(cases / weight)
    failures: int
    variance: float  # of the number of failures: equal to it where they are scattered
    unseen: float  # the failures in the one episode that the bound allows for beyond those seen
    level: float  # the confidence, or higher under `looks = "any"`
    untested: float = 0.0  # the weight of the classes that count as failing on every demand


@dataclass(frozen=True, kw_only=True)
class FailurePattern:
    """How the failures lie in the record. Each variance is that of their number, as one grouping shows it."""

    episodes: tuple[tuple[int, int], ...] = ()  # (size, how many episodes have it), the largest first
    gap: float = 0.0  # failures of one stream form an episode if at most this many cases, or hours, apart
    stretch_variance: float = 0.0  # from the counts in equal stretches of the record, by stream or by date
    unit_variance: float = 0.0  # from the counts of the units
    repeat_variance: float = 0.0  # where cases repeat others, a failure is taken to repeat as often
    stretch_excess: float = 0.0  # the most failures that one stretch has above its share
    unit_excess: float = 0.0  # the same for one unit

    @property
    def failures(self) -> int:
        return sum(size * count for size, count in self.episodes)

    @property
    def episode_variance(self) -> int:
        return sum(size**2 * count for size, count in self.episodes)

    @property
    def largest_episode(self) -> int:
        return max((size for size, _ in self.episodes), default=0)


@dataclass(frozen=True)
class Worth:
    """The completed cases that the selection credits under one scope, and what keeps it from crediting more."""

    kept: int = 0
    limited_by: Literal["cases", "repeats", "occasions", "units", "limits"] = "cases"


@dataclass(frozen=True, kw_only=True)
class Record:
    """What the other scope's bound and the plan need to know of the logs."""

    units: int  # that are named
    logs: int
    these_units: Worth
    population: Worth
    fewest_units: int = 0  # with fewer, the selection cannot compare the units, and credits each with one run
    with_overdue: FailurePattern | None = None  # the failures and the overdue cases together, if any case is overdue

    def worth(self, scope: Scope) -> Worth:
        return self.population if scope == "population" else self.these_units


@dataclass(frozen=True, kw_only=True)
class Bound:
    """The bound that the verdict uses. `runs` are the kept cases and every failure.

    A continuous study has the method "hours". Its bound is `rate_per_h`, and its `pfd` is 1, which claims nothing.
    """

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
    scope: Scope | None = None  # None where the evidence has no `Record`, as in release 0.1.0
    looks: Looks = "once"
    credited_h: float | None = None  # of a continuous study
    cases_per_run: float = 1.0  # the completed cases that each kept one stands for
    pattern: FailurePattern | None = None  # None where only the number of failures is known
    record: Record | None = None
    terms: BoundTerms | None = None  # None with no run, and for the sharp bound of a profile with no failure


@dataclass(frozen=True, kw_only=True)
class Verdict:
    status: VerdictStatus
    claim: str  # in a sentence or two
    reasons: tuple[str, ...]  # why it is not `supported`
    conditions: tuple[str, ...]  # the open ones of `Claim.conditions`, each as "id: text", in the same order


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
    cases_per_run: float = 1.0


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
    further_units: int | None = None  # with a record like the others', where the number of units limits the runs
    further_occasions: int | None = None  # logs like the others, where separate occasions limit the runs


@dataclass(frozen=True, kw_only=True)
class Prerequisite:
    id: str  # R1 to R14, A1 to A4, or a word for one that the target or the study adds
    requirement: str
    status: PrerequisiteStatus
    finding: str  # what the data say
    attested_by: str | None = None
    grounds: str | None = None
    attested_on: str | None = None  # ISO 8601
    document: str | None = None
    not_met: bool = False  # open, and the logs fall short of it


@dataclass(frozen=True, kw_only=True)
class Condition:
    """Something that the verdict rests on, and that the logs do not show."""

    id: str  # stable: the key of its attestation
    rank: int  # 1 matters most; each id has a fixed rank
    requirement: str  # what must be true
    finding: str  # why it is a condition in this study
    status: Literal["open", "attested"]
    remedy: str | None  # the evidence that would close it; an attestation always can
    count: int | None = None  # of the logs, cases or failures that it is about, for an attestation's `covers`
    attested_by: str | None = None
    grounds: str | None = None
    attested_on: str | None = None
    document: str | None = None
    not_met: bool = False  # open, and the logs fall short of it


@dataclass(frozen=True, kw_only=True)
class ServicePeriod:
    """ISO 26262-8, clause 14's own sum: the hours of the vehicles that count, each hour taken as fresh evidence."""

    hours: float
    vehicles: int
    counting_vehicles: int  # those above the yearly operating time
    incidents: int  # of all vehicles
    confidence: float
    limit_per_h: float
    needed_h: float  # χ²(confidence; 2 × incidents + 2) / (2 × limit_per_h)
    rate_per_h: float | None
    is_enough: bool


@dataclass(frozen=True, kw_only=True)
class Standard:
    """The standard that the target names, and what it asks of an argument from use."""

    name: str  # with its edition
    route: str  # such as "proven in use"
    limits: tuple[str, ...]  # sentences for the first page
    source: str  # where the checklist comes from
    checklist: tuple[Prerequisite, ...]
    service_period: ServicePeriod | None = None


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
    meets_target: bool | None = None
    terms: BoundTerms | None = None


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
    fewest_to_miss: int | None = None  # of the added failures, where only a part of them already misses the target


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
    conditions: tuple[Condition, ...] = ()  # open and attested, those that matter most first
    standard: Standard | None = None
