"""An operational profile, as it is stored."""

from dataclasses import dataclass
from typing import Literal

FORMAT = 1
SIGNIFICANCE_LEVELS = (0.2, 0.1, 0.05, 0.02, 0.01)
TEST_TITLES = {"ks": "Kolmogorov–Smirnov", "ad": "Anderson–Darling", "chi2": "chi-square"}


@dataclass(frozen=True)
class GoodnessTest:
    """One calibrated test. The tuples follow SIGNIFICANCE_LEVELS."""

    name: Literal["ks", "ad", "chi2"]
    statistic: float
    p_value: float
    p_error: float  # the Monte Carlo standard error of p_value
    critical_values: tuple[float, ...]
    rejected: tuple[bool, ...]
    textbook_critical_values: tuple[float, ...]  # for comparison only: they decide nothing


@dataclass(frozen=True)
class Parameter:
    """A parameter with its interval. One that was given rather than estimated has none."""

    name: str
    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Fit:
    """A family fitted to the values that lie between an input's point masses."""

    family: str
    parameters: tuple[Parameter, ...]
    tests: tuple[GoodnessTest, ...]  # ks, ad, chi2
    accepted: bool
    replicates: int
    chi2_cells: int
    cells: int | None = None  # it was fitted and tested on the counts in so many cells, and not on the values
    low: float | None = None  # the family is truncated here, beside a point mass
    high: float | None = None


@dataclass(frozen=True)
class Candidate:
    """What became of one family. `ranked` ones were fitted, but not tested."""

    family: str
    status: Literal["accepted", "rejected", "ranked", "skipped", "failed"]
    bic: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class PointMass:
    """The share of an input's values that sit at one of its ends."""

    end: Literal["low", "high"]
    value: float
    share: float


@dataclass(frozen=True)
class Quantiles:
    """Some observed values, the extremes among them, and how many values lay below each and up to each."""

    values: tuple[float, ...]
    below: tuple[int, ...]
    up_to: tuple[int, ...]


@dataclass(frozen=True)
class Histogram:
    """Equal bins from `start`. They leave out the point masses, and `outside` far outliers."""

    start: float
    width: float
    counts: tuple[int, ...]
    outside: int = 0


@dataclass(frozen=True)
class Level:
    """A row of a frequency table."""

    value: float | str
    count: int


@dataclass(frozen=True)
class InputProfile:
    """The distribution of one input in one class."""

    name: str
    kind: Literal["fitted", "empirical", "table", "missing"]
    summary: str  # what was chosen, and why
    count: int
    missing: int
    effective_count: float  # as many independent values would be worth the same
    mean: float | None = None
    sd: float | None = None
    step: float | None = None  # the rounding step, if one was found
    autocorrelation: float | None = None  # of the normal scores, at lag 1
    point_masses: tuple[PointMass, ...] = ()
    fit: Fit | None = None  # of an empirical distribution: the best family, which was rejected or is unproven
    candidates: tuple[Candidate, ...] = ()  # best first
    quantiles: Quantiles | None = None  # of every numeric input
    histogram: Histogram | None = None
    levels: tuple[Level, ...] = ()  # of a table; the rarest of very many are left out
    physical_range: tuple[float, float] | None = None  # as the settings gave it

    @property
    def unused_fit(self) -> str | None:
        """In two words, why the distribution is empirical although a family was tested."""
        if self.fit is None or self.kind == "fitted":
            return None
        return f"{self.fit.family} {'unproven' if self.fit.accepted else 'rejected'}"

    @property
    def between_masses(self) -> tuple[float, float]:
        """The share of the values at the low end, and the share that lies between the two ends."""
        at_end = {mass.end: mass.share for mass in self.point_masses}
        return at_end.get("low", 0.0), 1 - sum(at_end.values())

    @property
    def family(self) -> str:
        """The accepted family, or else the kind."""
        return self.fit.family if self.fit and self.kind == "fitted" else self.kind


@dataclass(frozen=True)
class Association:
    """The dependence between two inputs of the same case."""

    first: str
    second: str
    measure: Literal["spearman", "cramers_v"]
    value: float


@dataclass(frozen=True)
class Share:
    """A proportion with its interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class ClassProfile:
    """One class. A name of the form `source>target` gives it a cell in the frequency matrix."""

    name: str
    count: int
    share: Share  # of all cases
    variance_inflation: float  # of the share, because cases of a class come in bursts; 1 for independent cases
    source: str | None
    target: str | None
    share_of_source: Share | None  # of the cases with the same source
    inputs: tuple[InputProfile, ...]
    associations: tuple[Association, ...]
    copula_ranks: tuple[tuple[int, ...], ...]  # for each input, its ranks in one sample of the cases


@dataclass(frozen=True)
class Profile:
    """How often each class occurs, and with what inputs. The most frequent class is first."""

    format: int
    cases: int
    seed: int
    confidence: float
    inputs: tuple[str, ...]
    classes: tuple[ClassProfile, ...]

    @property
    def shares(self) -> dict[str, float]:
        return {one.name: one.share.value for one in self.classes}


@dataclass(frozen=True)
class ShareChange:
    """The share of one class in two profiles."""

    class_name: str
    before: float
    after: float
    p_adjusted: float  # by Holm's method, over the classes
    significant: bool


@dataclass(frozen=True)
class InputChange:
    """The distance between two distributions of one input in one class."""

    class_name: str
    input: str
    measure: Literal["ks", "total_variation"]
    distance: float
    p_adjusted: float  # by Holm's method, over all classes and inputs
    significant: bool
    material: bool  # significant, and either as large as the limit or `outside`
    outside: float = 0.0  # a significant share of one profile beyond the other's extremes, or on levels that it lacks


@dataclass(frozen=True)
class ProfileComparison:
    """Whether two profiles differ. `differ` means both statistically significant and materially large."""

    format: int
    shares_differ: bool
    inputs_differ: bool
    too_few_cases: bool  # even a large difference could have been missed, so finding none shows nothing
    unseen_classes: tuple[str, ...]  # only in the second profile
    unseen_share: float  # their share of the second profile
    vanished_classes: tuple[str, ...]  # only in the first
    share_distance: float  # total variation
    uncompared_inputs: tuple[str, ...]  # of the second profile, with nothing in the first to compare them with
    significance: float
    share_limit: float
    input_limit: float
    detectable_share_change: float  # the least change of a share of one half that would be significant
    detectable_input_distance: float  # likewise for an input; the mean over the cases of the second profile
    shares: tuple[ShareChange, ...]
    inputs: tuple[InputChange, ...]
    findings: tuple[str, ...]
