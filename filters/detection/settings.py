"""The [cases] table of a study."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from filters.detection.conditions import parse_condition, signals_in

CASE_COLUMNS = (
    *("log", "stream", "unit", "software", "segment", "time_s", "class"),
    *("outcome", "reason", "latency_s", "end_s", "would_fail", "kept"),
)
CONDITION_KEYS = ("when", "done_when", "failed_when", "only_when")

_NEEDED = {"command": ("command", "response", "timeout_s"), "change": ("signal",), "condition": ("when",)}
_OPTIONAL = {"command": ("tolerance", "early_s"), "change": (), "condition": ("done_when", "timeout_s")}


class CaseSettings(BaseModel):
    """What a demand on the function is, and what makes it a failure."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Literal["command", "change", "condition"] = Field(
        description="What raises a case: a command that awaits a response, a change of one signal, or a condition."
    )
    command: str | None = Field(default=None, description="The signal that demands a value.")
    response: str | None = Field(default=None, description="The signal that must reach the command.")
    signal: str | None = Field(default=None, description="The signal whose every change is a case.")
    when: str | None = Field(default=None, description="The condition whose every rising edge is a case.")
    done_when: str | None = Field(default=None, description="The condition that completes a condition case.")
    timeout_s: float | None = Field(default=None, ge=1e-6, description="A case that takes longer has failed.")
    inputs: tuple[str, ...] = Field(default=(), description="The signals stored with a case, as at its opening.")
    class_by: tuple[str, ...] = Field(default=(), description="The signals whose values name a case's class.")
    failed_when: str | None = Field(default=None, description="A condition that makes the current case a failure.")
    only_when: str | None = Field(default=None, description="Cases that open while this is false are out of scope.")
    warmup_s: float = Field(default=0, ge=0, description="Cases that open this early in a segment are out of scope.")
    debounce_s: float = Field(default=0, ge=0, description="A value that lasts less than this is a bounce.")
    tolerance: float | None = Field(
        default=None, gt=0, description="An analog response has reached its command within this distance."
    )
    early_s: float | None = Field(
        default=None, ge=0, description="A response may be logged this long before its command."
    )
    memory_s: float = Field(default=0, ge=0, description="Cases closer together than this form one run.")

    @field_validator(*CONDITION_KEYS)
    @classmethod
    def _parse(cls, text: str | None) -> str | None:
        if text is not None:
            parse_condition(text)
        return text

    @field_validator("class_by", mode="before")
    @classmethod
    def _allow_one_name(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

    @field_validator("inputs")
    @classmethod
    def _check_inputs(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name in CASE_COLUMNS:
                raise ValueError(f"{name!r} is a column of the case table. Give the signal another name in [signals].")
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice. Remove one.")
        return names

    @model_validator(mode="after")
    def _check_keys_of_kind(self) -> Self:
        if missing := [key for key in _NEEDED[self.kind] if getattr(self, key) is None]:
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(missing)}.')
        own = _NEEDED[self.kind] + _OPTIONAL[self.kind]
        for kind in _NEEDED:
            for key in _NEEDED[kind] + _OPTIONAL[kind]:
                if key not in own and getattr(self, key) is not None:
                    raise ValueError(f'{key} belongs to kind = "{kind}". Remove it, or change the kind.')
        if self.kind == "condition" and (self.done_when is None) != (self.timeout_s is None):
            raise ValueError("done_when and timeout_s go together. Give both or neither.")
        if self.kind == "command" and self.command == self.response:
            raise ValueError('command and response are one signal, which cannot fail. Use kind = "change" for that.')
        if self.when and self.done_when and parse_condition(self.when).meta.eq(parse_condition(self.done_when)):
            raise ValueError("when and done_when are one condition, which cannot fail. Let done_when name the result.")
        for key in "debounce_s", "early_s":
            if self.timeout_s is not None and (getattr(self, key) or 0) >= self.timeout_s:
                raise ValueError(f"{key} could hide a timeout. Make it shorter than timeout_s.")
        return self

    @property
    def can_fail(self) -> bool:
        """Whether anything in these settings could make a case fail."""
        return self.timeout_s is not None or self.failed_when is not None

    def signals_used(self) -> dict[str, set[str]]:
        """The signals that each key names."""
        used = {key: {name} for key in ("command", "response", "signal") if (name := getattr(self, key)) is not None}
        used |= {key: signals_in(text) for key in CONDITION_KEYS if (text := getattr(self, key)) is not None}
        return used | {key: set(names) for key in ("inputs", "class_by") if (names := getattr(self, key))}
