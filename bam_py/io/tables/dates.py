"""A column of cells as dates. Whether 01/02/2024 has its day or its month first is never guessed."""

import re
from datetime import date
from typing import Literal

import numpy as np

from bam_py.io.tables.numbers import Parsed, is_missing
from bam_py.io.text import shown

Order = Literal["dmy", "mdy"]

# Spelled out because the calendar module's names follow the machine's language.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(
    r"(?:t|,? +|(?<=[a-z]\d{4}):)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?:[ap]m)? ?(?:[a-z]{1,4}|[+-]\d\d:?\d\d)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/. ]|(?=\d{4}$))(\d{1,2})\2(\d{1,2})", re.A)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)", re.A)
_DAY, _MONTH, _YEAR = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)"
_NAMED_MONTH = (
    re.compile(rf"{_DAY}[-/. ]*(?:of )?{_MONTH}[-/., ]*{_YEAR}", re.A),
    re.compile(rf"{_MONTH}[-/. ]*{_DAY}[-/., ]+{_YEAR}", re.A),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY}", re.A),
)


def parse_dates(cells: list[str], order: Order | None = None) -> Parsed:
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    examples = {next(iter(reading)): cell for cell, reading in readings.items() if len(reading) == 1}
    known, faults = {}, {}
    for cell, reading in readings.items():
        # Dates written with points have the day first wherever they are used.
        chosen = order or next(iter(examples), "dmy" if re.match(r"\d+\.", cell) else None)
        if not reading:
            faults[cell] = _why_not_a_date(cell)
        elif len(reading) == 2 and reading["dmy"] == reading["mdy"]:
            known[cell] = reading["dmy"]
        elif order is None and len(examples) == 2:
            faults[cell] = (
                f"is in a column that has both the day first ({shown(examples['dmy'])}) and the month first "
                f"({shown(examples['mdy'])}). Write the dates as year-month-day, like 2024-02-01."
            )
        elif chosen is None:
            faults[cell] = (
                f"could be {reading['dmy']} (day first) or {reading['mdy']} (month first). "
                "Write the dates as year-month-day, or give their order."
            )
        elif chosen in reading:
            known[cell] = reading[chosen]
        else:
            faults[cell] = f"is not a date with the {'day' if chosen == 'dmy' else 'month'} first."
    days = {cell: np.datetime64(day, "D") for cell, day in known.items()}
    missing = np.datetime64("NaT", "D")
    return Parsed(np.array([days.get(cell, missing) for cell in cells], dtype="datetime64[D]"), faults)


def month_of_name(text: str) -> int | None:
    """1 to 12 for an English month's name, or for its first three or more letters."""
    start = text.strip().lower().removesuffix(".")
    return next((n for n, name in enumerate(_MONTHS, 1) if len(start) > 2 and name.startswith(start)), None)


def _readings(cell: str) -> dict[Order, date]:
    """The cell's date under each order that makes it one. A time of day is dropped."""
    text = _TIME.sub("", _WEEKDAY.sub("", " ".join(cell[:100].lower().split())))
    dmy = mdy = None
    if match := _YEAR_FIRST.fullmatch(text):
        dmy = mdy = _date(match[1], int(match[3]), int(match[4]))
    elif match := _YEAR_LAST.fullmatch(text):
        # 24-02-13 may as well start with its year.
        if match[2] != "-" or len(match[4]) == 4:
            first, second = int(match[1]), int(match[3])
            dmy, mdy = _date(match[4], second, first), _date(match[4], first, second)
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED_MONTH)), None):
        dmy = mdy = _date(match["year"], month_of_name(match["month"]) or 0, int(match["day"]))
    both: dict[Order, date | None] = {"dmy": dmy, "mdy": mdy}
    return {order: day for order, day in both.items() if day}


def _date(year: str, month: int, day: int) -> date | None:
    number = int(year)
    if len(year) == 2:
        # Samples lie in the past.
        this_year = date.today().year
        number = this_year - (this_year - number) % 100
    try:
        return date(number, month, day) if 1700 <= number <= 2200 else None
    except ValueError:
        return None


def _why_not_a_date(cell: str) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return "looks like a spreadsheet's count of days. Format the column as dates and save it again."
    return "is not a date. Write it as year-month-day, like 2024-02-01."
