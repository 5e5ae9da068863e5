"""The selection in volumes, against the selection that sees all cases at once, and against known truths."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from filters import SelectionSettings, recheck_selection
from filters.large_selection import planting, selector, surveying
from filters.large_selection.bits import Bits
from filters.large_selection.record import Record
from filters.large_selection.selector import recheck_large, select_large
from filters.large_selection.volumes import Columns, Table
from filters.selection.candidates import Grounds
from filters.selection.results import Dependence

COLUMNS = Columns(("a", "b"), "stream", "class", "unit", "latency_s", "date")
UNITS, VOLUMES = 20, 4


class InTurn:
    def each(self, title, function, jobs):
        return map(function, jobs)

    def remembered(self, title, function, jobs, kind):
        return [function(job) for _, job in jobs]


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    """About a tenth of these tables is sampled, and the search goes by volume from 500 runs."""
    monkeypatch.setattr(planting, "SAMPLE_CASES", 1000)
    monkeypatch.setattr(surveying, "_EARLIER_CASES", 1)
    monkeypatch.setattr(selector, "_POOL_CASES", (2000, 5000))


def fleet(rho=0.0, each=1000, volumes=VOLUMES):
    """Every unit runs through all volumes. Input a has this autocorrelation, and b is rounded."""
    random, size = np.random.default_rng(1), UNITS * each
    place = np.tile(np.arange(each), UNITS)
    units = np.repeat([f"u{unit:02}" for unit in range(UNITS)], each)
    columns = {"stream": units, "unit": units, "class": random.choice(["x", "y", "z"], size, p=[0.6, 0.3, 0.1])}
    columns |= {"a": lfilter([1], [1, -rho], random.normal(size=size)), "b": random.normal(size=size).round(1)}
    columns |= {"latency_s": random.uniform(size=size), "date": place * 8640.0, "volume": place * volumes // each}
    return pl.DataFrame(columns).sort("volume", maintain_order=True)


def record_of(table, scope="these-units", intended=None, **settings):
    tables = [Table(rows.lazy(), rows.height, "") for rows in table.partition_by("volume")]
    return Record(tables, COLUMNS, SelectionSettings(**settings), scope, intended, InTurn())


def at_once(table, masks, claimed, intended=None, **settings):
    """The exact figures and the count of the same subset, from all cases in memory."""
    kept = pl.Series(np.concatenate([each.unpack() for each in masks]))
    options = {"stream": "stream", "class_column": "class", "unit": "unit", "latency": "latency_s", "date": "date"}
    options |= {"class_shares": intended, "claimed": claimed, "seed": 1, "scope": claimed.scope}
    return recheck_selection(table, kept, ["a", "b"], SelectionSettings(**settings), **options)


def test_independent_cases_are_all_kept():
    masks, selection = select_large(record_of(fleet(each=500)), 1)
    assert selection.kept == sum(each.count for each in masks) == 10_000
    assert (selection.population.count, selection.doubts) == (10_000, ())


def test_the_limits_hold_for_the_whole_subset_and_the_figures_are_the_exact_ones():
    table = fleet(rho=0.5, each=400)
    masks, selection = select_large(record_of(table), 1)
    exact = at_once(table, masks, selection)
    assert (selection.search.method, exact.valid, exact.waived, exact.pairs) == ("genetic", True, (), selection.pairs)
    assert selection.kept > 0.6 * table.height  # plain thinning keeps a quarter
    ours, theirs = ((*each.dependence, *each.within_case, *each.representativeness) for each in (selection, exact))
    for one, other in zip(ours, theirs, strict=True):
        assert (one.measure, one.limit) == (other.measure, other.limit)
        error = {"spearman": 0.002, "kendall": 0.01, "ks": 0.002}.get(one.measure, 1e-9)
        assert (one.before, one.after) == pytest.approx((other.before, other.after), abs=error)


def test_dependence_that_lies_only_between_volumes_is_measured():
    """Each stream has one case in each volume, so no volume holds a pair."""
    table = fleet(rho=0.9, each=400).with_columns(place=(pl.col("date") / 8640).cast(int))
    table = table.with_columns(stream=pl.format("{} {}", "unit", pl.col("place") // 4), volume=pl.col("place") % 4)
    record = record_of(table.sort("volume", "stream"))
    figures = [each for each in record.figures(record.everything) if isinstance(each, Dependence)]
    serial = [each.before for each in figures if (each.measure, each.earlier, each.later) == ("pearson", "a", "a")]
    assert serial == pytest.approx([0.9, 0.81, 0.729], abs=0.04)


@pytest.mark.parametrize("fault", ["one season", "one day for all units", "one unit"])
def test_the_count_is_that_of_the_whole_record(fault):
    """No volume on its own shows the season or the unit's place among all."""
    table = fleet(each=600, volumes=8)
    rise = {
        "one season": 5.0 * (pl.col("volume") == 2),
        "one day for all units": 6.0 * (pl.col("date") // 86_400 == 40),
        "one unit": 6.0 * (pl.col("unit") == "u03"),
    }[fault]
    table = table.with_columns(pl.col("a") + rise)
    count = record_of(table).appraisal.count
    assert count["population"] < 0.1 * table.height
    assert count == pytest.approx(Grounds(COLUMNS.encode(table), SelectionSettings(), "these-units").count, rel=0.5)


def test_a_test_cycle_that_runs_once_in_each_volume_is_credited_once():
    cycle = fleet(each=100).with_columns(stream=pl.lit("rig"), unit=pl.lit("rig"))
    noise = np.random.default_rng(2).normal(scale=0.02, size=(VOLUMES, cycle.height))
    passes = [cycle.with_columns(pl.col("a") + each, volume=number) for number, each in enumerate(noise)]
    assert 1700 < select_large(record_of(pl.concat(passes)), 1)[1].kept <= 2000


def test_no_class_of_an_intended_profile_keeps_more_than_it_is_worth():
    in_burst = (pl.col("class") == "z") & (pl.col("date") // 86_400 == 40)
    table, intended = fleet().with_columns(pl.col("b") + 9.0 * in_burst), {"x": 0.6, "y": 0.3, "z": 0.1}
    masks, selection = select_large(record_of(table, intended=intended), 1)
    kept = table.filter(np.concatenate([each.unpack() for each in masks]))["class"].value_counts()
    # The burst has about 20 of the class's 2,000 cases. So the class is worth some hundreds of runs.
    assert selection.valid
    assert 0 < dict(kept.rows())["z"] < 1000


def test_a_limit_that_the_study_sets_is_met_or_nothing_is_kept():
    table, limits = fleet(rho=0.98, each=100), {"pearson": 0.1, "spearman": 0.1}
    masks, selection = select_large(record_of(table, limits=limits), 1)
    exact = at_once(table, masks, selection, limits=limits)
    assert selection.kept > 0
    assert all(abs(each.after) <= 0.102 for each in exact.dependence if each.measure in limits)


def test_a_recheck_gives_the_same_account_and_finds_a_case_that_was_added():
    table = fleet(each=300).with_columns(pl.col("a") + 5.0 * (pl.col("volume") == 2))
    record = record_of(table)
    masks, selection = select_large(record, 1)

    def rechecked(masks):
        return recheck_large(record, [pl.LazyFrame({"kept": each.unpack()}) for each in masks], selection)

    assert rechecked(masks) == selection
    assert not rechecked([Bits.of(np.ones(masks[0].size, bool)), *masks[1:]]).valid


def test_a_fifth_unit_that_the_sample_misses_does_not_lift_the_limit_by_units():
    table = fleet(each=1500).filter(pl.col("unit") <= "u04")
    table = table.filter((pl.col("unit") < "u04") | (pl.col("date") == 0)).with_columns(
        pl.col("a") + 9.0 * (pl.col("unit") == "u00")
    )
    assert record_of(table).appraisal.count["population"] <= 10


def test_repeats_in_one_class_do_not_empty_a_search_over_all_volumes():
    table = fleet(each=60)
    table = table.select(pl.all().repeat_by(1 + (pl.col("class") == "y")).explode())
    selection = select_large(record_of(table, profile_limit=0.05, limits={"cramers_v": 1}), 1)[1]
    assert selection.valid


def test_a_rare_intended_class_does_not_cost_the_cases_of_the_others():
    table = fleet(each=400).with_columns(
        pl.when(pl.Series(np.random.default_rng(3).permutation(8000) >= 20))
        .then("class")
        .otherwise(pl.lit("rare"))
        .alias("class")
    )
    intended = {"x": 0.59, "y": 0.29, "z": 0.1, "rare": 0.02}  # its 20 cases are 2% of 1,000
    assert select_large(record_of(table, intended=intended), 1)[1].kept > 6000


@pytest.mark.parametrize("inputs", [(), ("word",), ("same", "a")])
def test_bare_cases_get_an_answer(inputs):
    """With no unit, date or response time, one class, and volumes of one case and of none."""
    nothing = pl.lit(None, pl.Float64)
    table = fleet(each=40).with_columns(
        unit=pl.lit(None, pl.String), date=nothing, latency_s=nothing, same=1.0, word="class"
    )
    table = table.with_columns(pl.lit("demand").alias("class")).sort("stream", maintain_order=True)
    volumes = table[:400], table[:0], table[400:401], table[401:600]
    tables = [Table(each.lazy(), each.height, "") for each in volumes]
    record = Record(tables, COLUMNS._replace(inputs=inputs), SelectionSettings(), "these-units", None, InTurn())
    masks, selection = select_large(record, 1)
    assert [each.size for each in masks] == [400, 0, 1, 199]
    assert (selection.valid, selection.kept > 500, selection.population.kept) == (True, True, 1)
