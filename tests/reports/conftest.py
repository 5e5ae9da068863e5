import shutil
from functools import cache

import pytest

from tests.reports.exports import STUDIES, export_of


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """The export of one of STUDIES, by its name. Tests share it, and must not change it."""
    return cache(lambda name: export_of(STUDIES[name], tmp_path_factory.mktemp(name)))


@pytest.fixture(params=STUDIES)
def export(request, exported):
    return exported(request.param)


@pytest.fixture
def copied(exported, tmp_path):
    ignored = shutil.ignore_patterns("store", "history")
    return lambda name: shutil.copytree(exported(name).folder, tmp_path / name, ignore=ignored)
