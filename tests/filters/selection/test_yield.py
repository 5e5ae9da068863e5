"""How many runs are kept where the truth is known."""

import polars as pl
import pytest

from benchmarks import selection_tables as tables
from filters import SelectionSettings


@pytest.mark.parametrize(
    ("name", "fewest", "most", "thinned"),
    [
        ("independent", 4850, 5000, 5000),
        ("ar05", 3200, 5000, 1250),
        ("ar09", 700, 5000, 209),
        ("repeats", 804, 1005, 500),
    ],
)
def test_reference_tables(shared, broken_limits, name, fewest, most, thinned):
    table = pl.read_parquet(shared / "selection" / f"{name}.parquet").with_columns(stream=0)
    kept, selection = tables.select(table)
    assert fewest <= kept.sum() == selection.kept <= most
    assert selection.thinned.kept == thinned
    assert not list(broken_limits(table, kept, SelectionSettings()))


@pytest.mark.parametrize("correlation", [0.6, 0.8, -0.7])
def test_keeps_far_more_than_thinning(broken_limits, correlation):
    table = tables.autocorrelated(3, 4000, correlation)
    kept, selection = tables.select(table)
    assert kept.sum() >= 2.5 * selection.thinned.kept
    assert not list(broken_limits(table, kept, SelectionSettings()))
