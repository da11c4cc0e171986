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
from bam_py.io.tables.reader import Table, read_table

Data: TypeAlias = str | Path | pd.DataFrame
Names = str | Sequence[str]

POOLED = "all"
MOST_GROUPS = 100
LARGEST_VALUE = 1e12  # beyond any length, weight or count; squares of such numbers stay finite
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


def load(data: Data, required: Sequence[str], sheet: str | None = None, name: str = "table") -> Table:
    if isinstance(data, str | Path):
        return read_table(data, required=required, sheet=sheet)
    if sheet is not None:
        raise InputError("sheet", "a DataFrame has no sheets")
    table, problems = Table.from_frame(data, name), Problems()
    for column in required:
        if table.find(column) is None:
            problems.add(name, f"there is no column '{column}'. {did_you_mean(column, table.columns)}")
    problems.raise_any()
    return table


class Sample:
    """Columns come back whole; `kept` marks the rows still in use. Call `settle` after reading them.

    A cell that cannot be read is an error. A row that is readable but of no use is dropped, with its reason.
    """

    def __init__(self, data: Data, columns: Iterable[str | None], where: Names, sheet: str | None) -> None:
        conditions = [_parse_condition(text) for text in ([where] if isinstance(where, str) else where)]
        self._used = names([*(name for name in columns if name is not None), *(c[0] for c in conditions)])
        self.table = load(data, self._used, sheet)
        self.label = Path(self.table.name).name if isinstance(data, str | Path) else "a DataFrame"
        self.lines = np.array(self.table.lines, dtype=int)
        self.kept = np.ones(len(self.table), dtype=bool)
        self.problems = Problems()
        self._reasons = np.full(len(self.table), "", dtype=object)
        for column, relation, value in conditions:
            self.drop(~self._meets(column, relation, value), f"not selected by {column}{relation}{value}")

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
        values = self.numbers(column, optional=optional)
        fractional = np.flatnonzero((values % 1 > 0) & self.kept)
        if whole and len(fractional):
            cause = f"{values[fractional[0]]:g} is one of {len(fractional):,} fractional ages in this column"
            self.problems.add(
                self.table.place(fractional[0], column), f"{cause}; whole years are needed here"
            )
        cause = "no fish is this old. If it is a code for a missing age, leave the cell empty."
        self.refuse(values >= OLDEST_AGE - 1, column, cause)
        return values

    def text(self, column: str, *, optional: bool = False) -> np.ndarray:
        cells = np.array(self.table.text(column), dtype=object)
        if not optional:
            self.drop(cells == "", f"{column} is missing")
        return cells

    def groups(self, column: str | None) -> np.ndarray:
        if column is None:
            return np.full(len(self.table), POOLED, dtype=object)
        labels = self.text(column)
        # As in `where`, Male and male are one group. It takes its commonest spelling.
        counts = Counter(labels)
        usual = {same_label(label): label for label, _ in reversed(counts.most_common())}
        spelt = {label: usual[same_label(label)] for label in counts}
        labels = np.array([spelt[label] for label in labels], dtype=object)
        self.refuse(
            labels == POOLED, column, f"'{POOLED}' stands for all groups together. Rename this group."
        )
        if len(set(labels[self.kept])) > MOST_GROUPS:
            self.problems.add("group", f"'{column}' has over {MOST_GROUPS} different values")
        return labels

    def drop_small_groups(self, labels: np.ndarray, x: np.ndarray, fewest: int, distinct: int) -> None:
        """Drop groups that have under `fewest` rows, or under `distinct` different values of `x`."""
        for label in in_natural_order(labels[self.kept]):
            member = (labels == label) & self.kept
            if label != POOLED and (member.sum() < fewest or len(np.unique(x[member])) < distinct):
                self.drop(member, f"the group '{label}' has too few fish, or too little spread, to fit")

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
                cells, faults = self.table.text(column), Problems()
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
            columns = names([self.table.columns[0], *map(self.table.find, self._used)])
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


def _parse_condition(text: str) -> tuple[str, str, str]:
    match = _CONDITION.fullmatch(text)
    if not match:
        raise InputError("where", f"'{text}' is not a condition. Write one like sex=female,male or age<50.")
    return match[1], match[2], match[3]
