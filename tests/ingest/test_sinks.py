import errno
from pathlib import Path

import polars as pl
import pytest

from ingest.sinks import polars_sink

ROWS = pl.DataFrame({"number": range(1000)})


def test_what_is_written_is_whole(tmp_path):
    with polars_sink(tmp_path / "rows") as file:
        ROWS.write_parquet(file)
    assert pl.read_parquet(tmp_path / "rows").equals(ROWS)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("write", [ROWS.write_parquet, ROWS.lazy().sink_parquet, ROWS.write_csv])
def test_a_full_disk_is_known_by_its_number(write):
    with pytest.raises(OSError) as caught, polars_sink(Path("/dev/full")) as file:
        write(file)
    assert caught.value.errno == errno.ENOSPC
