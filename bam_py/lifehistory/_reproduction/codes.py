"""Reading columns of yes and no, and of sex, however they are coded. No code is ever guessed."""

from collections.abc import Iterable

import numpy as np

from bam_py.errors import InputError
from bam_py.lifehistory.sample import FishTable, Names, in_natural_order, names, same_label, words_of
from bam_py.lifehistory.tallies import fish_in_rows
from bam_py.wording import listed

_YES = {"1", "true", "yes", "y", "mature", "mat", "m", "spawning", "present"}
_NO = {"0", "false", "no", "n", "immature", "imm", "i", "not spawning", "absent"}
_UNKNOWN = {"", "u", "unk", "unknown", "undetermined", "?"}
_FEMALE = {"f", "female", "females", "fem"}
_MALE = {"m", "male", "males"}


def yes_or_no(
    sample: FishTable, column: str, yes_values: Names | None, option: str, both_needed: bool = True
) -> np.ndarray:
    """1 or 0 for each row. Rows that say neither are dropped. `option` is the name of `yes_values`."""
    cells = _keys(sample.text(column, optional=True))
    given = set(_keys(names(yes_values)))
    unknown = {cell for cell in set(cells) if cell in _UNKNOWN or cell.startswith("-")} - given
    sample.drop(np.isin(cells, list(unknown)), f"{column} is missing or unknown")
    seen = set(cells[sample.kept])
    if yes_values is None and not seen <= _YES | _NO:
        cause = f"'{column}' holds more than yes and no ({_listed(seen)}). Say which of these count as yes."
        raise InputError(option, cause)
    yes = seen & (given or _YES)
    if seen and (not yes or (both_needed and yes == seen)):
        cause = f"{'every' if yes else 'no'} fish counts as yes ('{column}' holds {_listed(seen)})"
        raise InputError(option if given else sample.table.name, f"{cause}, so there is nothing to fit")
    if given:
        sample.notes.append(f"In '{column}', yes is {_listed(yes)}; no is {_listed(seen - yes)}.")
    return np.isin(cells, list(yes)).astype(float)


def sexes(
    sample: FishTable, column: str, female_values: Names | None, male_values: Names | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are females, and which are males."""
    cells = _keys(sample.text(column, optional=True))
    female = set(_keys(names(female_values))) or _FEMALE
    male = set(_keys(names(male_values))) or _MALE
    if both := female & male:
        raise InputError("female_values", f"{_listed(both)} cannot stand for both sexes")
    seen = set(cells[sample.kept]) - {""}
    if not seen & (female | male):
        cause = f"'{column}' holds {_listed(seen) or 'nothing'}. Say which are females; see `male_values`."
        raise InputError("female_values", cause)
    return np.isin(cells, list(female)), np.isin(cells, list(male))


def column_with_males(sample: FishTable) -> str | None:
    """A column of sex with males among the kept rows, or with several codes of which none is female."""
    for column in sample.table.columns:
        if {"sex", "gender"} & set(words_of(column)):
            seen = set(_keys(set(sample.recorded(column)))) - _UNKNOWN
            if seen & _MALE or (len(seen) > 1 and not seen & _FEMALE):
                return column
    return None


def out_of_total(sample: FishTable, column: str, total: str) -> tuple[np.ndarray, np.ndarray]:
    """For a tally: the fish that are yes, from a column of numbers or of shares, and all the fish."""
    yes = sample.numbers(column)
    n = sample.numbers(total, whole=True)
    sample.drop(n == 0, f"{total} is 0")
    if np.any(yes[sample.kept] % 1) and np.all(yes[sample.kept] <= 1):
        sample.notes.append(f"'{column}' is read as a share of '{total}'.")
        return yes * n, n
    sample.refuse(yes % 1 > 0, column, "give whole numbers of fish, or else shares from 0 to 1 in every row")
    sample.refuse(yes > n, column, f"this is more than the fish in '{total}'")
    return yes, n


def fish_counted(sample: FishTable, count: str | None) -> np.ndarray:
    n = fish_in_rows(sample, count)
    sample.refuse(n % 1 > 0, count or "", "this must be a whole number of fish examined")
    sample.drop(n == 0, f"{count} is 0")
    return n


def _keys(cells: Iterable[str]) -> np.ndarray:
    listed_cells = list(cells)
    keys = {cell: same_label(cell) for cell in set(listed_cells)}
    return np.array([keys[cell] for cell in listed_cells], dtype=object)


def _listed(cells: Iterable[str]) -> str:
    return listed(in_natural_order(cells))
