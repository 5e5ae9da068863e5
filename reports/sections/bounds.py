"""The bounds side by side, their sensitivity, and the evidence still needed."""

import math
from collections.abc import Iterator

from estimators import ComparedBound, MethodResult, format_bound, format_confidence, format_number, format_value
from estimators.claim import ServicePeriod
from estimators.formulas.system import Component, Parallel, Part
from estimators.wording import Value, ValueKind, counted
from reports.assessment import Assessment
from reports.cells import bound, confidence, count, hours, limit, number, share
from reports.charts import BoundMark, bounds_plot
from reports.document import Block, Bullets, Cell, Figure, Heading, Mark, Notice, Number, Paragraph, Section, Table
from reports.sections.common import (
    compared,
    demand_rate,
    has_evidence,
    in_measure,
    is_continuous,
    is_withheld,
    titled,
    unseen_failures,
)

_NO_CLAIM = (
    "The verdict is withheld, because the evidence fails a prerequisite. The figures in this section support no "
    "claim. Do not quote them as bounds."
)
_MAIN_BOUNDS = "these_units", "population", "independent_logs", "independent_units"


def bounds_section(assessment: Assessment) -> Section:
    blocks: list[Block] = [Paragraph("No evidence is credited, so nothing can be bounded.")]
    details: list[Block] = []
    if has_evidence(assessment):
        blocks = [Notice(_NO_CLAIM, "bad")] if is_withheld(assessment) else [Paragraph(_explanation(assessment))]
        blocks += [_main_bounds(assessment), *_credit(assessment)]
        if is_withheld(assessment):
            details.append(Notice(_NO_CLAIM, "bad"))
        else:
            blocks.append(_sensitivity(assessment, at_own_confidence=True))
        details += [*_side_by_side(assessment), _sensitivity(assessment)]
        for position, result in enumerate(assessment.method_results, start=1):
            details += _method_result(result, position)
            if result.method == "components" and assessment.system:
                details.append(Paragraph(f"A demand passes through {_route(assessment.system.structure)}."))
    if assessment.standard and (period := assessment.standard.service_period):
        blocks += _service_period(assessment, period)
    return Section("bounds", "Bound", blocks, [*details, *_plan(assessment)])


def _explanation(assessment: Assessment) -> str:
    shown = assessment.bound
    looks = "It is valid only if the amount of evidence was set beforehand."
    if shown.looks == "any":
        looks = "It stays valid however often one looks at the growing evidence."
    return (
        f"The verdict rests on one upper bound, at a one-sided confidence of {format_confidence(shown.confidence)}. "
        f"{looks} {_derivation(assessment)}The other bounds show what other assumptions would give. All are rounded up."
    )


def _derivation(assessment: Assessment) -> str:
    """With a failure, a reader who puts the runs into the textbook's formula gets another figure."""
    terms = assessment.bound.terms
    if not terms or not terms.failures or terms.unseen <= 1 or is_continuous(assessment) or terms.law != "beta":
        return ""
    text = f"It uses {terms.exposure:,.0f} cases and {counted(terms.failures, 'failure')}. "
    if (size := unseen_failures(terms)) > 1:
        text += f"Its margin is an unseen episode of {size:,} failures, which the record cannot rule out. "
    textbook = compared(assessment, "subset")
    if textbook and textbook.pfd and format_bound(textbook.pfd) != format_bound(assessment.bound.pfd):
        text += f"The textbook bound of Clopper and Pearson on the runs alone is {format_bound(textbook.pfd)}. " + (
            "The verdict's bound is higher, because it has the margin and allows for related failures. "
            if assessment.bound.pfd > textbook.pfd
            else "The verdict's bound is lower, because the failures come from all cases, not only from the runs. "
        )
    return f"{text}Its confidence is shown by simulation, not by proof. "


def _judged(assessment: Assessment, meets_target: bool | None) -> Cell:
    if is_withheld(assessment) or meets_target is None:
        return None
    return "met" if meets_target else Mark("missed", "open")


def _per_demand(assessment: Assessment, pfd: float | None) -> Cell:
    return None if is_continuous(assessment) else bound(pfd)


def _main_bounds(assessment: Assessment) -> Table:
    return Table(
        titled(assessment, "The bound under each assumption"),
        "",
        ("Bound", "What it assumes", "Per demand", "Per hour", "Target"),
        [
            (
                Mark(f"{each.name} (the verdict's)", "plain") if each.used else each.name,
                each.note,
                _per_demand(assessment, each.pfd),
                bound(each.rate_per_h),
                _judged(assessment, None if in_measure(assessment, each) is None else each.meets_target),
            )
            for each in assessment.bounds
            if each.used or each.key in _MAIN_BOUNDS
        ],
    )


def _service_period(assessment: Assessment, period: ServicePeriod) -> Iterator[Block]:
    yield Table(
        titled(assessment, f"The sum of hours by ISO 26262-8, clause 14, at {format_confidence(period.confidence)}"),
        "Clause 14",
        ("Vehicles", "Those that count", "Their hours", "Incidents", "Hours needed", "Per hour", "Limit", "Result"),
        [
            (
                *map(count, (period.vehicles, period.counting_vehicles)),
                hours(period.hours),
                count(period.incidents),
                count(math.ceil(period.needed_h)),
                bound(period.rate_per_h),
                limit(period.limit_per_h),
                _judged(assessment, period.is_enough),
            )
        ],
        note="A vehicle counts once it exceeds the average yearly operating time. Incidents of all vehicles count. "
        "The clause takes every hour as fresh evidence, so its figure can be lower than the verdict's bound.",
    )


def _role(assessment: Assessment, row: ComparedBound) -> Cell:
    if row.used:
        return Mark("withheld", "bad") if is_withheld(assessment) else Mark("used by the verdict", "plain")
    return "comparison" if row.is_confidence_bound else Mark("no confidence bound", "open")


def _side_by_side(assessment: Assessment) -> Iterator[Block]:
    level = format_confidence(assessment.bound.confidence)
    marks = [
        BoundMark(each.name, value, each.used, each.is_confidence_bound)
        for each in assessment.bounds
        if (value := in_measure(assessment, each))
    ]
    if len(marks) > 1 and not is_withheld(assessment):
        yield Figure(
            bounds_plot(marks, assessment.target),
            "A bound further left claims more. The verdict's bound is blue. An unfilled mark is no confidence bound.",
        )
    yield Table(
        titled(assessment, f"Bounds side by side, at {level}"),
        "Bounds",
        ("Bound", "Role", "Runs", "Per demand", "Per hour", "Note"),
        [
            (
                each.name,
                _role(assessment, each),
                None if is_continuous(assessment) else count(each.runs),
                _per_demand(assessment, each.pfd),
                bound(each.rate_per_h),
                each.note,
            )
            for each in assessment.bounds
        ],
    )


def _credit(assessment: Assessment) -> Iterator[Block]:
    """Where the verdict's bound does not take each run at face value."""
    shown = assessment.bound
    if is_continuous(assessment):
        return
    if shown.credited_runs != shown.runs:
        yield Paragraph(f"Of the {shown.runs:,} runs, {shown.credited_runs:,} are credited under the target's rules.")
    if assessment.intended_shares and shown.equivalent_runs != shown.credited_runs:
        yield Paragraph(f"Under the intended profile, the runs are worth {shown.equivalent_runs:,}.")
    if shown.untested_share:
        untested = format_bound(100 * shown.untested_share)
        yield Notice(f"{untested}% of the intended profile is untested, and the bound counts that share as failing.")
    if shown.demands_per_h:
        yield Paragraph(f"A bound per hour is for one unit. {demand_rate(assessment)}")


def _sensitivity(assessment: Assessment, *, at_own_confidence: bool = False) -> Table:
    unresolved = assessment.cases.superseded + assessment.cases.truncated
    return Table(
        titled(assessment, "The verdict's bound, if one thing were different"),
        "" if at_own_confidence else "Sensitivity",
        ("Change", "Confidence", "Failures", "Per demand", "Per hour", "Target"),
        [
            (
                each.name,
                confidence(each.confidence),
                count(each.failures),
                _per_demand(assessment, each.pfd),
                bound(each.rate_per_h),
                _judged(assessment, each.meets_target),
            )
            for each in assessment.sensitivity
            if not (at_own_confidence and each.key == "confidence")
        ],
        note="A case is unresolved if it was superseded or truncated." * bool(unresolved),
    )


def _value(value: Value, kind: ValueKind) -> Cell:
    if value is None:
        return None
    text = format_value(value, kind)
    return text if isinstance(value, bool | str) or kind == "text" else Number(value, text)


def _method_result(result: MethodResult, position: int) -> Iterator[Block]:
    yield Heading(result.title)
    yield Paragraph(result.summary)
    rows = [(figure.label, _value(figure.value, figure.kind)) for figure in result.figures]
    yield Table(result.title, f"Method {position}", ("Figure", "Value"), rows)
    for part, table in enumerate(result.tables, start=1):
        yield Table(
            table.title,
            f"Method {position}.{part}",
            [column.label for column in table.columns],
            [
                [_value(value, column.kind) for value, column in zip(row, table.columns, strict=True)]
                for row in table.rows
            ],
            limit=25,
        )
    if result.notes:
        yield Bullets(result.notes)


def _route(part: Part, *, inner: bool = False) -> str:
    if isinstance(part, Component):
        return f"“{part.name}”"
    routes = [_route(each, inner=True) for each in part.parts]
    text = " and ".join(routes)
    if isinstance(part, Parallel):
        shares = [f"{format_number(100 * weight)}%" for weight in part.weights]
        text = " or ".join(f"{route} in {portion}" for route, portion in zip(routes, shares, strict=True))
    return f"({text})" if inner else text


def _plan(assessment: Assessment) -> list[Block]:
    plan = assessment.plan
    figures = [
        ("Further runs, if none fails", count(plan.further_runs)),
        ("Further runs, if one of them fails", count(plan.further_runs_after_failure)),
        ("Further demands, at the observed yield", count(plan.further_demands)),
        ("Further hours, at the observed yield", bound(plan.further_h)),
        ("Further units, each with a record like the others'", count(plan.further_units)),
        ("Further occasions, each with a log like the others'", count(plan.further_occasions)),
        ("Observed yield, runs per demand", number(plan.runs_per_demand)),
        ("Observed demands per hour", number(plan.demands_per_h)),
    ]
    blocks: list[Block] = [Heading("Evidence still needed"), Paragraph(plan.summary)]
    if is_withheld(assessment):
        blocks.append(Notice("The verdict is withheld. These figures assume that fixing the cause reveals no failure."))
    blocks += [
        Table("Evidence still needed", "Plan", ("Figure", "Value"), [row for row in figures if row[1] is not None]),
        Table(
            "Evidence by class, with the classes that raise the bound most first",
            "Plan by class",
            (
                "Class",
                "Weight",
                "Demands",
                "Runs",
                "Failures",
                "Further runs",
                "Further demands",
                "Further hours",
                "Remark",
            ),
            [
                (
                    each.name,
                    share(each.weight),
                    *map(count, (each.demands, each.runs, each.failures, each.further_runs, each.further_demands)),
                    bound(each.further_h),
                    "Proven correct." if each.proven else each.holds_back,
                )
                for each in plan.classes
            ],
            limit=12 if any(each.holds_back or each.further_runs or each.proven for each in plan.classes) else 0,
        ),
    ]
    return blocks
