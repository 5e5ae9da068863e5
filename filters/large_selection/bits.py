"""A Boolean for each candidate of a volume, small enough to hold for all volumes, and to store as JSON."""

import base64
from dataclasses import dataclass

import numpy as np

from filters.selection.sample import Mask


@dataclass(frozen=True)
class Bits:
    size: int
    count: int  # of those that are set
    packed: str

    @classmethod
    def of(cls, mask: Mask) -> "Bits":
        return cls(len(mask), int(mask.sum()), base64.b64encode(np.packbits(mask).data).decode())

    def unpack(self) -> Mask:
        return np.unpackbits(np.frombuffer(base64.b64decode(self.packed), np.uint8), count=self.size).view(np.bool_)
