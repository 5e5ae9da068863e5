"""The one pass over the tidy blocks of a large table gives what the general way, by Polars, gives."""

import random
import re

import pytest

from ingest import ReadSettings
from ingest.model import Notes
from ingest.tables import open_table
from ingest.tables.tidy import tidy_cells

ODD_CELLS = [
    *("-", "1.", ".5", "+1", "1e3", " 2", "2 ", "1.2.3", "1,5", "--1", "1-", "nan", "Off", "٣", "0x1F"),
    *('"7"', '"a,b;c"', 'a"b', "1\0", "\0", "9007199254740993", "18446744073709551617", "1,2;3\t4", "1\n", "\n"),
]


def number(chance, decimal):
    digits = "".join(chance.choices("0123456789", k=chance.randint(1, 15)))
    point = chance.randint(1, len(digits))
    return chance.choice(["", "-"]) + f"{digits[:point]}{decimal}{digits[point:]}".rstrip(decimal)


def meant(cell, decimal):
    """Beside a doubtful cell, the general way gives the numbers of a block as text."""
    is_decimal = isinstance(cell, str) and re.fullmatch(rf"-?[0-9]+([{decimal}][0-9]+)?", cell)
    return repr(float(cell.replace(decimal, ".")) if is_decimal else cell)


def test_a_decimal_becomes_the_nearest_float():
    chance = random.Random(1)
    texts = [
        "-0",
        "-0.0",
        "007",
        "1736143817.123456",
        "9007199254740992",
        *(number(chance, ".") for _ in range(20_000)),
    ]
    cells = tidy_cells("".join(f"{text},{text}\n" for text in texts).encode(), ",", ".", 2, [0, 1], [1])
    assert [each.hex() for each in cells[0]] == [float(text).hex() for text in texts]
    assert cells[1].to_list() == texts


@pytest.mark.parametrize("text", ["1,2\n3\n4,5,6\n", "1,2,3\n4\n", "1,2\n\n", "1,2\n3,4", "\n\n\n", '1,"2\n3,4"\n'])
def test_lines_that_do_not_fit_are_not_tidy(text):
    assert tidy_cells(text.encode(), ",", ".", 2, [0], []) is None


@pytest.mark.parametrize("cell", ODD_CELLS)
def test_a_number_that_is_no_plain_decimal_is_not_tidy(cell):
    assert tidy_cells(f"1,2\n3,{cell}\n".encode(), ",", ".", 2, [1], []) is None


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_a_large_table_reads_as_a_small_one(tmp_path, monkeypatch, small_blocks, separator, decimal):
    chance, path, were_tidy = random.Random(separator + decimal), tmp_path / "log.csv", []

    def watched(*arguments):
        were_tidy.append((cells := tidy_cells(*arguments)) is not None)
        return cells

    def read(large_bytes):
        monkeypatch.setattr("ingest.tables.text._LARGE_BYTES", large_bytes)
        notes = Notes()
        blocks = [
            (
                block.lines.to_list(),
                block.misfits,
                [[meant(cell, decimal) for cell in own] for own in block.cells.values()],
            )
            for block in open_table(path, ReadSettings(separator=separator)).blocks([0, 1, 2, 4], notes)
        ]
        return blocks, notes.all()

    monkeypatch.setattr("ingest.tables.tidy.tidy_cells", watched)
    odd = chance.sample([*ODD_CELLS, "1.234"], len(ODD_CELLS) + 1)
    rows = [
        [
            str(row),
            chance.choice(["Öl", "a b", ""]),
            f"{row}{decimal}5",
            "x",
            chance.choice([number(chance, decimal), ""]),
        ]
        for row in range(130 + 12 * len(odd))
    ]
    for row, cell in zip(rows[130::12], odd, strict=True):
        row[chance.choice([2, 2, 4, 4, 1, 3])] = cell
    path.write_text("".join(separator.join(row) + "\n" for row in [["Time", *"ABCD"], *rows]), encoding="utf-8")
    assert read(0) == read(1 << 30)
    assert 20 < sum(were_tidy) < len(were_tidy)
