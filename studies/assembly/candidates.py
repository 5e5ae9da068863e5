"""What the selection is told."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import polars as pl

from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.store.volumes import Cases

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
    def origins(self) -> list[pl.DataFrame]:
        """For each volume, its logs, with the number `n` of their candidates and their calendar time."""
        dated = self.logs.filter("absolute_time", status="counted")["log", "origin_s"].unique("log")
        counts = pl.collect_all(each.filter(self.which).group_by("log").len("n") for each in self.cases.tables())
        return [each.join(dated, on="log", how="left").sort("log") for each in counts]

    @property
    def sizes(self) -> list[int]:
        return [int(each["n"].sum()) for each in self.origins]

    def among(self, which: pl.Expr) -> "Candidates":
        return replace(self, which=which)

    def tables(self) -> Iterator[pl.LazyFrame]:
        """For each volume."""
        columns = pl.selectors.by_name("stream", "unit", "class", "latency_s", *self.study.cases.inputs)
        for volume, logs in zip(self.cases.volumes, self.origins, strict=True):
            origin_s = pl.col("log").replace_strict(
                logs["log"], logs["origin_s"], default=None, return_dtype=pl.Float64
            )
            yield volume.lazy().filter(self.which).select(columns, (origin_s + pl.col("time_s")).alias(_DATE))

    def collect(self) -> pl.DataFrame:
        return pl.concat(self.tables()).collect()
