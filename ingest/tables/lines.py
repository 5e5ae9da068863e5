"""A text file as blocks of whole lines in UTF-8, whatever its encoding and its line ends."""

import codecs
import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

from ingest.can.sniff import encoding_of
from ingest.errors import LogError
from ingest.model import Notes
from ingest.source import ByteStream, open_bytes
from ingest.tables.table import LEAVE_OUT

MAX_LINE_BYTES = 4 << 20
HEAD_BYTES = 1 << 20
BLOCK_BYTES = 16 << 20
_NOT_CONTROLS = bytes([0, 9, 10, 12, 13, 26, 27, *range(32, 256)])
_NULS = re.compile(rb"\0\0+")
_TERMINAL_CODES = re.compile(rb"\x1b\[[0-9;]*[mK]|\x1a")
_OTHER_SCRIPT = re.compile(rb"(?:[\x80-\xff]{2}.?){2}")
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("provenuse-western", _as_western)


def line_blocks(path: Path, encoding: str | None, notes: Notes) -> Iterator[bytes]:
    """Each block ends with a line feed, except that a last line without one is a block of its own."""
    with open_bytes(path, notes) as stream:
        rest, is_first = b"", True
        for piece in _pieces(stream, encoding, notes):
            if is_first and len(piece[:4096].translate(None, _NOT_CONTROLS)) * 25 > len(piece[:4096]):
                raise LogError(path, "it is no text table, and in no other known format", LEAVE_OUT)
            is_first = False
            text = _NULS.sub(b"\0", piece) if b"\0" in piece else piece
            if rest.endswith(b"\r") and b"\n" not in text:
                text, rest = rest + text, b""
            # A last carriage return may be half of a line end.
            last = len(text.rstrip(b"\r")) if text.endswith(b"\r") else len(text)
            end = text.rfind(b"\n") + 1
            end = max(end, text.rfind(b"\r", end, last) + 1)
            block, rest = (_plain(rest + memoryview(text)[:end]), text[end:]) if end else (b"", rest + text)
            if len(rest) > MAX_LINE_BYTES or _has_long_line(block):
                cause = f"it has a line of more than {MAX_LINE_BYTES >> 20} MB, so it is no table"
                raise LogError(path, cause, LEAVE_OUT)
            if block:
                yield block
        rest = _plain(rest)
        if rest.strip(b"\0") and (rest.endswith(b"\n") or not stream.cut_off):
            yield rest


def _plain(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
    return _TERMINAL_CODES.sub(b"", text) if b"\x1b" in text or b"\x1a" in text else text


def _has_long_line(block: bytes) -> bool:
    start = 0
    while start + MAX_LINE_BYTES < len(block):
        if not (start := block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1):
            return True
    return False


def text_pieces(path: Path, encoding: str | None, notes: Notes) -> Generator[bytes, None, None]:
    """The text in UTF-8, cut anywhere."""
    with open_bytes(path, notes) as stream:
        yield from _pieces(stream, encoding, notes)


def _pieces(stream: ByteStream, stated: str | None, notes: Notes) -> Iterator[bytes]:
    piece = stream.read(HEAD_BYTES)
    marked = encoding_of(piece) if piece[:32].strip(b"\0") else "utf-8-sig"
    if piece.startswith(codecs.BOM_UTF8):
        piece, stated = piece.removeprefix(codecs.BOM_UTF8), None
    encoding = marked if marked != "utf-8-sig" else stated or _code_page(piece, notes)
    is_utf8 = encoding in ("utf-8", "utf-8-sig")
    errors = "strict" if stated else "provenuse-western" if is_utf8 else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    while piece:
        try:
            is_ready = is_utf8 and piece.isascii() and not decoder.getstate()[0]
            yield piece if is_ready else decoder.decode(piece).replace("\ufeff", "").encode(errors="replace")
        except UnicodeError as error:
            raise LogError(stream.path, f"it is not in {encoding}", "Correct logs.encoding, or remove it.") from error
        piece = stream.read(BLOCK_BYTES)


def _code_page(head: bytes, notes: Notes) -> str:
    """UTF-8, in which stray bytes count as Western European, unless whole words point to another script."""
    with suppress(UnicodeDecodeError):
        head.isascii() or codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8"
    encoding = "utf-8"
    words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", head[:100_000])))
    if _OTHER_SCRIPT.search(words) and words.decode(errors="replace").count("\ufffd") > 3:
        from charset_normalizer import from_bytes

        # A few words say little, but a degree sign decodes in the right code pages only.
        pages = [page for page in _OTHER_CODE_PAGES if re.search("°[CF]", words.decode(page, "replace"))]
        guess = from_bytes(words, cp_isolation=pages or _OTHER_CODE_PAGES).best()
        is_told = bool(pages) and "cp1251" not in pages  # which has its degree sign where cp1252 has
        encoding = guess.encoding if guess else pages[0] if is_told else encoding
    notes.add(f"The text is not UTF-8, and was read as {encoding.replace('utf-8', 'cp1252')} (see logs.encoding)")
    return encoding
