"""How many of the completed cases would have shown a hang.

A demand that hangs is seen only if it is left alone until it is overdue. One that is cut short before that looks like
any other. A quick answer escapes such a cut, so more cases complete than would have shown a hang.
"""

import polars as pl

_STEP_S = 0.001  # times are counted in such steps, so that a long record gives a short table


def shares_that_show_a_hang(cases: pl.LazyFrame) -> dict[str, float]:
    """By class, where cases were cut short: the demands that were left their time, for each one that was judged.

    The chance of being left alone is the product-limit estimate of Kaplan and Meier, "Nonparametric Estimation from
    Incomplete Observations" (1958). A cut is the event, and an answer ends the watch for one.
    """
    outcome = pl.col("outcome")
    is_seen = (outcome == "failed") | pl.col("overdue").fill_null(False)
    is_cut = outcome.is_in(["superseded", "truncated"]) & pl.col("waited_s").is_not_null() & ~is_seen
    open_s = pl.when(~is_seen).then(pl.coalesce("latency_s", "waited_s")).fill_null(float("inf"))
    ended, cut = pl.col("ended"), pl.col("cut")
    # At one time, answers come first: a case that was answered could no longer be cut.
    still_open = ended.cum_sum(reverse=True) - ended + cut
    left_alone = (1 - cut / still_open).filter(cut > 0).product()
    shares = (
        cases.filter((outcome == "completed") | is_seen | is_cut)
        .group_by("class", step=(open_s / _STEP_S).round())
        .agg(ended=pl.len(), cut=is_cut.sum())
        .sort("class", "step")
        .group_by("class", maintain_order=True)
        .agg(share=left_alone * ended.sum() / (ended - cut).sum())
        .filter(pl.col("share") < 1)
        .select("class", pl.col("share").round(10))
    )
    return dict(shares.collect().iter_rows())
