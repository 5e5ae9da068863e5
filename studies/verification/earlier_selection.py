"""A selection of release 0.1.0, checked as far as today's code can. Its limits are today's, and its audit is gone."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from filters import Selection, SelectionSettings

NOT_RECHECKED = (
    "The selection follows the rules of release 0.1.0. Its search for repeats, its ceilings and its audit were not "
    "repeated, and neither were the warnings that follow from them. Run the study again to apply today's rules."
)


def recheck_earlier(
    candidates: pl.DataFrame,
    kept: pl.Series,
    inputs: Sequence[str],
    settings: SelectionSettings,
    *,
    stream: str | None,
    class_column: str | None,
    class_shares: Mapping[str, float] | None = None,
    claimed: Selection,
) -> tuple[Selection, tuple[str, ...]]:
    """`claimed` with every figure that can be calculated again, and sentences on what cannot."""
    from filters.selection import advice
    from filters.selection.appraisal import disagreements
    from filters.selection.candidates import digest
    from filters.selection.limits import Rules
    from filters.selection.measured import all_figures, reported
    from filters.selection.sample import encode
    from filters.selection.thinning import best_thinning

    sample = encode(candidates, inputs, stream, class_column, class_shares)
    rules, subset = Rules(sample, settings), sample.subset(kept)
    with ThreadPoolExecutor(1) as pool:
        figures = all_figures(rules, subset, pool)
    reasons = [f"In the kept cases, {advice.describe(figure)}." for figure in advice.breaches(figures)]
    reasons += disagreements(digest(sample.mask(subset)), len(subset), claimed.search)
    if len(subset) > claimed.repeats.distinct or (len(subset) and not all(check.passed for check in claimed.audit)):
        reasons.append("The selection's own record of repeats, or its audit, does not allow the kept cases.")
    if not len(subset):
        reasons += claimed.search.obstacles or ["No case is kept."]
    thinning = best_thinning(rules)
    found = replace(
        claimed,
        candidates=sample.size,
        kept=0 if reasons else len(subset),
        valid=not reasons,
        reasons=tuple(reasons),
        streams=sample.streams,
        pairs=tuple(len(sample.pairs(subset, lag)[0]) for lag in rules.lags[1:]),
        **reported(figures),
        thinned=thinning[0] if thinning else None,
    )
    return found, (NOT_RECHECKED,)
