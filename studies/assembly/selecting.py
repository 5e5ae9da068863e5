"""Selecting the runs among the stored cases. Only completed ones are offered, so no failure can be filtered out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import polars as pl

from filters import Selection, recheck_selection, select_runs
from filters.large_selection.bits import Bits
from studies.assembly.candidates import IS_CANDIDATE, Candidates
from studies.console import progress_bar
from studies.evidence.dividing import is_whole
from studies.evidence.software import OTHER_SOFTWARE
from studies.store.files import digest_of, key_of
from studies.store.volumes import Cases, Results, Volume
from studies.workers import Spread, in_threads

if TYPE_CHECKING:
    from filters.large_selection.record import Record

Job = TypeVar("Job")
T = TypeVar("T")


def select_cases(candidates: Candidates, results: Results, spread: Spread) -> tuple[Cases, Selection]:
    """The cases with their column `kept`."""
    masks, selection = _select(candidates, results, spread)

    def marked(job: tuple[Volume, Bits]) -> Volume:
        return results.volume(key_of(job[0].sha256, job[1]), partial(_with_kept, *job))

    return Cases(tuple(in_threads(marked, zip(candidates.cases.volumes, masks, strict=True)))), selection


def recheck_cases(candidates: Candidates, claimed: Selection, results: Results, spread: Spread) -> Selection:
    """Of cases that have their column `kept`."""
    study = candidates.study
    if _is_large(candidates):
        from filters.large_selection.selector import recheck_large

        masks = [each.lazy().filter(IS_CANDIDATE).select("kept") for each in candidates.cases.volumes]
        return recheck_large(_record(candidates, results, spread), masks, claimed)
    kept = candidates.cases.lazy().filter(IS_CANDIDATE).select("kept").collect().to_series()
    return recheck_selection(
        candidates.collect(), kept, study.cases.inputs, study.selection, claimed=claimed, **candidates.options
    )


def earlier_runs(candidates: Candidates, results: Results, spread: Spread) -> int:
    """The runs of the version that is carried over. They are selected as those of the claim's version are."""
    carry_over = candidates.study.assessment.carry_over
    if not (carry_over and carry_over.version):
        return 0
    is_earlier = (pl.col("reason_code") == OTHER_SOFTWARE) & (pl.col("software") == carry_over.version)
    return _select(candidates.among(is_earlier), results, spread)[1].kept


def _select(candidates: Candidates, results: Results, spread: Spread) -> tuple[Sequence[Bits], Selection]:
    if _is_large(candidates):
        from filters.large_selection.selector import select_large

        return select_large(_record(candidates, results, spread), candidates.study.seed)
    study, table = candidates.study, candidates.collect()

    def search() -> tuple[list[int], Selection]:
        with progress_bar("Selecting runs") as on_progress:
            kept, selection = select_runs(
                table, study.cases.inputs, study.selection, on_progress=on_progress, **candidates.options
            )
        return kept.arg_true().to_list(), selection

    key = key_of(digest_of(table), study.selection, candidates.options)
    positions, selection = results.record(key, tuple[list[int], Selection], search)
    kept = np.zeros(table.height, np.bool_)
    kept[positions] = True
    return [Bits.of(each) for each in np.split(kept, np.cumsum(candidates.sizes)[:-1])], selection


def _is_large(candidates: Candidates) -> bool:
    return len(candidates.cases.volumes) > 1 and not is_whole(sum(candidates.sizes))


def _record(candidates: Candidates, results: Results, spread: Spread) -> "Record":
    from filters.large_selection.record import Record
    from filters.large_selection.volumes import Columns, Table

    study, options = candidates.study, candidates.options
    columns = Columns(
        study.cases.inputs, *(options[key] for key in ("stream", "class_column", "unit", "latency", "date"))
    )
    which = candidates.which.meta.serialize(format="json")
    tables = [
        Table(rows, int(logs["n"].sum()), key_of(volume.sha256, which, logs["origin_s"].to_list()))
        for rows, volume, logs in zip(candidates.tables(), candidates.cases.volumes, candidates.origins, strict=True)
    ]
    return Record(tables, columns, study.selection, options["scope"], options["class_shares"], _Work(results, spread))


@dataclass(frozen=True)
class _Work:
    results: Results
    spread: Spread

    def each(self, title: str, function: Callable[[Job], T], jobs: Sequence[Job]) -> Iterator[T]:
        with progress_bar(title) as on_progress:
            for done, result in enumerate(self.spread(function, jobs) if jobs else (), start=1):
                on_progress(done, len(jobs))
                yield result

    def remembered(
        self, title: str, function: Callable[[Job], T], jobs: Sequence[tuple[Any, Job]], kind: type[T]
    ) -> list[T]:
        keys = [key_of(title, grounds) for grounds, _ in jobs]
        known = {key: found for key in keys if (found := self.results.find(key, kind)) is not None}
        lacking = {key: job for key, (_, job) in zip(keys, jobs, strict=True) if key not in known}
        for key, result in zip(lacking, self.each(title, function, list(lacking.values())), strict=True):
            known[key] = self.results.keep(key, kind, result)  # at once, so that a kill costs only the jobs in hand
        return [known[key] for key in keys]


def _with_kept(volume: Volume, mask: Bits) -> pl.DataFrame:
    cases = volume.lazy().collect()
    kept = np.zeros(cases.height, np.bool_)
    kept[cases.select(pl.arg_where(IS_CANDIDATE)).to_series().to_numpy()] = mask.unpack()
    return cases.insert_column(cases.get_column_index("latency_s") + 1, pl.Series("kept", kept))
