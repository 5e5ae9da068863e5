"""Arrays as text, so that a job's result can be remembered. Unlike a pickle, it holds nothing but numbers."""

import base64
import io
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray


def packed(arrays: Iterable[NDArray[Any]]) -> str:
    listed = [np.ascontiguousarray(each) for each in arrays]
    head = json.dumps([(each.dtype.str, each.shape) for each in listed]).encode()
    return base64.b64encode(zlib.compress(b"".join([head, b"\n", *(each.tobytes() for each in listed)]), 1)).decode()


def unpacked(text: str) -> Iterator[NDArray[Any]]:
    content = io.BytesIO(zlib.decompress(base64.b64decode(text)))
    for dtype, shape in json.loads(content.readline()):
        array = np.empty(shape, dtype)
        content.readinto(array.reshape(-1).data)
        yield array
