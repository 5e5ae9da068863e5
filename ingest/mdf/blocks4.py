"""The blocks of MDF 4, and the pieces of data that they lead to."""

import html
import re
import struct
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ingest.mdf.file import MdfFile
from ingest.mdf.layout import Piece

HEADER_ADDRESS = 64
_HEADER_BYTES, _PACKED_HEADER_BYTES = 24, 48
_PLAIN_DATA = (b"##DT", b"##SD", b"##DV", b"##DI")
_LAST_LENGTH_IS_OLD = 1 << 2
_HAS_INVALIDATION = 1 << 31


@dataclass(frozen=True)
class Block:
    address: int
    kind: str
    links: tuple[int, ...]
    data: bytes

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack_from(layout, self.data)


class Blocks:
    def __init__(self, file: MdfFile) -> None:
        self.file = file
        self.data_end = 0
        self._chained: set[int] = set()

    def at(self, address: int, *kinds: str) -> Block:
        mark, size, links = self.file.unpack("<4s4xQQ", address)
        kind = mark[2:].decode("latin-1")
        if mark[:2] != b"##" or kind not in kinds or size < _HEADER_BYTES + 8 * links:
            raise self.file.damaged(address)
        body = self.file.read_whole(address + _HEADER_BYTES, size - _HEADER_BYTES)
        return Block(address, kind, struct.unpack_from(f"<{links}Q", body), body[8 * links :])

    def kind_at(self, address: int) -> bytes:
        return self.file.read(address, 4) if address else b""

    def chain(self, address: int, kind: str) -> Iterator[Block]:
        """Each block's first link leads to the next. No block belongs to two chains, or twice to one."""
        while address:
            if address in self._chained:
                raise self.file.damaged(address, "the link to the block")
            self._chained.add(address)
            block = self.at(address, kind)
            yield block
            address = block.links[0]

    def text(self, address: int) -> str:
        if not address:
            return ""
        block = self.at(address, "TX", "MD")
        text = block.data.partition(b"\0")[0].decode(errors="replace").strip()
        if block.kind == "MD" and text.startswith("<"):
            return html.unescape(found[1]).strip() if (found := re.search("<TX>([^<]*)</TX>", text)) else ""
        return text

    def pieces(self, address: int) -> tuple[list[Piece], list[Piece] | None]:
        """The data behind a link, and its invalidation bits if they lie apart. It ends where the file is cut off."""
        if self.kind_at(address) == b"##HL" and self._is_whole(address):
            address = self.at(address, "HL").links[0]
        kind = self.kind_at(address)
        if kind not in (b"##DL", b"##LD"):
            return self._found([address]), None
        data: list[int] = []
        invalid: list[int] = []
        seen = set()
        while address and self._is_whole(address):
            if address in seen:
                raise self.file.damaged(address, "the link to the block")
            seen.add(address)
            block = self.at(address, "DL", "LD")
            flags, count = block.unpack("<II")
            data += block.links[1:] if block.kind == "DL" else block.links[1 : 1 + count]
            if block.kind == "LD" and flags & _HAS_INVALIDATION:
                invalid += block.links[1 + count : 1 + 2 * count]
            address = block.links[0]
        if invalid and (len(invalid) != len(data) or not all(invalid)) and any(invalid):
            raise self.file.damaged(min(seen), "the list of invalidation bits")
        return self._found(data), self._found(invalid) if any(invalid) else None if kind == b"##DL" else []

    @property
    def unlisted_bytes(self) -> int:
        """Data that a logger wrote without getting to list it."""
        end = _aligned(self.data_end)
        is_data = self.kind_at(end) in (*_PLAIN_DATA, b"##DZ")
        if not self.file.unfinalised or not is_data or end in self._addresses:
            return 0
        return self._next_block(end) - end

    def _is_whole(self, address: int) -> bool:
        size = int.from_bytes(self.file.read(address + 8, 8), "little")
        return address + max(size, _HEADER_BYTES) <= self.file.size

    def _found(self, addresses: list[int]) -> list[Piece]:
        addresses = [address for address in addresses if address]
        pieces = []
        for address in addresses:
            kind = self.kind_at(address)
            if address + (_PACKED_HEADER_BYTES if kind == b"##DZ" else _HEADER_BYTES) > self.file.size:
                break
            if kind == b"##DZ":
                method, columns, size, packed_size = self.file.unpack("<26xBxIQQ", address)
                piece = Piece(address + _PACKED_HEADER_BYTES, packed_size, size, method // 2, columns * (method % 2))
            else:
                (size,) = self.file.unpack("<8xQ", address)
                if self.file.unfinalised_flags & _LAST_LENGTH_IS_OLD and kind == b"##DT" and address == addresses[-1]:
                    end = _aligned(address + size)
                    if size < _HEADER_BYTES or end > self._next_block(address) or self.kind_at(end)[:2] != b"##":
                        size = self._next_block(address) - address
                if kind not in _PLAIN_DATA or size < _HEADER_BYTES:
                    raise self.file.damaged(address)
                piece = Piece(address + _HEADER_BYTES, size - _HEADER_BYTES, size - _HEADER_BYTES)
            pieces.append(piece)
            self.data_end = max(self.data_end, piece.address + piece.packed_size)
            if piece.address + piece.packed_size > self.file.size:
                break
        return pieces

    def _next_block(self, address: int) -> int:
        place = bisect_right(self._addresses, address)
        return self._addresses[place] if place < len(self._addresses) else self.file.size

    @cached_property
    def _addresses(self) -> list[int]:
        """Of every block that a link leads to."""
        seen, waiting = set(), [HEADER_ADDRESS]
        while waiting:
            address = waiting.pop()
            if address not in seen and self.kind_at(address)[:2] == b"##" and address + _HEADER_BYTES <= self.file.size:
                seen.add(address)
                (count,) = self.file.unpack("<16xQ", address)
                links = self.file.read(address + _HEADER_BYTES, 8 * min(count, 1 << 22))
                waiting += struct.unpack_from(f"<{len(links) // 8}Q", links)
        return sorted(seen)


def _aligned(address: int) -> int:
    return address + -address % 8
