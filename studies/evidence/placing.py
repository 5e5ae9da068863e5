"""The detected cases and the marks on the store's shelves, each placed in its span and stretch. They load on demand."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from filters.detection.continuous import WEIGHT
from ingest.expressions.columns import PART
from studies.evidence import dividing
from studies.evidence.columns import CASE_SCHEMA, IS_INCIDENT, IS_SAMPLE, LABELS, stacked
from studies.evidence.detecting import Detected
from studies.evidence.marks import no_marks
from studies.evidence.ordering import Place
from studies.evidence.recordings import Recording
from studies.evidence.stretches import Stretch

Ids = NDArray[np.int64]

_STORED = {name: dtype for name, dtype in CASE_SCHEMA.items() if name not in ("stream", "remembered", *LABELS)}
_STORED |= {PART: pl.Int32, WEIGHT: pl.Float64}
_SPAN_KEY = ["key", PART, "segment"]
_AT = (pl.col("origin") + (pl.col("time_s") * 1e6).round().cast(pl.Int64)).alias("at")


class Placed:
    """Spans go by their number in `spans`. Each copy of a case has an `id`, and those of one span count up.

    `table` has a row for each span. Its `size` counts the cases, `incidents` those that failed, would have failed or
    are overdue by their own log, and `waited_s` is the longest wait without an answer.
    """

    def __init__(
        self, stretches: Sequence[Stretch], detected: Detected, order: Mapping[Recording, Place], inputs: Sequence[str]
    ) -> None:
        self.spans = [(stretch, span) for stretch in stretches for span in stretch.spans]
        self.places = [order[span.recording] for _, span in self.spans]
        self.inputs = {name: f"_input{number}" for number, name in enumerate(inputs)}  # apart from our own columns
        self._detected = detected
        table = self._labels()
        summary, self.text_inputs = self._survey(set(table["key"]))
        table = table.join(summary, on=_SPAN_KEY, how="left", maintain_order="left")
        table = table.with_columns(pl.col("size", "incidents").fill_null(0).cast(pl.Int64))
        self.table = table.with_columns(first_id=pl.col("size").cum_sum() - pl.col("size"))
        self.sizes: list[int] = self.table["size"].to_list()
        self.is_whole = dividing.is_whole(sum(self.sizes))

    def cases(self, spans: Collection[int]) -> pl.DataFrame:
        """Every copy of every case in these spans, in order of stretch and time."""
        if not self.is_whole:
            return self._load(spans)
        return self._whole if len(spans) == len(self.spans) else self._whole.filter(pl.col("span").is_in(list(spans)))

    def spans_of(self, stretches: Iterable[Stretch]) -> list[int]:
        return sorted(self._first_span[each] + number for each in stretches for number in range(len(each.spans)))

    def spans_within(self, stretch: Stretch, start: int, end: int) -> range:
        """With one more on either side, since joined logs may share rows."""
        ends = [span.end for span in stretch.spans]
        first, last = max(bisect_left(ends, start) - 1, 0), min(bisect_left(ends, end) + 2, len(ends))
        return range(self._first_span[stretch] + first, self._first_span[stretch] + last)

    def spans_with(self, ids: Collection[int]) -> list[int]:
        return sorted(set((self.table["first_id"].to_numpy().searchsorted(list(ids), side="right") - 1).tolist()))

    def divided(self, sizes: Mapping[int, int]) -> Iterator[list[int]]:
        """The spans in volumes. `sizes` gives the number of cases for each that is wanted."""
        at: dict[Place, list[int]] = {}
        for span in sorted(sizes):
            at.setdefault(self.places[span], []).append(span)
        totals = {place: sum(sizes[span] for span in spans) for place, spans in at.items()}
        for volume in dividing.divide(totals, {place: self.content_of(spans[0]) for place, spans in at.items()}):
            yield [span for place in volume for span in at[place]]

    def batches(self, spans: Iterable[int]) -> Iterator[pl.DataFrame]:
        """The cases of these spans, a volume at a time."""
        return map(self.cases, self.divided({span: self.sizes[span] for span in spans}))

    def content_of(self, span: int) -> str:
        recording = self.spans[span][1].recording
        return repr((recording.signals.sha256, recording.unit, recording.instance))

    def marks(self, spans: Collection[int]) -> pl.DataFrame:
        segments = self.table[sorted(spans)].select("sha256", "segment", "stretch", "origin").unique()
        frames = list(self._detected.marks.rows_of(set(segments["sha256"])))
        marks = pl.concat(frames or [no_marks().with_columns(log=pl.lit(""))])
        placed = marks.lazy().join(segments.lazy(), left_on=["log", "segment"], right_on=["sha256", "segment"])
        return placed.select("stretch", _AT, "log", "segment", "length_s", "timed", "mark").collect()

    def samples(self, spans: Collection[int]) -> pl.DataFrame:
        """Of a continuous study."""
        parts = self.table[sorted(spans)].unique(["key", PART, "log"], keep="first", maintain_order=True)
        rows = self._rows(set(parts["key"]), IS_SAMPLE)
        return rows.join(
            parts["key", PART, "span", "log", "stream", "software"], on=["key", PART], maintain_order="left"
        )

    @cached_property
    def _whole(self) -> pl.DataFrame:
        return self._load(range(len(self.spans)))

    @cached_property
    def _first_span(self) -> dict[Stretch, int]:
        return {stretch: number for number, (stretch, _) in reversed(list(enumerate(self.spans)))}

    def _load(self, spans: Collection[int]) -> pl.DataFrame:
        wanted = self.table[sorted(spans)]
        rows = self._rows(set(wanted["key"]), ~IS_SAMPLE & pl.col(PART).is_in(wanted[PART].unique().implode()))
        # The order is worked out on a few columns, so that the wide table is copied only once.
        order = rows.lazy().with_row_index("_row").join(wanted.lazy(), on=_SPAN_KEY, maintain_order="left")
        order = order.select("_row", "span", "stretch", _AT, "first_id").sort("span", "_row")
        order = order.with_columns(id=pl.col("first_id") + pl.int_range(pl.len()).over("span"))
        picks = order.sort("stretch", "at", "_row").collect()
        labels = self.table["span", "stretch", "gone", "log", "stream", *LABELS][picks["span"]]
        cases = rows.drop("key", WEIGHT)[picks["_row"]].hstack(labels)
        return cases.with_columns(picks["at"], picks["id"], remembered=False)

    def _rows(self, keys: set[str], where: pl.Expr) -> pl.DataFrame:
        frames = [rows for shelf in self._detected.shelves for rows in shelf.rows_of(keys, where=where)]
        return stacked(frames, _STORED, list(self.inputs), self.text_inputs).rename(self.inputs).rename({"log": "key"})

    def _labels(self) -> pl.DataFrame:
        schema = {"key": pl.String, "sha256": pl.String, PART: pl.Int32, "segment": pl.Int32, "stretch": pl.Int64}
        schema |= {"gone": pl.Boolean, "origin": pl.Int64} | dict.fromkeys(["log", "stream", *LABELS], pl.String)
        rows = []
        for (stretch, span), place in zip(self.spans, self.places, strict=True):
            each = span.recording
            source = self._detected.key_of(each), each.signals.sha256, span.part, span.segment
            labels = each.log, place.stream, each.unit, each.instance, span.software
            rows.append((*source, stretch.number, stretch.gone, each.origin_us, *labels))
        return pl.DataFrame(rows, schema=schema, orient="row").with_row_index("span")

    def _survey(self, keys: set[str]) -> tuple[pl.DataFrame, frozenset[str]]:
        """The figures of each span, and the inputs that are text in any log."""
        figures = {"size": pl.len(), "incidents": IS_INCIDENT.sum(), "waited_s": pl.col("waited_s").max()}
        texts, summaries = set(), []
        for rows in [pl.LazyFrame(schema=_STORED), *(s for shelf in self._detected.shelves for s in shelf.scans(keys))]:
            summaries.append(rows.filter(~IS_SAMPLE).group_by("log", PART, "segment").agg(**figures).collect())
            for name, dtype in rows.collect_schema().items():
                is_unsettled = name in self.inputs and name not in texts and dtype == pl.String
                if is_unsettled and rows.select(pl.selectors.by_name(name).count()).collect().item():
                    texts.add(name)
        return pl.concat(summaries, how="vertical_relaxed").rename({"log": "key"}), frozenset(texts)


def without_ids(cases: pl.DataFrame, ids: Ids) -> pl.DataFrame:
    return cases.filter(~is_among(cases["id"], ids)) if len(ids) else cases


def is_among(values: pl.Series, ascending: Ids) -> pl.Series:
    """Quick also where `ascending` is far longer than `values`."""
    found = values.to_numpy()
    return pl.Series(ascending.searchsorted(found, side="right") > ascending.searchsorted(found))
