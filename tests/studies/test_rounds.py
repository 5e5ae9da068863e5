"""Random combinations of what clocks, files and operators do. benchmarks/evidence_rounds.py plays many more."""

import pytest

from tests.studies.rounds import play

FOUND_FAULTS = 1013, 2014, 2038, 24010, 30000, 28032, 30006, 100044, 100088, 100133, 104012, 104039, 107121, 109029


@pytest.mark.parametrize("seed", [*range(20), *FOUND_FAULTS])
def test_no_failure_is_lost_and_nothing_counts_twice(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("studies.evidence.sources._files_open_for_writing", set)
    for played in play(seed, tmp_path):
        assert played.problems == [], played.story
