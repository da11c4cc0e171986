"""Our own result tables, as CSV files and workbooks in which numbers stay exact and text stays text."""

import csv
import io
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bam_py.errors import InputError
from bam_py.io.spreadsheet_text import protect, unprotect
from bam_py.io.tables.frames import frame_columns
from bam_py.io.tables.workbook import LAST_ROW, cell_text
from bam_py.io.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 4_000_000_000

_NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_NEEDS_QUOTES = re.compile(
    rf'[",;\t\r\n\ufeff]|^(\s|#|(na|true|false|{_NUMBER.pattern})?$)|\s$', re.IGNORECASE
)
_QUOTED = re.compile(r'"([^"]*+(?:""[^"]*+)*+)"')
_CONSTANTS = {"": math.nan, "NA": math.nan, "TRUE": True, "FALSE": False}
_TEXT_MARK = "\ufdd0"  # a code point that Unicode sets aside for internal use
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(frame: "pd.DataFrame", path: str | Path) -> None:
    """Write a table. Text that could pass for a number is quoted; the index is kept only if named."""
    header, columns = frame_columns(frame)
    cells = [_csv_column(column) for column in columns]
    rows = [[_csv_text(str(label)) for label in header], *zip(*cells, strict=True)]
    # A blank line would be skipped, and the row lost.
    text = "".join([(",".join(row) or "NA" * bool(header)) + "\n" for row in rows])
    # Excel needs the byte-order mark to see UTF-8, but old versions of R trip on it.
    Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def read_csv(path: str | Path) -> "pd.DataFrame":
    """Read what `write_csv` wrote. Users' tables go through `read_table` instead."""
    import pandas as pd

    raw = read_bytes(path, MOST_BYTES)
    if raw == b"\n":
        return pd.DataFrame()
    try:
        text = raw.decode("utf-8-sig")
        if not text.endswith("\n"):
            raise ValueError("it is cut short")
        # The parser forgets which cells were quoted, so they are marked to stay text.
        marked = _QUOTED.sub(rf'"{_TEXT_MARK}\1"', text)
        reader = csv.reader(io.StringIO(marked, newline=""), strict=True)
        header = [unprotect(name.removeprefix(_TEXT_MARK)) for name in next(reader)]
        cells: list[str] = []
        for row in filter(None, reader):
            if len(row) != len(header):
                raise ValueError(f"line {reader.line_num} does not have the header's {len(header)} cells")
            cells += row
    except (ValueError, csv.Error) as error:
        raise InputError(path, f"this result table is damaged: {error}.") from None
    frame = pd.DataFrame({at: _read_column(cells[at :: len(header)]) for at in range(len(header))})
    return frame.set_axis(header, axis="columns")


def write_workbook(tables: Mapping[str, "pd.DataFrame"], path: str | Path) -> None:
    """Write one sheet for each table. A table too long for a sheet continues on the next."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, frame in tables.items():
        for start in range(0, max(len(frame), 1), LAST_ROW - 1):
            header, columns = frame_columns(frame.iloc[start : start + LAST_ROW - 1])
            sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
            sheet.freeze_panes = "A2"
            for row in (map(str, header), *zip(*columns, strict=True)):
                sheet.append([_sheet_cell(sheet, value) for value in row])
    if not tables:
        book.create_sheet("empty")
    book.save(path)


def _csv_column(values: list[Any]) -> list[str]:
    if {float, int}.issuperset(map(type, values)):  # the usual case, without a call of ours for each cell
        return list(map(repr, values))
    texts = {value: _csv_text(value) for value in {value for value in values if isinstance(value, str)}}
    return [texts[value] if isinstance(value, str) else _csv_cell(value) for value in values]


def _csv_cell(value: object) -> str:
    if type(value) in (float, int):
        return repr(value)
    if value is None or isinstance(value, date):
        return cell_text(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()  # the spelling that R, Excel and pandas all take as logical
    return str(value) if _is_numeric(value) else _csv_text(str(value))


def _is_numeric(value: object) -> bool:
    return isinstance(value, int | float | np.number | np.bool_)


def _csv_text(text: str) -> str:
    text = protect(text.replace("\0", "\ufffd"))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) or _TEXT_MARK in text else text


def _read_column(cells: list[str]) -> np.ndarray | list[object]:
    if not any("_" in cell for cell in cells):  # Python would read the name 1_2 as twelve
        for kind in (int, float) if cells else (float,):
            with suppress(ValueError, OverflowError):
                return np.fromiter((kind(cell or "nan") for cell in cells), kind, len(cells))
    restored = {cell: _restore(cell) for cell in set(cells)}
    return [restored[cell] for cell in cells]


def _restore(cell: str) -> object:
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return _CONSTANTS.get(cell.upper(), unprotect(cell.removeprefix(_TEXT_MARK)))


def _sheet_name(name: str, taken: list[str]) -> str:
    """Excel allows 31 characters, bars some, ignores case and reserves 'History'."""
    base = re.sub(
        r"[\\/*?:\[\]\s]", lambda found: " " if found[0] == " " else "_", _NOT_IN_XML.sub("_", name)
    )
    used = {"history", *(title.lower() for title in taken)}
    endings = (f"-{number}" if number > 1 else "" for number in count(1))
    names = ((base[: 31 - len(ending)].strip("' ") or "table") + ending for ending in endings)
    return next(candidate for candidate in names if candidate.lower() not in used)


def _sheet_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if _is_numeric(value) and hasattr(value, "item"):
        value = value.item()
    if (
        value is None
        or isinstance(value, int)
        or (isinstance(value, date) and not getattr(value, "tzinfo", 0))
    ):
        return value
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
    # Left to itself, openpyxl makes a formula of a leading = and rounds numbers to 16 digits.
    cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
    return cell
