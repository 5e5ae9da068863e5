import polars as pl
import pytest

from ingest.model import TIME
from ingest.spool import open_spool


@pytest.mark.parametrize("uncompressed_share", [0, 1])
def test_frames_come_back_from_disk_as_they_were(monkeypatch, tmp_path, uncompressed_share):
    monkeypatch.setattr("ingest.spool._MEMORY_BYTES", -1)
    monkeypatch.setattr("ingest.spool._UNCOMPRESSED_SHARE", uncompressed_share)
    whole = pl.DataFrame(
        {TIME: [1, 2, 3], "2": [0.5, None, float("nan")], "^.*$": ["Ö", None, "\0"], "*": [None] * 3, "0": [True] * 3}
    )
    frames = [whole, whole.slice(1), whole.clear(), whole.vstack(whole), whole.drop("2")]
    with open_spool(tmp_path) as spool:
        for frame in frames:
            spool.append(frame)
            spool[0]  # reading between writes moves the file's position
        for found, frame in zip(spool, frames, strict=True):
            assert found.schema == frame.schema
            assert found.equals(frame)
