"""The prerequisites of the claim, and the methods behind its figures."""

from collections import Counter
from collections.abc import Iterator

from estimators import Prerequisite, demand_bound, format_bound, format_confidence, methods_used
from reports.assessment import Assessment
from reports.document import Block, Bullets, Formula, Heading, Mark, Paragraph, Section, Table, Tone
from reports.sections.summary import fits_summary, is_withheld

_TONES: dict[str, Tone] = {"violated": "bad", "open": "open", "attested": "plain", "checked": "good"}


def prerequisites_section(assessment: Assessment) -> Section:
    tally = Counter[str](each.status for each in assessment.prerequisites)
    verdict = assessment.verdict
    statements = [("reason", each) for each in verdict.reasons] + [("condition", each) for each in verdict.conditions]
    blocks: list[Block] = [
        Paragraph(
            "A prerequisite is checked from the data, attested by a named person, open, or violated. A violated one "
            "withholds the verdict, and an open one is a condition of it. Here "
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


def methods_section(assessment: Assessment) -> Section:
    blocks = list(_by_hand(assessment))
    for method in methods_used(assessment):
        blocks += [Heading(method.name), Formula(method.formula), Bullets(method.assumptions)]
    blocks += [
        Heading("Selection"),
        Paragraph(
            "The pairs at lag k are each kept case and the k-th next kept case of its stream, pooled over streams. "
            "On these pairs, Pearson's, Spearman's and Kendall's coefficients are limited for each ordered pair of "
            "numeric inputs, and the bias-corrected Cramér's V for the class and for text inputs. Two distances keep "
            "the subset representative, for class shares s and for each input's distribution function F:"
        ),
        Formula("TV = ½ Σ |s_{kept} − s_{profile}|,    D = max |F_{kept}(x) − F_{candidates}(x)|"),
        Heading("Profile"),
        Paragraph(
            "Families are fitted by maximum likelihood and ranked by an information criterion. Textbook critical "
            "values do not hold for fitted parameters, rounded signals or dependent samples, so each test is "
            "calibrated on B simulated samples that share those traits, of which b give a statistic at least as large:"
        ),
        Formula("p = (b + 1) / (B + 1)"),
        Paragraph("The fits describe the use that the claim refers to. The bound does not depend on them."),
    ]
    return Section("methods", "Methods", blocks)


def _by_hand(assessment: Assessment) -> Iterator[Block]:
    """The verdict's bound as a spreadsheet formula, where one formula gives it."""
    shown = assessment.bound
    runs, failures = shown.credited_runs, shown.failures
    if is_withheld(assessment) or runs <= failures or demand_bound(runs, shown.confidence, failures) != shown.pfd:
        return
    yield Heading("Check the bound by hand")
    yield Paragraph(
        f"With n = {runs:,} runs, f = {failures:,} failed and a confidence of {format_confidence(shown.confidence)}, "
        "any spreadsheet gives the bound per demand:"
    )
    yield Formula(f"BETA.INV({shown.confidence}, {failures + 1}, {runs - failures}) ≤ {format_bound(shown.pfd, 6)}")
