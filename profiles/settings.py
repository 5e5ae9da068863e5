"""The [profile] table of a study."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

FamilyName = Literal[
    "normal",
    "lognormal",
    "gamma",
    "weibull",
    "frechet",
    "gumbel",
    "exponential",
    "logistic",
    "beta",
    "uniform",
    "normal_mixture",
    "lognormal_mixture",
]
FAMILY_NAMES: tuple[FamilyName, ...] = get_args(FamilyName)


class ProfileSettings(BaseModel):
    """How the distribution of each input is fitted and tested."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    families: tuple[FamilyName, ...] = Field(
        default=FAMILY_NAMES, description="The families to try. With none, every distribution is empirical."
    )
    replicates: int = Field(default=999, ge=99, le=99_999, description="Simulated samples that calibrate each test.")
    significance: float = Field(
        default=0.02,
        gt=0,
        le=0.5,
        description="A family is accepted when none of its three tests rejects at this level.",
    )
    confidence: float = Field(
        default=0.95, ge=0.5, lt=1, description="The confidence of the intervals for shares and parameters."
    )
    min_cases: int = Field(default=20, ge=8, description="Fewer values than this get the empirical distribution.")
    max_levels: int = Field(
        default=8, ge=1, description="A numeric input that repeats at most this many values gets a frequency table."
    )
    discrete: tuple[str, ...] = Field(
        default=(), description="Numeric inputs that are codes, and always get a frequency table."
    )
    ranges: dict[str, tuple[float, float]] = Field(
        default_factory=dict,
        description="An input's physical range: the ends of the beta family, and the origin of the positive families.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> "ProfileSettings":
        for name, (low, high) in self.ranges.items():
            if low >= high:
                raise ValueError(f"the range of {name!r} must be [low, high], with low below high")
        if self.significance * (self.replicates + 1) < 1:
            raise ValueError(
                f"{self.replicates} replicates can never reject at {self.significance:g}: raise one of the two"
            )
        return self
