"""Compilation of the loops that NumPy cannot express."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
_Loop = TypeVar("_Loop", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}


def compiled(loop: _Loop) -> _Loop:
    """Numba checks no index: a loop must check every one that comes from a file."""
    dispatcher = njit(**_OPTIONS)(loop)
    with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
        dispatcher.enable_caching()
    return cast(_Loop, dispatcher)


def as_bytes(content: bytes | bytearray | Bytes) -> Bytes:
    """Always read-only, since a loop is compiled anew for each kind of array."""
    array = np.frombuffer(content, np.uint8)
    array.flags.writeable = False
    return array
