import pytest

from reports.manifest import output_names
from tests.flows.fleet import Fleet


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path / "fleet")


@pytest.fixture
def no_reports(monkeypatch):
    """Leave out the typesetting, for tests that run a study many times and read only its figures."""

    def write_empty_reports(assessment, cases, logs, folder):
        for name in output_names(folder):
            (folder / name).touch()

    monkeypatch.setattr("flows.stages.write_reports", write_empty_reports)
