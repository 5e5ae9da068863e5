"""The zip, and its pseudonyms."""

import json
import zipfile
from dataclasses import replace

import pytest

from estimators import Component, Serial, System
from reports import ReportError, pack
from reports.pseudonyms import pseudonymise
from reports.renaming import rename_in_ours, rename_in_theirs
from tests.reports.exports import Export, export_of
from tests.studies.fleet import EPOCH_S, Fleet, drive


def unpacked(archive):
    folder = archive.with_suffix("")
    with zipfile.ZipFile(archive) as source:
        source.extractall(folder)
    return Export(folder)


def all_text(export):
    """What a curious recipient could read, with whatever is compressed opened."""
    texts = [file.read_bytes().decode(errors="replace") for file in export.folder.glob("*.*") if file.suffix != ".xlsx"]
    with zipfile.ZipFile(export.folder / "assessment.xlsx") as book:
        texts += [book.read(name).decode() for name in book.namelist()]
    return " ".join([*texts, *export.pages, *(table.write_csv() for table in export.tables)]).lower()


def secretive(fleet):
    """Names in each place where they can stand. The units are a word, a number, a plate and a Chinese name."""
    fleet.write("zebra/secret-a.csv", drive(1, 80, failing={3}))
    gone = fleet.write("B-XY 4711/secret-b.csv", drive(2, 80, failing={5, 9}))
    findings = fleet.folder / "secret-findings.csv"
    findings.write_text("action,reason\nadd,Zebra's workshop\n")
    top = 'findings = "secret-findings.csv"'
    fleet.configure(top=top, logs="acknowledged = { 'secret-old*' = 'none' }")
    fleet.run()
    gone.unlink()
    fleet.write("3/secret-c.csv", drive(300, 80, failing={2}))
    fleet.write("zebra/secret-copy.csv", drive(1, 80, failing={3}))
    fleet.write("secret-of-no-unit.csv", drive(5, 40, failing={1}))
    fleet.write("卡车甲/secret-d.csv", drive(4, 80))
    fleet.write("卡车甲/secret-broken.csv", b"Time,zebra_speed\n1,2\n")
    findings.write_text(
        "action,reason,log,time_s\n"
        "set_aside,Bench test of ZEBRA; see /srv/secret/notes.txt,zebra/secret-a.csv,20\n"
        "set_aside,No such log,secret-unknown.csv,1\n"
        "add,卡车甲的故障 in secret-d and C:\\secret\\x.mf4,,\n"
        "add,Truck 3 stalled,elsewhere/secret-e.csv,1\n",
        encoding="utf-8",
    )
    (fleet.folder / "secret-weights.csv").write_text("class,weight\n1>2,0.5\n2>1,0.5\n")
    (fleet.folder / "secret-review.txt").write_text("A review")
    (fleet.folder / "secret-form.toml").write_text(
        "[attestations.R4]\nby = 'Secret Agent'\ndate = 2025-03-01\ndocument = 'secret-review.txt'\n"
        "grounds = 'Secret Agent checked it on zebra'\n"
    )
    fleet.configure(
        top=f"{top}\nattestations = 'secret-form.toml'\nbasis.item = 'The control unit of zebra'",
        logs="acknowledged = { 'secret-broken.csv' = 'b-xy 4711 was parked', 'secret-none*' = 'none' }",
        more="profile = 'secret-weights.csv'\nattestations.R3 = { by = 'x', grounds = 'A placeholder closes nothing' }",
    )
    fleet.edit("Test gearbox", "Gearbox of zebra")
    fleet.edit('paths = ["logs/**/*.csv*"]', 'paths = ["logs/**/*.csv*", "secret-nowhere/*.csv"]')
    fleet.edit("(?P<unit>[^/]+)/", "(?P<unit>zebra|[^/.]+)/")


def test_pseudonyms_leak_nothing_change_no_figure_and_pass_verify(cli, tmp_path):
    original = export_of(secretive, tmp_path / "secret-fleet")
    secrets = ["secret", "zebra", "xy 4711", "卡车甲", "truck 3"]
    assert [secret for secret in secrets if secret not in all_text(original)] == []

    key = json.loads(pack(original.folder, tmp_path / "out.zip", pseudonyms=True).read_bytes())
    export = unpacked(tmp_path / "out.zip")
    text = all_text(export)
    assert [text[text.index(secret) - 80 :][:160] for secret in [*secrets, tmp_path.name] if secret in text] == []
    for name in "bound", "plan", "profile", "exposure_h":
        assert export.data[name] == original.data[name]
    for restored, table in zip(export.tables, original.tables, strict=True):
        assert restored["log"].replace(key["names"]).equals(table["log"])
    assert [key["names"][unit.name] for unit in export.assessment.units] == ["3", "B-XY 4711", "zebra", "卡车甲"]
    assert key["assessment_sha256"] in " ".join(original.pages)
    done = cli("verify", export.folder)
    assert done.status == 0, done.out


def fleet_table(fleet):
    """One table of two units with two instances each, two versions, and files that are joined or passed over."""
    labels = [("zebra", "SN-4711", "1"), ("zebra", "rear", "1"), ("zebra-2", "SN-4712", "1"), ("zebra-2", "rear", "2")]
    rows = sorted(
        (*row, *label)
        for seed, label in enumerate(labels)
        for row in drive(seed, 40, failing={seed + 3}, start_s=EPOCH_S)
    )
    rows += [(*row, "zebra-3", "rear", "2") for row in drive(1, 40, failing={4}, start_s=EPOCH_S)]  # a copy
    header = "Time,Desired,Current,Speed,Truck,Box,Version\n"
    for name, part in ("secret-1.csv", rows[:150]), ("secret-2.csv", rows[150:]), ("secret-3.CSV", rows[:9]):
        fleet.write(f"depot/{name}", (header + "".join(",".join(map(str, row)) + "\n" for row in part)).encode())
    (fleet.folder / "secret-units.csv").write_text("unit\nzebra\nokapi\n")
    (fleet.folder / "findings.csv").write_text(
        "action,reason,log,time_s,unit,instance,software\n"
        "mended,The box sn-4711 of zebra,secret-1.csv,20,zebra,SN-4711,2\n"
    )
    columns = "unit_column = 'Truck'\ninstance_column = 'Box'\nsoftware_column = 'Version'"
    more = "expected_units = 'secret-units.csv'\nsame_software = { 1 = 'Compared on zebra', 2 = 'The claim' }"
    fleet.configure(top="findings = 'findings.csv'", logs=f"{columns}\n{more}", more="software = '2'")
    fleet.edit("tags = ", "# ")


def test_pseudonyms_hide_instances_expected_units_and_files_that_were_not_read(cli, tmp_path):
    original = export_of(fleet_table, tmp_path / "fleet")
    secrets = ["secret", "secret-3", "depot", "zebra", "okapi", "sn-471", "/rear", "'rear'"]
    assert [secret for secret in secrets if secret not in all_text(original)] == []

    key = json.loads(pack(original.folder, tmp_path / "out.zip", pseudonyms=True).read_bytes())
    export = unpacked(tmp_path / "out.zip")
    text = all_text(export)
    assert [text[text.index(secret) - 80 :][:160] for secret in secrets if secret in text] == []
    for restored, table in zip(export.tables, original.tables, strict=True):
        assert "rear" not in restored["instance"]
        assert restored["instance"].replace(key["names"]).equals(table["instance"])
    done = cli("verify", export.folder)
    assert done.status == 0, done.out


@pytest.mark.parametrize("study", ["hostile", "methods", "episodes", "continuous"])
def test_other_studies_pass_verify_under_pseudonyms(cli, exported, tmp_path, study):
    pack(exported(study).folder, tmp_path / "out.zip", pseudonyms=True)
    export = unpacked(tmp_path / "out.zip")
    assert not any(name in all_text(export) for name in ("卡车", "журнал", "longlong", "truck-", "b.csv"))
    done = cli("verify", export.folder)
    assert done.status == 0, done.out


def test_a_unit_in_a_computed_value_is_refused(tmp_path):
    fleet = Fleet(tmp_path)
    fleet.write("zebra/1.csv", [(*row[:3], "zebra 1") for row in drive(1)])
    fleet.run()
    with pytest.raises(ReportError, match="input 'speed' holds the name 'zebra'"):
        pack(fleet.out, tmp_path / "out.zip", pseudonyms=True)
    assert not list(tmp_path.glob("out.*"))


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"signal_units": {"speed": "km/h of TRUCK-ANNA"}}, "signal_units"),
        ({"signal_units": {"truck-anna": ""}}, "signal_units"),
        ({"system": System("Drive", Serial((Component("Truck-Anna"),)))}, "system file"),
    ],
)
def test_a_name_that_would_be_left_over_is_refused(exported, changes, place):
    export = exported("empty")
    with pytest.raises(ReportError, match=f"{place}.* holds the name 'truck-anna'"):
        pseudonymise(replace(export.assessment, **changes), export.tables[0].lazy(), export.tables[1], None, "")


def test_a_unit_that_is_a_number_leaves_our_figures_alone():
    text = "Unit '3' has 3 runs in class '3', and 13 in 3>4."
    assert rename_in_ours([text], {"3": "U"}, [])[text] == "Unit 'U' has 3 runs in class '3', and 13 in 3>4."


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T-1, t-12 and T-123", "A, B and T-123"),
        ("see \\\\server\\share\\a.csv, s3://bucket/a or ../x.csv.", "see (path), (path) or (path)."),
        ("80 km/h on 1/2/2025, and/or later", "80 km/h on 1/2/2025, and/or later"),
    ],
)
def test_names_and_paths_go_from_users_text(text, expected):
    assert rename_in_theirs([text], {"T-1": "A", "T-12": "B"})[text] == expected


def test_a_plain_zip_holds_the_export_and_nothing_else(copied, tmp_path):
    folder = copied("supported")
    expected = {file.name: file.read_bytes() for file in folder.glob("[a-z]*.*")}
    (folder / "notes.txt").write_text("private")
    for _ in range(2):  # the second replaces the first
        assert pack(folder, tmp_path / "new" / "out.zip") is None
    assert {
        file.name: file.read_bytes() for file in unpacked(tmp_path / "new" / "out.zip").folder.iterdir()
    } == expected


def test_packing_overwrites_no_other_file_and_blesses_no_changed_export(copied, tmp_path):
    folder = copied("supported")
    with pytest.raises(ReportError, match="is no packed export"):
        pack(folder, folder / "assessment.xlsx")
    (folder / "report.html").write_text("changed")
    with pytest.raises(ReportError, match=r"report\.html: has changed"):
        pack(folder, tmp_path / "out.zip", pseudonyms=True)
