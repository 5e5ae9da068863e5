"""The PDF, the workbook and the schema, read back by other libraries."""

import hashlib
import json
import re
from dataclasses import replace

import jsonschema
import polars as pl
import pytest
from pypdf import PdfReader
from scipy.stats import beta

from estimators import METHODS
from reports import workbook, write_reports
from reports.assessment import Exclusion
from reports.layout import lay_out
from reports.sections import compose
from tests.reports.exports import FORMULA, HOSTILE_SIGNAL, MARKUP, SCRIPTS, Export


def squeezed(text):
    return re.sub(r"\s", "", text)


def test_the_pdf_opens_with_the_claim_and_ends_with_a_sign_off_tied_to_the_data(export):
    verdict = export.assessment.verdict
    for line in verdict.claim, *verdict.reasons, *verdict.conditions:
        if line.isascii():
            assert squeezed(line) in squeezed(export.pages[0])
    assert all(f"Verdict: {verdict.status}" in page for page in export.pages[1:])
    assert "Signature" in export.pages[-1]
    assert b"<pdfaid:part>2<" in PdfReader(export.folder / "report.pdf").xmp_metadata.stream.get_data()
    assert hashlib.sha256((export.folder / "assessment.json").read_bytes()).hexdigest() in export.pages[-1]


def test_the_assessment_follows_its_schema(export):
    schema = json.loads((export.folder / "assessment.schema.json").read_bytes())
    jsonschema.Draft202012Validator.check_schema(schema)
    json.dumps(export.data, allow_nan=False)  # Python reads NaN and Infinity, which are not JSON
    validator = jsonschema.Draft202012Validator(schema)
    assert list(validator.iter_errors(export.data)) == []
    assert not validator.is_valid({**export.data, "verdict": {**export.data["verdict"], "status": "fine"}})


@pytest.mark.parametrize("sheet", ["Account of logs", "Account of hours", "Account of demands"])
def test_the_account_adds_up(export, sheet):
    balance, sums = 0, 0
    for step, amount, reason in map(dict.values, export.sheet(sheet)):
        if step.startswith("="):
            assert amount == pytest.approx(balance)
            sums += 1
        else:
            assert reason
            balance += -amount if step.startswith("−") else amount
    assert sums


def test_an_account_that_does_not_add_up_says_so(exported):
    export = exported("supported")

    def notices(assessment):
        account = compose(assessment, *export.tables).sections[1]
        return [block.text for block in account.blocks if "does not add up" in getattr(block, "text", "")]

    assert notices(export.assessment) == []
    assert notices(replace(export.assessment, account=replace(export.assessment.account, candidates=399)))


def test_very_many_reasons_share_a_row_and_still_add_up(exported):
    export = exported("supported")
    account = export.assessment.account
    reasons = tuple(Exclusion("excluded", f"set aside: finding {number}", 2) for number in range(500))
    account = replace(account, exclusions=reasons, detected=1400, demands=1400)
    section = compose(replace(export.assessment, account=account), *export.tables).sections[1]
    tables = {block.sheet: block.rows for block in section.blocks if hasattr(block, "rows")}
    assert len(tables["Account of demands"]) < 40
    assert sum(row[1].value for row in tables["Account of demands"] if row[0] in ("− Excluded", "− Others")) == 1000
    assert len(tables["Exclusions"]) == 500


def test_the_workbook_holds_numbers(exported):
    export = exported("insufficient")
    runs = export.assessment.bound.runs
    (used,) = (row for row in export.sheet("Bounds") if row["Role"] == "used by the verdict")
    assert used["Per demand"] == pytest.approx(beta.ppf(0.95, 3, runs - 2), rel=1e-9)
    assert [row["Time (s)"] for row in export.sheet("Failures")] == [40, 505]
    # The log starts at the Unix time 1,760,020,000, which `date -u -d @1760020040` spells out.
    assert export.sheet("Failures")[0]["Date (UTC)"] == "2025-10-09 14:27:20"
    assert [row["Verdict"] for row in export.sheet("History")] == ["insufficient", "supported"]


def test_the_formulas_for_a_check_by_hand_lead_from_the_cases_to_the_bound(exported):
    export = exported("insufficient")
    text, cases = " ".join(export.pages), export.workbook["Cases"]
    outcome, failed = re.search(r'COUNTIF\(Cases!(\w+):\1, "failed"\) (\d+)', text).groups()
    selected, kept = re.search(r"COUNTIF\(Cases!(\w+):\1, TRUE\) (\d+)", text).groups()
    assert [cell.value for cell in cases[outcome]].count("failed") == int(failed) == 2
    assert sum(cell.value is True for cell in cases[selected]) == int(kept)
    printed = float(re.search(rf"BETA\.INV\(0\.95, 3, {kept}\) (\S+)", text)[1])
    assert 0 <= printed - beta.ppf(0.95, 3, int(kept)) < 1e-7


def test_every_further_method_shows_with_all_its_figures_and_its_formula(exported):
    export = exported("methods")
    results = export.assessment.method_results
    assert len(results) == 7
    text = squeezed("".join(export.pages))
    assert squeezed(f"A demand passes through “gearbox” and “{FORMULA}”.") in text
    for position, result in enumerate(results, start=1):
        assert squeezed(result.summary) in text
        assert squeezed(METHODS[result.method].assumptions[0]) in text
        stored = {row["Figure"]: row["Value"] for row in export.sheet(f"Method {position}")}
        for figure in result.figures:
            if isinstance(figure.value, float):
                assert stored[figure.label] == pytest.approx(figure.value, rel=1e-12)


def test_the_workbook_repeats_both_tables_row_for_row(export):
    for name, table in zip(("Cases", "Logs"), export.tables, strict=True):
        expected = table.with_columns(pl.selectors.string().str.replace_all("\x07", "\ufffd")).to_dicts()
        # openpyxl leaves Excel's escape in inline text as it is.
        found = [
            {key: cell.replace("_x005F_", "_") if isinstance(cell, str) else cell for key, cell in row.items()}
            for row in export.sheet(name)
        ]
        assert found == expected


def test_past_excels_last_row_the_workbook_points_to_the_parquet_file(exported, tmp_path, monkeypatch):
    export = exported("supported")
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 400)  # one too few for 400 cases and their header
    write_reports(export.assessment, *export.tables, tmp_path)
    ((pointer,),) = Export(tmp_path).workbook["Cases"].values
    assert "400 cases" in pointer
    assert "cases.parquet" in pointer


@pytest.mark.parametrize("study", ["hostile", "methods"])
def test_the_workbook_holds_no_formula_and_no_link(exported, study):
    cells = [cell for sheet in exported(study).workbook for row in sheet.iter_rows() for cell in row]
    assert FORMULA in {cell.value for cell in cells}
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)


def test_users_text_stays_text(exported):
    export = exported("hostile")
    assert squeezed(MARKUP) in squeezed(export.pages[0])
    assert "Коробка" in export.pages[0]
    assert b"LastResort" not in (export.folder / "report.pdf").read_bytes()  # the font of empty boxes
    cells = [cell for sheet in export.workbook for row in sheet.iter_rows() for cell in row]
    assert {FORMULA, MARKUP, HOSTILE_SIGNAL, f"{SCRIPTS} {MARKUP}"} <= {cell.value for cell in cells}


def test_a_figure_keeps_its_side_of_a_right_to_left_name(exported):
    export = exported("empty")
    verdict = replace(export.assessment.verdict, claim="Class תיבה: 3 runs")
    layout = lay_out(compose(replace(export.assessment, verdict=verdict), *export.tables))
    assert layout["claim"] == "Class תיבה\u200e: 3 runs"
