"""What the other stages found, as plain numbers: all that a verdict is made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from estimators.claim import FailurePattern, Record
from estimators.formulas.system import System


@dataclass(frozen=True, kw_only=True)
class ClassEvidence:
    """`demands` are all that were raised, whatever their outcome. `candidates` completed, and `kept` were selected."""

    name: str
    demands: int
    candidates: int
    kept: int
    failed: int


@dataclass(frozen=True, kw_only=True)
class UnitEvidence:
    """One vehicle or plant. `runs` include `failures`.

    `kept_by_class` matters only for an ASIL. Without it, the runs of a vehicle that does not count are taken from
    every class.
    """

    name: str
    exposure_h: float
    demands: int
    runs: int
    failures: int
    kept_by_class: Mapping[str, int] | None = None
    blind_h: float = 0.0  # of `exposure_h`, as in `Evidence`

    @property
    def watched_h(self) -> float:
        return max(0.0, self.exposure_h - self.blind_h)


@dataclass(frozen=True)
class InputComparison:
    """Whether the inputs within each class are distributed as in the intended profile. None: too few cases to tell."""

    similar: bool | None
    detail: str


@dataclass(frozen=True)
class Doubt:
    """Something about the logs that is a condition of the verdict. `id` is a key of the catalogue."""

    id: str
    finding: str
    count: int


@dataclass(frozen=True, kw_only=True)
class Groups:
    """The cases that completed or failed, by log or by unit."""

    count: int
    cases: int
    largest: int  # the cases of the largest group
    squares: int  # Σ (failures of a group)²


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Without `pattern`, each failure counts as an independent run. Without `record`, there is one scope."""

    classes: tuple[ClassEvidence, ...]
    exposure_h: float
    selection_valid: bool
    can_fail: bool
    blind_h: float = 0.0  # of `exposure_h`: the signal that raises demands was missing or stale, so none could be seen
    unclassified_failures: int = 0  # in none of `classes`, such as an incident known from elsewhere; each is a demand
    superseded: int = 0
    truncated: int = 0
    excluded: int = 0
    excluded_would_fail: int = 0  # excluded cases that would otherwise have failed
    set_aside: int = 0  # detected failures that a finding sets aside; not among `excluded_would_fail`
    units: tuple[UnitEvidence, ...] = ()  # empty where units are unknown; a log of no known unit is in none
    thinned: int | None = None  # the cases that plain thinning would keep
    selection_reasons: tuple[str, ...] = ()  # why the selection is not valid
    selection_doubts: tuple[str, ...] = ()  # sentences; why a valid one shows less than usual, such as loosened limits
    software: tuple[str, ...] = ()  # the versions seen
    software_declared_same: bool = False
    evidence_gaps: tuple[str, ...] = ()  # sentences; each withholds the verdict
    acknowledged_gaps: tuple[str, ...] = ()  # sentences; each is a condition of the verdict
    memory_time_set: bool = False
    intended_weights: Mapping[str, float] | None = None  # needed where the settings give the profile as a path
    weights_sampled: bool = False  # they are the shares that another study saw
    input_comparison: InputComparison | None = None
    system: System | None = None  # needed where the settings name a system file
    pattern: FailurePattern | None = None
    record: Record | None = None
    by_log: Groups | None = None
    by_unit: Groups | None = None
    is_continuous: bool = False  # the evidence is `watched_h`, and each failure is an episode of failed_when
    doubts: tuple[Doubt, ...] = ()
    mended: int = 0  # failures of other versions that a finding calls mended; not among `excluded_would_fail`
    same_software_reasons: tuple[str, ...] = ()
    earlier_runs: int = 0  # of the version that the settings name in `carry_over`
    # By class, the share of the completed cases that would have been left time to show a hang; 1 if not given.
    hang_shares: Mapping[str, float] = field(default_factory=dict)

    @property
    def watched_h(self) -> float:
        """The hours in which a demand would have been seen."""
        return max(0.0, self.exposure_h - self.blind_h)

    @property
    def failures(self) -> int:
        return sum(each.failed for each in self.classes) + self.unclassified_failures
