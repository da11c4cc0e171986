"""Reads the new values of an index, and names every row that it passes over."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table, read_table
from bam_py.io.text import shown
from bam_py.spec.fields import LARGEST_NUMBER
from bam_py.wording import listed, years_in_words

MOST_NEW_YEARS = 30


class NewValues:
    """`values` are those of `index`, by year. `known` are the model's indices, and `last` its last year."""

    def __init__(self, given: object, index: str, known: Collection[str], last: int) -> None:
        self.table = table = _as_table(given)
        self.index = index
        self.known = known
        self.last = last
        names = table.text("index") if table.find("index") else [index] * len(table)
        spelt = {name.casefold(): name for name in (*known, index)}
        self.names = [name if name in known else spelt.get(name.casefold(), name) for name in names]
        self.years = table.integers("year")
        self.numbers = table.numbers("value")
        self.values: dict[int, float] = {}
        self.blank: list[int] = []
        problems = Problems()
        self._read_own_rows(problems)
        self.own_years = {*self.values, *self.blank}
        # A name that shares a year with the index is that of another series.
        self.beside = {
            name for name, year in zip(self.names, self.years, strict=True) if name and year in self.own_years
        }
        self.strays = self._strays()
        self._refuse_mistyped_names(problems)
        problems.raise_any()
        if max(self.values, default=last) <= last:
            raise InputError(
                table.name,
                f"has no value of '{index}' after the assessment's last year, {last}. {self._why_none()}",
            )

    def _read_own_rows(self, problems: Problems) -> None:
        table = self.table
        earliest = 1000 if self.last >= 1000 else 1  # a simulated model may count its years from 1
        latest = self.last + MOST_NEW_YEARS
        for row, name in enumerate(self.names):
            year = self.years[row]
            number = self.numbers[row]
            if name != self.index:
                continue
            if not earliest <= year <= latest:
                problems.add(table.place(row, "year"), f"needs a year in full, no later than {latest}")
            elif year in self.values or year in self.blank:
                hint = (
                    ""
                    if table.find("index")
                    else ". If there are several indices, name them in a column `index`."
                )
                problems.add(table.place(row, "year"), f"{year:.0f} comes twice{hint}")
            elif number < 0:
                problems.add(
                    table.place(row, "value"),
                    "an index cannot be negative. Leave a missing year blank, and give values and not their "
                    "logs.",
                )
            elif number > LARGEST_NUMBER:
                problems.add(table.place(row, "value"), f"an index can be at most {LARGEST_NUMBER:g}")
            elif np.isnan(number):
                self.blank.append(int(year))
            else:
                self.values[int(year)] = float(number)

    def _strays(self) -> list[int]:
        """The rows of no index of the model, with a value that would bear on the ABC if it were ours."""
        first = min([self.last + 1, *self.values])
        return [
            row
            for row, name in enumerate(self.names)
            if name not in self.known and self.years[row] >= first and self.numbers[row] >= 0
        ]

    def _refuse_mistyped_names(self, problems: Problems) -> None:
        """Other indices may share the table, but a row that lost or mistyped its name is not of one."""
        doubtful = {name for name in set(self.names) - self.beside if _may_be(name, self.index)}
        for row in self.strays:
            if (name := self.names[row]) in doubtful and self.years[row] not in self.own_years:
                cause = f"the model has no index {shown(name)}" if name else "the name is missing"
                problems.add(
                    self.table.place(row, "index"),
                    f"{cause}. If the row is of '{self.index}', write that; if not, remove it.",
                )

    def _why_none(self) -> str:
        if blank := [year for year in self.blank if year > self.last]:
            return f"Its `value` is blank in {years_in_words(blank)}."
        if self.values:
            return f"Its last is for {max(self.values)}."
        if others := set(self.names) - {self.index}:
            return (
                f"Its column `index`, which names each row's index, has {listed(map(shown, sorted(others)))}."
            )
        return "It has no values at all."

    def warnings(self) -> Iterator[str]:
        """Of rows that would change the ABC, if they were meant for it."""
        if rows := self._in_doubt():
            names = listed(map(shown, dict.fromkeys(self.names[row] for row in rows)))
            yield (
                f"The rows of {names} for {years_in_words(self.years[rows])} are passed over, since the "
                f"model has no such index. If they are of '{self.index}', write that."
            )
        for column in () if self.table.find("index") else self._other_columns():
            try:
                named = {text.casefold() for text in self.table.text(column)}
            except InputError:
                continue  # a spreadsheet's error, in a column that is not needed
            others = [name for name in self.known if name != self.index and name.casefold() in named]
            if others:
                yield (
                    f"Every row is taken to be of '{self.index}', though the column {shown(column)} names "
                    f"{listed(map(shown, others))}. Only a column headed `index` chooses the rows."
                )

    def notes(self, first_used: int) -> Iterator[str]:
        in_doubt = set(self._in_doubt())
        others = {name for row, name in enumerate(self.names) if name != self.index and row not in in_doubt}
        if named := sorted(others - {""}):
            yield f"The rows of {listed(map(shown, named))} are passed over, as not of '{self.index}'."
        if "" in others:
            yield "Rows with no name in `index` are passed over."
        if blank := [year for year in self.blank if year >= first_used]:
            yield f"The `value` of {years_in_words(blank)} is blank, so it is passed over."
        if early := [year for year in self.values if year < first_used]:
            yield (
                f"The values of {years_in_words(early)} come before the reference years, so no mean has them."
            )

    def _in_doubt(self) -> list[int]:
        """Stray rows under the index's name with a remark, or under a name that may stand in for it."""
        return [
            row
            for row in self.strays
            if (name := self.names[row]) and (name not in self.beside or _has_remark(name, self.index))
        ]

    def _other_columns(self) -> list[str]:
        read = {self.table.find(name) for name in ("year", "value")}
        return [column for column in self.table.columns if column not in read]


def _as_table(given: object) -> Table:
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame(list(given.items()), columns=["year", "value"])
    if isinstance(given, pd.DataFrame):
        return Table.from_frame(given, "values")
    if isinstance(given, str | Path):
        return read_table(given, required=("year", "value"))
    raise InputError(
        "values", f"should be a table, its file or a mapping by year, not {type(given).__name__}"
    )


def _may_be(name: str, index: str) -> bool:
    """Whether a name is blank, is `index` with a remark, or is as near to it as one wrong letter in three."""
    return (
        not name
        or _has_remark(name, index)
        or bool(get_close_matches(_plain(name), [_plain(index)], 1, 0.66))
    )


def _has_remark(name: str, index: str) -> bool:
    """As in "survey (preliminary)" or "new_survey", but not "survey2"."""
    return re.search(rf"(?<![^\W_]){re.escape(_plain(index))}(?![^\W_])", _plain(name)) is not None


def _plain(name: str) -> str:
    return normalize("NFKC", name).casefold()
