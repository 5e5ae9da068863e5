import pytest

from ingest.tables import lines, text
from tests.ingest.tables.logs import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a small file pass through many blocks, as a large one does."""
    monkeypatch.setattr(lines, "HEAD_BYTES", 200)
    monkeypatch.setattr(lines, "BLOCK_BYTES", 97)
    monkeypatch.setattr(text, "_HEAD_BYTES", 600)
