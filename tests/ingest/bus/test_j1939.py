import pytest

from tests.ingest.bus.logs import read, write_text

PROTOCOL = 'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "J1939";\n'
FRAME_FORMAT = (
    'BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";\n'
    'BA_DEF_DEF_ "VFrameFormat" "J1939PG";\n'
)


def message(identifier, name="M", signal="Value", place="0|8@1+", limits="[0|0]", length=8):
    return f'BO_ {identifier | 1 << 31} {name}: {length} ECU\n SG_ {signal} : {place} (1,0) {limits} "" ECU\n'


def log_of(tmp_path, dbc, *frames):
    lines = (f"({step / 10}) can0 {identifier:08X}#{data:F<16}\n" for step, (identifier, data) in enumerate(frames))
    return read(write_text(tmp_path, "".join(lines)), dbc)


@pytest.mark.parametrize("marking", [PROTOCOL, FRAME_FORMAT])
def test_a_group_matches_at_any_priority_and_senders_stay_apart(tmp_path, marking):
    frames = (0x0CF00400, "01"), (0x18F00400, "02"), (0x0CF00403, "03"), (0x0DF00400, "04"), (0x0CF00500, "05")
    log = log_of(tmp_path, message(0x0CF004FE) + marking, *frames)
    assert {name: log.values(name) for name in log.samples} == {"Value@0x00": [1, 2], "Value@0x03": [3]}
    assert log.note("no database").count == 2


def test_other_extended_frames_match_exactly_and_keep_every_value(tmp_path):
    assert log_of(tmp_path, message(0x0CF004FE), (0x0CF00400, "01"), (0x0CF004FE, "FF")).values("Value") == [255]


def test_destinations_stay_apart(tmp_path):
    log = log_of(tmp_path, message(0x0C00FEFE) + PROTOCOL, (0x0C000003, "01"), (0x0C000F03, "02"))
    assert (log.values("Value@0x03>0x00"), log.values("Value@0x03>0x0F")) == ([1], [2])


def test_a_senders_own_definition_goes_first(tmp_path):
    dbc = message(0x18FF0000, "Engine", "A") + message(0x18FF0003, "Gearbox", "B") + PROTOCOL
    log = log_of(tmp_path, dbc, (0x18FF0003, "01"), (0x18FF0000, "02"), (0x18FF0021, "03"))
    assert (log.values("A"), log.values("B"), log.note("no database").count) == ([2], [1], 1)
    log = log_of(tmp_path, message(0x18FF0000) + PROTOCOL, (0x18FF0021, "03"))
    assert log.note("another address").examples == ("M from 0x21, not 0x00",)


@pytest.mark.parametrize(
    ("place", "limits", "largest"),
    [
        ("0|8@1+", "[0|255]", 0xFA),
        ("0|16@1+", "[0|0]", 0xFAFF),
        ("0|32@1+", "[0|0]", 0xFAFFFFFF),
        ("0|4@1+", "[0|10]", 13),
        ("0|4@1+", "[0|15]", 15),
        ("0|2@1+", "[0|1]", 3),
        ("0|1@1+", "[0|1]", 1),
    ],
)
def test_codes_above_the_largest_valid_value_are_missing(tmp_path, place, limits, largest):
    top = 2 ** int(place[2:-3]) - 1
    raws = [largest, min(largest + 1, top), top]
    frames = [(0x0CF00400, raw.to_bytes(8, "little").hex()) for raw in raws]
    log = log_of(tmp_path, message(0x0CF004FE, place=place, limits=limits) + PROTOCOL, *frames)
    assert log.values("Value") == [raw if raw <= largest else None for raw in raws]


def test_park_is_a_gear_where_the_database_names_it(tmp_path):
    dbc = message(0x18F005FE) + PROTOCOL + f'VAL_ {0x98F005FE} Value 251 "Park" 254 "Error";\n'
    assert log_of(tmp_path, dbc, (0x18F00503, "FB"), (0x18F00503, "FE")).values("Value") == [251, None]


@pytest.mark.parametrize(("to", "control"), [(0xFF, "20"), (0xF9, "10")])
def test_a_message_of_several_packets_is_joined(tmp_path, to, control):
    dbc = message(0x18FECAFE, place="64|16@1+", length=10) + PROTOCOL
    announcement = 0x1CEC0003 | to << 8, f"{control}0A0002FFCAFE00"
    first, second = ((0x1CEB0003 | to << 8, data) for data in ("0100010203040506", "02073412"))
    other_sender = 0x1CEB0000 | to << 8, "02070000"
    log = log_of(tmp_path, dbc, announcement, first, other_sender, second, announcement, second)
    assert log.samples == {"Value": [(300_000, 0x1234)]}
    assert log.note("incomplete").examples == ("PGN 65226 from 0x03",)
