"""Copies that are short or coarse count once, and honest logs that are short keep their credit."""

import random
from itertools import pairwise

import numpy as np
import pytest

from studies.assembly.account import exposure_h
from studies.evidence import dividing
from studies.evidence.log_warnings import log_warnings
from tests.studies.rounds import EPOCH_S, ROW_S, File, World, night, retimed, study_of


@pytest.fixture
def count(tmp_path, monkeypatch):
    """The good cases, the failures and the seconds that these files earn. Each call is a further night."""
    monkeypatch.setattr("studies.evidence.sources._files_open_for_writing", set)
    written = {}

    def counted(*files, analog=True):
        world = World(random.Random(), calendar=True, demands=0, files=list(files))
        study = study_of(tagged=True, inputs=False, analog=analog)
        found = night(study, world, tmp_path, written)
        counted.warnings = list(log_warnings(study, found))
        outcomes = found.cases.lazy().collect()["outcome"].to_list()
        return outcomes.count("completed"), outcomes.count("failed"), pytest.approx(exposure_h(found.logs) * 3600)

    return counted


def drive(seed, demands=40, late=(), start_s=EPOCH_S):
    """The rows, and the row of each demand."""
    rng, gears, raised = random.Random(seed), [(3, 3)] * 4, []
    for demand in range(demands):
        former = gears[-1][0]
        wanted = rng.choice([each for each in range(1, 7) if each != former])
        raised.append(len(gears))
        gears += [(wanted, former)] * (16 if demand in late else rng.randint(1, 5))
        gears += [(wanted, wanted)] * rng.randint(8, 30)
    speed = (60 + np.random.default_rng(seed).normal(0, 0.8, len(gears)).cumsum()).round(2)
    return np.column_stack([start_s + ROW_S * np.arange(len(gears)), gears, speed]), raised


def seconds(*drives):
    return sum(ROW_S * (len(rows) - 1) for rows in drives)


def from_zero(file):
    return retimed(file, file.rows[:, 0] - file.rows[0, 0])


@pytest.mark.parametrize("is_large", [False, True])
def test_snapshots_around_the_demands_of_a_drive_add_nothing(count, monkeypatch, is_large):
    for limit in ("WHOLE_CASES", "VOLUME_CASES") * is_large:
        monkeypatch.setattr(dividing, limit, 10)
    rows, raised = drive(1, late={20})
    shots = [from_zero(File("b", f"shot{row}", rows[row - 4 : row + 20])) for row in raised[1:6]]
    shots.append(from_zero(File("b", "incident", rows[raised[20] - 4 : raised[20] + 20])))
    assert count(File("a", "drive", rows), *shots) == (39, 1, seconds(rows))


def test_two_long_logs_whose_ends_overlap_by_a_few_seconds(count):
    rows, raised = drive(2)
    first, second = File("a", "one", rows[: raised[21]]), File("b", "two", rows[raised[20] - 2 :])
    assert count(first, from_zero(second)) == (40, 0, seconds(rows))


@pytest.mark.parametrize("shift_s", [0, 3600, 77.25])
def test_a_short_piece_of_states_earns_nothing_where_it_fits(count, shift_s):
    rows, raised = drive(3)
    piece = File("b", "piece", rows[raised[20] - 2 : raised[22] - 1])
    files = File("a", "drive", rows), retimed(piece, piece.rows[:, 0] + shift_s)
    assert count(*files, analog=False) == (40, 0, seconds(rows))


def test_a_failure_in_such_a_piece_counts_because_it_may_be_another(count):
    rows, raised = drive(3, late={20})
    piece = File("b", "piece", rows[raised[20] - 2 : raised[21] - 1])
    assert count(File("a", "drive", rows), piece, analog=False) == (39, 2, seconds(rows))
    assert count.warnings == [
        "These logs earn no runs and no hours for some of their time. Their failures count: "
        "logs/b/piece.csv (its cases fit a part of logs/a/drive.csv, so it may be a copy)."
    ]


@pytest.mark.parametrize("analog", [True, False])
def test_short_logs_of_other_drives_keep_their_credit(count, analog):
    long, short = drive(4)[0], [drive(seed, 2)[0] for seed in range(5, 9)]
    files = [File(f"unit{number}", "drive", rows) for number, rows in enumerate([long, *short])]
    assert count(*files, analog=analog) == (48, 0, seconds(long, *short))


def test_equal_tests_on_a_bench_all_count_beside_one_longer_drive(count):
    long, raised = drive(9, 3, start_s=0)
    shots = [long[: raised[1] - number] for number in range(1, 7)]
    files = [File("a", f"test{number}", rows) for number, rows in enumerate([long, *shots])]
    assert count(*files, analog=False) == (9, 0, seconds(long, *shots))


def test_a_few_idle_seconds_earn_nothing_beside_a_long_log(count):
    rows, raised = drive(10)
    idle = from_zero(File("b", "idle", rows[raised[20] - 7 : raised[20]]))
    assert count(File("a", "drive", rows), idle, analog=False) == (40, 0, seconds(rows))


@pytest.mark.parametrize("tick_s", [1, 5, 60])
def test_a_short_copy_with_coarse_stamps_counts_once(count, tick_s):
    rows, _ = drive(11, 8)
    coarse = retimed(File("b", "copy", rows), rows[:, 0] // tick_s * tick_s + 3600)
    assert count(File("a", "drive", rows), coarse)[::2] == (8, seconds(rows))  # coarse waits may look late


def test_copies_that_are_cut_at_other_places_count_once(count):
    rows, _ = drive(12, 10, start_s=0)
    cuts = {"a": (0, 135, len(rows)), "b": (0, len(rows) - 135, len(rows))}
    files = [
        File(unit, f"part{number}", rows[start:stop])
        for unit, edges in cuts.items()
        for number, (start, stop) in enumerate(pairwise(edges))
    ]
    assert count(*files) == (10, 0, seconds(rows))


@pytest.mark.parametrize("analog", [True, False])
def test_a_file_without_dates_is_joined_to_the_drive_whose_signals_it_continues(count, analog):
    rows, raised = drive(13, 12, late={8}, start_s=0)
    cut, other = raised[8] + 8, drive(14, 14, start_s=0)[0]
    other = other[:cut]
    files = File("a", "drive1", other), File("a", "drive2-1", rows[cut:]), File("a", "renamed", rows[:cut])
    assert count(*files, analog=analog)[1:] == (1, seconds(rows, other))


def test_rows_that_changed_places_across_a_cut_are_sorted(count):
    rows, raised = drive(15, 6)
    row = raised[3] + 1
    swapped = rows.copy()
    swapped[[row - 1, row]] = rows[[row, row - 1]]
    assert count(File("a", "part1", swapped[:row]), File("a", "part2", swapped[row:])) == (6, 0, seconds(rows))


def test_a_large_study_follows_a_copy_across_a_gap_in_both_logs(count, monkeypatch):
    for limit in "WHOLE_CASES", "VOLUME_CASES":
        monkeypatch.setattr(dividing, limit, 10)
    rows, _ = drive(16)
    rows[-6:, 0] += 60
    files = File("a", "drive", rows), from_zero(File("b", "copy", rows))
    assert count(*files, analog=False) == (40, 0, seconds(rows) - ROW_S)


def test_a_large_study_knows_a_coarse_copy_within_one_unit(count, monkeypatch):
    monkeypatch.setattr(dividing, "WHOLE_CASES", 10)
    rows, _ = drive(17, 30)
    coarse = retimed(File("a", "copy", rows), rows[:, 0] // 1 - EPOCH_S)
    assert count(File("a", "drive", rows), coarse, analog=False) == (30, 0, seconds(rows))
