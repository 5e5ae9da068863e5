"""The kinds of value that the study's [assessment] table and the system file hold."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from estimators.checks import check_open_probability


def _open_probability(value: float) -> float:
    check_open_probability("The value", value)
    return value


# Strict numbers, because `true` would otherwise pass for 1.
Probability = Annotated[float, Field(strict=True), AfterValidator(_open_probability)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NotNegative = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
