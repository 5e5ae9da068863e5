from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from filters import SelectionSettings, select_runs


@pytest.fixture(scope="session")
def some_selection():
    table = pl.DataFrame({"speed": np.random.default_rng(1).uniform(size=200)})
    return select_runs(table, ["speed"], SelectionSettings(), seed=1, stream=None, class_column=None)[1]


@pytest.fixture
def no_search(monkeypatch, no_reports, some_selection):
    """Keep every candidate, for tests of what comes before the selection. The search is most of a small run's time."""

    def keep_all(candidates, *_, **__):
        count = candidates.height
        selection = replace(some_selection, candidates=count, kept=count, these_units=None, population=None)
        return pl.repeat(True, count, eager=True), selection

    monkeypatch.setattr("studies.assembly.selecting.select_runs", keep_all)
