"""The counts: what became of each log, hour and demand."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

import polars as pl

from filters.detection.reasons import Reason
from reports.assessment import (
    Account,
    CaseCounts,
    Exclusion,
    ListedLog,
    Logs,
    ReadingGuess,
    ReadingNote,
    UnitSummary,
    VersionSummary,
)
from studies.evidence.columns import IS_FAILED as IS_FAILED
from studies.evidence.tags import names_log
from studies.settings.logs import LogSettings
from studies.store.volumes import Cases

UNKNOWN_VERSION = "(unknown)"
OWN_S = pl.col("recorded_s") - pl.col("overlap_s")  # the time of a row that no other row has
_BLIND_S = pl.col("blind_s").clip(upper_bound=OWN_S)  # in doubt, it is not the time that another log owns
_LAST_SECOND = 253_402_300_799  # of the year 9999


def hours(logs: pl.DataFrame, seconds: pl.Expr) -> float:
    """Summed exactly, so that the order of the logs cannot show in the last digit."""
    return math.fsum(logs.select(seconds).to_series().drop_nulls()) / 3600


def exposure_h(logs: pl.DataFrame) -> float:
    return hours(logs, OWN_S.filter("credited"))


def blind_h(logs: pl.DataFrame) -> float:
    """The part of the exposure in which no demand could be seen."""
    return hours(logs, _BLIND_S.filter("credited"))


def hours_by_unit(logs: pl.DataFrame, *, blind: bool = False) -> dict[str, float]:
    rows = (
        logs.filter("credited", status="counted").drop_nulls("unit").group_by("unit").agg(_BLIND_S if blind else OWN_S)
    )
    return {unit: math.fsum(seconds) / 3600 for unit, seconds in rows.iter_rows()}


def summarise_logs(
    logs: pl.DataFrame, settings: LogSettings, notes: tuple[ReadingNote, ...], guesses: tuple[ReadingGuess, ...] = ()
) -> Logs:
    def listed(rows: pl.DataFrame, reason: str = "reason") -> tuple[ListedLog, ...]:
        return tuple(
            ListedLog(log, text, next((why for key, why in settings.acknowledged.items() if names_log(key, log)), None))
            for log, text in rows.select("log", reason).drop_nulls().unique(maintain_order=True).iter_rows()
        )

    def count(*conditions: pl.Expr, status: str) -> int:
        return logs.filter(*conditions, status=status)["log"].n_unique()

    reused, duplicates = count(pl.col("reused"), status="counted"), count(status="duplicate")
    rejected, waiting = listed(logs.filter(status="rejected")), listed(logs.filter(status="waiting"))
    # A copy's version counts too: if two copies disagree, the study must say which version it is about.
    versions = logs.filter("credited", pl.col("status").is_in(["counted", "duplicate"]))["software"]
    return Logs(
        found=count(status="counted") + duplicates + len(rejected) + len(waiting),
        parsed=count(status="counted") - reused,
        reused=reused,
        duplicates=duplicates,
        rejected=rejected,
        waiting=waiting,
        vanished=listed(logs.filter(status="vanished")),
        incomplete=listed(logs, "data_lost"),
        notes=notes,
        software=tuple(versions.fill_null(UNKNOWN_VERSION).unique().sort()) if versions.count() else (),
        passed_over=listed(logs.filter(status="passed_over")),
        conflicts=listed(logs, "conflict"),
        guesses=guesses,
    )


def tally_cases(cases: Cases) -> pl.DataFrame:
    """The number `n` of cases of each kind. `placed` ones were detected in a log, and no finding added them."""
    kinds = ["unit", "software", "class", "outcome", "reason", "reason_code"]
    kinds += ["kept", "would_fail", "overdue", "remembered"]
    counts = cases.summaries(lambda rows: rows.group_by(*kinds, placed=pl.col("segment").is_not_null()).len(), "tally")
    return counts.group_by(*kinds, "placed").agg(n=pl.col("len").cast(pl.Int64).sum())


def number_of(*conditions: pl.Expr | str, **equal: str) -> pl.Expr:
    """Of the cases in a tally."""
    return pl.col("n").filter(*(pl.col(each) if isinstance(each, str) else each for each in conditions), **equal).sum()


def count_of(tally: pl.DataFrame, *conditions: pl.Expr | str, **equal: str) -> int:
    return int(tally.select(number_of(*conditions, **equal)).item())


def count_cases(logs: pl.DataFrame, tally: pl.DataFrame) -> CaseCounts:
    outcomes = "completed", "failed", "superseded", "truncated", "excluded"
    counts = {outcome: count_of(tally, outcome=outcome) for outcome in outcomes}
    return CaseCounts(**counts, response_first=int(logs["response_first"].sum()), overdue=count_of(tally, "overdue"))


def make_account(logs: pl.DataFrame, tally: pl.DataFrame) -> Account:
    counted = logs.filter(status="counted")
    unused = tally.filter(~pl.col("outcome").is_in(["completed", "failed"]))
    reasons = unused.group_by("outcome", pl.col("reason").fill_null("")).agg(pl.sum("n")).sort("outcome", "reason")
    failures, candidates, kept = (
        count_of(tally, IS_FAILED),
        count_of(tally, outcome="completed"),
        count_of(tally, "kept"),
    )
    return Account(
        segments=int(counted["segments"].sum()) - counted.drop_nulls("joined_to").height,
        recorded_h=hours(counted, pl.col("recorded_s")),
        overlap_h=hours(counted, pl.col("overlap_s")),
        detected=int(counted["detected"].sum()),
        seen_twice=int(counted["seen_twice"].sum()),
        added=count_of(tally, pl.col("remembered") | ~pl.col("placed")),
        demands=int(tally["n"].sum()),
        exclusions=tuple(Exclusion(*row) for row in reasons.iter_rows()),
        failures=failures,
        candidates=candidates,
        not_selected=candidates - kept,
        kept=kept,
        runs=kept + failures,
        parallel_h=hours(counted, pl.col("parallel_s")),
        other_software_h=hours(counted, OWN_S.filter(~pl.col("credited"))),
        blind_h=blind_h(counted),
        out_of_scope_h=hours(counted, pl.min_horizontal("out_of_scope_s", _BLIND_S).filter("credited")),
        failing_h=hours(counted, pl.min_horizontal("failing_s", _BLIND_S).filter("credited")),
    )


def summarise_units(logs: pl.DataFrame, tally: pl.DataFrame) -> tuple[UnitSummary, ...]:
    totals = (
        tally.drop_nulls("unit").group_by("unit").agg(pl.sum("n"), kept=number_of("kept"), failed=number_of(IS_FAILED))
    )
    counts = {unit: (demands, kept + failed, failed) for unit, demands, kept, failed in totals.iter_rows()}
    files = logs.filter("credited", status="counted").group_by("unit").agg(pl.col("log").n_unique())
    files_of, hours_of = dict(files.iter_rows()), hours_by_unit(logs)
    return tuple(
        UnitSummary(unit, files_of.get(unit, 0), hours_of.get(unit, 0.0), *counts.get(unit, (0, 0, 0)))
        for unit in sorted(hours_of.keys() | counts.keys())
    )


def summarise_versions(logs: pl.DataFrame, tally: pl.DataFrame, order: Sequence[str]) -> tuple[VersionSummary, ...]:
    """Of the versions that a counted log or a case has, oldest first."""
    if not order:
        return ()
    named = pl.col("software").fill_null(UNKNOWN_VERSION)
    is_mended = pl.col("reason_code") == Reason.MENDED.code
    totals = (
        tally.filter("placed")
        .group_by(named)
        .agg(pl.sum("n"), failed=number_of(IS_FAILED), mended=number_of(is_mended))
    )
    counts = defaultdict(lambda: (0, 0, 0), {name: tuple(rest) for name, *rest in totals.iter_rows()})
    logs = logs.with_columns(named)
    summaries = []
    for name in UNKNOWN_VERSION, *order:
        rows = logs.filter(software=name, status="counted")
        dated = rows.filter("absolute_time")
        if rows.height or name in counts:
            demands, failures, mended = counts[name]
            summaries.append(
                VersionSummary(
                    name,
                    bool(rows["credited"].any()),
                    rows["unit"].drop_nulls().n_unique(),
                    hours(rows, OWN_S),
                    demands,
                    failures,
                    mended,
                    _day(min(dated["origin_s"] + dated["first_s"], default=None)),
                    _day(max(dated["origin_s"] + dated["last_s"], default=None)),
                )
            )
    return tuple(summaries)


def _day(time_s: float | None) -> str | None:
    return None if time_s is None else datetime.fromtimestamp(min(max(time_s, 0), _LAST_SECOND), UTC).date().isoformat()
