"""What a selection reports. Figures are rounded to ten decimals, so that another machine recomputes the same."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Scope: TypeAlias = Literal["these-units", "population"]
LimitedBy: TypeAlias = Literal["cases", "repeats", "occasions", "units", "limits"]

_KINDS = {
    "tail": "Extreme values of {!r}",
    "latency": "Slowest response times",
    "corner": "Extreme values of several inputs at once",
    "box": "Inputs near those of one case",
    "text": "Single values of {!r}",
    "class": "Each class of the intended profile on its own",
}


@dataclass(frozen=True)
class Dependence:
    """One measure between a column of a case and a column of the `lag`-th next case of its stream."""

    measure: str  # pearson, spearman, kendall, cramers_v or contingency
    earlier: str
    later: str
    lag: int  # 0: two columns of the same case
    before: float | None  # on all candidates; None where it is undefined (under two pairs, or a constant column)
    after: float | None  # on the kept cases
    limit: float | None  # on the absolute value; None where the measure is only reported, or its limit is waived


@dataclass(frozen=True)
class Distance:
    """How far one column's distribution among the kept cases lies from its reference."""

    measure: str  # total_variation (the class and text inputs) or ks (numeric inputs)
    column: str
    within_class: str | None  # None: over all classes
    before: float  # of all candidates: 0 unless the reference is an intended profile
    after: float | None  # None where no such case is kept
    limit: float


@dataclass(frozen=True)
class Repeats:
    """Candidates that can never be kept, because an earlier case stands for them."""

    of_previous_case: int
    of_cycle: int
    distinct: int  # the most runs that the rest can give: fewer than their number where noise hides some repeats


@dataclass(frozen=True)
class AuditCheck:
    """A check that the search does not optimise: the number of kept cases against one kind of planted fault."""

    check: str  # the kind; in 0.1.0: further_lags, squares, ljung_box, closeness, units or extremes
    value: float
    threshold: float  # the check fails above it
    passed: bool
    text: str


@dataclass(frozen=True)
class Thinning:
    """Every `step`-th candidate of each stream: the smallest step that meets the limits."""

    step: int
    offset: int  # of the first case taken from each stream
    kept: int
    representative: bool  # false where no step meets profile_limit too, so that this one meets only the other limits


@dataclass(frozen=True)
class Generation:
    round: int  # counts from 1
    generation: int  # 0 is the starting population
    best: int  # the largest subset of this round so far that meets the limits; 0 if there is none
    mean: float  # the mean size of the population's subsets, valid or not


@dataclass(frozen=True)
class SearchRound:
    ceiling: int  # the most cases that this round could keep
    spacing: int  # kept cases lie at least this many cases apart; above 1 only in 0.1.0
    kept: int  # 0 if no subset met the limits
    findings: tuple[str, ...]  # why the subset did not suffice; empty if it did


@dataclass(frozen=True)
class SearchRecord:
    """The search's own account: the only part of a selection that cannot be recomputed from the table."""

    method: str  # none (all cases, or a random draw, met the limits), exhaustive or genetic
    sweeps: int  # the counted budget that was spent: passes of the local search over the table
    progress: tuple[Generation, ...]
    rounds: tuple[SearchRound, ...]
    obstacles: tuple[str, ...]  # where no subset is valid: what blocks it, and what would help
    kept_sha256: str  # of the kept mask, one byte a row


@dataclass(frozen=True)
class KindOfFault:
    """What the record is worth against one kind of planted fault."""

    kind: str  # tail, corner, box, text, latency or class
    column: str | None  # of a tail or a text
    faults: int  # how many were planted
    count: int
    worst: str  # the fault that the record came nearest to missing; empty where they lower no count

    @property
    def title(self) -> str:
        return _KINDS[self.kind].format(self.column)

    @property
    def finding(self) -> str:
        return f"{self.title}: {self.count:,} runs. {self.worst}".strip()


@dataclass(frozen=True)
class Worth:
    """What the record is worth for one scope."""

    kept: int  # the completed cases that are credited; at most `count`
    count: int  # the least count of any kind of fault
    limited_by: LimitedBy  # what sets `kept`
    cause: str  # the same in words, with what would help
    kinds: tuple[KindOfFault, ...]


@dataclass(frozen=True)
class OperatingCondition:
    """A slow input or class, and the range of it that the candidates cover."""

    column: str
    named: bool  # by the study; otherwise it was recognised
    low: float | None  # None for text
    high: float | None
    values: tuple[str, ...]  # empty for numbers


@dataclass(frozen=True)
class InVolumes:
    """How the cases of a very large record were kept. While `rule` stays, each volume keeps the same cases."""

    volumes: int
    rule: str


@dataclass(frozen=True)
class Selection:
    candidates: int
    kept: int  # 0 unless valid
    valid: bool
    reasons: tuple[str, ...]  # why it is not valid
    warnings: tuple[str, ...]
    doubts: tuple[str, ...]  # the warnings that weaken the subset: loosened or waived limits, and blind spots
    streams: int
    pairs: tuple[int, ...]  # how many pairs of kept cases there are at lag 1, 2, ...
    repeats: Repeats
    dependence: tuple[Dependence, ...]
    within_case: tuple[Dependence, ...]
    representativeness: tuple[Distance, ...]
    audit: tuple[AuditCheck, ...]
    thinned: Thinning | None  # None where no uniform thinning meets even the limits on dependence
    search: SearchRecord
    # Release 0.1.0 recorded none of the following.
    scope: Scope | None = None  # the one that `kept` is for
    units: int | None = None
    these_units: Worth | None = None
    population: Worth | None = None
    conditions: tuple[OperatingCondition, ...] = ()
    waived: tuple[str, ...] = ()  # the default limits that the kept cases do not meet; each is among the doubts too
    in_volumes: InVolumes | None = None  # plain thinning is not tried there
