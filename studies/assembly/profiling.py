"""The profile of the stored cases. It describes the detected demands that are in scope, whatever came of them."""

import polars as pl

from profiles import Profile, build_profile
from profiles.excerpts import excerpt_of, with_all_classes
from studies.console import progress_bar
from studies.evidence.dividing import is_whole
from studies.settings.study import Study
from studies.store.files import digest_of, key_of
from studies.store.volumes import Cases, Results
from studies.workers import Spread


def profile_cases(
    study: Study,
    cases: Cases,
    results: Results | None = None,
    spread: Spread | None = None,
    among: pl.Expr | bool = True,
) -> Profile:
    """Of very many cases, all are counted, and the inputs are described from an excerpt of each class."""
    columns = pl.selectors.by_name("stream", "class", *study.cases.inputs)
    in_scope = pl.col("outcome") != "excluded", pl.col("segment").is_not_null(), among
    tables = [volume.lazy().filter(*in_scope).select(columns) for volume in cases.volumes]
    counts = pl.collect_all(table.group_by("class").len() for table in tables)
    if len(tables) == 1 or is_whole(sum(int(each["len"].sum()) for each in counts)):
        tables = [table for table, each in zip(tables, counts, strict=True) if each.height] or tables[:1]
        return profile_table(study, pl.concat(tables).collect(), results, spread)
    return with_all_classes(profile_table(study, excerpt_of(tables, counts), results, spread), counts)


def profile_table(
    study: Study, table: pl.DataFrame, results: Results | None = None, spread: Spread | None = None
) -> Profile:
    def fit() -> Profile:
        with progress_bar("Fitting the profile") as on_progress:
            inputs, settings = study.cases.inputs, study.profile
            return build_profile(table, inputs, settings, seed=study.seed, spread=spread, on_progress=on_progress)

    return results.record(key_of(digest_of(table), study.profile, study.seed), Profile, fit) if results else fit()
