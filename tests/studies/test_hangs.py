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
