"""The inputs of each class: their distributions, the fits, and the tests of those."""

from collections.abc import Iterator

from estimators import format_number
from estimators.wording import counted
from profiles import SIGNIFICANCE_LEVELS, TEST_TITLES, ClassProfile, Fit, InputProfile, Profile
from profiles.model import GoodnessTest
from reports.cells import coefficient, count, measure_name, number, p_value, statistic
from reports.document import Block, Cell, Figure, Heading, Paragraph, Table
from reports.profile_plots import inputs_plot

_MOST_PLOTS = 4
_MOST_PLOTTED_INPUTS = 12
_FEWEST_PLOTTED_CASES = 20
_MOST_FITS = 16
_TESTS = {"ks": "KS", "ad": "AD", "chi2": "χ²"}
_KINDS = {
    "fitted": "by a fitted family",
    "empirical": "as observed (no family fits, or the class is small)",
    "table": "by a frequency table",
    "missing": "without values",
}
_PLOT_KEY = (
    " Bars are the observed values, and pins the shares at an input's ends. A blue curve is an accepted family, and "
    "an orange one the best family, not adopted. A Q–Q plot has the fit across and the observed values up."
)

Described = tuple[ClassProfile, InputProfile]


def input_blocks(profile: Profile, significance: float) -> Iterator[Block]:
    inputs = [(owner, each) for owner in profile.classes for each in owner.inputs]
    if not inputs:
        return
    kinds = [each.kind for _, each in inputs]
    yield Heading("Inputs")
    tally = ", ".join(f"{kinds.count(kind):,} {words}" for kind, words in _KINDS.items() if kind in kinds)
    distributions = counted(len(inputs), "distribution")
    yield Paragraph(f"Each input is described within each class, which makes {distributions}: {tally}.")
    yield from _plots(profile)
    yield Table(
        "Fits, for the most frequent classes first",
        "Fits",
        ("Class", "Input", "Values", "Distribution", "Parameters", *(f"p, {name}" for name in _TESTS.values())),
        [_fit_row(owner, each) for owner, each in inputs],
        note="Where a family was not adopted, the p-values are its own. The workbook also holds the parameters' "
        "intervals, each family that was tried, and the frequency tables.",
        limit=_MOST_FITS,
    )
    yield from _tests(inputs, significance)
    yield Table(
        "Dependence between the inputs of one demand, by class",
        "Associations",
        ("Class", "Input", "With", "Measure", "Value"),
        [
            (owner.name, each.first, each.second, measure_name(each.measure), coefficient(each.value))
            for owner in profile.classes
            for each in owner.associations
        ],
        limit=6,
    )
    yield from _workbook_tables(inputs)


def _plots(profile: Profile) -> Iterator[Figure]:
    most = max(1, min(_MOST_PLOTS, 2 * _MOST_PLOTTED_INPUTS // len(profile.inputs)))
    classes = [owner for owner in profile.classes[:most] if owner.count >= _FEWEST_PLOTTED_CASES]
    if classes and len(profile.inputs) == 1:  # they fit side by side
        panels = [(f"{owner.name}: {each.name}", each) for owner in classes for each in owner.inputs]
        yield Figure(inputs_plot(panels), f"The input in the most frequent classes.{_PLOT_KEY}")
        return
    for owner in classes:
        shown = owner.inputs[:_MOST_PLOTTED_INPUTS]
        which = "The inputs" if len(shown) == len(owner.inputs) else f"The first {len(shown)} inputs"
        key = _PLOT_KEY if owner is classes[0] else ""
        yield Figure(inputs_plot([(each.name, each) for each in shown]), f"{which} of class {owner.name}.{key}")


def _family(name: str) -> str:
    return name.replace("_", " ")


def _fit_row(owner: ClassProfile, described: InputProfile) -> list[Cell]:
    fit = described.fit
    p_values: dict[str, float] = {test.name: test.p_value for test in fit.tests} if fit else {}
    kind = {"empirical": "as observed", "table": "frequency table", "missing": "no values"}.get(described.kind)
    details = [f"{each.name} {format_number(each.value, 3)}" for each in fit.parameters] if fit and not kind else []
    details += [f"{mass.share:.0%} at {format_number(mass.value)}" for mass in described.point_masses]
    unused = f" ({described.unused_fit})" if described.unused_fit else ""
    return [
        owner.name,
        described.name,
        count(described.count),
        _family((kind or described.family) + unused),
        ", ".join(details) or None,
        *(p_value(p_values.get(test)) for test in _TESTS),
    ]


def _fits(inputs: list[Described]) -> list[tuple[list[Cell], Fit]]:
    return [([owner.name, each.name, _family(each.fit.family)], each.fit) for owner, each in inputs if each.fit]


def _tests(inputs: list[Described], significance: float) -> Iterator[Table]:
    tests = [([*key, _TESTS[test.name]], fit, test) for key, fit in _fits(inputs) for test in fit.tests]
    levels = [f"{level:.0%}" for level in SIGNIFICANCE_LEVELS]
    names = " ".join(f"{short}: {TEST_TITLES[key]}." for key, short in _TESTS.items())
    yield Table(
        "Tests of fit, with the critical value at each significance level",
        "Tests of fit",
        ("Class", "Input", "Family", "Test", "Statistic", *levels, "Rejected at"),
        [
            [*key, *map(statistic, (test.statistic, *test.critical_values)), _rejected_at(test)]
            for key, _, test in tests
        ],
        note=f"{names} A test rejects the family where its statistic exceeds the critical value. "
        f"A family is adopted only if no test rejects it at {100 * significance:g}%.",
        limit=12,
    )
    yield Table(
        "Calibration of the tests. The textbook's critical values decide nothing",
        "Calibration",
        (
            *("Class", "Input", "Family", "Test", "p", "Error of p", "Replicates", "Cells of χ²", "Fitted on cells"),
            *(f"Textbook at {level}" for level in levels),
        ),
        [
            [
                *key,
                *map(number, (test.p_value, test.p_error, fit.replicates, fit.chi2_cells, fit.cells)),
                *map(number, test.textbook_critical_values),
            ]
            for key, fit, test in tests
        ],
        limit=0,
    )


def _rejected_at(test: GoodnessTest) -> str:
    levels = [level for level, rejected in zip(SIGNIFICANCE_LEVELS, test.rejected, strict=True) if rejected]
    if len(levels) == len(SIGNIFICANCE_LEVELS):
        return "all"
    return ", ".join(f"{level:.0%}" for level in levels) or "none"


def _workbook_tables(inputs: list[Described]) -> Iterator[Table]:
    def table(title: str, columns: list[str], rows: list[list[Cell]]) -> Table:
        return Table(title, title, ["Class", "Input", *columns], rows, limit=0)

    yield table(
        "Input summaries",
        [
            *("Values", "Missing", "Worth as independent", "Mean", "Standard deviation", "Least", "Greatest"),
            *("Step", "Autocorrelation", "Choice"),
        ],
        [
            [
                *(owner.name, each.name, count(each.count), count(each.missing), count(each.effective_count)),
                *(number(each.mean), number(each.sd)),
                *(number(each.quantiles.values[end] if each.quantiles else None) for end in (0, -1)),
                *(number(each.step), coefficient(each.autocorrelation), each.summary),
            ]
            for owner, each in inputs
        ],
    )
    yield table(
        "Parameters",
        ["Family", "Parameter", "Value", "From", "To", "Truncated below", "Truncated above"],
        [
            [*key, each.name, *map(number, (each.value, each.low, each.high, fit.low, fit.high))]
            for key, fit in _fits(inputs)
            for each in fit.parameters
        ],
    )
    yield table(
        "Families tried",
        ["Family", "Result", "BIC", "Reason"],
        [
            [owner.name, each.name, _family(tried.family), tried.status, number(tried.bic), tried.reason]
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
