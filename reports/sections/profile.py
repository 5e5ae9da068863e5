"""The operational profile: how often each class occurs, with what inputs, and how it compares with another."""

from collections.abc import Iterator

from estimators import format_confidence, format_number
from estimators.wording import counted
from profiles import SIGNIFICANCE_LEVELS, TEST_TITLES, ClassProfile, InputProfile, Profile, ProfileComparison
from profiles.model import Parameter
from reports.assessment import Assessment
from reports.cells import coefficient, count, measure_name, number, share
from reports.document import Block, Bullets, Cell, Heading, Mark, Paragraph, Section, Table

_MOST_CLASSES = 25
_MOST_FITS = 24


def profile_section(assessment: Assessment) -> Section:
    profile = assessment.profile
    blocks: list[Block] = [Paragraph("No demand lies within the study's scope, so there is no profile.")]
    if profile.classes:
        blocks = [*_classes(assessment), *_inputs(profile)]
    if comparison := assessment.intended_comparison:
        blocks += comparison_blocks(comparison, "The observed profile against the intended one", "Intended")
    return Section("profile", "Operational profile", blocks)


def _classes(assessment: Assessment) -> Iterator[Block]:
    profile, intended = assessment.profile, assessment.intended_shares
    yield Paragraph(
        f"The profile describes the use that the logs show: {counted(profile.cases, 'demand')} in "
        f"{counted(len(profile.classes), 'class', 'classes')}, whatever their outcome. "
        + ("The claim is for the intended shares beside them." if intended else "The claim holds for use like this.")
    )
    columns = ["Class", "Demands", "Share", "From", "To", "Share of its source", "Variance inflation"]
    rows: list[list[Cell]] = [
        [
            each.name,
            count(each.count),
            *map(share, (each.share.value, each.share.low, each.share.high)),
            share(each.share_of_source.value) if each.share_of_source else None,
            number(round(each.variance_inflation, 2)),
            *([share(intended.get(each.name, 0.0))] if intended else []),
        ]
        for each in profile.classes
    ]
    unseen = [name for name in intended or () if name not in profile.shares]
    rows += [[name, count(0), share(0.0), None, None, None, None, share((intended or {})[name])] for name in unseen]
    yield Table(
        "Classes, the most frequent first",
        "Classes",
        columns + ["Intended share"] * bool(intended),
        rows,
        note=f"From and To bound the share at {format_confidence(profile.confidence)}. The interval is widened by "
        "the variance inflation, which exceeds 1 where the demands of a class come in bursts.",
        limit=_MOST_CLASSES,
    )


def _inputs(profile: Profile) -> Iterator[Block]:
    inputs = [(owner, each) for owner in profile.classes for each in owner.inputs]
    if not inputs:
        return
    kinds = [each.kind for _, each in inputs]
    yield Heading("Inputs")
    yield Paragraph(
        f"Each input is described within each class. Of these {counted(len(inputs), 'distribution')}, "
        f"{kinds.count('fitted'):,} follow a fitted family, {kinds.count('empirical'):,} are given as observed, and "
        f"{kinds.count('table'):,} are frequency tables."
    )
    yield Table(
        "Fits and their tests, for the most frequent classes first",
        "Fits",
        ("Class", "Input", "Values", "Distribution", "Parameters", "p, KS", "p, AD", "p, χ²"),
        [_fit_row(owner, each) for owner, each in inputs],
        note="KS: Kolmogorov–Smirnov. AD: Anderson–Darling. Where a family was rejected, the p-values are its own. "
        "The workbook also holds each statistic with its critical values, and each family that was tried.",
        limit=_MOST_FITS,
    )
    yield from _details(inputs)
    yield Table(
        "Dependence between the inputs of one demand, by class",
        "Associations",
        ("Class", "Input", "With", "Measure", "Value"),
        [
            (owner.name, each.first, each.second, measure_name(each.measure), coefficient(each.value))
            for owner in profile.classes
            for each in owner.associations
        ],
        limit=0,
    )


def _fit_row(owner: ClassProfile, described: InputProfile) -> list[Cell]:
    fit = described.fit
    p_values = {test.name: test.p_value for test in fit.tests} if fit else {}
    kind = {"empirical": "as observed", "table": "frequency table", "missing": "no values"}.get(described.kind)
    details = [_parameter(each) for each in fit.parameters] if fit and not kind else []
    details += [f"{mass.share:.0%} at {format_number(mass.value)}" for mass in described.point_masses]
    if fit and kind:
        kind += f" ({fit.family} rejected)"
    return [
        owner.name,
        described.name,
        count(described.count),
        kind or described.family,
        ", ".join(details) or None,
        *(coefficient(p_values.get(test)) for test in ("ks", "ad", "chi2")),
    ]


def _parameter(parameter: Parameter) -> str:
    return f"{parameter.name} {format_number(parameter.value, 3)}"


def _details(inputs: list[tuple[ClassProfile, InputProfile]]) -> Iterator[Table]:
    """For the workbook alone."""

    def table(title: str, columns: list[str], rows: list[list[Cell]]) -> Table:
        return Table(title, title, ["Class", "Input", *columns], rows, limit=0)

    yield table(
        "Input summaries",
        [
            "Values",
            "Missing",
            "Worth as independent",
            "Mean",
            "Standard deviation",
            "Step",
            "Autocorrelation",
            "Choice",
        ],
        [
            [
                *(owner.name, each.name, count(each.count), count(each.missing), count(each.effective_count)),
                *(number(each.mean), number(each.sd), number(each.step), coefficient(each.autocorrelation)),
                each.summary,
            ]
            for owner, each in inputs
        ],
    )
    fits = [([owner.name, each.name, each.fit.family], each.fit) for owner, each in inputs if each.fit]
    yield table(
        "Parameters",
        ["Family", "Parameter", "Value", "From", "To"],
        [
            [*key, each.name, *map(number, (each.value, each.low, each.high))]
            for key, fit in fits
            for each in fit.parameters
        ],
    )
    levels = [f"{kind} at {level:.0%}" for kind in ("Critical", "Textbook") for level in SIGNIFICANCE_LEVELS]
    yield table(
        "Tests of fit",
        ["Family", "Test", "Statistic", "p", "Error of p", "Replicates", *levels],
        [
            [
                *key,
                TEST_TITLES[test.name],
                *map(number, (test.statistic, test.p_value, test.p_error, fit.replicates)),
                *map(number, (*test.critical_values, *test.textbook_critical_values)),
            ]
            for key, fit in fits
            for test in fit.tests
        ],
    )
    yield table(
        "Families tried",
        ["Family", "Result", "BIC", "Reason"],
        [
            [owner.name, each.name, tried.family, tried.status, number(tried.bic), tried.reason]
            for owner, each in inputs
            for tried in each.candidates
        ],
    )
    yield table(
        "Frequency tables",
        ["Value", "Count"],
        [
            [
                owner.name,
                each.name,
                level.value if isinstance(level.value, str) else number(level.value),
                count(level.count),
            ]
            for owner, each in inputs
            for level in each.levels
        ],
    )


def comparison_blocks(comparison: ProfileComparison, title: str, sheet: str) -> Iterator[Block]:
    def differs(significant: bool, material: bool) -> Cell:
        return Mark("differs", "open") if material else "small difference" if significant else "none shown"

    yield Heading(title)
    yield Bullets(comparison.findings)
    yield Table(
        "Shares of the classes, the largest changes first",
        f"{sheet} shares",
        ("Class", "Reference", "Observed", "Adjusted p", "Difference"),
        [
            (
                each.class_name,
                share(each.before),
                share(each.after),
                coefficient(each.p_adjusted),
                differs(each.significant, each.significant and comparison.shares_differ),
            )
            for each in sorted(comparison.shares, key=lambda each: -abs(each.after - each.before))
        ],
        note=f"Total variation distance: {comparison.share_distance:.3f}. Limit: {comparison.share_limit:g}.",
        limit=8,
    )
    yield Table(
        "Inputs within each class, the clearest changes first",
        f"{sheet} inputs",
        ("Class", "Input", "Measure", "Distance", "Adjusted p", "Difference"),
        [
            (
                each.class_name,
                each.input,
                measure_name(each.measure),
                *map(coefficient, (each.distance, each.p_adjusted)),
                differs(each.significant, each.material),
            )
            for each in sorted(comparison.inputs, key=lambda each: (not each.material, each.p_adjusted, -each.distance))
        ],
        note=f"An input differs where p is at most {comparison.significance:g} and the distance at least "
        f"{comparison.input_limit:g}.",
        limit=8,
    )
