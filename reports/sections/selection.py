"""What the record is worth, and whether the kept cases are weakly dependent and still representative."""

from collections.abc import Iterator, Sequence

from estimators.wording import counted, listed
from filters import Selection
from filters.selection.results import Dependence, Distance, Worth
from reports.assessment import Assessment
from reports.cells import coefficient, count, measure_name, number, share, statistic, text_of
from reports.charts import dependence_plot, search_plot
from reports.document import Block, Bullets, Cell, Figure, Heading, Mark, Notice, Paragraph, Section, Table

_CHECKS = {"ljung_box": "Ljung–Box"}
_KINDS_IN_THE_BODY = 8
_GAIN_WORTH_A_PLOT = 1.02


def selection_section(assessment: Assessment) -> Section:
    selection, title = assessment.selection, "Independence of the runs"
    if not selection.candidates:
        return Section("selection", title, [Paragraph("No demand was completed, so there was nothing to select from.")])
    blocks, details = list(_outcome(selection)), list(_repeats(selection))
    if selection.these_units and selection.population:
        blocks += _worth(selection, selection.these_units, selection.population)
        details += _planted_faults(selection.these_units, selection.population)
    else:  # a selection of release 0.1.0
        details += _audit(selection)
    blocks += _conditions(selection)
    details += [*_dependence(selection), *_representativeness(selection), *_search(selection)]
    return Section("selection", title, blocks, details)


def _outcome(selection: Selection) -> Iterator[Block]:
    if selection.valid:
        yield Paragraph(
            "Demands that follow one another tend to be alike, so a bound must not credit them all. "
            f"The selection kept {selection.kept:,} of {counted(selection.candidates, 'completed case')} "
            f"({text_of(share(selection.kept / selection.candidates))}), in {counted(selection.streams, 'stream')}."
        )
    else:
        yield Notice(f"No valid subset of the {counted(selection.candidates, 'candidate')} was found.", "bad")
        yield Bullets(list(dict.fromkeys([*selection.reasons, *selection.search.obstacles])))


def _worth(selection: Selection, these_units: Worth, population: Worth) -> Iterator[Block]:
    used = population if selection.scope == "population" else these_units
    pairs = sorted(
        zip(these_units.kinds, population.kinds, strict=True), key=lambda pair: pair[used is population].count
    )
    rows = [(own.title, count(own.count), count(wider.count)) for own, wider in pairs[:_KINDS_IN_THE_BODY]]
    rows += [
        ("The record is worth (the lowest count)", count(these_units.count), count(population.count)),
        ("Completed cases credited", count(these_units.kept), count(population.kept)),
    ]
    yield Table(
        "Independent runs that would find a planted fault as surely as the record does",
        "",
        ("Fault planted in", "For these units", "For their population"),
        rows,
        totals=[len(rows) - 1],
        note="A planted fault is only imagined: no software and no log was changed. Failures are not judged here."
        + " The kinds with the lowest counts are shown, and the annex has all." * (len(pairs) > _KINDS_IN_THE_BODY),
    )
    if selection.valid:
        waived = " Some default limits are waived: the annex names them." if selection.waived else ""
        yield Paragraph(used.cause + waived)


def _conditions(selection: Selection) -> Iterator[Block]:
    ranges = [
        f"{each.column} from {each.low:.6g} to {each.high:.6g}"
        if each.low is not None and each.high is not None
        else f"{each.column} with the values {listed(each.values, 8)}"
        for each in selection.conditions
    ]
    if ranges:
        yield Paragraph(
            f"The claim covers these operating conditions, in the mix that was recorded: {'; '.join(ranges)}. "
            "It says nothing about use outside them."
        )


def _repeats(selection: Selection) -> Iterator[Block]:
    yield from map(Notice, selection.doubts)
    repeats = selection.repeats
    if repeats.distinct < selection.candidates:
        yield Paragraph(
            f"Repeats are credited once: {repeats.of_previous_case:,} of the candidates repeat the case before, and "
            f"{repeats.of_cycle:,} repeat an earlier cycle. At most {repeats.distinct:,} are distinct."
        )


def _planted_faults(these_units: Worth, population: Worth) -> Iterator[Block]:
    yield Heading("Planted faults")
    yield Paragraph(
        "A planted fault is an imagined region of the inputs in which the function would fail. The record is cut into "
        "equal stretches, and the region grows until a few of them have met it. Independent cases reach a new stretch "
        "with nearly every case. If the region holds far more cases than stretches, those cases came on few occasions, "
        "and a record like this one could have missed it. The count is then lower by about that factor. For the "
        "population, each unit is also taken as a stretch. The count holds on average over the planted faults, and not "
        "for each. Dependence that shows neither in the inputs nor in the response times cannot be seen. What the "
        "units meet at the same time, such as the weather, is seen only in dated logs of at least 8 days."
    )
    yield Table(
        "The count for each kind of planted fault",
        "Planted faults",
        ("Fault planted in", "Faults", "These units", "Population", "What sets the count"),
        [
            (
                own.title,
                count(own.faults),
                count(own.count),
                count(wider.count),
                " ".join(dict.fromkeys([own.worst, wider.worst])).strip() or "No dependence beyond chance.",
            )
            for own, wider in zip(these_units.kinds, population.kinds, strict=True)
        ],
        note=f"For the population: {population.cause}" if population.limited_by == "units" else "",
    )


def _within(after: float | None, limit: float | None) -> Cell:
    if after is None:
        return None
    if limit is None:
        return "not limited"
    return Mark("within", "good") if abs(after) <= limit else Mark("exceeded", "bad")


def _largest(values: Sequence[float | None]) -> float | None:
    return max((abs(value) for value in values if value is not None), default=None)


def _all_within(rows: Sequence[Dependence | Distance]) -> Cell:
    marks = [mark for row in rows if isinstance(mark := _within(row.after, row.limit), Mark)]
    return next((mark for mark in marks if mark.tone == "bad"), marks[0] if marks else _within(rows[0].after, None))


def _dependence_table(title: str, sheet: str, rows: Sequence[Dependence], shown: int) -> Table:
    return Table(
        title,
        sheet,
        ("Measure", "Of", "With", "Lag", "Before", "After", "Limit", "Result"),
        [
            (
                measure_name(row.measure),
                row.earlier,
                row.later,
                count(row.lag),
                *map(coefficient, (row.before, row.after, row.limit)),
                _within(row.after, row.limit),
            )
            for row in sorted(rows, key=lambda row: (row.limit is None, -abs(row.after or 0), -abs(row.before or 0)))
        ],
        limit=shown,
    )


def _dependence(selection: Selection) -> Iterator[Block]:
    if all(row.before is None for row in (*selection.dependence, *selection.within_case)):
        return  # nothing varies, which a doubt says
    yield Heading("Dependence")
    groups: dict[str, list[Dependence]] = {}
    for row in selection.dependence:
        groups.setdefault(measure_name(row.measure), []).append(row)
    limited = {name: rows for name, rows in groups.items() if any(row.limit is not None for row in rows)}
    parts: dict[tuple[str, bool], list[Dependence]] = {}  # pairs without a limit stand apart from those with one
    for row in selection.dependence:
        parts.setdefault((measure_name(row.measure), row.limit is None), []).append(row)
    if any(row.before is not None for rows in limited.values() for row in rows):
        yield Figure(
            dependence_plot(limited),
            "Dependence between a case and the next ones of its stream. Each mark is one pair of inputs at one lag; "
            "where there are many, the largest are shown."
            + " A kept mark beyond the dashed line belongs to a pair whose limit is waived."
            * bool(selection.waived),
        )
    pairs = ", ".join(f"{amount:,} at lag {lag}" for lag, amount in enumerate(selection.pairs, start=1))
    yield Table(
        "The largest absolute value of each measure, over all pairs of inputs and all lags",
        "Dependence summary",
        ("Measure", "Values", "Before", "After", "Limit", "Result"),
        [
            (
                f"{name}, other pairs" if free and name in limited else name,
                count(len(rows)),
                coefficient(_largest([row.before for row in rows])),
                coefficient(_largest([row.after for row in rows])),
                coefficient(_largest([row.limit for row in rows])),
                _all_within(rows),
            )
            for (name, free), rows in sorted(parts.items(), key=lambda part: part[0][1])
        ],
        note=f"Pairs of kept cases: {pairs}." if selection.valid and pairs else "",
    )
    yield _dependence_table(
        "Dependence between cases, the strongest limited values first", "Dependence", selection.dependence, 6
    )
    title = "Dependence between the inputs of one case, which belongs to the profile"
    yield _dependence_table(title, "Dependence within a case", selection.within_case, 6)


def _representativeness(selection: Selection) -> Iterator[Block]:
    distances = sorted(selection.representativeness, key=lambda row: (row.within_class is not None, -(row.after or 0)))
    if not selection.valid or not distances:
        return
    yield Heading("Representativeness")
    moved = any(row.before for row in distances)  # only an intended profile is at a distance from the candidates
    yield Table(
        "Distance of the kept cases from the profile",
        "Representativeness",
        ("Column", "Within class", "Measure", "Before", "After", "Limit", "Result"),
        [
            (
                row.column,
                "all classes" if row.within_class is None else row.within_class,
                measure_name(row.measure),
                *map(coefficient, (row.before if moved else None, row.after, row.limit)),
                _within(row.after, row.limit),
            )
            for row in distances
        ],
        note="Within classes, the largest distances come first.",
        limit=sum(row.within_class is None for row in distances) + 5,
    )


def _audit(selection: Selection) -> Iterator[Block]:
    if not selection.audit:
        return
    yield Heading("Audit")
    yield Paragraph(
        "A search can meet limits without removing dependence. The audit therefore examines the kept cases with "
        "measures that the search did not optimise."
    )
    rows = [
        (
            _CHECKS.get(each.check, each.check.replace("_", " ").capitalize()),
            statistic(each.value),
            statistic(each.threshold),
            Mark("passed", "good") if each.passed else Mark("failed", "bad"),
            each.text,
        )
        for each in selection.audit
    ]
    yield Table("Audit of the kept cases", "Audit", ("Check", "Value", "Threshold", "Result", "Finding"), rows)


def _search(selection: Selection) -> Iterator[Block]:
    search = selection.search
    if divided := selection.in_volumes:
        yield Heading("Search")
        yield Paragraph(
            f"The cases lie in {counted(divided.volumes, 'volume')}. {divided.rule} The faults were planted, and the "
            "limits were checked, in all volumes together. Each volume was searched for repeats of itself and of the "
            "one before it."
        )
    if divided or search.method == "none":
        return
    yield Heading("Search")
    way = "Every subset was tried."
    if search.method != "exhaustive":
        passes = counted(search.sweeps, "pass", "passes")
        way = f"A seeded genetic algorithm made {passes} over the candidates, and its result was checked exactly."
    plain = "No plain thinning meets the limits."
    if thinned := selection.thinned:
        caveat = "" if thinned.representative else ", which are independent enough but not representative"
        plain = f"Plain thinning, to one candidate in {thinned.step:,}, would keep {thinned.kept:,}{caveat}."
    yield Paragraph(f"{way} {plain}")
    sizes = [step.best for step in search.progress]
    if sizes and max(sizes) > _GAIN_WORTH_A_PLOT * min(sizes):
        yield Figure(search_plot(search.progress), "The largest subset within the limits, as the search went on.")
    yield Table(
        "Progress of the search",
        "Search progress",
        ("Round", "Generation", "Largest valid subset", "Mean size"),
        [(*map(count, (step.round, step.generation, step.best)), number(step.mean)) for step in search.progress],
        limit=0,
    )
    yield Table(
        "Rounds of the search",
        "Search rounds",
        ("Round", "At most", "Spacing", "Kept", "Why it did not suffice"),
        [
            (
                count(position),
                count(each.ceiling),
                count(each.spacing),
                count(each.kept),
                " ".join(each.findings) or None,
            )
            for position, each in enumerate(search.rounds, start=1)
        ],
        limit=20 if len(search.rounds) > 1 else 0,
    )
