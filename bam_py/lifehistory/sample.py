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
from bam_py.io.tables.dates import Order
from bam_py.io.tables.reader import Table, read_table
from bam_py.lifehistory import odd_values
from bam_py.lifehistory.arguments import Names, month_number, names
from bam_py.lifehistory.labels import POOLED, UNGROUPED, in_natural_order, same_label, words_of
from bam_py.lifehistory.result import on_lines

Data: TypeAlias = str | Path | pd.DataFrame
MOST_GROUPS = 100
LARGEST_VALUE = 1e12  # beyond any length, weight or count; squares of such numbers stay finite
OLDEST_USUAL_AGE = 60  # ages that run beyond this may be in months
OLDEST_USUAL_RECRUIT = 10  # and so may those that start beyond this
YEAR_CODES = (0, 9999)
LONGEST_GAP_IN_YEARS = 40
_EMPTY_DATES = np.array(["1899-12-30", "1899-12-31", "1900-01-01"], dtype="datetime64[D]")  # of spreadsheets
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
        self._warned: dict[frozenset[int], str] = {}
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

    def warn_of_lines(self, lines: Iterable[int], warning: str) -> None:
        """It takes the place of earlier warnings of those lines, as a later check knows more about them."""
        named = frozenset(lines)
        for earlier in [earlier for earlier in self._warned if earlier <= named]:
            self.notes.remove(self._warned.pop(earlier))
        self._warned[named] = f"WARNING: {warning}"
        self.notes.append(self._warned[named])

    def measurements(self, column: str, *, optional: bool = False) -> np.ndarray:
        """As `numbers`, and a code such as 999 that cannot belong among them counts as missing too."""
        values = self.numbers(column, optional=optional)
        for code, evidence in odd_values.missing_codes(values[self.selected]).items():
            coded = values == code
            if np.any(coded & self.kept):
                self.notes.append(
                    f"WARNING: '{column}' {evidence}. If that is a code for a missing value, leave those "
                    f"cells empty. It is taken as one here ({on_lines(self.lines[coded & self.selected])})."
                )
            if not optional:
                self.drop(coded, f"{column} is {code:.12g}, a code for a missing value")
            values = np.where(coded, np.nan, values)
        return values

    def positive(self, column: str, *, optional: bool = False) -> np.ndarray:
        """Sizes, for which 0 means that there is none."""
        values = self.measurements(column, optional=optional)
        if not optional:
            self.drop(values == 0, f"{column} is 0")
        return np.where(values == 0, np.nan, values)

    def lengths(self, column: str, *, optional: bool = False) -> np.ndarray:
        """As `positive`, for an analysis in which no second measurement would show a wild length."""
        values = self.positive(column, optional=optional)
        self.warn_of_jump(column, values, either_way=True)
        return values

    def amounts(self, column: str, *, whole: bool = False, optional: bool = False) -> np.ndarray:
        """Counts or landings. They vary so much that what looks like a code is used, with a warning."""
        values = self.numbers(column, whole=whole, optional=optional)
        for code, evidence in odd_values.missing_codes(values[self.kept]).items():
            others = values[self.kept & (values != code)]
            lines = self.lines[self.kept & (values == code)]
            if code > 3 * np.nanmax(others) or len(lines) > 2:
                self.warn_of_lines(
                    lines,
                    f"'{column}' {evidence} ({on_lines(lines)}). If that is a code for a missing value, "
                    "correct or remove those rows. It is taken as a number here.",
                )
        return values

    def ages(self, column: str, *, whole: bool = True, optional: bool = False) -> np.ndarray:
        """Ages in years. A column whose name ends in months, weeks or days is converted."""
        values = self.measurements(column, optional=optional)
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
        self.warn_of_jump(column, values)
        if odd_values.nine_stands_apart(seen.dropna().to_numpy()):
            lines = self.lines[self.kept & (values == 9)]
            self.warn_of_lines(
                lines,
                f"{len(lines):,} fish have 9 in '{column}' ({on_lines(lines)}), and no other is over "
                f"{seen[seen != 9].max():g}. If that is a code for a missing age, leave those cells empty.",
            )
        fractional = np.flatnonzero((values % 1 > 0) & self.kept)
        if whole and len(fractional):
            cause = f"{values[fractional[0]]:g} is one of {len(fractional):,} fractional ages in this column"
            self.problems.add(
                self.table.place(fractional[0], column), f"{cause}; whole years are needed here"
            )
        cause = "no fish is this old. If it is a code for a missing age, leave the cell empty."
        self.refuse(values >= OLDEST_AGE - 1, column, cause)
        return values

    def warn_of_jump(self, column: str, values: np.ndarray, *, either_way: bool = False) -> None:
        """An unusual code, or a slip of the unit or the decimal point, stands far from the real values."""
        known = self.kept & np.isfinite(values)
        jumps = [
            odd_values.high_jump(values[known]),
            odd_values.low_jump(values[known]) if either_way else None,
        ]
        for usual, odd in filter(None, jumps):
            lines = self.lines[known & ((values > usual) if odd > usual else (values < usual))]
            self.warn_of_lines(
                lines,
                f"'{column}' {'jumps' if odd > usual else 'falls'} from {usual:g} to {odd:g}. If that is a "
                f"code for a missing value, or in other units, correct or empty it ({on_lines(lines)}).",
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
        cause = (
            "a month lies from 1 to 12, or is a name such as April. If it is unknown, leave the cell empty."
        )
        self.refuse(values == 0, column, cause)
        if not optional:
            self.drop(np.isnan(values), f"{column} is missing")
        return np.where(values == 0, np.nan, values)

    def years(self, column: str, order: Order | None = None, *, optional: bool = False) -> np.ndarray:
        """Years, from a column of years or of dates."""
        if all(re.fullmatch(r"(-?\d{1,4}([.,]0*)?)?", cell) for cell in set(self.table.text(column))):
            values = self.numbers(column, whole=True, optional=optional)
            coded = np.isin(values, YEAR_CODES)
            self._treat_as_missing(coded, column, optional)
            values[coded] = np.nan
            self.refuse(values < 1000, column, "write the year with four digits")
            self._warn_of_far_years(column, values)
            return values
        return _years_of(self.dates(column, order, optional=optional))

    def dates(self, column: str, order: Order | None, *, optional: bool = False) -> np.ndarray:
        days = self.table.dates(column, self.problems, order)
        if not optional:
            self.drop(np.isnat(days), f"{column} is missing")
        coded = np.isin(days, _EMPTY_DATES)
        self._treat_as_missing(coded, column, optional)
        days[coded] = np.datetime64("NaT", "D")
        self._warn_of_far_years(column, _years_of(days))
        return days

    def _treat_as_missing(self, coded: np.ndarray, column: str, optional: bool) -> None:
        if not optional:
            self.drop(coded, f"{column} holds a code for a missing value")
        elif len(lines := self.lines[coded & self.kept]):
            self.notes.append(f"'{column}' holds a code for a missing value on {on_lines(lines)}.")

    def _warn_of_far_years(self, column: str, years: np.ndarray) -> None:
        known = self.kept & np.isfinite(years)
        distinct = np.unique(years[known])
        if len(gaps := np.flatnonzero(np.diff(distinct) > LONGEST_GAP_IN_YEARS)):
            era = np.searchsorted(distinct[gaps], years)
            far = known & (era != np.bincount(era[known]).argmax())
            self.warn_of_lines(
                self.lines[far],
                f"'{column}' has the year {years[far][0]:g} ({on_lines(self.lines[far])}), over "
                f"{LONGEST_GAP_IN_YEARS} years from the other fish. Is it mistyped, or a code?",
            )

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
            raise InputError(self.table.name, f"no row can be used{self.why_dropped() or ' (it has none)'}")

    def why_dropped(self) -> str:
        """The rows dropped for each reason, in brackets, to end a refusal whose real cause they may be."""
        counts = pd.Series(self._reasons[~self.kept]).value_counts(sort=False)
        why = "; ".join(f"{count:,}: {reason}" for reason, count in counts.items())
        return f" ({'dropped ' if self.kept.any() else ''}{why})" if why else ""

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
            values = self.table.numbers(column, self.problems)
            self.drop(np.isnan(values), f"{column} is missing, so it cannot meet {column}{relation}{value}")
            return _ORDERINGS[relation](values, limit)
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


def _years_of(days: np.ndarray) -> np.ndarray:
    return np.where(np.isnat(days), np.nan, days.astype("datetime64[Y]").astype(np.int64) + 1970.0)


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
