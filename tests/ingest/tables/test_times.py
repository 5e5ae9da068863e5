import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.tables.logs import Reader

MOMENTS = [datetime(2024, 3, 14, 11, 59, 58, tzinfo=UTC) + timedelta(seconds=step) for step in range(5)]
SECONDS = [moment.timestamp() for moment in MOMENTS]
BERLIN = ZoneInfo("Europe/Berlin")
AUTUMN = datetime(2024, 10, 27, 1, tzinfo=UTC)  # when Berlin's clocks went back


def serial(moment):
    return (moment - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def in_berlin(moments):
    return [f"{moment.astimezone(BERLIN):%Y-%m-%d %H:%M:%S}" for moment in moments]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%S+00:00", "%Y-%m-%d %H:%M:%S +0000"),
        *("%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d %H:%M:%S:000 UTC", "%Y/%m/%d %H:%M:%S", "%Y-%m-%d_%H-%M-%S"),
        *("%d.%m.%Y %H:%M:%S", "%d.%m.%y, %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%m-%d-%y %H:%M:%S"),
        *("%d-%b-%y %I:%M:%S %p GMT", "%d %B %Y %H:%M:%S", "%B %dth, %Y at %I:%M:%S%p", "%d%b%Y %H:%M:%S"),
        *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S UTC %Y", "%A, %d %b %Y %H:%M:%S GMT+0", "%d. Mär %Y %H:%M:%S"),
        *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M:%S", " %Y-%m-%d %H:%M:%S ", "%Y年%m月%d日 %H:%M:%S"),
    ],
)
def test_written_times(read, form):
    assert read.times([moment.strftime(form) for moment in MOMENTS]) == SECONDS


@pytest.mark.parametrize("form", ["%FT%T", "%d.%m.%Y %T"])
@pytest.mark.parametrize("mark", ".,")
def test_fractions_of_any_length(read, form, mark):
    fractions = ["125", "25", "2505", "5", "500001", "750000499"]
    cells = [f"{MOMENTS[0]:{form}}{mark}{fraction}" for fraction in fractions] + [f"{MOMENTS[1]:{form}}"]
    assert read.times(cells) == [*(round(SECONDS[0] + float(f".{part}"), 6) for part in fractions), SECONDS[1]]


def test_a_late_date_against_custom_is_refused(read, small_blocks):
    text = "Time,X\n" + "04.03.2025 10:00:00,1\n" * 50 + "04.13.2025 10:00:00,1\n"
    assert "'04.13.2025' does not have the day first" in read.error(text, {"x": "X"})


def test_spellings_may_mix(read):
    forms = ["%Y-%m-%d %H:%M:%S", "%d-%b-%y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S.0", "%m/%d/%Y %H:%M:%S", "%F %T"]
    assert read.times([moment.strftime(form) for moment, form in zip(MOMENTS, forms, strict=True)]) == SECONDS


@settings(max_examples=60)
@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2067, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d %Y", "%Y-%m-%d", "%d-%B-%y"]),
    st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S.%f %p"]),
    st.sampled_from([0, 330, -210, 60]),
)
def test_times_agree_with_the_standard_library(tmp_path_factory, moment, date, clock, minutes):
    zone = f"{'+-'[minutes < 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    read = Reader(tmp_path_factory.mktemp("log"))
    (seconds,) = read.times([moment.strftime(f"{date} {clock} {zone}")], day_first=date.startswith("%d"))
    assert seconds == pytest.approx(moment.replace(tzinfo=UTC).timestamp() - 60 * minutes, abs=1e-6, rel=0)


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_epochs(read, scale):
    assert read.times([int(seconds) * scale for seconds in SECONDS]) == SECONDS


@pytest.mark.parametrize("digits", [5, 6, 8, 11])
def test_spreadsheet_serials(read, digits):
    moments = [MOMENTS[2] + timedelta(seconds=step * (1 if digits > 5 else 300)) for step in range(30)]
    assert read.times([f"{serial(m):.{digits}f}" for m in moments]) == [moment.timestamp() for moment in moments]


def test_seconds_of_the_day_are_no_serials(read):
    assert read.times(["45000.1", "45000.2", "45000.3"]) == [45000.1, 45000.2, 45000.3]
    assert read.times(["45000.100213", "45000.200871", "45000.300455"])[0] == 45000.100213
    text = "Time,X\n45000.10021312,1\n45000.20087144,2\n45000.30045578,3\n"
    assert "logs.time_unit" in read.error(text, {"x": "X"})
    assert read(text, {"x": "X"}, time_unit="serial").log.absolute_time


@pytest.mark.parametrize(
    ("name", "step_s"),
    [("Time (ms)", 0.1), ("time_ms", 0.1), ("TimeUS", 1e-4), ("millis", 0.1), ("t [s]", 100), ("Zeit/s", 100),
     ("Elapsed (min)", 6000), ("Time [µs]", 1e-4)],
)  # fmt: skip
def test_the_unit_in_the_name(read, name, step_s):
    assert read.times([0, 100, 200], name) == [0, step_s, 2 * step_s]


@pytest.mark.parametrize(
    "cells", [range(0, 1000, 100), range(0, 1000, 10), [row * 3 + row**2 % 7 // 3 for row in range(1000)]]
)
def test_numbers_that_may_be_milliseconds_are_refused(read, cells):
    assert "logs.time_unit" in read.error("Time,X\n" + "".join(f"{cell},1\n" for cell in cells), {"x": "X"})
    assert read.times(cells, time_unit="ms") == [cell / 1000 for cell in cells]


@pytest.mark.parametrize(
    "cells", [range(99), range(0, 6000, 60), [0, 10, 11, 20], [row * 5 + row % 2 * 4 for row in range(200)]]
)
def test_whole_seconds(read, cells):
    assert read.times(cells) == list(cells)


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("Date;Time", "%d.%m.%Y;%H:%M:%S"),
        ("Uhrzeit;Datum", "%H:%M:%S;%d.%m.%Y"),
        ("Day;Clock", "%m/%d/%Y;%I:%M:%S %p"),
        ("Date;Time", "%Y%m%d;%H:%M:%S"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%H:%M:%S"),
        ("Date;Time;Millitm", "%Y-%m-%d;%H:%M:%S;0"),
    ],
)
def test_separate_date_and_time(read, names, form):
    assert read.times([moment.strftime(form) for moment in MOMENTS], names) == SECONDS


def test_a_column_of_milliseconds(read):
    assert read.times(["10:00:00;5", "10:00:00;505"], "Time;ms") == [36000.005, 36000.505]


def test_midnight(read):
    assert read.times(["23:59:59", "00:00:00", "00:00:01.5"]) == [86399, 86400, 86401.5]
    assert read.times(["3/14/2024 11:59 PM", "3/15/2024", "3/15/2024 12:01 AM"]) == [1710460740, 1710460800, 1710460860]
    assert read.times(["2024-03-14 23:59:59", "2024-03-14 24:00:00"]) == [1710460799, 1710460800]


def test_midnights_across_blocks(read, small_blocks):
    minutes = range(0, 4000, 30)
    assert read.times([f"{minute // 60 % 24}:{minute % 60:02}:00" for minute in minutes]) == [60 * m for m in minutes]


def test_durations(read):
    assert read.times(["59:59.5", "60:00.0"]) == [3599.5, 3600]
    assert read.times(["25:00:00", "25:00:01"]) == [90000, 90001]
    assert read.times(["0 days 23:59:59", "1 days 00:00:00.5"]) == [86399, 86400.5]


def test_hours_or_minutes(read):
    assert "logs.time_format" in read.error("Time,X\n12:05,1\n12:06,2\n", {"x": "X"})
    assert read.times(["12:05", "12:06"], time_format="%M:%S") == [725, 726]
    assert read.times(["12:05", "12:06"], time_format="%H:%M") == [43500, 43560]
    assert read.times(["12:05", "12:06"], "Time (mm:ss)") == [725, 726]


def test_a_stated_format(read):
    assert read.times([m.strftime("%j/%Y %Hh%Mm%S.%f") for m in MOMENTS], time_format="%j/%Y %Hh%Mm%S.%f") == SECONDS
    assert read.times(["115959.5", "120000.0"], time_format="%H%M%S.%f") == [43199.5, 43200]


def test_day_or_month_first(read):
    text = "Time,X\n03/04/2025 10:00:00,1\n03/04/2025 10:00:01,2\n"
    assert read.error(text, {"x": "X"}) == (
        "the date '03/04/2025' may have the day or the month first. Set logs.day_first to true or false."
    )
    april, march = datetime(2025, 4, 3, 10, tzinfo=UTC).timestamp(), datetime(2025, 3, 4, 10, tzinfo=UTC).timestamp()
    assert read(text, {"x": "X"}, day_first=True).log.origin_s == april
    assert read(text, {"x": "X"}, day_first=False).log.origin_s == march
    assert read(text.replace("/", "."), {"x": "X"}).log.origin_s == april
    assert read(text.replace("Time", "Time (MM/DD/YYYY hh:mm:ss)"), {"x": "X"}).log.origin_s == march
    assert "does not have the month first" in read.error(text + "13/04/2025 10:00:00,3\n", {"x": "X"}, day_first=False)
    assert "but '04/14/2025'" in read.error(text + "13/04/2025 10:00:00,3\n04/14/2025 10:00:00,3\n", {"x": "X"})


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_late_date_shows_the_order(read, small_blocks, form):
    moments = [datetime(2025, 4, 3, tzinfo=UTC) + timedelta(hours=3 * step) for step in range(100)]
    assert read.times([moment.strftime(form) for moment in moments]) == [moment.timestamp() for moment in moments]


@pytest.mark.parametrize("change", [AUTUMN, datetime(2024, 3, 31, 1, tzinfo=UTC)])
@pytest.mark.parametrize(
    "minutes", [range(-150, 150, 5), range(-20, 20), range(10, 100, 5), range(-100, -10, 5), range(-240, 240, 60)]
)
@pytest.mark.parametrize("direction", [1, -1])
def test_summer_time(read, change, minutes, direction):
    moments = [change + timedelta(minutes=minute) for minute in minutes]
    assert read.times(in_berlin(moments)[::direction], timezone="Europe/Berlin") == [m.timestamp() for m in moments]


@pytest.mark.parametrize("direction", [1, -1])
def test_summer_time_across_blocks(read, small_blocks, direction):
    moments = [AUTUMN + timedelta(minutes=minute) for minute in range(-90, 90)]
    assert read.times(in_berlin(moments)[::direction], timezone="Europe/Berlin") == [m.timestamp() for m in moments]


def test_each_tag_runs_through_the_autumn_night(read):
    cells = in_berlin(AUTUMN + timedelta(minutes=minute) for minute in range(-90, 90, 10))
    text = "Tag,Time,Value\n" + "".join(f"{tag},{cell},{row}\n" for tag in "ab" for row, cell in enumerate(cells))
    result = read(text, {"a": "a", "b": "b"}, timezone="Europe/Berlin")
    assert result.rows == [(600 * row, 0, row, row) for row in range(18)]


def test_a_time_that_the_zone_lacks(read):
    text = "Time,X\n2024-03-31 01:59:00,1\n2024-03-31 02:00:00,2\n"
    assert read.error(text, {"x": "X"}, timezone="Europe/Berlin").startswith(
        "line 3: 2024-03-31 02:00:00 does not exist"
    )


def test_zone_abbreviations(read):
    cells = ["13-Mar-22 1:59:59 AM CST", "13-Mar-22 3:00:00 AM CDT"]
    assert read.times(cells) == read.times(cells, timezone="America/Chicago") == [1647158399, 1647158400]
    assert read.times(cells[:1], timezone="Asia/Shanghai") == [1647158399 - 14 * 3600]
    assert "logs.timezone" in read.error("Time,X\n2024-03-14 10:00:00 IST,1\n", {"x": "X"})
    assert read.times(["2024-03-14 17:29:58 IST"], timezone="Asia/Kolkata") == SECONDS[:1]


def test_times_with_and_without_a_zone(read):
    cells = ["2024-03-14 11:59:58Z", "2024-03-14 12:59:59"]
    assert "logs.timezone" in read.error(f"Time,X\n{cells[0]},1\n{cells[1]},2\n", {"x": "X"})
    assert read.times(cells, timezone="Europe/Berlin") == SECONDS[:2]


def test_a_column_in_utc_ignores_the_zone(read):
    assert read.times([f"{moment:%F %T}" for moment in MOMENTS], "Time (UTC)", timezone="Asia/Tokyo") == SECONDS


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone of a process cannot be set here")
def test_the_zone_of_the_machine_plays_no_part(read, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "America/New_York")
        time.tzset()
        results = [read.times([moment.strftime(form) for moment in MOMENTS]) for form in ("%F %T", "%d %b %Y %T")]
    time.tzset()
    assert results == [SECONDS, SECONDS]


@pytest.mark.parametrize(
    "cell",
    ["2024-02-30 10:00:00", "2024-03-14 25:00:00", "2024-03-14 12:61:00", "12:00:00", "17", "0024-03-14 12:00:00"],
)
def test_an_impossible_time_is_a_lost_row(read, cell):
    text = "Time,X\n" + "".join(f"{moment:%F %T},1\n" for moment in MOMENTS) + f"{cell},2\n"
    result = read(text, {"x": "X"})
    assert (result.log.exposure_s, result.lost[0].count) == (4, 1)


@pytest.mark.parametrize(("step", "rows"), [(1, 3000), (5, 3000), (60, 3000), (60, 500), (300, 500)])
def test_an_even_count_from_zero_may_be_milliseconds(read, step, rows):
    text = "Time,X\n" + "".join(f"{row * step},1\n" for row in range(rows))
    assert read.open_key(text, {"x": "X"}) == "time_unit"


@pytest.mark.parametrize("name", ["Time", "Time [min]"])
@pytest.mark.parametrize("step", [1, 10])
def test_minutes_and_seconds_with_a_point_are_no_decimals(read, name, step):
    seconds = range(3500, 3700, step)
    cells = [f"{each // 60 + each % 60 / 100:g}" for each in seconds]  # a spreadsheet drops the last zero
    assert read.open_key(f"{name},X\n" + "".join(f"{cell},1\n" for cell in cells), {"x": "X"}) == "time_format"
    assert read.times(cells, name, time_format="%M.%S") == list(seconds)
    assert read.times(cells, name, time_format="%H.%M") == [60 * each for each in seconds]


@pytest.mark.parametrize("fractions", [(0, 0.5), (0, 0.25, 0.5), (0.1,), (0, 0.05, 0.1, 0.15)])
def test_decimals_that_stay_below_sixty_are_decimals(read, fractions):
    cells = [round(second + each, 2) for second in range(40) for each in fractions]
    assert read.times(cells) == cells


@pytest.mark.parametrize("date", ["", "2025-03-14 "])
@pytest.mark.parametrize("order", [1, -1])
def test_twelve_hours_without_am_or_pm_run_on_at_one(read, date, order):
    minutes = range(11 * 60 + 50, 13 * 60 + 10)
    times = read.times([f"{date}{(each // 60 - 1) % 12 + 1:02}:{each % 60:02}:00" for each in minutes][::order])
    assert [each - times[0] for each in times] == [60 * step for step in range(len(minutes))]


def test_twelve_hours_across_midnight_are_lost_data(read):
    cells = ["2025-03-14 11:59:00", "2025-03-15 12:00:00", "2025-03-15 12:59:00", "2025-03-15 01:00:00"]
    assert "no AM or PM" in read("Time,X\n" + "".join(f"{cell},1\n" for cell in cells), {"x": "X"}).lost[0].what


@pytest.mark.parametrize(("name", "step_s"), [("ms_today", 0.05), ("msSinceBoot", 0.05), ("seconds_since_start", 50)])
def test_a_name_may_begin_with_its_unit(read, name, step_s):
    assert read.times(range(0, 500, 50), name) == pytest.approx([row * step_s for row in range(10)])


def test_a_unit_that_the_steps_contradict_is_asked_for(read):
    text = "time_us,X\n" + "".join(f"{row / 2000},{row}\n" for row in range(20))
    assert read.open_key(text, {"x": "X"}) == "time_unit"
    assert read(text, {"x": "X"}, time_unit="s").rows[-1][0] == pytest.approx(0.0095)


def test_a_count_that_restarts_early_is_offered_but_not_taken(read):
    text = "seconds_since_start,X\n" + "".join(f"{row % 15},{row}\n" for row in range(30))
    assert "'seconds_since_start' may hold the time" in read.error(text, {"x": "X"})
