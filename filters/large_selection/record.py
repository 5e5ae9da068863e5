"""What all volumes together allow before any search, and the account of a subset."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from filters.large_selection.bits import Bits
from filters.large_selection.figures import constant_columns, figures_of
from filters.large_selection.planting import SAMPLE_CASES, Drawn, Loaded, Planting, View, count_all, draw
from filters.large_selection.sums import Scales, Sums
from filters.large_selection.surveying import Survey, earlier_tables, survey
from filters.large_selection.volumes import FOR_SAMPLE, Columns, Numbering, Table, Work
from filters.selection.advice import Subset
from filters.selection.appraisal import Appraisal
from filters.selection.candidates import class_caps
from filters.selection.conditions import operating_conditions
from filters.selection.limits import Rules, larger_classes
from filters.selection.results import Dependence, Distance, Repeats, Scope, SearchRecord, Selection
from filters.selection.sample import Sample, with_intended
from filters.selection.settings import SelectionSettings

Name = TypeVar("Name")

_BLOCK = 512  # cases in a row, of the excerpt that shows which inputs are slow


class Record:
    """`tables` are the volumes in order. Those without a candidate play no part."""

    def __init__(
        self,
        tables: Sequence[Table],
        columns: Columns,
        settings: SelectionSettings,
        scope: Scope,
        intended: Mapping[str, float] | None,
        work: Work,
    ) -> None:
        self.is_used = [table.size > 0 for table in tables]
        self.columns, self.settings, self.scope, self.intended, self.work = columns, settings, scope, intended, work
        tables = [table for table in tables if table.size]
        near = [[*earlier_tables(tables, place), table] for place, table in enumerate(tables)]
        self.keys = [[table.key for table in each] for each in near]  # they name all that shapes a volume's survey
        self.surveys = work.remembered(
            "Looking for repeats", partial(survey, columns), list(zip(self.keys, near, strict=True)), Survey
        )
        self._number(tables)
        self.candidates, fresh = sum(table.size for table in tables), sum(each.fresh.count for each in self.surveys)
        self.eligible = self._totals[0][:, 1].tolist()  # by class

        wanted = [
            code for code, name in enumerate(self._labels[0]) if (intended or {}).get(name) and self._totals[0][code, 2]
        ]
        views = [View(None, fresh), *(View(code, int(self._totals[0][code, 2])) for code in wanted)]
        jobs = list(zip(self.volumes, self.surveys, strict=True))
        drawn, excerpts = zip(*work.each("Sampling the cases", partial(_sample, views), jobs), strict=True)
        extremes = [
            (min(low), max(high))
            for low, high in (zip(*each, strict=True) for each in zip(*(s.ranges for s in self.surveys), strict=True))
        ]
        self.outline = self._outline(extremes)
        excerpt = columns.encode(pl.concat(excerpts))
        slow = {each.column for each in operating_conditions(excerpt, excerpt.everything, settings.slow)}
        self.slow = frozenset(slow)
        self.asked, self.rules = Rules(self.outline, settings), Rules(self.outline, settings, free=self.slow)

        streams = [volume.streams for volume in self.volumes]
        plantings = [
            Planting(view, [each[number] for each in drawn], streams, extremes) for number, view in enumerate(views)
        ]
        for planting in plantings:
            totals = [each[:, 2] for each in self._totals] if planting.view.code is None else None
            planting.shape_faults(self.outline, totals)
        found, *of_classes = count_all(plantings, jobs, self._units, work)
        self.caps, by_class = class_caps(
            self._labels[0], self.eligible, dict(zip(wanted, of_classes, strict=True)), scope
        )
        repeats = Repeats(*np.sum([tuple(vars(each.repeats).values()) for each in self.surveys], axis=0).tolist())
        conditions = tuple(
            replace(each, named=each.column in settings.slow)
            for each in operating_conditions(self.outline, self.outline.everything[:0], tuple(slow))
        )
        sizes = self.candidates, len(self._units), len(np.unique(self._units))
        self.appraisal = Appraisal(
            self.rules, scope, sizes, repeats, conditions, found, [by_class] * (intended is not None)
        )
        classes = tuple(larger_classes(self._totals[0][:, 0]).tolist())
        self._scales = Scales(plantings[0].view.grids[:-1], tuple(map(len, self._labels)), classes, settings.max_lag)
        self._sums: dict[str, Sums] = {}
        self.everything = [Bits.of(np.ones(table.size, np.bool_)) for table in tables]

    def figures(self, subset: Sequence[Bits], rules: Rules | None = None) -> list[Dependence | Distance]:
        return figures_of(rules or self.asked, self._scales, *self._summed(self.everything, subset))

    def account(self, subset: Sequence[Bits], for_these_units: int, search: SearchRecord) -> Selection:
        """Measure and judge a subset, wherever it came from."""
        before, after = self._summed(self.everything, subset)
        repeats = sum(
            int((own.unpack() & ~each.eligible.unpack()).sum()) for own, each in zip(subset, self.surveys, strict=True)
        )
        described = Subset(
            size=sum(each.count for each in subset),
            sha256=digest(subset),
            ineligible=repeats or int(np.maximum(after.codes[0] - self.caps, 0).sum()),
            pairs=tuple(each.count for each in after.pairs[1:]),
            constant=constant_columns(self.asked, before, after),
        )
        return self.appraisal.judge(described, self.figures(subset), for_these_units, search)

    def _summed(self, *subsets: Sequence[Bits]) -> list[Sums]:
        names = [digest(each) for each in subsets]
        if new := {name: each for name, each in zip(names, subsets, strict=True) if name not in self._sums}:
            volumes = np.bincount(np.concatenate([each.streams for each in self.volumes]))
            jobs = [
                (volume, volumes[volume.streams] > 1, own)
                for volume, *own in zip(self.volumes, *new.values(), strict=True)
            ]
            found = zip(self.volumes, self.work.each("Checking the limits", self._scales.sum_volume, jobs), strict=True)
            self._sums |= zip(new, self._scales.total(found, len(volumes)), strict=True)
        return [self._sums[name] for name in names]

    def _number(self, tables: Sequence[Table]) -> None:
        """By first appearance, so that pseudonyms change no figure."""
        surveys = self.surveys
        streams = _numbered(name for each in surveys for name in each.streams)
        unit_of = {name: unit for each in surveys for name, (_, unit) in each.streams.items()}
        units = _numbered([None, *unit_of.values()])
        self._units = np.array([units[unit_of[name]] for name in streams])
        codes = {name: _numbered(label for each in surveys for label in each.texts[name]) for name in surveys[0].texts}
        self._labels = [tuple(each) for each in codes.values()]
        self._totals = [np.zeros((len(each), 3), np.int64) for each in self._labels]  # candidates, eligible, fresh
        self.volumes = []
        for table, each in zip(tables, surveys, strict=True):
            own = {
                name: (tuple(found), np.array([codes[name][label] for label in found]))
                for name, found in each.texts.items()
            }
            for totals, (name, (_, numbers)) in zip(self._totals, own.items(), strict=True):
                totals[numbers] += list(each.texts[name].values())
            numbers, sizes = np.array([(streams[name], size) for name, (size, _) in each.streams.items()]).T
            self.volumes.append(Numbering(table, self.columns, each.numeric_names, own, numbers, sizes, each.seed))

    def _outline(self, extremes: Sequence[tuple[float, float]]) -> Sample:
        """A sample with the record's columns, labels and shares. Its two cases hold each column's extremes."""
        varies = np.array([[0, low < high] for low, high in extremes], np.int64)
        two = np.zeros(2, np.int64)
        outline = Sample(
            rows=np.arange(2),
            stream=two,
            numeric_names=self.surveys[0].numeric_names,
            values=varies[:-1].astype(np.float64),
            levels=varies[:-1],
            text_names=tuple(self.surveys[0].texts),
            codes=np.array([[0, len(each) - 1] for each in self._labels]),
            shares=tuple(each[:, 0] / self.candidates for each in self._totals),
            labels=tuple(self._labels),
            class_names=self._labels[0],
            missing_shares=None,
            ranges=tuple(extremes[:-1]),
            unit=two,
            latency=varies[-1],
            day=np.full(2, np.nan),
        )
        self.recorded_shares = outline.shares
        return outline if self.intended is None else with_intended(outline, self.intended)


def _sample(views: Sequence[View], job: tuple[Numbering, Survey]) -> tuple[list[Drawn], pl.DataFrame]:
    """A sample of single cases for each view, and an excerpt of fresh cases in a row. Each block is a stream."""
    volume, loaded, chances = job[0], Loaded(*job), job[0].chances(FOR_SAMPLE)[0]
    fresh, stream = loaded.cases_of(views[0]), volume.columns.stream
    blocks = np.arange(len(fresh)) // _BLOCK
    is_taken = chances[blocks] < SAMPLE_CASES / views[0].cases
    names = pl.concat_str(pl.lit(f"{volume.seed} "), pl.Series(blocks[is_taken]), pl.lit(" "), stream)
    return draw(views, loaded, chances), loaded.table[fresh[is_taken]].with_columns(names.alias(stream))


def _numbered(names: Iterable[Name]) -> dict[Name, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


def digest(subset: Sequence[Bits]) -> str:
    found = hashlib.sha256()
    for each in subset:
        found.update(each.unpack().data)
    return found.hexdigest()
