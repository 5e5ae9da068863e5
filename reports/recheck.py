"""Checks that the documents of an export say what its assessment says, by writing them again."""

import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import unescape
from importlib.metadata import version
from itertools import islice, zip_longest
from os.path import commonprefix
from pathlib import Path
from typing import Any

import polars as pl

from reports.assessment import Assessment, is_earlier
from reports.export import write_reports
from reports.manifest import sha256_of

_EXCERPT = 45


@dataclass(frozen=True)
class ReportCheck:
    differences: tuple[str, ...]
    remarks: tuple[str, ...]
    """Where a file could be compared only in part. They are no failure, and the user should see them."""


def check_reports(
    assessment: Assessment, cases: pl.DataFrame | pl.LazyFrame, logs: pl.DataFrame, folder: Path
) -> ReportCheck:
    """Equal bytes pass. Equal content is enough only where this machine cannot be expected to give the same bytes."""
    if is_earlier(assessment):
        return _check_earlier(assessment, folder)
    differences, remarks = [], []
    with tempfile.TemporaryDirectory() as scratch:
        write_reports(assessment, cases, logs, Path(scratch))
        for name, (compare, libraries) in _DOCUMENTS.items():
            stated, expected = folder / name, Path(scratch) / name
            if not stated.is_file():
                differences.append(f"{name}: is missing.")
                continue
            if _same_bytes(stated, expected):
                continue
            try:
                difference = compare(stated, expected)
            except Exception as error:  # three parsers, each with its own errors for a damaged file
                difference = f"cannot be read ({error})"
            excuse = _other_versions(assessment, libraries) or _other_fonts(stated, expected)
            if difference is None and excuse:
                remarks.append(f"{name}: only its text and tables were compared, not its plots and looks. {excuse}")
            else:
                difference = difference or "differs from the one that the assessment gives, though not in its text"
                differences.append(f"{name}: {difference}. {_other_versions(assessment, ['provenuse'])}".strip())
    return ReportCheck(tuple(differences), tuple(remarks))


def _check_earlier(assessment: Assessment, folder: Path) -> ReportCheck:
    """Release 0.1.0 worded its reports otherwise, so they cannot be written again. They do name their data."""
    from pypdf import PdfReader

    readers: dict[str, Callable[[Path], str]] = {
        "report.html": lambda path: unescape(path.read_text(encoding="utf-8")),
        "report.pdf": lambda path: "".join(page.extract_text() for page in PdfReader(path).pages),
        "assessment.xlsx": lambda path: " ".join(map(str, dict(islice(_sheets(path), 2))["Summary"].rows())),
    }
    fingerprint, differences = sha256_of(folder / "assessment.json"), []
    for name, read in readers.items():
        try:
            text = _letters(read(folder / name))
        except Exception as error:  # three parsers, each with its own errors for a damaged file
            differences.append(f"{name}: cannot be read ({error}).")
            continue
        if fingerprint not in text or _letters(assessment.verdict.claim) not in text:
            differences.append(f"{name}: does not hold both the SHA-256 and the claim of assessment.json.")
    remark = (
        "Release 0.1.0 wrote the reports, so only their claim and the SHA-256 that they name were checked. "
        "To compare their whole text, verify the export with that release."
    )
    return ReportCheck(tuple(differences), (remark,))


def _other_versions(assessment: Assessment, libraries: list[str]) -> str:
    recorded = {name.lower(): number for name, number in assessment.versions.items()}
    return " ".join(
        f"It was written with {name} {recorded[name]}, and this is {version(name)}."
        for name in libraries
        if recorded.get(name, version(name)) != version(name)
    )


def _other_fonts(stated: Path, expected: Path) -> str:
    from reports.fonts import needs_system_fonts

    if stated.suffix == ".pdf" and needs_system_fonts(expected.with_suffix(".html").read_text(encoding="utf-8")):
        return "Some of its characters need the fonts of the machine that wrote it."
    return ""


def _same_bytes(stated: Path, expected: Path) -> bool:
    if stated.read_bytes() == expected.read_bytes():
        return True
    if stated.suffix != ".xlsx":
        return False
    try:  # builds of zlib compress differently
        with zipfile.ZipFile(stated) as left, zipfile.ZipFile(expected) as right:
            sizes = [[(member.filename, member.file_size) for member in each.infolist()] for each in (left, right)]
            return sizes[0] == sizes[1] and all(left.read(name) == right.read(name) for name in right.namelist())
    except Exception:  # damaged: the comparison of cells will say how
        return False


def _first_difference(stated: str, expected: str) -> str | None:
    if stated == expected:
        return None
    place = len(commonprefix([stated, expected]))  # noqa: RUF071 - of text, not of paths
    excerpt = slice(max(0, place - _EXCERPT), place + _EXCERPT)
    return f"reads {stated[excerpt]!r} where the assessment gives {expected[excerpt]!r}"


def _compare_pages(stated: Path, expected: Path) -> str | None:
    pages = [path.read_text(encoding="utf-8") for path in (stated, expected)]
    texts = [" ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S)).split()) for page in pages]
    # Markup can hide a row or add a word, and only that of the plots depends on a library's version.
    markup = [re.sub(r"<svg .*?</svg>", "", page, flags=re.S) for page in pages]
    return _first_difference(*texts) or _first_difference(*markup)


def _compare_pdfs(stated: Path, expected: Path) -> str | None:
    from pypdf import PageObject, PdfReader

    from reports.pdf import NO_FONT

    page = expected.with_suffix(".html").read_text(encoding="utf-8")
    headers = {_letters(unescape(re.sub("<[^>]*>", "", row))) for row in re.findall("<thead>.*?</thead>", page)}
    banner = _letters("".join(re.findall('<p class="word">(.*?)</p>', page)))

    def body_text(sheet: PageObject) -> str:
        """Without the plots' labels and other scripts, which come out as the machine's fonts allow."""
        pieces = []

        def visit(text: str, _matrix: Any, _text_matrix: Any, font: Any, _size: Any) -> None:
            if font and re.search("Libertinus|DejaVuSansMono", font["/BaseFont"]):
                pieces.append(text)

        sheet.extract_text(visitor_text=visit)
        return re.sub(r"\[U\+[0-9A-F]{4,6}\]", "", _letters("".join(pieces))).replace(_letters(NO_FONT), "")

    def content(path: Path) -> str:
        """What stays the same wherever lines and pages break."""
        pages = [body_text(sheet) for sheet in PdfReader(path).pages]
        pages[1:] = [re.sub(f"^.*?Result:{re.escape(banner)}", "", text, count=1) for text in pages[1:]]
        text = "".join(re.sub(r"SHA-256[0-9a-f]{16}Page\d+of\d+$", "", text) for text in pages)
        text = re.sub(r"Contentsandannexes.*?References\.*\d+", "", text, count=1)
        for header in sorted(headers, key=lambda header: (-len(header), header)):
            text = text.replace(header, "")
        return text

    return _first_difference(content(stated), content(expected))


def _letters(text: str) -> str:
    return re.sub(r"[^!-~−]", "", text)


def _compare_workbooks(stated: Path, expected: Path) -> str | None:
    for left, right in zip_longest(_sheets(stated), _sheets(expected), fillvalue=("", pl.DataFrame())):
        (name, found), (wanted_name, wanted) = left, right
        if (name, found.shape) != (wanted_name, wanted.shape):
            return (
                f"has a sheet {name!r} of {found.height:,} rows and {found.width} columns where the assessment gives "
                f"{wanted_name!r} with {wanted.height:,} and {wanted.width}"
            )
        for number, (column, wanted_column) in enumerate(zip(found, wanted, strict=True), start=1):
            for row in column.ne_missing(wanted_column).arg_true().head(1):
                place = f"sheet {name!r}, row {row + 1}, column {number}"
                return f"{place} holds {column[row]!r} where the assessment gives {wanted_column[row]!r}"
    return None


def _sheets(path: Path) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each cell as text, and then as a number: as text, a small number loses digits."""
    import fastexcel

    book = fastexcel.read_excel(path)
    for name in book.sheet_names:
        for kind in "float", "string":
            yield name, book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _compare_schemas(stated: Path, expected: Path) -> str | None:
    keys = [re.findall(r'^ *"(\w+)": \{$', path.read_text(encoding="utf-8"), re.M) for path in (stated, expected)]
    return _first_difference(*(" ".join(sorted(set(each))) for each in keys))


_DOCUMENTS: dict[str, tuple[Callable[[Path, Path], str | None], list[str]]] = {
    "report.html": (_compare_pages, ["numpy"]),
    "report.pdf": (_compare_pdfs, ["matplotlib", "numpy", "typst"]),
    "assessment.xlsx": (_compare_workbooks, ["xlsxwriter", "polars"]),
    "assessment.schema.json": (_compare_schemas, ["pydantic"]),
}
