import math

import numpy as np
import polars as pl
from pytest import approx

from benchmarks.hidden_hangs import simulated_cases
from studies.assembly.hangs import shares_that_show_a_hang


def test_the_share_is_the_known_chance_of_being_left_alone_until_overdue():
    cases = simulated_cases(np.random.default_rng(1), mean_gap_s=2, hanging=0)
    overdue_s = cases.filter(~pl.col("overdue"))["waited_s"].max()
    judged = ((cases["outcome"] == "completed") | cases["overdue"]).mean()
    assert shares_that_show_a_hang(cases.lazy()) == {"a": approx(math.exp(-overdue_s / 2) / judged, rel=0.1)}


def test_cuts_that_come_before_any_answer_hide_nothing():
    cases = pl.LazyFrame(
        {"outcome": ["superseded", "completed"] * 4, "waited_s": [0.1, None] * 4, "latency_s": [None, 0.5] * 4}
    )
    assert shares_that_show_a_hang(cases.with_columns(pl.lit("a").alias("class"), overdue=False)) == {}


def test_a_study_shows_the_bound_from_the_runs_that_had_time_to_hang(fleet, no_reports):
    """Of three shifts from 1 to 2, one takes 0.2 s, one takes 1 s, and one is superseded after 0.5 s.

    So half of those that are open at 0.5 s are cut, and 1.5 of the two that complete would have shown a hang.
    """
    random, rows = np.random.default_rng(1), [(0, 1, 1, 0.0)]
    for number, answer_s in enumerate(random.permutation([0.2, 1, 0] * 30), 1):
        away = [(0, 2, 1), (answer_s, 2, 2), (2, 1, 2)] if answer_s else [(0, 2, 1), (0.5, 3, 1), (1, 3, 3), (2, 1, 3)]
        rows += [(5 * number + at, *gears, random.uniform(5, 90)) for at, *gears in [*away, (3, 1, 1)]]
    fleet.write("a/1.csv", rows)
    result = fleet.run()
    kept = {each["name"]: each["runs"] for each in result["plan"]["classes"]}["1>2"]
    (row,) = (each for each in result["sensitivity"] if each["key"] == "hangs")
    assert row["runs"] == result["bound"]["runs"] - math.ceil(kept / 4)
