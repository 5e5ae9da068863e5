"""What the estimators are told."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from estimators import ClassEvidence, Evidence, InputComparison, UnitEvidence, counted, listed
from estimators.verdict.evidence import Doubt
from filters import Selection
from filters.detection.reasons import Reason
from profiles import ProfileComparison
from reports.assessment import Logs
from studies.assembly.account import (
    IS_FAILED,
    blind_h,
    count_cases,
    count_of,
    exposure_h,
    number_of,
    summarise_logs,
    summarise_units,
)
from studies.assembly.clustering import Clustering, clustering_of_cases, clustering_of_hours
from studies.assembly.hangs import shares_that_show_a_hang
from studies.evidence.software import OTHER_SOFTWARE, OTHER_SOFTWARE_CODES
from studies.settings.named_files import NamedFiles
from studies.settings.study import Study
from studies.store.volumes import Cases

_UNKNOWN_CLASS = "?"
_LONGEST_RUN = 128  # of good cases that share one date, in a large study. The calendar is read at wider steps anyway.
IS_OF_CLAIM = ~pl.col("reason_code").is_in(OTHER_SOFTWARE_CODES).fill_null(False)


def gather_evidence(
    study: Study,
    logs: pl.DataFrame,
    cases: Cases,
    tally: pl.DataFrame,
    selection: Selection,
    named_files: NamedFiles,
    comparison: ProfileComparison | None,
    *,
    earlier_runs: int = 0,
    damaged_exports: int = 0,
    rejudged: int = 0,
) -> Evidence:
    """`rejudged` are the failures that an earlier form of the study found, and that this one does not."""
    clustering = _clustering(study, logs, cases, selection)
    tally = tally.filter(IS_OF_CLAIM)
    summary, counts = summarise_logs(logs, study.logs, ()), count_cases(logs, tally)
    unclassified = IS_FAILED & (pl.col("class") == _UNKNOWN_CLASS)
    by_class = (
        tally.filter(~unclassified)
        .group_by(name="class")
        .agg(
            demands=pl.sum("n"),
            candidates=number_of(outcome="completed"),
            kept=number_of("kept"),
            failed=number_of(IS_FAILED),
        )
        .sort("name")
    )
    kept_by_unit: dict[str, dict[str, int]] = {}
    for unit, name, kept in tally.filter("kept").drop_nulls("unit").group_by("unit", "class").agg(pl.sum("n")).rows():
        kept_by_unit.setdefault(unit, {})[name] = kept
    blind_by_unit = {unit: blind_h(rows) for (unit,), rows in logs.filter(pl.col("blind_s") > 0).group_by("unit")}
    set_aside = count_of(tally, reason_code=Reason.SET_ASIDE.code)
    mended = count_of(tally, reason_code=Reason.MENDED.code)
    by_finding = pl.col("reason_code").is_in([Reason.SET_ASIDE.code, Reason.MENDED.code]).fill_null(False)
    return Evidence(
        classes=tuple(ClassEvidence(**row) for row in by_class.iter_rows(named=True)),
        unclassified_failures=count_of(tally, unclassified),
        exposure_h=exposure_h(logs),
        blind_h=blind_h(logs),
        selection_valid=selection.valid,
        selection_reasons=selection.reasons,
        selection_doubts=selection.doubts,
        thinned=selection.thinned.kept if selection.thinned else None,
        can_fail=study.cases.can_fail,
        memory_time_set=study.cases.memory_s > 0,
        superseded=counts.superseded,
        truncated=counts.truncated,
        hang_shares=shares_that_show_a_hang(cases.lazy().filter(IS_OF_CLAIM))
        if counts.superseded + counts.truncated
        else {},
        excluded=counts.excluded,
        excluded_would_fail=count_of(tally, "would_fail", ~IS_FAILED, ~by_finding),
        set_aside=set_aside,
        mended=mended,
        units=tuple(
            UnitEvidence(
                name=unit.name,
                exposure_h=unit.exposure_h,
                blind_h=blind_by_unit.get(unit.name, 0.0),
                demands=unit.demands,
                runs=unit.runs,
                failures=unit.failures,
                kept_by_class=kept_by_unit.get(unit.name, {}),
            )
            for unit in summarise_units(logs, tally)
        ),
        software=summary.software,
        software_declared_same=len(summary.software) > 1 and set(summary.software) <= set(study.logs.same_software),
        same_software_reasons=tuple(
            f"{version!r}: {reason.rstrip('.')}."
            for version, reason in study.logs.same_software_reasons.items()
            if version in summary.software
        ),
        earlier_runs=earlier_runs,
        evidence_gaps=_gaps(summary),
        doubts=tuple(_doubts(summary, logs, damaged_exports, rejudged)),
        is_continuous=not study.cases.has_demands,
        **clustering,
        intended_weights=named_files.intended_shares,
        weights_sampled=named_files.intended_profile is not None,
        input_comparison=_input_comparison(comparison) if comparison else None,
        system=named_files.system,
    )


def _gaps(summary: Logs) -> tuple[str, ...]:
    gaps = []
    for logs, what in (summary.rejected, "Rejected logs"), (summary.incomplete, "Data lost in reading"):
        if unacknowledged := [log.path for log in logs if not log.acknowledged]:
            gaps.append(
                f"{what} could hide a failure: {listed(unacknowledged)}. "
                "Fix each, or give a reason for it under [logs.acknowledged]."
            )
    return tuple(gaps)


def _doubts(summary: Logs, logs: pl.DataFrame, damaged_exports: int, rejudged: int) -> Iterator[Doubt]:
    acknowledged = [log for log in (*summary.rejected, *summary.incomplete) if log.acknowledged]
    for name, rows in (
        ("acknowledged-logs", acknowledged),
        ("waiting-logs", summary.waiting),
        ("passed-over", summary.passed_over),
        ("version-conflicts", summary.conflicts),
    ):
        if paths := list(dict.fromkeys(log.path for log in rows)):
            yield Doubt(name, f"This concerns {listed(paths)}.", len(paths))
    for name, count, noun in (
        ("stray-failures", int(logs["stray_failures"].sum()), "such episode"),
        ("stalls", int(logs["stalls"].sum()), "stall"),
        ("open-at-start", int(logs["open_at_start"].sum()), "such demand"),
        ("damaged-exports", damaged_exports, "assessment"),
        ("rejudged-failures", rejudged, "failure"),
    ):
        if count:
            yield Doubt(name, f"This concerns {counted(count, noun)}.", count)


def _clustering(study: Study, logs: pl.DataFrame, cases: Cases, selection: Selection) -> Clustering:
    """Files that continue one another count as one log, on one clock. So it does not matter how a recording was cut."""
    origin_s = pl.col("origin_s").fill_null(0)
    rows = (
        logs.filter(status="counted")
        .with_columns(pl.col("first_s", "last_s") + origin_s, origin_s)
        .sort("stream", "first_s", "log", maintain_order=True)
    )
    rows = rows.with_columns(whole=_first_of_joined(rows))
    files = rows.unique(["stream", "log"], keep="first").select("stream", "log", "whole", "origin_s", "absolute_time")
    time_s = pl.col("time_s") + origin_s
    alike = cases.summaries(partial(_in_runs, longest=1 if len(cases.volumes) == 1 else _LONGEST_RUN), "runs")
    placed = (
        alike.lazy()
        .join(files.lazy(), on=["stream", "log"], how="left", maintain_order="left")
        .with_columns(log=pl.coalesce("whole", "log"), time_s=time_s, date=pl.when("absolute_time").then(time_s))
    )
    if study.cases.has_demands:
        return clustering_of_cases(placed, selection)
    seconds = (pl.col("recorded_s") - pl.col("overlap_s") - pl.col("blind_s")).clip(0).sum().round(6)
    record = rows.group_by("stream", "unit", "credited", log="whole", maintain_order=True).agg(
        pl.col("first_s").min(), pl.col("last_s").max(), hours=seconds / 3600, dated=pl.col("absolute_time").all()
    )
    return clustering_of_hours(placed.filter("failed").collect(), record)


def _in_runs(cases: pl.LazyFrame, longest: int) -> pl.LazyFrame:
    """The cases that the clustering is told of. Up to `longest` good ones of a log become one row."""
    is_overdue = pl.col("overdue").fill_null(False) & ~IS_FAILED
    is_other = pl.col("reason_code").eq_missing(OTHER_SOFTWARE)
    flags = {
        "failed": IS_FAILED,
        "overdue": is_overdue,
        "placed": pl.col("segment").is_not_null(),
        "credited": ~is_other,
    }
    judged = cases.filter(pl.col("outcome").is_in(["completed", "failed"]) | is_overdue | is_other)
    judged = judged.select("stream", "unit", "log", "time_s", **flags)
    if longest == 1:
        return judged
    changes = (pl.col(name).ne_missing(pl.col(name).shift()) for name in ("stream", "log", *flags))
    starts = judged.with_row_index("row").with_columns(end=pl.len())
    starts = starts.filter(pl.any_horizontal("failed", "overdue", pl.col("row") % longest == 0, *changes))
    return starts.with_columns(size=pl.col("row").shift(-1).fill_null(pl.col("end")) - pl.col("row")).drop("row", "end")


def _first_of_joined(logs: pl.DataFrame) -> pl.Series:
    """For each row, in time order, the first of the files that its own continues."""
    firsts: dict[tuple[str, str], str] = {}
    links = logs.select("stream", "log", "joined_to").iter_rows()
    names = [firsts.setdefault((stream, log), firsts.get((stream, before), log)) for stream, log, before in links]
    return pl.Series(names, dtype=pl.String)


def _input_comparison(comparison: ProfileComparison) -> InputComparison:
    """Inputs that could not be compared have not been shown to agree."""
    is_unclear = comparison.too_few_cases or comparison.uncompared_inputs or not comparison.inputs
    similar = False if comparison.inputs_differ else None if is_unclear else True
    return InputComparison(similar, " ".join(comparison.findings))
