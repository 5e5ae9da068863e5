"""What all volumes together allow before any search, and the account of a subset."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import TypeVar

import numpy as np

from filters.large_selection.bits import Bits
from filters.large_selection.figures import constant_columns, figures_of
from filters.large_selection.planting import Drawn, Planting, View, count_all, draw_all
from filters.large_selection.ranks import Grid
from filters.large_selection.sums import Scales, Sums
from filters.large_selection.surveying import Survey, earlier_tables, survey
from filters.large_selection.volumes import Arrays, Columns, Numbering, Table, Work
from filters.selection.advice import Subset
from filters.selection.appraisal import Appraisal
from filters.selection.candidates import class_caps
from filters.selection.conditions import operating_conditions
from filters.selection.limits import Rules, larger_classes
from filters.selection.results import Dependence, Distance, OperatingCondition, Repeats, Scope, SearchRecord, Selection
from filters.selection.sample import Sample, with_intended
from filters.selection.settings import SelectionSettings

Name = TypeVar("Name")

_ALL, _ELIGIBLE, _FRESH = range(3)  # what is counted for each label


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
        keys = [tuple(table.key for table in each) for each in near]
        searched = list(zip(keys, near, strict=True))
        self.surveys = work.remembered("Looking for repeats", partial(survey, columns), searched, Survey)
        self._number(tables, keys)
        self._jobs = list(zip(self.volumes, self.surveys, strict=True))
        self.candidates, self.eligible = sum(table.size for table in tables), self._totals[0][:, _ELIGIBLE].tolist()
        self.everything = [Bits.of(np.ones(table.size, np.bool_)) for table in tables]
        ends = np.array([each.ranges for each in self.surveys])
        self._extremes = list(zip(ends[..., 0].min(axis=0).tolist(), ends[..., 1].max(axis=0).tolist(), strict=True))
        self.recorded = self._outline()
        self.outline = self.recorded if intended is None else with_intended(self.recorded, intended)

        fresh = self._totals[0][:, _FRESH].tolist()
        wanted = [code for code, name in enumerate(self._labels[0]) if (intended or {}).get(name) and fresh[code]]
        views = [View(None, sum(fresh)), *(View(code, fresh[code]) for code in wanted)]
        drawn, excerpt = draw_all(views, self._jobs, work)
        conditions = self._conditions(excerpt)
        self.slow = frozenset(each.column for each in conditions)
        self.asked, self.rules = Rules(self.outline, settings), Rules(self.outline, settings, free=self.slow)

        plantings = [self._planting(view, own) for view, own in zip(views, drawn, strict=True)]
        found, *of_classes = count_all(plantings, self._jobs, self._units, work)
        counts = dict(zip(wanted, of_classes, strict=True))
        self.caps, by_class = class_caps(self._labels[0], self.eligible, counts, scope)
        repeats = Repeats(*np.sum([astuple(each.repeats) for each in self.surveys], axis=0).tolist())
        sizes = self.candidates, len(self._units), len(np.unique(self._units[plantings[0].sizes > 0]))
        classes = [] if intended is None else [by_class]
        self.appraisal = Appraisal(self.rules, scope, sizes, repeats, conditions, found, classes)
        self._choose_scales(drawn[0], plantings[0].view.grids[:-1])

    def figures(self, subset: Sequence[Bits], rules: Rules | None = None) -> list[Dependence | Distance]:
        return figures_of(rules or self.asked, self._scales, self._summed(self.everything), self._summed(subset))

    def account(self, subset: Sequence[Bits], for_these_units: int, search: SearchRecord) -> Selection:
        """Measure and judge a subset, wherever it came from."""
        before, after = self._summed(self.everything), self._summed(subset)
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

    def _conditions(self, excerpt: Arrays) -> tuple[OperatingCondition, ...]:
        levels = np.array([np.unique(row, return_inverse=True)[1] for row in excerpt.numbers])[:-1]
        sample = replace(self.outline, rows=excerpt.stream, stream=excerpt.stream, levels=levels, codes=excerpt.codes)
        return operating_conditions(sample, sample.everything, self.settings.slow)

    def _planting(self, view: View, drawn: Sequence[Drawn]) -> Planting:
        planting = Planting(view, drawn, [volume.streams for volume in self.volumes], self._extremes)
        planting.shape_faults(self.outline, [each[:, _FRESH] for each in self._totals] if view.code is None else None)
        return planting

    def _choose_scales(self, drawn: Sequence[Drawn], of_all: tuple[Grid, ...]) -> None:
        """Grids from the older volumes stay the same from night to night, and so do those volumes' sums."""
        older = np.hstack([each.numbers for each in drawn[: 2 ** int(math.log2(len(drawn)))]])[:-1]
        steady = [tuple(Grid.of(row, (-math.inf, math.inf)) for row in older)] if older.shape[1] else []
        classes = tuple(larger_classes(self._totals[0][:, _ALL]).tolist())
        for grids in *steady, of_all:
            self._scales = Scales(grids, tuple(map(len, self._labels)), classes, self.settings.max_lag)
            self._sums: dict[tuple[Bits, ...], Sums] = {}
            if self._scales.resolves(self._summed(self.everything)):
                return

    def _summed(self, subset: Sequence[Bits]) -> Sums:
        if (name := tuple(subset)) not in self._sums:
            holders = np.bincount(np.concatenate([each.streams for each in self.volumes]))
            jobs = [
                (volume, holders[volume.streams] > 1, own) for volume, own in zip(self.volumes, subset, strict=True)
            ]
            keyed = [((self._scales.key, job[0].key, job[1].tolist(), job[2]), job) for job in jobs]
            texts = self.work.remembered("Checking the limits", self._scales.sum_volume, keyed, str)
            self._sums[name] = self._scales.total(zip(self.volumes, texts, strict=True), len(holders))
        return self._sums[name]

    def _number(self, tables: Sequence[Table], keys: Sequence[tuple[str, ...]]) -> None:
        """By first appearance, so that pseudonyms change no figure."""
        surveys = self.surveys
        streams = _numbered(name for each in surveys for name in each.streams)
        unit_of = {name: unit for each in surveys for name, (_, unit) in each.streams.items()}
        units = _numbered([None, *unit_of.values()])
        self._units = np.array([units[unit_of[name]] for name in streams])
        codes = {name: _numbered(label for each in surveys for label in each.texts[name]) for name in surveys[0].texts}
        self._labels = [tuple(each) for each in codes.values()]
        self._totals = [np.zeros((len(each), 3), np.int64) for each in self._labels]
        self.volumes = []
        for table, each, grounds in zip(tables, surveys, keys, strict=True):
            own = {
                name: (tuple(found), np.array([codes[name][label] for label in found]))
                for name, found in each.texts.items()
            }
            for totals, (name, (_, numbers)) in zip(self._totals, own.items(), strict=True):
                totals[numbers] += list(each.texts[name].values())
            numbers, sizes = np.array([(streams[name], size) for name, (size, _) in each.streams.items()]).T
            self.volumes.append(
                Numbering(table, self.columns, each.numeric_names, own, numbers, sizes, each.seed, grounds)
            )

    def _outline(self) -> Sample:
        """A sample with the record's columns, labels and shares. Its two cases hold each column's extremes."""
        varies = np.array([[0, low < high] for low, high in self._extremes], np.int64)
        two = np.zeros(2, np.int64)
        return Sample(
            rows=np.arange(2),
            stream=two,
            numeric_names=self.surveys[0].numeric_names,
            values=varies[:-1].astype(np.float64),
            levels=varies[:-1],
            text_names=tuple(self.surveys[0].texts),
            codes=np.array([[0, len(each) - 1] for each in self._labels]),
            shares=tuple(each[:, _ALL] / self.candidates for each in self._totals),
            labels=tuple(self._labels),
            class_names=self._labels[0],
            missing_shares=None,
            ranges=tuple(self._extremes[:-1]),
            unit=two,
            latency=varies[-1],
            day=np.full(2, np.nan),
        )


def _numbered(names: Iterable[Name]) -> dict[Name, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


def digest(subset: Sequence[Bits]) -> str:
    found = hashlib.sha256()
    for each in subset:
        found.update(each.unpack().data)
    return found.hexdigest()
