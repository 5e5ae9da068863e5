import pytest

from tests.flows.fleet import Fleet


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path / "fleet")


@pytest.fixture
def no_reports(monkeypatch):
    """Leave out the typesetting, for tests that run a study many times and read only its figures."""
    monkeypatch.setattr("flows.stages.write_reports", lambda *_: None)
