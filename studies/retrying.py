"""Which errors pass, and trying again after them."""

import errno
import os
from collections.abc import Callable
from typing import Any, TypeVar

from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

T = TypeVar("T")

_ATTEMPTS = 4
_LASTING = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)
_SECRET_VARIABLES = ("AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN")


def is_disk_full(error: BaseException) -> bool:
    """Polars gives the cause only as text, so it must write through `ingest.sinks`."""
    is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return is_full or (error.__cause__ is not None and is_disk_full(error.__cause__))


def _may_pass(error: BaseException) -> bool:
    return isinstance(error, OSError) and not isinstance(error, _LASTING) and not is_disk_full(error)


def with_retries(function: Callable[..., T], *arguments: Any) -> T:
    retrying = Retrying(
        retry=retry_if_exception(_may_pass),
        stop=stop_after_attempt(_ATTEMPTS),
        wait=wait_exponential(multiplier=0.25),
        reraise=True,
    )
    return retrying(function, *arguments)


def without_secrets(text: str) -> str:
    """A storage server's error can quote the key that it was given."""
    for name in _SECRET_VARIABLES:
        if secret := os.environ.get(name):
            text = text.replace(secret, f"<{name}>")
    return text
