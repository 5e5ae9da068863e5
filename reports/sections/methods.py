"""The prerequisites of the claim, and the methods behind its figures."""

from collections import Counter
from collections.abc import Iterator

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from estimators import Prerequisite, demand_bound, format_bound, methods_used
from reports.assessment import Assessment
from reports.cells import count
from reports.document import Block, Bullets, Cell, Code, Formula, Heading, Mark, Number, Paragraph, Section, Table, Tone
from reports.sections.summary import fits_summary, is_withheld
from reports.workbook import fits_sheet

_TONES: dict[str, Tone] = {"violated": "bad", "open": "open", "attested": "plain", "checked": "good"}
_SELECTION: list[Block] = [
    Heading("Selection"),
    Paragraph(
        "The pairs at lag k are each kept case and the k-th next kept case of its stream, pooled over streams. For "
        "an input x of the earlier case and an input y of the later, Pearson's r is limited, and so are Spearman's "
        "coefficient, which is r of the ranks, and Kendall's τ-b. C and D count the concordant and the discordant "
        "couples of pairs, and U those that are not tied:"
    ),
    Formula("r = cov(x, y) / (σ_x σ_y),    τ_b = (C − D) / √(U_x U_y)"),
    Paragraph(
        "For the class and for text inputs, the n pairs form a table of a rows and b columns. It gives Cramér's V, "
        "corrected for bias, and the contingency coefficient K:"
    ),
    Formula("V² = max(0, χ²/n − (a − 1)(b − 1)/(n − 1)) / (min(a′, b′) − 1),    a′ = a − (a − 1)²/(n − 1)"),
    Formula("K² = χ² / (χ² + n)"),
    Paragraph("Two distances keep the subset representative, for class shares s and each input's distribution F:"),
    Formula("TV = ½ Σ |s_{kept} − s_{profile}|,    KS = max |F_{kept}(x) − F_{candidates}(x)|"),
]
_FITS: list[Block] = [
    Heading("Fits"),
    Paragraph(
        "A family of k parameters is fitted to n values by maximum likelihood L, and ranked by the Bayesian "
        "information criterion, where v is the variance inflation of serial dependence. Three statistics compare its "
        "distribution F with that of the values:"
    ),
    Formula("BIC = k ln(n / v) − 2 (ln L) / v"),
    Formula("KS = max |F_n − F|,    AD = n ∫ (F_n − F)² / (F (1 − F)) dF,    χ² = Σ (observed − expected)² / expected"),
    Paragraph(
        "Textbook critical values do not hold for fitted parameters, rounded signals or dependent samples. Each test "
        "is calibrated on B simulated samples that share those traits, of which b give a statistic at least as large:"
    ),
    Formula("p = (b + 1) / (B + 1)"),
    Paragraph("The fits describe the use that the claim refers to. The bound does not depend on them."),
]


def prerequisites_section(assessment: Assessment) -> Section:
    tally = Counter[str](each.status for each in assessment.prerequisites)
    verdict = assessment.verdict
    statements = [("reason", each) for each in verdict.reasons] + [("condition", each) for each in verdict.conditions]
    blocks: list[Block] = [
        Paragraph(
            "A prerequisite is checked from the data, attested by a named person, open, or violated. A violated one "
            "withholds the verdict, and an open one is a condition of it. In this assessment: "
            f"{', '.join(f'{tally[status]} {status}' for status in reversed(_TONES))}."
        ),
        Table(
            "Prerequisites",
            "Prerequisites",
            ("No.", "Requirement", "Status", "Finding"),
            [
                (each.id, each.requirement, Mark(each.status, _TONES[each.status]), _finding(each))
                for each in assessment.prerequisites
            ],
            note="A1 to A4 are the assumptions of statistical sampling; R1 to R14 those of evidence from earlier use.",
        ),
        Table(
            "The verdict's reasons and conditions",
            "Reasons and conditions",
            ("Kind", "Statement"),
            statements,
            limit=0 if fits_summary(verdict.reasons) and fits_summary(verdict.conditions) else 300,
        ),
    ]
    return Section("prerequisites", "Prerequisites", blocks)


def _finding(prerequisite: Prerequisite) -> str:
    if prerequisite.attested_by is None:
        return prerequisite.finding
    return f"{prerequisite.finding} Attested by {prerequisite.attested_by}: {prerequisite.grounds}".strip()


def methods_section(assessment: Assessment, cases: pl.DataFrame) -> Section:
    blocks = list(_by_hand(assessment, cases))
    for method in methods_used(assessment):
        blocks += [Heading(method.name), Formula(method.formula), Bullets(method.assumptions)]
    if assessment.selection.candidates:
        blocks += _SELECTION
    if any(each.fit for owner in assessment.profile.classes for each in owner.inputs):
        blocks += _FITS
    return Section("methods", "Methods", blocks)


def _by_hand(assessment: Assessment, cases: pl.DataFrame) -> Iterator[Block]:
    """The way from the workbook's cases to the verdict's bound, as far as spreadsheet formulas give it."""
    shown = assessment.bound
    runs, failures = shown.runs, shown.failures
    if not runs:
        return
    rows: list[list[Cell]] = []
    if fits_sheet(cases):
        outcome, kept = (
            "Cases!{0}:{0}".format(xl_col_to_name(cases.columns.index(key))) for key in ("outcome", "kept")
        )
        rows.append(["Failures", Code(f'COUNTIF({outcome}, "failed")'), count(failures)])
        rows.append(["Kept cases", Code(f"COUNTIF({kept}, TRUE)"), count(runs - failures)])
    if not is_withheld(assessment) and runs > failures and demand_bound(runs, shown.confidence, failures) == shown.pfd:
        formula = f"BETA.INV({shown.confidence}, {failures + 1}, {runs - failures})"
        rows.append(["Bound per demand", Code(formula), Number(shown.pfd, format_bound(shown.pfd, 6))])
    if rows:
        yield Heading("Check the figures by hand")
        note = "BETA.INV takes the confidence, the failures plus one, and the kept cases." * (len(rows) != 2)
        yield Table("Formulas to enter in assessment.xlsx", "", ("Figure", "Formula", "Result"), rows, note=note)
