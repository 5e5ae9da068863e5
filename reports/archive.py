"""Zip members that depend on neither the clock nor the platform."""

import zipfile
from typing import IO

_UNIX = 3


def open_member(archive: zipfile.ZipFile, name: str, *, large: bool = False) -> IO[bytes]:
    member = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
    member.create_system = _UNIX
    member.external_attr = 0o100644 << 16
    member.compress_type = zipfile.ZIP_DEFLATED
    member._compresslevel = 1  # type: ignore[attr-defined]  # public only from Python 3.13; the default takes 4 times as long
    return archive.open(member, "w", force_zip64=large)
