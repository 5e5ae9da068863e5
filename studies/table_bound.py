"""The bound for any table of cases: the selection and the bound of a study, without logs or a verdict."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

import polars as pl

from estimators import AssessmentSettings, Bound, ClassEvidence, Evidence, counted
from estimators.claim import Scope
from estimators.formulas.checks import check_open_probability
from estimators.verdict.crediting import tally_evidence
from estimators.verdict.judgement import bound_of
from filters import Selection, SelectionSettings, select_runs
from ingest.names import nearest
from studies.assembly.clustering import clustering_of_cases
from studies.errors import UsageError

_ANY_TARGET = 0.5  # the settings need one, and no bound depends on it


@dataclass(frozen=True)
class TableBound:
    pfd: float
    runs: int
    failures: int
    kept: pl.Series  # for each row of the table
    bound: Bound
    notes: tuple[str, ...]  # what limits the runs, and what the bound takes for granted


def bound_of_table(
    cases: pl.DataFrame,
    *,
    inputs: Sequence[str],
    failed: str,
    stream: str | None,
    class_column: str | None,
    confidence: float,
    scope: Scope,
    seed: int,
) -> TableBound:
    """Rows are in time order within each stream, and each stream is a unit. Every failure counts.

    The first column of dates, if there is one, shows what the units met at once.
    """
    _check_arguments(cases, inputs, failed, stream, class_column, confidence, scope, seed)
    is_failed = _outcomes(cases[failed])
    units = pl.repeat(None, cases.height, dtype=pl.String, eager=True) if stream is None else _names(cases[stream])
    order = pl.DataFrame({"unit": units}).with_row_index().sort("unit", "index")["index"]
    is_candidate = ~is_failed & _is_complete(cases, [*inputs, *filter(None, [class_column])])
    if left_out := int((~is_failed & ~is_candidate).sum()):
        warnings.warn(
            f"An input or the class is missing in {counted(left_out, 'case')}. They are no runs.", stacklevel=3
        )

    rows = order.filter(is_candidate.gather(order))
    own = "_" * max(len(name) for name in cases.columns)  # so that no new column has a name of the table's
    dates = _dates(cases)
    candidates = cases.select(pl.nth(cases.columns.index(name)) for name in {*inputs, class_column or failed})
    kept, selection = select_runs(
        candidates.with_columns(units.fill_null("").alias(own + "unit"), dates.alias(own + "date"))[rows],
        inputs,
        SelectionSettings.model_validate({}),
        seed=int(seed),
        stream=own + "unit",
        date=own + "date",
        class_column=class_column,
        scope=scope,
    )
    judged = pl.DataFrame({"unit": units, "failed": is_failed, "date": dates}).filter(is_failed | is_candidate)
    bound = bound_of_selected(judged, selection, float(confidence), scope)
    mask = pl.repeat(False, cases.height, eager=True).alias("kept").scatter(rows.filter(kept), True)
    return TableBound(bound.pfd, bound.runs, bound.failures, mask, bound, tuple(_notes(selection, bound)))


def _notes(selection: Selection, bound: Bound) -> Iterator[str]:
    yield from (*selection.reasons, *selection.warnings)
    if bound.failures and bound.terms and bound.pattern:
        episodes = counted(sum(count for _, count in bound.pattern.episodes), "episode")
        yield (
            f"The failures form {episodes}, and are set against all {bound.terms.exposure:,.0f} cases. "
            f"The bound includes a margin for an unseen episode of {counted(int(bound.terms.unseen), 'failure')}."
        )


def bound_of_selected(cases: pl.DataFrame, selection: Selection, confidence: float, scope: Scope) -> Bound:
    """`cases` are the selection's candidates and the failures, with the columns unit, failed and date.

    Where no date is known and the units' rows are mixed, their order stands for it.
    """
    failures = int(cases["failed"].sum())
    dated = cases if cases["date"].count() else cases.with_columns(date=pl.int_range(pl.len()))
    ordered = dated.sort("unit", maintain_order=True)
    described = ordered.lazy().with_columns(stream="unit", log="unit", overdue=False, placed=True, credited=True)
    only = ClassEvidence(
        name="", demands=cases.height, candidates=selection.candidates, kept=selection.kept, failed=failures
    )
    evidence = Evidence(
        classes=(only,),
        exposure_h=0,
        selection_valid=selection.valid,
        can_fail=True,
        **clustering_of_cases(described, selection),
    )
    settings = AssessmentSettings.model_validate({"target_pfd": _ANY_TARGET, "scope": scope})
    return bound_of(tally_evidence(evidence, settings), confidence)


def _check_arguments(
    cases: pl.DataFrame,
    inputs: Sequence[str],
    failed: str,
    stream: str | None,
    class_column: str | None,
    confidence: object,
    scope: object,
    seed: object,
) -> None:
    if not isinstance(confidence, Real):
        raise UsageError(f"confidence is {confidence!r}, and must be a number such as 0.99.")
    check_open_probability("confidence", float(confidence))
    if float(confidence) < 0.5:
        raise UsageError(f"confidence is {confidence}. If that is the significance, write {1 - float(confidence):g}.")
    if scope not in get_args(Scope):
        raise UsageError(f'scope is {scope!r}, and must be "these-units" or "population".')
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise UsageError(f"seed is {seed!r}, and must be a whole number, 0 or more.")
    named = [("failed", failed), *(("inputs", name) for name in inputs)]
    named += [(key, name) for key, name in (("stream", stream), ("class_column", class_column)) if name is not None]
    for key, name in named:
        if name not in cases.columns:
            hint = nearest(str(name), cases.columns)
            mend = " If no case failed, add a column that is false in every row." * (key == "failed")
            raise UsageError(f"{key}: the table has no column {name!r}. The nearest are: {hint}.{mend}")


def _outcomes(column: pl.Series) -> pl.Series:
    """An outcome that is not known could be a failure, so it is refused."""
    what = f"failed: the column {column.name!r}"
    if column.is_empty():
        return pl.Series(dtype=pl.Boolean)
    if missing := column.null_count():
        raise UsageError(f"{what} is empty in {counted(missing, 'row')}. Each could be a failure, so fill them in.")
    if column.dtype == pl.Boolean:
        return column
    odd = column.filter((column != 0) & (column != 1)) if column.dtype.is_numeric() else column
    if len(odd):
        raise UsageError(f"{what} holds {odd[0]!r}. It must hold true or false, or 1 or 0.")
    return column == 1


def _dates(cases: pl.DataFrame) -> pl.Series:
    """In seconds."""
    for column in cases.select(pl.selectors.date() | pl.selectors.datetime()):
        return column.dt.epoch("ms") / 1000
    return pl.repeat(None, cases.height, dtype=pl.Float64, eager=True)


def _names(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise UsageError(f"stream: the column {column.name!r} holds {column.dtype}. It must hold names or numbers.")
    return column.cast(pl.String)


def _is_complete(cases: pl.DataFrame, columns: Sequence[str]) -> pl.Series:
    is_complete = pl.repeat(True, cases.height, eager=True)
    for column in map(cases.get_column, columns):
        is_complete &= column.is_finite().fill_null(False) if column.dtype.is_float() else column.is_not_null()
    return is_complete
