"""The verdict's bound as spreadsheet formulas, which the workbook works out from its own sheet of cases."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from xlsxwriter.utility import xl_col_to_name

from estimators import format_confidence
from estimators.claim import BoundTerms
from estimators.formulas.episodes import HIDDEN_FACTOR, UNSEEN_FACTOR, episode_size, hidden_size
from estimators.formulas.looks import level_for
from reports.assessment import Assessment
from reports.cells import count, number
from reports.document import Block, Cell, Code, Heading, Live, Number, Paragraph, Table
from reports.sections.common import has_evidence, is_continuous, titled
from reports.workbook import FIRST_TABLE_ROW

_AGREES = 'IF(ABS({0}-{1})<=0.000001*ABS({1}),"yes","NO")'
_BY_LAW = {
    "beta": "IF({n}-{a}+1>0,BETAINV({level},{a},{n}-{a}+1),1)",
    "gamma": "{untested}+GAMMAINV({level},{a},1)/{n}",
}
_LEAST_BY_LAW = {
    "beta": "IF({failures}<{exposure},1-(1-{failures}/{exposure})*(1-{level})^({unseen}/({exposure}-{failures})),1)",
    "gamma": "{untested}+({failures}-LN(1-{level})*{unseen})/{exposure}",
}
_LEFT_BLANK = "If the formulas show nothing, enable editing and recalculate."


@dataclass(frozen=True)
class Step:
    """`formula` names earlier steps in braces. Without one, the figure is taken from the assessment."""

    name: str
    meaning: str
    stated: float
    formula: str | None = None


def recomputation_blocks(assessment: Assessment, case_columns: Sequence[str]) -> Iterator[Block]:
    """`case_columns` are those of the sheet "Cases", or none if the cases do not fit in it."""
    steps = list(_steps(assessment, case_columns)) if has_evidence(assessment) else []
    if not steps:
        return
    title = titled(assessment, "The verdict's bound, step by step")
    names = {step.name: step.name for step in steps}
    yield Heading("Recompute the bound")
    yield Paragraph(
        "The sheet “Recompute” of assessment.xlsx holds these steps as live formulas. The spreadsheet program works "
        "them out, and says whether each agrees with this report. Change a figure there to see its effect."
    )
    rows = [(Code(each.name), each.meaning, _printed(each, names), _figure(each.stated)) for each in steps]
    yield Table(title, "", ("Name", "Meaning", "Formula", "Result"), rows, widths=(12, 42, 33, 13))
    yield _live_steps(title, steps)
    yield _episodes(assessment)
    yield _other_bounds(assessment)
    if _is_sharp(assessment):
        yield _worst_classes(assessment)


def _printed(step: Step, names: dict[str, str]) -> Cell:
    return Code(step.formula.format(**names).replace(",", ", ")) if step.formula else "as stated"


def _figure(value: float) -> Number:
    return count(value) if isinstance(value, int) else Number(value, f"{value:.7g}")


def _live_steps(title: str, steps: Sequence[Step]) -> Table:
    cells = {step.name: f"C{row}" for row, step in enumerate(steps, start=FIRST_TABLE_ROW)}
    rows: list[list[Cell]] = [
        [
            step.name,
            step.meaning,
            Live(step.formula.format(**cells)) if step.formula else Number(step.stated, ""),
            Number(step.stated, ""),
            Live(_AGREES.format(f"C{row}", f"D{row}")) if step.formula else "as stated",
        ]
        for row, step in enumerate(steps, start=FIRST_TABLE_ROW)
    ]
    columns = "Name", "Meaning", "Recomputed here", "In the report", "Agrees"
    return Table(title, "Recompute", columns, rows, note=_LEFT_BLANK, limit=0)


def _terms(assessment: Assessment) -> BoundTerms | None:
    shown = assessment.bound
    if shown.scope is None and shown.method == "demand":  # release 0.1.0: Clopper–Pearson
        runs, failures = shown.credited_runs, shown.failures
        return BoundTerms(
            law="beta", exposure=runs, failures=failures, variance=failures, unseen=1, level=shown.confidence
        )
    return shown.terms


def _steps(assessment: Assessment, case_columns: Sequence[str]) -> Iterator[Step]:
    shown = assessment.bound
    if terms := _terms(assessment):
        yield from _episode_steps(assessment, terms, case_columns)
    elif _is_sharp(assessment):
        yield from _level(assessment, level_for(shown.confidence, 0, shown.looks))
        meaning = "The bound per demand: the sum over the sheet “Recompute classes”"
        yield Step("bound", meaning, shown.pfd, "SUM('Recompute classes'!F:F)")
    else:
        return
    if shown.rate_per_h is not None and shown.demands_per_h is not None and not is_continuous(assessment):
        yield Step("demands", "Demands per hour", shown.demands_per_h)
        yield Step("rate", "The bound per hour", shown.rate_per_h, "{bound}*{demands}")


def _episode_steps(assessment: Assessment, terms: BoundTerms, case_columns: Sequence[str]) -> Iterator[Step]:
    yield from _exposure(assessment, terms, case_columns)
    yield from _clustering(assessment, terms)
    mean, variance = terms.failures + terms.unseen, terms.variance + terms.unseen**2
    yield from _level(assessment, terms.level)
    yield Step("y", "Failures, with the unseen episode", mean, "{failures}+{unseen}")
    yield Step("v", "Their variance, with the unseen episode", variance, "{variance}+{unseen}^2")
    yield Step("a", "The equivalent number of independent failures", mean**2 / variance, "{y}^2/{v}")
    yield Step("n", "The exposure on that scale", terms.exposure * mean / variance, "{exposure}*{y}/{v}")
    if terms.law == "gamma":
        yield Step("untested", "The weight of the classes that count as always failing", terms.untested)
    formula = _bound_formula(assessment, terms)
    meaning = ". It is at least the rate seen, plus the bound for the unseen episode alone" * _has_floor(terms)
    if is_continuous(assessment):
        yield Step("rate", f"The bound per hour{meaning}", assessment.bound.rate_per_h or 0.0, formula)
    else:
        yield Step("bound", f"The bound per demand{meaning}", assessment.bound.pfd, formula)


def _level(assessment: Assessment, level: float) -> Iterator[Step]:
    shown = assessment.bound
    if shown.looks == "once":
        yield Step("level", "The confidence", level)
    elif shown.failures:
        meaning = f"The confidence, raised from {format_confidence(shown.confidence)} to allow for any number of looks"
        yield Step("level", meaning, level)
    else:
        meaning = "The confidence, raised to allow for any number of looks"
        yield Step("level", meaning, level, f"1-(1-{shown.confidence!r})/2")


def _has_floor(terms: BoundTerms) -> bool:
    return terms.unseen > 1 and terms.failures > 0


def _bound_formula(assessment: Assessment, terms: BoundTerms) -> str:
    formula = f"MAX({_BY_LAW[terms.law]},{_LEAST_BY_LAW[terms.law]})" if _has_floor(terms) else _BY_LAW[terms.law]
    return f"MIN(1,{formula})" if terms.law == "gamma" and not is_continuous(assessment) else formula


def _derived(name: str, meaning: str, stated: float, value: float, formula: str) -> Step:
    """A standard or an intended profile may credit another amount than the formula gives. That stands as stated."""
    return Step(name, meaning, stated, formula if math.isclose(stated, value) else None)


def _exposure(assessment: Assessment, terms: BoundTerms, case_columns: Sequence[str]) -> Iterator[Step]:
    completed, kept = assessment.cases.completed, assessment.account.kept

    def counted(column: str, value: str) -> str | None:
        letter = xl_col_to_name(case_columns.index(column)) if case_columns else None
        return letter and f"COUNTIF(Cases!{letter}:{letter},{value})"

    yield Step("failures", "Cases that failed", terms.failures, counted("outcome", '"failed"'))
    if is_continuous(assessment):
        yield Step("exposure", "Hours credited", terms.exposure)
        yield Step("m", "An unseen episode has at least this many failures", 1)
        return
    yield Step("completed", "Cases that completed", completed, counted("outcome", '"completed"'))
    yield Step("kept", "Those of them that the selection kept", kept, counted("kept", "TRUE"))
    per_run = assessment.bound.cases_per_run
    yield _derived("m", "Cases that each run stands for", per_run, completed / max(1, kept), "{completed}/{kept}")
    meaning = "Cases that completed or failed, as far as the target and the profile credit them"
    yield _derived("exposure", meaning, terms.exposure, kept * per_run + terms.failures, "{kept}*{m}+{failures}")


def _clustering(assessment: Assessment, terms: BoundTerms) -> Iterator[Step]:
    pattern, per_run = assessment.bound.pattern, assessment.bound.cases_per_run
    variance = "The variance of the number of failures"
    unseen = "Failures in the unseen episode. With 1, it is the textbook bound"
    if not (pattern and pattern.episodes):
        yield _derived("variance", variance, terms.variance, terms.failures, "{failures}")
        yield _derived("unseen", unseen, terms.unseen, per_run, "{m}")
        return
    last = FIRST_TABLE_ROW + len(pattern.episodes) - 1
    sizes, amounts = (f"Episodes!{letter}{FIRST_TABLE_ROW}:{letter}{last}" for letter in "AB")
    by_unit = assessment.bound.scope == "population"
    spread = max(pattern.stretch_variance, pattern.unit_variance * by_unit)
    squares, size = f"SUMPRODUCT({sizes},{sizes},{amounts})", episode_size(pattern, by_unit)
    yield Step("squares", "The sum of the episodes' squared sizes", pattern.episode_variance, squares)
    yield Step("spread", f"The variance that stretches of the record{' or units' * by_unit} show", spread)
    yield Step("repeats", "The variance if failures repeat as the cases do", pattern.repeat_variance)
    yield Step("variance", variance, terms.variance, "MAX({squares},{spread},{repeats})")
    excess = max(pattern.stretch_excess, pattern.unit_excess * by_unit)
    yield Step("excess", f"The most failures that one stretch{' or unit' * by_unit} has above its share", excess)
    formula = f"MAX(IF(MAX({sizes})>1,MAX({sizes}),0),{{excess}}*MIN(1,MAX({{squares}},{{spread}})/{{failures}}-1))"
    yield Step("s", "The largest episode seen. An excess counts as far as the failures cluster", size, formula)
    hidden = hidden_size(pattern)
    formula = f"IF({{failures}}>1,{HIDDEN_FACTOR}*SQRT(MAX({{failures}},{{repeats}})),0)"
    yield Step("hidden", "The episode that the noise of the count could hide", hidden, formula)
    formula = f"MAX({{m}},{{hidden}},{UNSEEN_FACTOR}*{{s}})"
    yield _derived("unseen", unseen, terms.unseen, max(per_run, hidden, UNSEEN_FACTOR * size), formula)


def _episodes(assessment: Assessment) -> Table:
    pattern = assessment.bound.pattern
    rows = [(count(size), count(amount)) for size, amount in pattern.episodes] if pattern else []
    gap = f"{pattern.gap:.4g} {'h' if is_continuous(assessment) else 'cases'}" if pattern else ""
    note = f"Failures of one stream form an episode if they are at most {gap} apart."
    return Table("Episodes of failure", "Episodes", ("Failures in it", "Episodes"), rows, note=note, limit=10)


def _other_bounds(assessment: Assessment) -> Table:
    inputs = "exposure", "failures", "variance", "unseen", "level", "untested", "a", "n"
    rows: list[list[Cell]] = []
    for each in assessment.bounds:
        if terms := each.terms:
            row = FIRST_TABLE_ROW + len(rows)
            mean, variance = f"(C{row}+E{row})", f"(D{row}+E{row}^2)"
            cells = {name: f"{xl_col_to_name(place)}{row}" for place, name in enumerate(inputs, start=1)}
            rows.append(
                [
                    each.name,
                    *map(number, (terms.exposure, terms.failures, terms.variance, terms.unseen)),
                    *map(number, (terms.level, terms.untested)),
                    Live(f"{mean}^2/{variance}"),
                    Live(f"B{row}*{mean}/{variance}"),
                    Live(_bound_formula(assessment, terms).format(**cells)),
                    number(each.rate_per_h if is_continuous(assessment) else each.pfd),
                    Live(_AGREES.format(f"J{row}", f"K{row}")),
                ]
            )
    columns = "Bound", *inputs, "Recomputed here", "In the report", "Agrees"
    title = titled(assessment, "The other bounds, by the same formula")
    return Table(title, "Recompute others", columns, rows, note=_LEFT_BLANK, limit=0)


def _is_sharp(assessment: Assessment) -> bool:
    return assessment.bound.method == "profile" and not assessment.bound.failures


def _worst_classes(assessment: Assessment) -> Table:
    """The sharp bound has 1 − p_i = min(1, μ·n_i / w_i). Each row solves for μ as if only the classes up to it failed.

    With the classes in rising order of n_i / w_i, the largest of those solutions is the true one.
    """
    fewest = assessment.study["assessment"].get("min_class_runs") or 1
    used = [each for each in assessment.plan.classes if each.weight and not each.proven]
    tested = sorted((each for each in used if each.runs >= fewest), key=lambda each: each.runs / each.weight)
    first, alpha = FIRST_TABLE_ROW, f"1-Recompute!C{FIRST_TABLE_ROW}"
    rows: list[list[Cell]] = [
        [
            *(each.name, number(each.weight), count(each.runs)),
            Live(f"LN(C{row}/B{row})-LN(C{first}/B{first})"),
            Live(f"(LN({alpha})-SUMPRODUCT(C{first}:C{row},D{first}:D{row}))/SUM(C{first}:C{row})"),
            Live(f"B{row}*(1-EXP(MIN(0,MAX(E:E)+D{row})))"),
        ]
        for row, each in enumerate(tested, start=first)
    ]
    rows += [
        [each.name, number(each.weight), count(each.runs), None, None, number(each.weight)]
        for each in used
        if each.runs < fewest
    ]
    columns = "Class", "Weight", "Runs", "ln(runs / weight), from the first", "ln μ, likewise", "Share of the bound"
    note = "The worst system that the runs do not rule out. An untested class adds its whole weight."
    return Table(titled(assessment, "The bound by class"), "Recompute classes", columns, rows, note=note, limit=0)
