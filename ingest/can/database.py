"""CAN databases, parsed by cantools, and the messages that they give for an identifier."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.can import j1939
from ingest.can.bits import BitField, Kind
from ingest.can.frames import EXTENDED, ID_MASK, LAST_STANDARD_ID
from ingest.can.signals import Message, Selection, Signal
from ingest.can.sniff import encoding_of
from ingest.errors import LogError

if TYPE_CHECKING:
    from cantools.database import can as parsed

_OTHER_FORMATS = ("arxml", "kcd", "sym")
_NO_VALUE = re.compile(r"(?<![a-z])(sna|n/a|not.?avail|unavail|invalid|error|fault|init|undefined|no.?(value|signal))")
_J1939_DATABASE = re.compile(r'^\s*BA_\s+"ProtocolType"\s+"J1939', re.M | re.I)
_MESSAGE_ID = re.compile(r'^([ \t]*(?:BO_|VAL_|SIG_VALTYPE_|SG_MUL_VAL_|BA_ +"\w+" +[BS][OG]_) +)(\d{4,10})\b', re.M)
_PARAMETER_SPECIFIC = 0xFB


class Database:
    def __init__(self, paths: Iterable[str]) -> None:
        self._by_id: dict[int, list[Message]] = defaultdict(list)
        self.by_pgn: dict[int, list[Message]] = {}
        for path in map(Path, paths):
            try:
                content = path.read_bytes()
            except (FileNotFoundError, IsADirectoryError) as error:
                raise LogError(path, "there is no such CAN database", "Correct logs.dbc, or --dbc.") from error
            for message in _messages(path, content):
                if message.is_j1939:
                    known = self.by_pgn.setdefault(j1939.pgn_of(message.identifier), [])
                else:
                    known = self._by_id[message.identifier]
                if message not in known:
                    known.append(message)

    def messages_for(self, identifier: int) -> list[Message]:
        """In J1939, the definitions for the frame's own addresses come before those for any sender, then the rest."""
        if identifier in self._by_id or not identifier & EXTENDED:
            return self._by_id.get(identifier, [])
        group = self.by_pgn.get(j1939.pgn_of(identifier), [])
        same_source = [m for m in group if j1939.source_of(m.identifier) == j1939.source_of(identifier)]
        return (
            [m for m in same_source if j1939.destination_of(m.identifier) == j1939.destination_of(identifier)]
            or same_source
            or [m for m in group if j1939.source_of(m.identifier) >= j1939.NO_ADDRESS]
            # A database that tells the group's senders apart says nothing about a further one.
            or (group if len({j1939.source_of(m.identifier) for m in group}) == 1 else [])
        )


@lru_cache(maxsize=16)  # a large database takes seconds, and a fleet has many logs
def _messages(path: Path, content: bytes) -> tuple[Message, ...]:
    import cantools

    text, suffix = _decoded(content), path.suffix.lower()[1:]
    logging.getLogger("cantools").setLevel(logging.ERROR)  # it warns of look-up tables that are not used here
    try:
        if suffix in _OTHER_FORMATS:
            database = cantools.database.load_string(text, suffix, strict=False)
        else:
            database = cantools.database.load_string(_MESSAGE_ID.sub(_marked, text) + "\n", "dbc", strict=False)
        assert isinstance(database, cantools.database.Database)
        all_j1939 = bool(_J1939_DATABASE.search(text))
        messages = tuple(_message(message, all_j1939, path.stem) for message in database.messages)
    except Exception as error:  # cantools lets many unrelated types through
        cause = f"it cannot be read as a CAN database ({' '.join(str(error).split())[:200]})"
        raise LogError(path, cause, "Mend it there, or correct logs.dbc.") from error
    if not messages:
        raise LogError(path, "it defines no CAN message", "Correct logs.dbc.")
    return messages


def _decoded(content: bytes) -> str:
    try:
        text = content.decode(encoding_of(content))
    except UnicodeError:
        text = content.decode("cp1252", errors="replace")  # as Vector's tools write it
    return re.sub("\r\n?", "\n", text).rstrip("\x1a\0")


def _marked(found: re.Match[str]) -> str:
    """Databases written by hand often omit the mark of an extended identifier, which cantools refuses."""
    number = int(found[2])
    return f"{found[1]}{number | EXTENDED if LAST_STANDARD_ID < number <= ID_MASK else number}"


def _message(message: "parsed.Message", all_j1939: bool, database: str) -> Message:
    is_j1939 = message.is_extended_frame and (all_j1939 or message.protocol == "j1939")
    found = [(signal, _multiplexers(signal, message)) for signal in message.signals]
    signals = tuple(_signal(signal, selection, is_j1939) for signal, selection in found if selection is not None)
    undecodable = tuple(f"{message.name}.{signal.name}" for signal, selection in found if selection is None)
    identifier = message.frame_id | EXTENDED * message.is_extended_frame
    return Message(message.name, identifier, message.length, signals, is_j1939, database, undecodable)


def _place(signal: "parsed.Signal") -> BitField:
    kind: Kind = "float" if signal.is_float else "signed" if signal.is_signed else "unsigned"
    first_byte, bit = divmod(signal.start, 8)
    if signal.byte_order == "little_endian":
        return BitField(first_byte, signal.length, bit, kind=kind)
    # A big-endian signal starts at its most significant bit.
    return BitField(first_byte, signal.length, (bit + 1 - signal.length) % 8, big_endian=True, kind=kind)


def _signal(signal: "parsed.Signal", selection: Selection, is_j1939: bool) -> Signal:
    place = _place(signal)
    no_value = {raw: bool(_NO_VALUE.search(str(label).lower())) for raw, label in (signal.choices or {}).items()}
    # Among states, "Error" is a state, and may be the very failure sought. Among measurements it is no value.
    is_measurement = signal.length >= 8 and (signal.scale != 1 or bool((signal.unit or "").strip(" -")))
    return Signal(
        signal.name,
        signal.unit or "",
        place,
        signal.scale,
        signal.offset,
        selection,
        largest_valid=_largest_valid(signal) if is_j1939 and place.kind == "unsigned" else None,
        # Such as Park among the gears.
        also_valid=(_PARAMETER_SPECIFIC,) if no_value.get(_PARAMETER_SPECIFIC) is False else (),
        invalid=tuple(raw for raw in no_value if no_value[raw] and is_measurement),
    )


def _largest_valid(signal: "parsed.Signal") -> int | None:
    if 3 <= signal.length < 8:
        # The two highest codes of a short field are values in a counter, so the stated range must exclude them.
        last: int = 2**signal.length - 3
        excluded = signal.maximum is not None and signal.maximum < (last + 0.5) * signal.scale + signal.offset
        return last if excluded else None
    return j1939.largest_valid(signal.length)


def _multiplexers(signal: "parsed.Signal", message: "parsed.Message") -> Selection | None:
    """None where the signal or a multiplexer above it is no number, or a multiplexer is missing or selects itself."""
    selection: Selection = ()
    while _place(signal).is_number and len(selection) < len(message.signals):
        if not signal.multiplexer_ids:
            return selection
        above = next((other for other in message.signals if other.name == signal.multiplexer_signal), None)
        if above is None:
            break
        selection, signal = ((_place(above), tuple(signal.multiplexer_ids)), *selection), above
    return None
