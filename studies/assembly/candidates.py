"""What the selection is told."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.store.volumes import Cases, Volume

IS_CANDIDATE = pl.col("outcome") == "completed"
_DATE = "date of the case"  # no signal can have this name


@dataclass(frozen=True)
class Candidates:
    """The cases for which `which` holds. Each has its calendar time, where its log carries one."""

    study: Study
    named_files: NamedFiles
    cases: Cases
    logs: pl.DataFrame
    which: pl.Expr = field(default_factory=lambda: IS_CANDIDATE)

    @property
    def options(self) -> dict[str, Any]:
        return {
            "seed": self.study.seed,
            "stream": "stream",
            "unit": "unit",
            "latency": "latency_s",
            "date": _DATE,
            "scope": self.study.assessment.scope,
            "class_column": "class",
            "class_shares": self.named_files.intended_shares,
        }

    @cached_property
    def sizes(self) -> list[int]:
        """For each volume."""
        counts = pl.collect_all(each.lazy().filter(self.which).select(pl.len()) for each in self.cases.volumes)
        return [count.item() for count in counts]

    def among(self, which: pl.Expr) -> "Candidates":
        return replace(self, which=which)

    def of(self, cases: Volume | Cases) -> pl.LazyFrame:
        dated = self.logs.filter("absolute_time", status="counted")["log", "origin_s"].unique("log")
        origin_s = pl.col("log").replace_strict(dated["log"], dated["origin_s"], default=None, return_dtype=pl.Float64)
        columns = pl.selectors.by_name("stream", "unit", "class", "latency_s", *self.study.cases.inputs)
        return cases.lazy().filter(self.which).select(columns, (origin_s + pl.col("time_s")).alias(_DATE))

    def collect(self) -> pl.DataFrame:
        return self.of(self.cases).collect()
