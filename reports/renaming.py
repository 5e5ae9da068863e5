"""Replaces names in text. A unit may be called "7" or "north", so how boldly depends on who wrote the text."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping

import polars as pl

# Two folders deep, or with a drive or a scheme. Neither km/h nor 1/2/2025 is a path.
_PATH = re.compile(
    r"(?<![\w/\\])(?:(?:[A-Za-z]:[\\/]|\\\\|\w+://|~?/(?=[^\s/]+/)|\.\.?/)[^\s'\"]*|[^\W\d][\w.-]+(?:[/\\][\w.-]+){2,})"
    r"(?<![.,:;)])"
)


def is_distinctive(name: str) -> bool:
    """Whether `name` could not be a word, a number or a label such as R14 in a sentence of ours."""
    has_letter = re.search(r"[^\W\d_]", name)
    return bool(has_letter and not re.fullmatch(r"[A-Za-z ]+|[A-Za-z]\d\d?", name)) or bool(re.search(r"\d{9}", name))


def whole(name: str) -> str:
    """A pattern for `name` where it is not part of a longer word. Chinese and the like put no space around a name."""
    before = "(?<![0-9])" if name[0].isdigit() else "(?<![A-Za-z])" if name[0].isalpha() else ""
    after = "(?![0-9])" if name[-1].isdigit() else "(?![A-Za-z])" if name[-1].isalpha() else ""
    return before + re.escape(name) + after


def rename_in_ours(texts: Iterable[str], names: Mapping[str, str], paths: Iterable[str]) -> dict[str, str]:
    """For sentences that `verify` writes again, and that must not change in any other way.

    They quote a unit, and list paths after a colon or a comma.
    """
    listed = set(paths)

    def pattern(name: str) -> str:
        if is_distinctive(name):
            return whole(name)
        quoted = rf"(?<![Cc]lass ['\"])(?<=['\"]){re.escape(name)}(?=['\"])"
        in_list = rf"(?<=[:,] ){re.escape(name)}(?=, |; |\. |\.?$| and )"
        return f"{quoted}|{in_list}" if name in listed else quoted

    return _rename(texts, names, pattern, ignore_case=False)


def rename_in_theirs(texts: Iterable[str], names: Mapping[str, str]) -> dict[str, str]:
    """For what a user or a log wrote. Every name goes, however it is spelled, and so does any other path."""
    renamed = _rename(texts, names, whole, ignore_case=True)
    return {text: _PATH.sub("(path)", new) for text, new in renamed.items()}


def first_held(texts: Iterable[str], names: Iterable[str]) -> str | None:
    """A name that stands in one of the texts, in any letter case."""
    spellings = {name.lower(): name for name in names if name}
    for text, found in _occurrences(sorted({text.lower() for text in texts}), spellings):
        for spelling in found:
            if re.search(whole(spelling), text):
                return spellings[spelling]
    return None


def _occurrences(texts: list[str], names: Collection[str]) -> Iterable[tuple[str, list[str]]]:
    """One expression for a fleet's every log would take minutes, so each text gets one for the names that it holds."""
    if not names:
        return [(text, []) for text in texts]
    held = pl.Series(texts, dtype=pl.String).str.extract_many(list(names), overlapping=True)
    return zip(texts, held.to_list(), strict=True)


def _rename(
    texts: Iterable[str], names: Mapping[str, str], pattern: Callable[[str], str], *, ignore_case: bool
) -> dict[str, str]:
    fold: Callable[[str], str] = str.lower if ignore_case else str
    spellings = {fold(spelling): name for name in names if name for spelling in (name, repr(name)[1:-1])}
    unique = list(set(texts))
    held = _occurrences([fold(text) for text in unique], spellings)

    def rename(text: str, found: list[str]) -> str:
        longest_first = sorted(set(found), key=lambda spelling: (-len(spelling), spelling))
        expression = "|".join(f"({pattern(spelling)})" for spelling in longest_first)
        return re.sub(
            expression,
            lambda match: names[spellings[longest_first[(match.lastindex or 1) - 1]]],
            text,
            flags=re.IGNORECASE if ignore_case else 0,
        )

    return {text: rename(text, found) if found else text for text, (_, found) in zip(unique, held, strict=True)}
