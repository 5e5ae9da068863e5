"""An export with its units, instances, paths and people replaced. Every figure can still be recomputed."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import PureWindowsPath
from typing import Any

import polars as pl

from estimators.verdict.conditions import is_a_name
from profiles import Profile
from reports.assessment import Assessment, assessment_data, assessment_from_data
from reports.errors import ReportError
from reports.renaming import first_held, is_distinctive, rename_in_ours, rename_in_theirs

Place = tuple[str, ...]  # the keys that lead to a value, without positions in lists

_CASE = r"((changes\.)?\w*failures|overdue_cases|closest_calls)"
_ITEM = r"(prerequisites|conditions|standard\.checklist)"
_ATTESTATION = r"study\.assessment\.attestations\.[^.]+"
# Where the assessment holds nothing but a name.
_LOG = re.compile(rf"({_CASE}|findings\.findings)\.log|logs\.\w+\.path|logs\.guesses\.example|changes\.\w+_logs")
_STREAM = re.compile(rf"{_CASE}\.stream")
_UNIT = re.compile(
    rf"(margins\.)?units\.name|({_CASE}|findings\.findings|margins\.creep)\.unit"
    r"|changes\.silent_units|missing_units|study\.logs\.expected_units"
)
_INSTANCE = re.compile(rf"({_CASE}|findings\.findings)\.instance")
_FILE = re.compile(
    rf"inputs\.path|({_ITEM}|{_ATTESTATION})\.document"
    r"|study\.(findings|attestations|logs\.(paths|dbc|tag_table)|assessment\.(profile|system))"
)
_PERSON = re.compile(rf"{_ITEM}\.attested_by|{_ATTESTATION}\.by")
# Where it holds what a user or a log wrote.
_THEIRS = re.compile(
    r"(study\.)?name|findings\.findings\.reason|logs\.\w+\.acknowledged|logs\.notes\.examples"
    rf"|({_ITEM}|{_ATTESTATION})\.grounds|study\.(basis|logs\.same_software|assessment\.proven_classes)\..*"
    r"|study\.signals\..*\.source",
    re.DOTALL,
)
# Where it holds sentences of ours that may quote a log or a user, and that `verify` does not write again.
_QUOTING = re.compile(
    r"logs\.(rejected|waiting|passed_over)\.reason|logs\.guesses\.(answer|reason|others)"
    rf"|(changes\.former|rejudged)_failures\.reason|{_CASE}\.traces\.values"
)
_COMPONENT = re.compile(r"(system|study\.assessment\.mission)\.(.*\.)?name")
_NO_NAME = re.compile(r".*sha256|.*created|versions\..*")
_OUR_COLUMNS = "data_lost", "conflict"  # of the logs: sentences of ours
_FINDINGS_STREAM = "(findings)"
_SHORTEST_TELLING_NAME = 4


def pseudonymise(
    assessment: Assessment, cases: pl.LazyFrame, logs: pl.DataFrame, intended: Profile | None, original: str
) -> tuple[Assessment, Callable[[pl.LazyFrame], pl.LazyFrame], pl.DataFrame, dict[str, Any]]:
    """The assessment anew, what renames any part of the cases, the logs anew, and the key.

    `original` is the SHA-256 of the assessment's file.

    The intended profile is passed on as it is, so it must hold no name.
    """
    data = assessment_data(assessment)
    units, log_names, files = _pseudonyms(assessment, data, cases, logs)
    instances = _numbered("instance", {*_texts_at(data, _INSTANCE), *_values("instance", cases, logs)})
    # Most instances are called "2" or "front". In a text or a value, such a word tells nothing.
    serials = {name: new for name, new in instances.items() if is_distinctive(name)}
    _refuse_telling_values(assessment, data, cases, intended, units | serials)
    paths = files | log_names
    stream_names = {
        *_texts_at(data, _STREAM),
        *_values("stream", cases),
        *logs.get_column("stream", default=logs["log"]),
    }
    streams = _stream_pseudonyms(filter(None, stream_names), log_names | units, instances)
    names = serials | paths | streams | units
    # Sentences also quote a stream as 'unit'/'instance'.
    names |= {
        _quoted(stream, units): new.replace("/", "'/'")
        for stream, new in streams.items()
        if _owner(stream, units) not in (None, stream)
    }
    # A placeholder such as "x" stays, because a pseudonym would make it look like a name.
    people = _numbered("person", filter(is_a_name, set(_texts_at(data, _PERSON))))
    spellings = _short_forms(paths) | people | names

    theirs = rename_in_theirs(_texts_at(data, _THEIRS), spellings)
    phrases = {text: new for text, new in theirs.items() if new != text}
    in_tables = pl.concat(
        [
            pl.Series(sorted(_values("reason", cases)), dtype=pl.String),
            logs["reason"],
            *(logs[name] for name in _OUR_COLUMNS if name in logs),
        ]
    ).drop_nulls()
    ours = rename_in_ours([*(text for _, text in _texts(data)), *in_tables], phrases | names, [*paths, *phrases])
    quoting = _renamed_again(ours, [*_texts_at(data, _QUOTING), *logs["reason"].drop_nulls()], spellings, _is_telling)
    warnings = _renamed_again(ours, data["warnings"], spellings, is_distinctive)
    tables: tuple[tuple[re.Pattern[str], Mapping[str, str]], ...] = (
        *((_LOG, log_names), (_STREAM, streams), (_UNIT, files | units), (_FILE, files), (_PERSON, people)),
        (_INSTANCE, instances),
        *((_THEIRS, theirs), (_QUOTING, quoting), (re.compile("warnings"), warnings), (_NO_NAME, {})),
    )

    @cache
    def table_at(place: Place) -> Mapping[str, str]:
        return next((table for where, table in tables if where.fullmatch(".".join(place))), ours)

    data = _with_texts(data, lambda place, text: table_at(place).get(text, text))
    _fix_derived(data, original)
    columns = {"log": log_names, "joined_to": log_names, "stream": streams, "unit": units, "instance": instances}
    renamed = partial(_with_columns_renamed, texts_by_column=columns | {"reason": ours})
    logs = _with_columns_renamed(
        logs.lazy(), columns | {"reason": quoting} | dict.fromkeys(_OUR_COLUMNS, ours)
    ).collect()
    _refuse_leftovers(data, renamed(cases), logs, units | log_names | serials)
    key = {
        "assessment_sha256": original,
        "names": {new: old for each in (units, instances, log_names, files, people) for old, new in each.items()},
    }
    return assessment_from_data(data), renamed, logs, key


def _is_telling(name: str) -> bool:
    return is_distinctive(name) or len(name) >= _SHORTEST_TELLING_NAME


def _renamed_again(
    ours: Mapping[str, str], texts: Sequence[str], names: Mapping[str, str], applies: Callable[[str], bool]
) -> dict[str, str]:
    pseudonyms = {new: new for new in names.values()}  # or a unit called "unit" would be found in each of them
    chosen = {name: new for name, new in names.items() if applies(name)}
    again = rename_in_theirs([ours[text] for text in texts], chosen | pseudonyms)
    return {text: again[ours[text]] for text in texts}


def _pseudonyms(
    assessment: Assessment, data: dict[str, Any], cases: pl.LazyFrame, logs: pl.DataFrame
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    log_names = {*logs["log"], *_values("log", cases), *_texts_at(data, _LOG)} - {_FINDINGS_STREAM}
    units = {*_values("unit", cases, logs), *_texts_at(data, _UNIT)}
    if isinstance(table := assessment.study["logs"].get("expected_units"), str):
        units.discard(table)  # it is a file, and among the inputs
    known = units | log_names
    units |= {each for each in _texts_at(data, _STREAM) if _owner(each, known) is None} - {_FINDINGS_STREAM}
    files = {*_texts_at(data, _FILE), *assessment.study["logs"].get("acknowledged", ())}
    ordered: Callable[[dict[str, str]], dict[str, str]] = _in_stream_order if _values("instance", cases, logs) else dict
    if units and logs.filter(pl.col("status") != "passed_over")["unit"].has_nulls():
        # Streams are then named after units and after logs, and the figures depend on the order of those names.
        both = ordered(_numbered("source", units | log_names))
        unit_names, numbered_logs = ({name: both[name] for name in sorted(names)} for names in (units, log_names))
        return unit_names, numbered_logs, _numbered("file", files)
    return ordered(_numbered("unit", units)), ordered(_numbered("log", log_names)), _numbered("file", files)


def _in_stream_order(pseudonyms: dict[str, str]) -> dict[str, str]:
    """The unit a sorts before a-2, but its stream a/x after a-2/x. Figures depend on both orders, so a-2 extends a."""
    extended: dict[str, str] = {}
    for name, new in pseudonyms.items():
        stems = [name[:end] for end in range(len(name)) if name[end] < "/" and name[:end] in extended]
        extended[name] = f"{extended[stems[-1]]}-{new.rpartition('-')[2]}" if stems else new
    return extended


def _values(column: str, *tables: pl.DataFrame | pl.LazyFrame) -> set[str]:
    """An export of release 0.1.0 lacks some of the columns."""
    found = (
        table.lazy().select(pl.selectors.by_name(column, require_all=False)).unique().collect() for table in tables
    )
    return {value for values in found if values.width for value in values.to_series().drop_nulls()}


def _owner(stream: str, names: Container[str]) -> str | None:
    """The unit or the log that a stream is named after. The name of an instance may follow it, after a slash."""
    ends = [len(stream), *(place for place in range(len(stream) - 1, 0, -1) if stream[place] == "/")]
    return next((stream[:end] for end in ends if stream[:end] in names), None)


def _stream_pseudonyms(
    streams: Iterable[str], names: Mapping[str, str], instances: Mapping[str, str]
) -> dict[str, str]:
    pseudonyms = {}
    for stream in streams:
        if owner := _owner(stream, names):
            instance = stream[len(owner) + 1 :]
            pseudonyms[stream] = names[owner] + (f"/{instances.get(instance, instance)}" if instance else "")
    return pseudonyms


def _quoted(stream: str, units: Container[str]) -> str:
    unit = _owner(stream, units) or ""
    return f"{unit}'/'{stream[len(unit) + 1 :]}"


def _numbered(kind: str, names: Iterable[str]) -> dict[str, str]:
    """In the names' own order, so that whatever was sorted still is. No pseudonym is somebody's real name."""
    ordered = sorted(names)
    real = {name.lower() for name in ordered}
    digits = max(3, len(str(len(ordered))))
    while True:
        pseudonyms = [f"{kind}-{number:0{digits}}" for number in range(1, len(ordered) + 1)]
        if real.isdisjoint(pseudonyms):
            return dict(zip(ordered, pseudonyms, strict=True))
        kind += "-x"


def _short_forms(paths: dict[str, str]) -> dict[str, str]:
    """People call a log by its file name, or by that without its suffix."""
    meanings: dict[str, set[str]] = {}
    for path, pseudonym in paths.items():
        name = PureWindowsPath(path).name  # it splits at both kinds of slash
        for form in {path.replace("/", "\\"), name, name.partition(".")[0]}:
            if is_distinctive(form) and "*" not in form:
                meanings.setdefault(form, set()).add(pseudonym)
    return {form: found.pop() if len(found) == 1 else "(file)" for form, found in meanings.items()}


def _refuse_telling_values(
    assessment: Assessment, data: dict[str, Any], cases: pl.LazyFrame, intended: Profile | None, units: dict[str, str]
) -> None:
    """Figures and sentences are computed from these, so they cannot be renamed afterwards."""
    telling = [unit for unit in units if _is_telling(unit)]
    signals = assessment.study["signals"]
    values = {
        "The name of a signal": list(signals),
        "A signal's map": [code for spec in signals.values() for code in spec.get("map", ())],
        "A software version": [*assessment.logs.software, *(each.name for each in assessment.software_versions)],
        "A class": [*_values("class", cases), *(assessment.intended_shares or ())],
        "A name in the system file or the mission": _texts_at(data, _COMPONENT),
        "The intended profile": [
            level.value
            for owner in (intended.classes if intended else ())
            for each in owner.inputs
            for level in each.levels
            if isinstance(level.value, str)
        ],
    }
    for name in assessment.study["cases"].get("inputs", ()):
        if cases.collect_schema()[name] == pl.String:
            values[f"A value of the input {name!r}"] = list(_values(name, cases))
    for what, texts in values.items():
        _refuse(what, texts, telling)


def _refuse_leftovers(data: dict[str, Any], cases: pl.LazyFrame, logs: pl.DataFrame, names: Iterable[str]) -> None:
    """The last guard, for a place that no rule above knows of."""
    distinctive = [name for name in names if is_distinctive(name)]
    for key, value in data.items():
        texts = {text for place, text in _texts(value, (key,)) if not _NO_NAME.fullmatch(".".join(place))}
        _refuse(f"The assessment, under {key!r},", texts.union(_keys(value)), distinctive)
    for table in cases, logs:
        for name, dtype in table.collect_schema().items():
            if dtype == pl.String and name not in ("sha256", "first_seen"):
                _refuse(f"The column {name!r}", _values(name, table), distinctive)


def _refuse(what: str, texts: Iterable[str], names: Sequence[str]) -> None:
    if name := first_held(texts, names):
        raise ReportError(
            f"{what} holds the name {name!r}, which a pseudonym cannot hide there. "
            "Change that in the study, or pack without pseudonyms."
        )


def _fix_derived(data: dict[str, Any], original_sha256: str) -> None:
    """What cannot be renamed piece by piece."""
    states = "rejected", "waiting", "vanished", "incomplete", "passed_over", "conflicts"
    listed = [log for state in states for log in data["logs"][state]]
    data["study"]["logs"] |= {
        "tags": None,
        "acknowledged": {log["path"]: log["acknowledged"] for log in listed if log["acknowledged"]},
    }
    if changes := data["changes"]:
        keys = (re.sub(r"(?<=^logs\.acknowledged).*", "", key, flags=re.DOTALL) for key in changes["study_changes"])
        changes["study_changes"] = list(dict.fromkeys(keys))
    counts: Counter[tuple[str, str]] = Counter()
    for each in data["account"]["exclusions"]:
        counts[each["outcome"], each["reason"]] += each["count"]
    data["account"]["exclusions"] = [
        {"outcome": outcome, "reason": reason, "count": count} for (outcome, reason), count in sorted(counts.items())
    ]
    data["warnings"].append(
        "Units, instances, paths and people are pseudonyms, and the owner of the logs holds their key. "
        f"The original assessment.json has the SHA-256 {original_sha256}."
    )


def _with_columns_renamed(table: pl.LazyFrame, texts_by_column: Mapping[str, Mapping[str, str]]) -> pl.LazyFrame:
    return table.with_columns(
        pl.col(name).replace({old: new for old, new in texts.items() if old != new})
        for name, texts in texts_by_column.items()
        if name in table.collect_schema()
    )


def _texts(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    if isinstance(value, str):
        yield place, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _texts(item, (*place, key))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, place)


def _keys(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _keys(item)


def _texts_at(data: dict[str, Any], where: re.Pattern[str]) -> list[str]:
    return [text for place, text in _texts(data) if where.fullmatch(".".join(place))]


def _with_texts(value: Any, change: Callable[[Place, str], str], place: Place = ()) -> Any:
    if isinstance(value, dict):
        return {key: _with_texts(item, change, (*place, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, change, place) for item in value]
    return change(place, value) if isinstance(value, str) else value
