"""`provenuse select`."""

from pathlib import Path
from typing import Annotated, Any

import polars as pl
from cyclopts import Parameter
from pydantic import ValidationError

from filters import FilterError, Selection, SelectionSettings, select_runs
from filters.selection.results import Dependence, Distance, Scope
from ingest.sinks import polars_sink
from studies.console import progress_bar, say, say_json, warn
from studies.errors import UsageError, reported_as
from studies.store.files import replacing
from studies.user_tables import load_table

_MOST_NUMBERED_LABELS = 30  # such as gears
_NOT_COMPLETED = ["failed", "superseded", "truncated", "excluded"]


def select(
    table: Path,
    /,
    *,
    inputs: str,
    out: Path,
    stream: str | None = None,
    class_column: Annotated[str | None, Parameter(name="--class")] = None,
    time: str | None = None,
    latency: str | None = None,
    scope: Scope = "these-units",
    seed: int = 1,
    settings: Path | None = None,
    workers: int | None = None,
    json: Annotated[bool, Parameter(negative="")] = False,
) -> None:
    """Write the table with a Boolean column `kept`: the rows that count as independent runs.

    Parameters
    ----------
    table
        A Parquet or CSV table with a row per case, in time order within each stream.
    inputs
        The input columns, separated by commas; "" for none.
    out
        The Parquet file to write.
    stream
        The column that tells units apart. Cases of different streams are never paired.
    class_column
        The column with each case's class.
    time
        A column of numbers or times to sort the rows by, if they are not in time order. Dates also show what the
        streams met at the same time, such as the weather.
    latency
        The column of response times, in which faults are planted too. By default `latency_s`, if the table has it.
    scope
        Whether the runs are evidence about these units, or about the population that they come from.
    seed
        The same seed gives the same subset.
    settings
        A TOML file, such as a study, whose `selection` table gives the limits.
    workers
        The number of threads; by default one per core. It does not change the result.
    json
        Print every measure as JSON, in place of the summary.
    """
    if out.suffix.lower() != ".parquet" or out.is_dir():
        raise UsageError(f"--out {out}: name a file that ends in .parquet.")
    if out.exists() and table.exists() and out.samefile(table):
        raise UsageError(f"--out {out} is the table itself: name another file.")
    limits = _load_settings(settings)
    names = [name.strip() for name in inputs.split(",") if name.strip()]
    used = [*names, *(name for name in (stream, class_column) if name is not None)]
    rows = load_table(table, [*used, *(name for name in (time, latency) if name is not None)])
    if latency is None and rows.schema.get("latency_s", pl.Null()).is_numeric():
        latency = "latency_s"
    if time is not None:
        rows = _in_time_order(rows, time, table)
    for name in names:
        _refuse_numbers_as_text(rows.get_column(name), table)
    usable = _candidates(rows, used)
    date = "_" * max(map(len, rows.columns)) + "date"  # none of the table's own
    with reported_as(UsageError, FilterError), progress_bar("Selecting") as on_progress:
        kept, selection = select_runs(
            rows.with_columns(_dates_s(rows, time).alias(date)).filter(usable),
            names,
            limits,
            seed=seed,
            stream=stream,
            class_column=class_column,
            workers=workers,
            on_progress=on_progress,
            latency=latency,
            date=date,
            scope=scope,
        )
    if "kept" in rows.columns:
        warn("The table's own column 'kept' is replaced.")
    with replacing(out) as scratch, polars_sink(scratch) as file:
        rows.with_columns(usable.clone().scatter(usable.arg_true(), kept).alias("kept")).write_parquet(file)
    for warning in selection.warnings:
        warn(warning)
    if json:
        say_json(selection)
    else:
        _summarise(selection, out)


def _load_settings(path: Path | None) -> SelectionSettings:
    values: Any = {}
    if path is not None:
        from studies.settings.loading import read_toml

        values = read_toml(path).get("selection")
        if values is None:
            warn(f"{path} has no [selection] table, so the default limits hold.")
    try:
        return SelectionSettings.model_validate(values or {})
    except ValidationError as error:
        faults = "; ".join(f"{'.'.join(map(str, ('selection', *e['loc'])))}: {e['msg']}" for e in error.errors())
        raise UsageError(f"{path}: {faults}. The keys are {', '.join(SelectionSettings.model_fields)}.") from error


def _times(column: pl.Series) -> pl.Series:
    is_iso = column.dtype == pl.String and column.str.contains(r"^\d{4}-\d\d-\d\d").all()
    return column.str.to_datetime(strict=False) if is_iso else column


def _dates_s(rows: pl.DataFrame, time: str | None) -> pl.Series | pl.Expr:
    """Plain numbers are no dates: each stream may count from its own start."""
    if time is not None and (times := _times(rows.get_column(time))).dtype in (pl.Datetime, pl.Date):
        return times.dt.epoch("ms") / 1000
    return pl.lit(None)


def _in_time_order(rows: pl.DataFrame, time: str, table: Path) -> pl.DataFrame:
    times = _times(rows.get_column(time))
    if not (times.dtype.is_numeric() or times.dtype.is_temporal()) or _missing(times).any():
        raise UsageError(f"{table}: column {time!r} must hold a number or an ISO time in every row.")
    return rows[times.rank("ordinal").arg_sort()]


def _refuse_numbers_as_text(column: pl.Series, table: Path) -> None:
    """As text, 50.1 and 50.2 are no more alike than any two values, and their dependence would go unseen."""
    if column.dtype != pl.String:
        return
    texts = column.drop_nulls().unique(maintain_order=True)
    numeric = texts.str.contains(r"^\s*[-+]?\d[\d.,]*([eE][-+]?\d+)?\s*$")
    if numeric.sum() > _MOST_NUMBERED_LABELS and numeric.sum() > len(texts) / 2:
        cause = "stored as text" if numeric.all() else f"and text such as {texts.filter(~numeric)[0]!r}"
        raise UsageError(f"{table}: input {column.name!r} holds numbers, {cause}. Make each cell a number, or empty.")


def _candidates(rows: pl.DataFrame, used: list[str]) -> pl.Series:
    """The rows that may be kept; the others are named, never dropped."""
    usable = pl.repeat(True, rows.height, eager=True)
    outcome = rows.get_column("outcome", default=None)
    if outcome is not None and outcome.dtype in (pl.String, pl.Enum, pl.Categorical):
        others = outcome.cast(pl.String).is_in(_NOT_COMPLETED).fill_null(False)
        if others.any():
            warn(f"{others.sum():,} rows did not complete, by their column 'outcome', and are no candidates.")
            usable &= ~others
    for name in dict.fromkeys(used):
        column = rows.get_column(name)
        missing = _missing(column) & usable
        if missing.any():
            warn(f"{missing.sum():,} rows have no value in {name!r} and are no candidates.")
            usable &= ~missing
    return usable


def _missing(column: pl.Series) -> pl.Series:
    return ~column.is_finite().fill_null(False) if column.dtype.is_float() else column.is_null()


def _summarise(selection: Selection, out: Path) -> None:
    if selection.valid:
        say(f"Kept {selection.kept:,} of {selection.candidates:,} cases.")
    else:
        say(f"No valid subset of the {selection.candidates:,} cases, so none is kept.")
    for reason in selection.reasons:
        say(f"  {reason}")
    repeats, thinned = selection.repeats, selection.thinned
    say(f"Repeats: {repeats.of_previous_case:,} of the previous case, {repeats.of_cycle:,} of a cycle.")
    plain = f"{thinned.kept:,} cases, at step {thinned.step}" if thinned else "no step meets the limits"
    caveat = ", but they are not representative" if thinned and not thinned.representative else ""
    say(f"Uniform thinning: {plain}{caveat}.")
    figures: list[Dependence | Distance] = [*selection.dependence]
    figures += [figure for figure in selection.representativeness if figure.within_class is None]
    if any(figure.before is not None for figure in figures):
        say(f"\n{'largest':<16}{'before':>8}{'after':>8}{'limit':>8}")
    for measure in dict.fromkeys(figure.measure for figure in figures if figure.before is not None):
        columns = zip(*((f.before, f.after, f.limit) for f in figures if f.measure == measure), strict=True)
        largest = [max((abs(value) for value in column if value is not None), default=None) for column in columns]
        say(f"{measure:<16}" + "".join(("-" if value is None else f"{value:.3f}").rjust(8) for value in largest))
    if selection.audit:
        say("\nAudit by planted faults:")
    for check in selection.audit:
        say(f"  {check.text}")
    for scope, worth in (("these units", selection.these_units), ("their population", selection.population)):
        if worth and selection.valid:
            say(f"For {scope}: {worth.kept:,} runs. {worth.cause}")
    say(f"\nWrote {out}")
