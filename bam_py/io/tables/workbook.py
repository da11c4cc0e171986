"""Tables in Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from bam_py.errors import InputError, did_you_mean
from bam_py.io.tables import layout
from bam_py.io.tables.layout import Grid, Row
from bam_py.io.tables.numbers import TYPED, is_number
from bam_py.io.text import MEGABYTE, read_bytes, tidy_letters

MOST_UNPACKED_BYTES = 1000 * MEGABYTE
LAST_ROW = 1_048_576  # Excel's own limit

# Such cells are faults only in a column that is read, so they are marked like Excel's own errors.
_UNCALCULATED, _MERGED = "#FORMULA!", "#MERGED!"
_EXCEL_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!")
UNUSABLE_CELLS = {
    _UNCALCULATED: "this formula has no saved value. Open the workbook in Excel and save it again.",
    _MERGED: "this cell is merged with another. Unmerge them and fill in each one.",
    **{
        code: f"this is the spreadsheet error {code}. Correct it or clear the cell." for code in _EXCEL_ERRORS
    },
}


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def cell_text(value: object) -> str:
    """A typed cell as the text that reads back to the same value."""
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return tidy_letters(str(value))


def split_workbook(raw: bytes, name: str, required: Sequence[str], sheet: str | None) -> Grid:
    with _reading(raw, name):
        return _split(raw, name, required, sheet)


def sheet_names(path: Path) -> list[str]:
    raw = read_bytes(path)
    with _reading(raw, str(path)):
        return [page.title for page in _open(raw, values=True).worksheets]


@contextmanager
def _reading(raw: bytes, name: str) -> Iterator[None]:
    if not raw.startswith(b"PK"):
        raise InputError(
            name, "this is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
        )
    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            > MOST_UNPACKED_BYTES
        ):
            limit = MOST_UNPACKED_BYTES // MEGABYTE
            raise InputError(name, f"the workbook unpacks to more than the limit of {limit} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that do not bear on values
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl, zipfile, zlib and the XML parser each raise their own kinds
        raise InputError(name, "this is not an .xlsx workbook, or it is damaged. Save it again.") from error


def _open(raw: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(raw), read_only=True, data_only=values, keep_links=False)


def _split(raw: bytes, name: str, required: Sequence[str], sheet: str | None) -> Grid:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    book = _open(raw, values=True)
    page = _choose_sheet(book, name, required, sheet)
    if len(book.worksheets) > 1:
        name = f"{name}, sheet '{page.title}'"
    # The quick reader tells neither merged cells nor which values come from formulas.
    markup = archive.read(page._worksheet_path)
    formulas = _open(raw, values=False)[page.title] if re.search(rb"<(\w+:)?f[ >/]", markup) else None
    # Libraries that write formulas store 0 for each, and ask Excel to calculate on opening.
    stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    rows = list(_rows(page, name, formulas, stale))
    if not rows:
        raise InputError(name, "the sheet is empty.")

    at = layout.find_header(rows[: layout.TOP_ROWS], required)
    (header_line, header), body = rows[at], rows[at + 1 :]
    width = max(len(cells) for _, cells in rows[at:])
    layout.check_size(name, len(body), width)
    for _, cells in rows[at:]:
        cells += [""] * (width - len(cells))
    _mark_merged(dict(body), markup)
    layout.check_title(rows[:at], body[0][1] if body else [], f"{name}, row")
    columns = [[cells[column] for _, cells in body] for column in range(width)]
    return Grid(name, "row", TYPED, header_line, header, columns, [line for line, _ in body])


def _choose_sheet(book: Any, name: str, required: Sequence[str], sheet: str | None) -> Any:
    if sheet is not None:
        for page in book.worksheets:
            if page.title.strip().casefold() == sheet.strip().casefold():
                return page
        raise InputError(name, f"there is no sheet '{sheet}'. {did_you_mean(sheet, book.sheetnames)}")
    pages = [page for page in book.worksheets if page.sheet_state == "visible"] or book.worksheets
    if len(pages) == 1:
        return pages[0]
    scores = [_score(list(islice(_rows(page, name), layout.TOP_ROWS)), required) for page in pages]
    best = [page for page, score in zip(pages, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and any(max(scores)):
        titles = ", ".join(f"'{page.title}'" for page in best)
        raise InputError(
            name, f"the table could be on any of the sheets {titles}. Name one, or save it alone."
        )
    return best[0]


def _score(rows: list[Row], required: Sequence[str]) -> tuple[int, bool, bool]:
    """How much a sheet looks like the table: the required headers, then any numbers, then anything."""
    matched = max((layout.count_required(cells, required) for _, cells in rows), default=0)
    return matched, any(is_number(cell) for _, cells in rows[1:] for cell in cells), bool(rows)


def _rows(page: Any, name: str, formulas: Any = None, stale: bool = False) -> Iterator[Row]:
    """The filled rows, apart from comments."""
    for source in filter(None, (page, formulas)):
        source.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    written = formulas.iter_rows() if formulas else repeat(())
    seen = 0
    for line, (row, typed) in enumerate(zip(page.iter_rows(), written, strict=False), 1):
        seen += len(row)
        if line > LAST_ROW or seen > layout.MOST_CELLS:
            raise InputError(name, f"the sheet is beyond {LAST_ROW:,} rows or {layout.MOST_CELLS:,} cells.")
        cells = [cell_text(cell.value) for cell in row]
        for at, (cell, formula) in enumerate(zip(row, typed, strict=False)):
            unsaved = cell.data_type != "str" if cell.value is None else stale and cell.value == 0
            if formula.data_type == "f" and unsaved:
                cells[at] = _UNCALCULATED
        while cells and not cells[-1].strip():
            cells.pop()
        if cells and not layout.is_comment(cells):
            yield line, cells


def _mark_merged(rows: dict[int, list[str]], markup: bytes) -> None:
    from openpyxl.utils import range_boundaries

    for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        left, top, right, bottom = range_boundaries(cells.decode())
        for line in range(top, min(bottom, LAST_ROW) + 1):
            row = rows.get(line, [])
            for at in range(left - (line > top), min(right, len(row))):
                row[at] = row[at] or _MERGED
