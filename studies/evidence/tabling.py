"""Writing the table of the cases that count. A volume is written again only if something in it has changed."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from filters import Finding, FindingsRecord, apply_findings
from filters.detection.findings import NO_LOG, logs_named
from studies.evidence.columns import CASE_SCHEMA, stacked
from studies.evidence.dividing import divide
from studies.evidence.ordering import Place, place_of
from studies.evidence.placing import Ids, Placed, is_among, without_ids
from studies.evidence.software import Versions, without_credit_for_others
from studies.store.files import digest_of, key_of
from studies.store.ledger import Remembered
from studies.store.volumes import Cases, Results

_RANK = "rank of the place"  # no signal can have this name


@dataclass(frozen=True)
class Counted:
    """The detected cases that count, and those that only the ledger has. All ids ascend."""

    placed: Placed
    sizes: list[int]  # for each span, how many of its cases count
    uncounted: Ids  # of logs that are not gone
    overdue: Ids
    remembered: Sequence[Remembered]


def write_cases(
    counted: Counted, versions: Versions, findings: Sequence[Finding], case_key: str, results: Results
) -> tuple[Cases, FindingsRecord]:
    """`case_key` names the settings by which the cases were detected."""
    table = _Table(counted, versions)
    named = {log for each in findings if each.log for log in logs_named(table.logs(), each.log)}
    places = [place for place, log in table.log_at.items() if log in named]
    edited, record = apply_findings(table.rows(places), findings, versions.is_mended)
    # A failure that a finding adds stands beside its log's cases, or else at the very end.
    rank = pl.col(_RANK).fill_null(strategy="backward").fill_null(strategy="forward").over("log", "stream")
    edited = edited.with_columns(pl.when(stream=NO_LOG).then(len(table.ranks)).otherwise(rank).alias(_RANK))

    volumes, divided = [], table.divided()
    for number, volume in enumerate(divided, start=1):
        ranks = [table.ranks[place] for place in volume] + [len(table.ranks)] * (number == len(divided))
        own = edited.filter(pl.col(_RANK).is_in(ranks))
        plain = [place for place in volume if table.log_at[place] not in named]
        claimed = versions.claimed and sorted(versions.claimed)
        key = key_of(
            case_key,
            claimed,
            [table.log_at[place] for place in volume],
            table.digest(plain),
            digest_of(own.drop(_RANK)),
        )
        volumes.append(results.volume(key, partial(_volume, table, plain, own)))
    return Cases(tuple(volumes)), record


def _volume(table: "_Table", plain: Sequence[Place], edited: pl.DataFrame) -> pl.DataFrame:
    rows = table.rows(plain)
    return (pl.concat([rows, edited]).sort(_RANK, maintain_order=True) if edited.height else rows).drop(_RANK)


class _Table:
    """The cases by their places, before findings."""

    def __init__(self, counted: Counted, versions: Versions) -> None:
        self._counted, self._placed, self._versions = counted, counted.placed, versions
        self._spans: dict[Place, list[int]] = defaultdict(list)
        self._remembered: dict[Place, list[Remembered]] = defaultdict(list)
        self.log_at: dict[Place, str] = {}
        for span in (span for span, size in enumerate(counted.sizes) if size):
            self._spans[self._placed.places[span]].append(span)
            self.log_at[self._placed.places[span]] = self._placed.spans[span][1].recording.log
        for case in counted.remembered:
            self._remembered[place_of(case)].append(case)
            self.log_at[place_of(case)] = case.row["log"]
        self.ranks = {place: rank for rank, place in enumerate(sorted(self.log_at))}
        self._span_ranks = pl.Series(_RANK, [self.ranks.get(place) for place in self._placed.places], pl.Int64)
        texts = (name for case in counted.remembered for name, value in case.row.items() if isinstance(value, str))
        self._texts = self._placed.text_inputs | (set(texts) & self._placed.inputs.keys())

    def logs(self) -> set[str]:
        return set(self.log_at.values())

    def divided(self) -> list[list[Place]]:
        sizes, contents = {}, {}
        for place in self.log_at:
            spans, remembered = self._spans[place], self._remembered[place]
            sizes[place] = sum(self._counted.sizes[span] for span in spans) + len(remembered)
            contents[place] = self._placed.content_of(spans[0]) if spans else remembered[0].sha256
        return divide(sizes, contents)

    def rows(self, places: Sequence[Place]) -> pl.DataFrame:
        counted, names = self._counted, {column: name for name, column in self._placed.inputs.items()}
        cases = without_ids(
            self._placed.cases([span for place in places for span in self._spans[place]]), counted.uncounted
        )
        cases = cases.with_columns(
            self._span_ranks.gather(cases["span"]), overdue=is_among(cases["id"], counted.overdue)
        )
        frames = [cases[[*CASE_SCHEMA, _RANK, *names]].rename(names), *self._remembered_rows(places)]
        cases = stacked(frames, CASE_SCHEMA | {_RANK: pl.Int64}, list(self._placed.inputs), self._texts)
        order = cases.select(pl.arg_sort_by(_RANK, "segment", "time_s", maintain_order=True)).to_series()
        return without_credit_for_others(cases if order.is_sorted() else cases[order], self._versions)

    def digest(self, places: Sequence[Place]) -> str:
        """Of all that shapes the rows of these places, apart from the settings."""
        spans = self._placed.table[[span for place in places for span in self._spans[place]]]
        remembered = [[case.row for case in self._remembered[place]] for place in places]
        labels = spans.select("key", "_part", "segment", "log", "stream", "unit", "instance", "software").rows()
        digest = hashlib.sha256(repr((labels, remembered, sorted(self._texts))).encode())
        for first, size in spans["first_id", "size"].iter_rows():
            for ids in self._counted.uncounted, self._counted.overdue:
                digest.update(repr((ids[slice(*ids.searchsorted([first, first + size]))] - first).tolist()).encode())
        return digest.hexdigest()

    def _remembered_rows(self, places: Sequence[Place]) -> Iterator[pl.DataFrame]:
        by_kinds = defaultdict(list)  # an input may be text in one, and a number in another
        for place in places:
            for case in self._remembered[place]:
                kinds = tuple(isinstance(case.row.get(name), str) for name in self._placed.inputs)
                by_kinds[kinds].append(case.row | {_RANK: self.ranks[place]})
        return (pl.DataFrame(rows, infer_schema_length=None) for rows in by_kinds.values())
