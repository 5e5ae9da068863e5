"""Whatever is done to a log, it is read or refused with a LogError. Set FUZZ_ROUNDS for a longer search."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest

from ingest import LogError
from tests.ingest.bus.logs import (
    GEARBOX,
    frame,
    read,
    signal,
    waveform,
    write_dbc,
    write_frames,
    write_mdf,
    write_tdms,
    write_text,
)
from tests.ingest.bus.test_can_logs import FORMS, WRITTEN
from tests.ingest.bus.test_j1939 import PROTOCOL, message
from tests.ingest.bus.test_mdf import CONVERSIONS
from tests.ingest.bus.test_tdms import plain

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
DBC = GEARBOX + message(0x18FECAFE) + PROTOCOL
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, size = chance.randrange(len(content) + 1), chance.choice([1, 1, 1, 2, 4, 8, 30])
        other = chance.randrange(len(content) + 1)
        new = [chance.randbytes(size), bytes(size), b"\xff" * size, b"9" * size, content[other : other + size]]
        content[at : at + size] = chance.choice(new) if chance.random() < 0.9 else b""
    return content[: chance.randrange(len(content) + 1)] if chance.random() < 0.1 else content


def sample(folder, form):
    if form in WRITTEN:
        return write_text(folder, WRITTEN[form])
    if form in FORMS:
        packets = [(0x1CECFF03, "200A0002FFCAFE00"), (0x1CEBFF03, "01" * 8), (0x1CEBFF03, "02" * 8)]
        frames = [(0x100, "0102"), *packets] * 3
        return write_frames(
            folder / f"a{form}", [frame(n, key, bytes.fromhex(data)) for n, (key, data) in enumerate(frames)]
        )
    if form == "tdms":
        segment = [
            waveform("P", [1.0, 2], wf_start_time=0),
            plain("Time", [0, 0.1], "Log"),
            plain("Mode", ["On", "Off"], "Log"),
        ]
        return write_tdms(folder / "a", segment, segment[:1])
    usable = CONVERSIONS if form >= "4" else CONVERSIONS[:5] + CONVERSIONS[6:7]
    signals = [signal(f"S{n}", np.arange(5, dtype="u1"), conversion=one) for n, (one, _) in enumerate(usable)]
    text = signal("Mode", np.array([b"on", b"off"]), encoding="latin-1", invalidation_bits=np.array([True, False]))
    return write_mdf(folder / "a", signals, [text], version=form, compression=2 * (form == "4.11"), block_bytes=40)


@pytest.mark.parametrize(
    "form", [*FORMS, "screen, dates", "asc, FD", "asc, events and names", "tdms", "3.30", "4.10", "4.11"]
)
def test_damage_gives_only_clear_errors(tmp_path, form):
    path, dbc, chance = sample(tmp_path, form), write_dbc(tmp_path / "a.dbc", DBC), random.Random(form)
    content = path.read_bytes()
    assert read(path, dbc).times
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, chance))
        with suppress(LogError):
            read(path, dbc, timezone="Europe/Berlin")


def test_a_damaged_database_gives_only_clear_errors(tmp_path):
    path, dbc, chance = sample(tmp_path, ".log"), write_dbc(tmp_path / "a.dbc", DBC), random.Random(1)
    content = dbc.read_bytes()
    assert read(path, dbc).values("Gear") == [1, 1, 1]
    for _ in range(ROUNDS):
        dbc.write_bytes(damaged(content, chance))
        with suppress(LogError):
            read(path, dbc)
