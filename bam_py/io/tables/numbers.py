"""A column of cells as numbers, whichever decimal mark and thousands separator it uses.

`1,234` and `1.234` each have two readings, a thousand times apart. The other cells of the column settle
which is meant, then the other columns, then the kind of file. If none does, the cell is refused.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

MISSING_CODE = -99999
MISSING_WORDS = frozenset({"", ".", "na", "n/a", "nan", "<na>", "null", str(MISSING_CODE)})
TYPED = ""  # in place of a separator: the cells come from a workbook or a DataFrame

_SIGNS = str.maketrans({"−": "-", "–": "-", "'": " ", "’": " "})  # 1'234 is grouped like 1 234
_USUAL_MISSING = {"": "nan", ".": "nan", "NA": "nan"}
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.,\nNA]")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?: \d{{3}})+)|\d+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|(?:\d*[{mark}]\d+|\d+[{mark}]?)(?:[eE][+-]?\d+)?)", re.A
    )


_OTHER = {".": ",", ",": "."}
_SPELLINGS = {mark: _spelling(mark, group) for mark, group in _OTHER.items()}
_MARK_NAMES = {".": "point", ",": "comma"}
_SURELY_DECIMAL = {
    mark: re.compile(rf"^(?![+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$)[+-]?\d*[{mark}]\d", re.M) for mark in _OTHER
}


class Parsed(NamedTuple):
    values: np.ndarray
    faults: dict[str, str]  # for each bad cell, the rest of a sentence that starts with it


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that a column shows beyond doubt; none if it is a column of text."""
    readings = [_readings(cell) for cell in set(cells) if not is_missing(cell)]
    if 2 * sum(map(bool, readings)) <= len(readings):
        return set()
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def parse_numbers(cells: list[str], separator: str, marks_elsewhere: Callable[[], set[str]]) -> Parsed:
    """`separator` is the file's; `marks_elsewhere` gives the decimal marks that its other columns show."""
    values, faults = _plain_numbers(cells), dict[str, str]()
    if values is None:
        known, faults = _spelled_numbers(set(cells), separator, marks_elsewhere)
        values = np.array([known.get(cell, math.nan) for cell in cells], dtype=float)
    values[values == MISSING_CODE] = math.nan
    return Parsed(values, faults)


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    """The quick way, for a column with one decimal mark that is beyond doubt and no separators."""
    joined = "\n".join(cells)
    if _NOT_PLAIN.search(joined) or "NAN" in joined:
        return None
    cells = list(map(_USUAL_MISSING.get, cells, cells))
    joined = "\n".join(cells)
    marks = [mark for mark in _OTHER if mark in joined]
    if len(marks) == 2 or (marks and not _SURELY_DECIMAL[marks[0]].search(joined)):
        return None
    if marks == [","]:
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if len(cell) > 400:
        return {}
    text = cell.translate(_SIGNS)
    percent = text.endswith("%") and "e" not in text.lower()
    if percent:
        text = text[:-1].rstrip()
    return {
        mark: float(text.replace(_OTHER[mark], "").replace(" ", "").replace(mark, ".") + "e-2" * percent)
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def _spelled_numbers(
    cells: set[str], separator: str, marks_elsewhere: Callable[[], set[str]]
) -> tuple[dict[str, float], dict[str, str]]:
    readings = {cell: _readings(cell) for cell in cells if not is_missing(cell)}
    faults = {cell: _why_not_a_number(cell) for cell, reading in readings.items() if not reading}
    doubtful = {cell for cell, reading in readings.items() if len(set(reading.values())) == 2}
    sure = {cell: next(iter(reading)) for cell, reading in readings.items() if len(reading) == 1}
    votes = Counter(sure.values())
    usual = "," if votes[","] > votes["."] else "."

    known = {}
    for cell in readings.keys() - faults.keys() - doubtful:
        if sure.get(cell, usual) == usual:
            known[cell] = readings[cell][usual]
        else:
            faults[cell] = (
                f"is not written with a decimal {_MARK_NAMES[usual]}, as other numbers in this column are. "
                "Use one decimal mark throughout."
            )
    if doubtful:
        # A workbook's true numbers have no spelling, so they say nothing about the ones typed as text.
        here = {mark for cell, mark in sure.items() if separator != TYPED or "," in cell}
        elsewhere = set() if here else marks_elsewhere() - ({"."} if separator == TYPED else set())
        hundreds = any(100 <= value < 1000 for value in known.values())
        fractions = any(value % 1 for value in known.values() if math.isfinite(value))
        largest = max((abs(value) for value in known.values() if value != MISSING_CODE), default=0.0)
        for sign in _OTHER:
            written = [cell for cell in doubtful if sign in cell]
            mark = _settle(sign, separator, here, elsewhere, hundreds)
            if mark == _OTHER[sign] and fractions and written:
                # Among 0.8 and 1.5, a lone 1,234 is more likely a typing error than a thousand.
                grouped = [abs(readings[cell][mark]) for cell in written]
                mark = None if min(set(grouped) - {-MISSING_CODE}, default=0) > 100 * largest else mark
            for cell in written:
                if mark:
                    known[cell] = readings[cell][mark]
                else:
                    faults[cell] = _two_readings(cell, readings[cell], sign)
    _check_percentages(known, faults)
    faults |= {cell: "is too large a number." for cell, value in known.items() if math.isinf(value)}
    return {cell: value for cell, value in known.items() if cell not in faults}, faults


def _settle(sign: str, separator: str, here: set[str], elsewhere: set[str], hundreds: bool) -> str | None:
    """The decimal mark to assume for a cell like 1.234 or 1,234, written with `sign`; None if in doubt."""
    shown = here or elsewhere
    continental = separator in (";", "\t", "|")
    if sign == ".":
        if "," not in (here if separator == TYPED else shown):
            return "." if shown or separator != ";" else None
        if shown == {","}:
            return "," if continental else None
        return None if continental or here else "."
    if shown:
        return next(iter(shown)) if len(shown) == 1 else None
    if separator == ";":
        return ","
    return "." if separator == "," and hundreds else None


def _two_readings(cell: str, reading: dict[str, float], sign: str) -> str:
    small, large = reading[sign], reading[_OTHER[sign]]
    return (
        f"could be {large:g} or {small:g}, and the file does not show which. Write it without a thousands "
        f"separator ({large:g}), or with a fourth decimal ({cell}0) if the {_MARK_NAMES[sign]} is decimal."
    )


def _check_percentages(known: dict[str, float], faults: dict[str, str]) -> None:
    if any(value > 1 and not cell.endswith("%") for cell, value in known.items()):
        cause = "is a percentage, but other numbers in this column are not. Write them all one way."
        faults |= {cell: cause for cell in known if cell.endswith("%")}


def _why_not_a_number(cell: str) -> str:
    if cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return "is not a finite number."
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        return "is a date, not a number. A spreadsheet may have converted it; type the number again."
    return "is not a number. For a missing value, leave the cell blank or write NA."
