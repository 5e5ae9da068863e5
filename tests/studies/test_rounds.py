"""Random combinations of what clocks, files and operators do. benchmarks/evidence_rounds.py plays many more."""

import pytest

from tests.studies.rounds import play

FOUND_FAULTS = [243, 1013, 2014, 2038, 24010, 28032, 30000, 30006, 100044, 100088, 100133, 103039, 103058, 104012]
FOUND_FAULTS += [104039, 107121, 108127, 109029, 111127, 113025, 116053, 130069, 130115, 130341, 130381, 130445, 130671]
FOUND_FAULTS += [200287]


@pytest.mark.parametrize("seed", [*range(20), *FOUND_FAULTS])
def test_no_failure_is_lost_and_nothing_counts_twice(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("studies.evidence.sources._files_open_for_writing", set)
    for played in play(seed, tmp_path):
        assert played.problems == [], played.story
