"""Finding a name among a log's signals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path

from ingest.errors import LogError, MissingSignalError
from ingest.model import Channel, Recording

_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060]")


def folded(text: str) -> str:
    """`text` without the differences that people do not mean: letter case, stray blanks, Unicode forms."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).casefold().split())


def shown(text: str) -> str:
    """A cell or line, quoted for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def told_apart(channels: Sequence[Channel]) -> list[Channel]:
    """Number the channels that share a name: `Speed#1`, `Speed#2`. The bare name is then ambiguous."""
    counts = Counter(channel.name for channel in channels)
    numbers: Counter[str] = Counter()
    result = []
    for channel in channels:
        name = channel.name
        while counts[channel.name] > 1 and name in counts:
            numbers[channel.name] += 1
            name = f"{channel.name}#{numbers[channel.name]}"
        renamed = name != channel.name
        result.append(replace(channel, name=name, aliases=(channel.name, *channel.aliases)) if renamed else channel)
    return result


def matching(name: str, channels: Sequence[Channel]) -> list[Channel]:
    """The channels that `name` means: by their exact name if any, else by alias, else whatever the case and blanks."""
    plain = folded(name)
    return (
        [channel for channel in channels if channel.name == name]
        or [channel for channel in channels if name in channel.aliases]
        or [channel for channel in channels if folded(channel.name) == plain]
        or [channel for channel in channels if plain in map(folded, channel.aliases)]
        or [channel for channel in channels if _tight(name) in map(_tight, (channel.name, *channel.aliases))]
    )


def _tight(name: str) -> str:
    return folded(name).replace(" ", "")


def nearest(name: str, names: Iterable[str]) -> str:
    by_folded = {folded(other)[:200]: other for other in names}
    wanted = folded(name)[:200]
    close = get_close_matches(wanted, by_folded, n=5, cutoff=0)
    containing = [other for other in by_folded if wanted in other]
    containing.sort(key=lambda other: -SequenceMatcher(None, wanted, other).quick_ratio())
    return ", ".join(shown(by_folded[other]) for other in list(dict.fromkeys(containing[:3] + close))[:5]) or "none"


def find_channel(path: Path, recording: Recording, signal: str, alternatives: Sequence[str]) -> Channel:
    for name in alternatives:
        found = matching(name, recording.channels)
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(repr(channel.name) for channel in found[:10])
            cause = f"{len(found)} signals are called {name!r}"
            raise LogError(path, cause, f"Set signals.{signal} to one of: {choices}.")
    names = nearest(alternatives[0], (channel.name for channel in recording.channels))
    hints = "".join(f" {note.what.rstrip('.')}." for note in recording.notes.all()[:3])
    cause = f"it has no signal {' or '.join(map(repr, alternatives))} for signals.{signal}"
    raise MissingSignalError(path, cause, f"The nearest names are: {names}.{hints}")


def find_column(path: Path, columns: Sequence[Channel], name: str, key: str) -> int:
    """The position of the column that the study's `key` names."""
    found = matching(name, columns)
    if len(found) == 1:
        return columns.index(found[0])
    if found:
        choices = ", ".join(repr(column.name) for column in found[:10])
        raise LogError(path, f"{len(found)} columns are called {name!r}", f"Set {key} to one of: {choices}.")
    names = nearest(name, (column.name for column in columns))
    raise MissingSignalError(path, f"it has no column {name!r} for {key}", f"The nearest names are: {names}.")
