"""The two entry points. Subsets are tried in turn, and the first that meets the limits as a whole is kept."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from filters.large_selection.bits import Bits
from filters.large_selection.record import Record, digest
from filters.large_selection.searching import VolumeSearch
from filters.large_selection.thinning import STEPS_PER_HALVING, thinned
from filters.selection import advice
from filters.selection.candidates import Choice
from filters.selection.limits import Rules
from filters.selection.results import Dependence, Distance, InVolumes, SearchRecord, SearchRound, Selection
from filters.selection.sample import Floats, Ints
from filters.selection.search import LEAST_SHARE, Search

_TIGHTNESS = 0.95, 0.6
_POOL_CASES = 20_000, 250_000  # the least and the most that are drawn for one search over all volumes
_POOL_TRIES = 3


class _Found(NamedTuple):
    subset: list[Bits]
    method: str
    rule: str
    obstacles: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return sum(each.count for each in self.subset)


def select_large(record: Record, seed: int) -> tuple[list[Bits], Selection]:
    """The kept candidates of each volume, and the account."""
    count = record.appraisal.count
    found = _largest(record, count["these-units"], seed)
    for_these_units = found.size
    if count[record.scope] < found.size:
        found = _largest(record, count[record.scope], seed)
    rounds = (SearchRound(count[record.scope], 1, found.size, ()),)
    search = SearchRecord(found.method, 0, (), rounds, found.obstacles, digest(found.subset))
    selection = record.account(found.subset, for_these_units, search)
    kept = iter(found.subset if selection.valid else _nothing(record))
    masks = [next(kept) if is_used else Bits.of(np.zeros(0, np.bool_)) for is_used in record.is_used]
    return masks, replace(selection, in_volumes=InVolumes(len(record.volumes), found.rule))


def recheck_large(record: Record, kept: Sequence[pl.LazyFrame], claimed: Selection) -> Selection:
    """As `recheck_selection` does. `kept` has that one column for the candidates of each volume."""
    subset = [
        Bits.of(each.collect().to_series().fill_null(True).to_numpy())
        for each, is_used in zip(kept, record.is_used, strict=True)
        if is_used
    ]
    size = sum(each.count for each in subset)
    for_these_units = claimed.these_units.kept if claimed.these_units and record.scope == "population" else size
    in_volumes = InVolumes(len(record.volumes), claimed.in_volumes.rule if claimed.in_volumes else "")
    return replace(record.account(subset, for_these_units, claimed.search), in_volumes=in_volumes)


def _largest(record: Record, count: int, seed: int) -> _Found:
    least = min(count, 1 + int(LEAST_SHARE * sum(record.eligible)))
    if count > LEAST_SHARE * _POOL_CASES[1]:
        for found, rules in _by_volume(record, count, least, seed):
            is_enough = found.size >= least / 2 or rules.sample.missing_shares is not None  # a profile may cost more
            if found.size and is_enough and not _breaches(record, found.subset, rules):
                return found
    for attempt in range(_POOL_TRIES):  # the pool is not quite the record, so its subset may miss the profile narrowly
        found = _from_pool(record, count, seed + attempt)
        if not found.size or not (broken := _breaches(record, found.subset, record.appraisal.strict)):
            return found
    obstacles = advice.obstacles(record.asked, broken, found.size, count)
    return found._replace(subset=_nothing(record), obstacles=tuple(obstacles))


def _by_volume(record: Record, count: int, least: int, seed: int) -> Iterator[tuple[_Found, Rules]]:
    """Subsets, each with the limits that it must meet. As in a small record, default limits are waived last."""
    settings, eligible = record.settings, [each.eligible for each in record.surveys]
    profiles = [] if advice.class_shortage(record.rules) else [record.outline]
    if record.intended is not None and "profile_limit" in settings.may_waive:
        profiles.append(record.recorded)
    free = f" Operating conditions: {', '.join(map(repr, sorted(record.slow)))}." * bool(record.slow)
    for outline in profiles:
        rules, is_intended = Rules(outline, settings, free=record.slow), outline.missing_shares is not None
        shares = outline.shares[0] if is_intended else None
        yield _thinned(record, eligible, count, shares, "none", "No volume needed a search."), rules
        for tightness in _TIGHTNESS:
            search = VolumeSearch(
                settings, tuple(sorted(record.slow)), record.intended if is_intended else None, tightness, seed
            )
            jobs = [((search, job[0].grounds), job) for job in zip(record.volumes, eligible, strict=True)]
            subset = record.work.remembered("Selecting runs", search, jobs, Bits)
            rule = f"Each was searched on its own, within {tightness:.0%} of the limits.{free}"
            yield _thinned(record, subset, count, None, "genetic", rule), rules
    for outline in profiles:
        shares = None if outline.missing_shares is None else outline.shares[0]
        waived = Rules(outline, settings, free=frozenset(outline.names))
        yield _thinned(record, eligible, least, shares, "none", "No search met the default limits."), waived


def _thinned(
    record: Record, subset: Sequence[Bits], most: int, shares: Floats | None, method: str, rule: str
) -> _Found:
    kept, steps = thinned(record, subset, most, shares)
    return _Found(kept, method, rule + _thinning(steps))


def _thinning(steps: Ints) -> str:
    least, most = (f"{2 ** (-int(each) / STEPS_PER_HALVING):.3g}" for each in (steps.max(), steps.min()))
    share = least if least == most else f"{least} to {most}, by class,"
    return f" A random share of {share} was then kept." * bool(steps.any())


def _breaches(record: Record, subset: Sequence[Bits], rules: Rules) -> list[Dependence | Distance]:
    return advice.breaches(filter(rules.binds, record.figures(subset, rules)))


def _from_pool(record: Record, count: int, seed: int) -> _Found:
    """Where few cases can be kept, one search chooses them from a random draw over all volumes."""
    wanted = int(np.clip(count / LEAST_SHARE, *_POOL_CASES))
    drawn, _ = thinned(record, [each.eligible for each in record.surveys], wanted)
    tables = (
        volume.table.rows.collect().filter(own.unpack()) for volume, own in zip(record.volumes, drawn, strict=True)
    )
    sample = record.columns.encode(pl.concat(tables), record.intended)
    # The pool has no repeats, and must still follow the shares of all candidates.
    columns = zip(record.outline.shares, record.outline.labels, sample.labels, strict=True)
    shares = tuple(of_all[[labels.index(label) for label in own]] for of_all, labels, own in columns)
    sample = replace(sample, shares=shares)
    counts = dict.fromkeys(record.appraisal.count, min(count, sample.size))
    choice = Choice(
        sample, record.scope, sample.everything, record.slow, Rules(sample, record.settings, free=record.slow), counts
    )
    with ThreadPoolExecutor() as pool:
        chosen, _, search = Search(choice, seed, pool, None).run()
    subset = []
    for own, kept in zip(
        drawn, np.split(sample.mask(chosen), np.cumsum([each.count for each in drawn])[:-1]), strict=True
    ):
        mask = own.unpack()
        mask[mask] = kept
        subset.append(Bits.of(mask))
    rule = f"One search chose among {sample.size:,} cases, which were drawn at random from all of them."
    return _Found(subset, search.method, rule, search.obstacles)


def _nothing(record: Record) -> list[Bits]:
    return [Bits.of(np.zeros(each.table.size, np.bool_)) for each in record.volumes]
