"""ASAM MDF 3 and 4: decoded signals, and CAN bus logs.

The file is read here, and asammdf is the oracle of the tests. As a reader it passes over what an assessment must know:
records that are missing, and conversions that it cannot parse or evaluate.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ingest.mdf import version3, version4
from ingest.mdf.file import MdfFile
from ingest.mdf.recording import MdfRecording
from ingest.model import Recording
from ingest.settings import ReadSettings


@contextmanager
def open_mdf(path: Path, settings: ReadSettings) -> Iterator[Recording]:
    with path.open("rb") as stream:
        file = MdfFile(path, stream)
        read_layout = version4.read_layout if file.version >= 400 else version3.read_layout
        yield MdfRecording(file, read_layout(file, settings.timezone), settings)
