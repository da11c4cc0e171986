"""The analyst's table, with an account of every row that an analysis leaves out."""

import operator
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.formulas.mortality import OLDEST_AGE
from bam_py.io.tables.dates import Order, month_of_name
from bam_py.io.tables.reader import Table, read_table

Data: TypeAlias = str | Path | pd.DataFrame
Names = str | Sequence[str]
Month = int | str

POOLED = "all"
UNGROUPED = "(no group)"  # fish that count among all, but in no group's own fit or test
MOST_GROUPS = 100
LARGEST_VALUE = 1e12  # beyond any length, weight or count; squares of such numbers stay finite
OLDEST_USUAL_AGE, OLDEST_USUAL_RECRUIT = 60, 10  # ages beyond either may be in months
_IN_YEARS = ("calendar_age", "fractional_age")  # as `ages` writes them
_PER_YEAR = {
    "year": 1.0,
    "yr": 1.0,
    "month": 12.0,
    "mo": 12.0,
    "mth": 12.0,
    "week": 365.25 / 7,
    "day": 365.25,
}
_CONDITION = re.compile(r"\s*(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def names(value: Names | Iterable[Any] | None) -> list[str]:
    """A list, or one string with commas, as a list of names without repeats."""
    items = value.split(",") if isinstance(value, str) else value if value is not None else ()
    return list(dict.fromkeys(str(item).strip() for item in items if str(item).strip()))


def choose(option: str, value: str, known: Iterable[str]) -> str:
    name = str(value).strip().lower().replace("-", "_")
    if name not in known:
        raise InputError(option, f"'{value}' is not known. Choose from: {', '.join(known)}.")
    return name


def choose_several(option: str, value: Names, known: Sequence[str]) -> list[str]:
    chosen = names(choose(option, name, [*known, "all"]) for name in names(value) or [""])
    return list(known) if "all" in chosen else chosen


def in_natural_order(labels: Iterable[str]) -> list[str]:
    def key(label: str) -> list[Any]:
        parts = re.split(r"([0-9]{1,18})", label.casefold())
        return [[int(part) if index % 2 else part for index, part in enumerate(parts)], label]

    return sorted(set(labels), key=key)


def group_labels(labels: Iterable[str]) -> list[str]:
    """The groups to fit apart: none unless there are two or more."""
    found = in_natural_order(set(labels) - {POOLED, UNGROUPED})
    return found if len(found) > 1 else []


def words_of(column: str) -> list[str]:
    """The words of a column's name, in lower case: tl_mm, TLmm, Weight (kg) and AgeMonths each have two."""
    spaced = re.sub(r"(?<=[A-Z]{2})(?=[a-z]{2}$)|(?<=[a-z])(?=[A-Z][a-z])", " ", column)
    return re.findall(r"[a-z]+", spaced.lower())


def month_number(option: str, month: Month) -> int:
    """An argument that gives a month by its number or its name."""
    number = month_of_name(str(month)) or same_label(str(month)).lstrip("0")
    if str(number) not in map(str, range(1, 13)):
        raise InputError(option, f"a month lies from 1 to 12, or is a name such as April; not {month}")
    return int(number)


def load(data: Data, required: Sequence[str], sheet: str | None = None, name: str = "table") -> Table:
    if isinstance(data, str | Path):
        return read_table(data, required=required, sheet=sheet)
    if sheet is not None:
        raise InputError("sheet", "a DataFrame has no sheets")
    table = Table.from_frame(data, name)
    problems = Problems()
    for column in required:
        if table.find(column) is None:
            problems.add(name, f"there is no column '{column}'. {did_you_mean(column, table.columns)}")
    problems.raise_any()
    return table


class FishTable:
    """Columns come back whole; `kept` marks the rows still in use. Call `settle` after reading them.

    A cell that cannot be read is an error. A row that is readable but of no use is dropped, with its reason.
    """

    def __init__(self, data: Data, columns: Iterable[str | None], where: Names, sheet: str | None) -> None:
        conditions = [_parse_condition(text) for text in ([where] if isinstance(where, str) else where)]
        wanted = names([*(name for name in columns if name is not None), *(c[0] for c in conditions)])
        self.table = load(data, wanted, sheet)
        self.used_columns = names(map(self.table.find, wanted))
        self.label = Path(self.table.name).name if isinstance(data, str | Path) else "a DataFrame"
        self.lines = np.array(self.table.lines, dtype=int)
        self.kept = np.ones(len(self.table), dtype=bool)
        self.problems = Problems()
        self.notes: list[str] = []
        self._reasons = np.full(len(self.table), "", dtype=object)
        for column, relation, value in conditions:
            self.drop(~self._meets(column, relation, value), f"not selected by {column}{relation}{value}")
        self.selected = self.kept.copy()

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """Drop the rows marked true; `rows` covers the whole table."""
        self._reasons[rows & self.kept] = reason
        self.kept &= ~rows

    def drop_kept(self, rows: np.ndarray, reason: str) -> None:
        """As `drop`, where `rows` covers only the rows still kept."""
        whole = np.zeros_like(self.kept)
        whole[self.kept] = rows
        self.drop(whole, reason)

    def refuse(self, rows: np.ndarray, column: str, cause: str) -> None:
        for row in np.flatnonzero(rows & self.kept)[:100]:
            self.problems.add(self.table.place(row, column), cause)

    def numbers(self, column: str, *, whole: bool = False, optional: bool = False) -> np.ndarray:
        """Values of 0 or more. A negative one, such as the code -999, counts as missing."""
        values = (self.table.integers if whole else self.table.numbers)(column, self.problems)
        self.refuse(values > LARGEST_VALUE, column, "this number is too large to be a measurement")
        if not optional:
            self.drop(np.isnan(values), f"{column} is missing")
            self.drop(values < 0, f"{column} is negative")
        return np.where(values < 0, np.nan, values)

    def positive(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        self.drop(values == 0, f"{column} is 0")
        return values

    def ages(self, column: str, *, whole: bool = True, optional: bool = False) -> np.ndarray:
        """Ages in years. A column whose name ends in months, weeks or days is converted."""
        values = self.numbers(column, optional=optional)
        unit = "".join(words_of(column)[-1:]).removesuffix("s")
        if _PER_YEAR.get(unit, 1) > 1:
            if whole:
                cause = f"by its name this column is in {unit}s, and whole years of age are needed here"
                raise InputError(f"{self.table.name}, column '{column}'", cause)
            values = values / _PER_YEAR[unit]
            self.notes.append(f"'{column}' is in {unit}s, and was converted to years.")
        seen = pd.Series(values[self.kept])
        unusual = seen.max() > OLDEST_USUAL_AGE or seen.min() >= OLDEST_USUAL_RECRUIT
        if unusual and unit not in _PER_YEAR and column not in _IN_YEARS:
            self.notes.append(
                f"WARNING: '{column}' is taken to be in years, from {seen.min():g} to {seen.max():g}. If it "
                "is in months or days, end the column's name in _months or _days; if in years, in _years."
            )
        self.warn_of_codes(column, values)
        fractional = np.flatnonzero((values % 1 > 0) & self.kept)
        if whole and len(fractional):
            cause = f"{values[fractional[0]]:g} is one of {len(fractional):,} fractional ages in this column"
            self.problems.add(
                self.table.place(fractional[0], column), f"{cause}; whole years are needed here"
            )
        cause = "no fish is this old. If it is a code for a missing age, leave the cell empty."
        self.refuse(values >= OLDEST_AGE - 1, column, cause)
        return values

    def warn_of_codes(self, column: str, values: np.ndarray) -> None:
        """A code such as 99 or 9999 stands far above the real values, and would pass for a fish."""
        distinct = np.unique(values[self.kept & np.isfinite(values)])
        gaps = np.flatnonzero(distinct[1:] > 2 * distinct[:-1] + 10)
        if len(gaps) and np.sum(values[self.kept] > distinct[gaps[-1]]) < self.kept.sum() / 2:
            below, above = distinct[gaps[-1] : gaps[-1] + 2]
            self.notes.append(
                f"WARNING: '{column}' jumps from {below:g} to {above:g}. If that is a code for a missing "
                "value, or an error, leave those cells empty."
            )

    def text(self, column: str, *, optional: bool = False) -> np.ndarray:
        cells = np.array(self.table.text(column), dtype=object)
        if not optional:
            self.drop(cells == "", f"{column} is missing")
        return cells

    def months(self, column: str, *, optional: bool = False) -> np.ndarray:
        """Months from 1 to 12, written as numbers or as names."""
        cells = self.text(column, optional=True)
        codes = {cell: _month_in(cell) for cell in set(cells)}
        values = np.array([codes[cell] for cell in cells], dtype=float)
        self.refuse(values == 0, column, "a month lies from 1 to 12, or is a name such as April")
        if not optional:
            self.drop(np.isnan(values), f"{column} is missing")
        return np.where(values == 0, np.nan, values)

    def years(self, column: str, order: Order | None = None, *, optional: bool = False) -> np.ndarray:
        """Years, from a column of years or of dates."""
        if all(re.fullmatch(r"(-?\d{1,4}([.,]0*)?)?", cell) for cell in set(self.table.text(column))):
            values = self.numbers(column, whole=True, optional=optional)
            self.refuse(values < 1000, column, "write the year with four digits")
            return values
        days = self.table.dates(column, self.problems, order)
        if not optional:
            self.drop(np.isnat(days), f"{column} is missing")
        return np.where(np.isnat(days), np.nan, days.astype("datetime64[Y]").astype(np.int64) + 1970.0)

    def recorded(self, column: str) -> list[str]:
        """The kept rows' filled cells in a column that an earlier command may have added to the table."""
        with suppress(InputError):
            return list(filter(None, self.text(column, optional=True)[self.kept]))
        return []

    def recorded_months(self, column: str) -> list[float]:
        months = list(map(_month_in, self.recorded(column)))
        return months if all(month > 0 for month in months) else []

    def labels(self, column: str, *, optional: bool = False) -> np.ndarray:
        """As in `where`, Male and male are one label. It takes its commonest spelling."""
        cells = self.text(column, optional=optional)
        counts = Counter(cells)
        usual = {same_label(label): label for label, _ in reversed(counts.most_common())}
        spelt = {label: usual[same_label(label)] for label in counts}
        return np.array([spelt[label] for label in cells], dtype=object)

    def groups(self, column: str | None, *, required: bool = False) -> np.ndarray:
        """Each row's group. A row with none is `UNGROUPED`, or is dropped if a group is `required`."""
        if column is None:
            return np.full(len(self.table), POOLED, dtype=object)
        labels = self.labels(column, optional=not required)
        if blank := int(np.sum(self.kept & (labels == ""))):
            self.notes.append(f"Rows with no '{column}' count among all fish, but in no group: {blank:,}.")
        labels[labels == ""] = UNGROUPED
        self.refuse(
            labels == POOLED, column, f"'{POOLED}' stands for all groups together. Rename this group."
        )
        if len(set(labels[self.kept])) > MOST_GROUPS:
            self.problems.add("group", f"'{column}' has over {MOST_GROUPS} different values")
        return labels

    def ungroup_small(self, labels: np.ndarray, x: np.ndarray, fewest: int, distinct: int) -> None:
        """Make `UNGROUPED` the groups that have under `fewest` rows, or under `distinct` values of `x`."""
        for label in in_natural_order(set(labels[self.kept]) - {POOLED, UNGROUPED}):
            member = (labels == label) & self.kept
            if member.sum() < fewest or len(np.unique(x[member])) < distinct:
                self.ungroup(labels, label, "has too few fish, or too little spread, to fit")
        left = set(labels[self.kept]) - {POOLED, UNGROUPED}
        if len(left) == 1:
            self.notes.append(f"Only one group is left ({left.pop()}), so there is nothing to compare.")

    def ungroup(self, labels: np.ndarray, label: str, reason: str) -> None:
        labels[labels == label] = UNGROUPED
        self.notes.append(f"The group '{label}' {reason}. It counts only among all fish.")

    def settle(self) -> None:
        """Raise every fault found so far, or say why nothing is left."""
        self.problems.raise_any()
        if not self.kept.any():
            counts = pd.Series(self._reasons).value_counts(sort=False)
            why = "; ".join(f"{count:,}: {reason}" for reason, count in counts.items()) or "it has none"
            raise InputError(self.table.name, f"no row can be used ({why})")

    def frame(self, **columns: np.ndarray) -> pd.DataFrame:
        """The kept rows of whole columns, after their line numbers in the file."""
        return pd.DataFrame(
            {name: values[self.kept] for name, values in {"line": self.lines, **columns}.items()}
        )

    def as_given(self, columns: Iterable[str]) -> pd.DataFrame:
        """Columns to pass on: numbers as numbers, and anything else, such as the ID 007, as text."""
        given = {}
        for column in columns:
            with suppress(InputError):  # a spreadsheet's error in a column that the analysis does not read
                cells = self.table.text(column)
                faults = Problems()
                given[column] = pd.Series(cells, dtype=object)
                values = self.table.numbers(column, faults)
                if not faults.found and not any(re.match(r"0\d|\d{16}", cell) for cell in set(cells)):
                    whole = np.all(np.isnan(values) | ((values % 1 == 0) & (np.abs(values) < 1e15)))
                    given[column] = pd.Series(values).astype("Int64" if whole else float)
        return pd.DataFrame(given, index=range(len(self.table)))

    def dropped(self) -> pd.DataFrame:
        """Each dropped row's line and reason, its first cell (usually an ID) and those that were read."""
        gone = ~self.kept
        table = pd.DataFrame({"line": self.lines[gone], "reason": self._reasons[gone]})
        if gone.any():
            columns = names([self.table.columns[0], *self.used_columns])
            given = self.as_given(columns)[gone].rename(columns={name: f"{name}_as_given" for name in table})
            table = table.join(given.reset_index(drop=True))
        return table

    def counts(self) -> dict[str, Any]:
        return {"source": self.label, "rows_read": len(self.kept), "rows_used": int(self.kept.sum())}

    def _meets(self, column: str, relation: str, value: str) -> np.ndarray:
        if relation in _ORDERINGS:
            try:
                limit = float(value)
            except ValueError:
                raise InputError("where", f"'{relation}' needs a number after it, not '{value}'") from None
            return _ORDERINGS[relation](self.table.numbers(column, self.problems), limit)
        cells = self.table.text(column)
        keys = {cell: same_label(cell) for cell in set(cells)}
        wanted = names(value) or [""]
        for name in wanted:
            if same_label(name) not in keys.values():
                hint = did_you_mean(name, in_natural_order(filter(None, keys)))
                self.problems.add("where", f"no row has '{name}' in the column '{column}'. {hint}")
        wanted_keys = set(map(same_label, wanted))
        matches = np.array([keys[cell] in wanted_keys for cell in cells], dtype=bool)
        return ~matches if relation == "!=" else matches


def same_label(text: str) -> str:
    """A key under which Male and male, or 3 and 3.0, are one label."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", text.strip().casefold())


def _month_in(cell: str) -> float:
    """A cell's month: NaN if it is empty or a negative code, and 0 if it is no month."""
    if re.fullmatch(r"(-\d+([.,]0*)?)?", cell):
        return np.nan
    try:
        return month_number("month", cell)
    except InputError:
        return 0


def _parse_condition(text: str) -> tuple[str, str, str]:
    match = _CONDITION.fullmatch(text)
    if not match:
        raise InputError("where", f"'{text}' is not a condition. Write one like sex=female,male or age<50.")
    return match[1], match[2], match[3]
