import gc
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from provenuse.cli.app import main
from tests.studies.fleet import Fleet

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def short_garbage_collections():
    """statsmodels collects all garbage at each Holm adjustment. With every test loaded, that takes half a second."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """Public reference data that lies beside the checkout and is no part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Call `provenuse` in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def fleet(tmp_path):
    return Fleet(tmp_path / "fleet")


@pytest.fixture
def no_reports(monkeypatch):
    """Leave out the typesetting, for tests that run a study many times and read only its figures."""

    def write_empty_reports(assessment, cases, logs, folder):
        for name in "report.html", "report.pdf", "assessment.xlsx", "assessment.schema.json":
            (folder / name).touch()

    monkeypatch.setattr("studies.stages.write_reports", write_empty_reports)
