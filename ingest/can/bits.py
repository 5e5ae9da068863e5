"""Numbers at any bit position of many records at once."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ingest.can.compiled import Bytes, Integers, compiled

Kind = Literal["unsigned", "signed", "float"]


@dataclass(frozen=True)
class BitField:
    """Up to 64 bits from byte `first_byte` on. `shift` counts the bits below them in the least significant byte."""

    first_byte: int
    bits: int
    shift: int = 0
    big_endian: bool = False
    kind: Kind = "unsigned"

    @property
    def end_byte(self) -> int:
        return self.first_byte + (self.shift + self.bits + 7) // 8

    @property
    def is_number(self) -> bool:
        return self.bits in (16, 32, 64) if self.kind == "float" else 0 < self.bits <= 64

    def read(self, data: Bytes, starts: Integers) -> NDArray[Any]:
        """The field of each record that begins at one of `starts`; 0 where it lies outside `data`."""
        raw = np.empty(len(starts), np.uint64)
        _gather(data, starts, self.first_byte, self.bits, self.shift, self.big_endian, self.kind == "signed", raw)
        if self.kind == "float":
            with np.errstate(invalid="ignore"):  # signalling NaNs
                return raw.astype(f"u{self.bits // 8}", copy=False).view(f"f{self.bits // 8}").astype(float, copy=False)
        return raw.view(np.int64) if self.kind == "signed" else raw

    def integers(self, data: Bytes, starts: Integers) -> Integers:
        return self.read(data, starts).view(np.int64)


def scaled(raw: NDArray[Any], scale: float, offset: float) -> NDArray[np.float64]:
    """`raw * scale + offset` as decimals mean it: 3 * 0.4 is 1.2, and equals the 1.2 of any other signal."""
    with np.errstate(all="ignore"):
        values: NDArray[np.float64] = raw * float(scale) + float(offset)
    exponents = [Decimal(repr(float(number))).normalize().as_tuple().exponent for number in (scale, offset)]
    places = max(-exponent if isinstance(exponent, int) else 0 for exponent in exponents)
    if raw.dtype.kind != "f" and 0 < places < 16 and np.abs(values).max(initial=abs(offset)) < 10.0 ** (14 - places):
        return values.round(places)
    return values


@compiled
def _gather(
    data: Bytes, starts: Integers, first: int, bits: int, shift: int, big: bool, signed: bool, out: NDArray[np.uint64]
) -> None:
    size, spare = (shift + bits + 7) // 8, np.uint64(64 - bits)
    lowest, step = (size - 1, -1) if big else (0, 1)
    for row in range(len(starts)):
        at, value = starts[row] + first, np.uint64(0)
        if 0 <= at <= len(data) - 8 and size <= 8 and not big:  # this loop compiles to one load
            for place in range(8):
                value |= np.uint64(data[np.uint64(at) + np.uint64(place)]) << np.uint64(8 * place)
            value >>= np.uint64(shift)
        elif 0 <= at <= len(data) - size:
            value = np.uint64(data[at + lowest]) >> np.uint64(shift)
            for place in range(1, size):
                value |= np.uint64(data[at + lowest + step * place]) << np.uint64(8 * place - shift)
        out[row] = np.uint64(np.int64(value << spare) >> np.int64(spare)) if signed else value << spare >> spare
