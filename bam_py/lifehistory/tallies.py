"""Telling a tally, whose rows stand for several fish each, from a table of single fish."""

import math
from itertools import combinations

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.lifehistory.labels import words_of
from bam_py.lifehistory.sample import FishTable

_COUNT_NAMES = (
    *("n", "count", "counts", "freq", "frequency", "number", "numbers", "num", "tally", "nfish"),
    *("n fish", "num fish", "no fish", "fish count", "n measured", "number of fish", "number measured"),
)
MOST_COLUMNS_CROSSED = 12
FEWEST_EXPECTED_PAIRS = 7  # so that single fish have none alike less than once in a thousand tables


def fish_in_rows(sample: FishTable, count: str | None) -> np.ndarray:
    """The column `count`, or else one fish a row, which is refused if the table looks like a tally."""
    if count is not None:
        return sample.amounts(count)
    if column := _count_column(sample):
        raise InputError(
            "count",
            f"{sample.label} has a column '{column}', so it looks like a tally. Name its column of numbers, "
            "or rename that column if each row is one fish.",
        )
    return np.ones(len(sample.kept))


def warn_of_tally(sample: FishTable, advice: str = "") -> None:
    """For analyses that a table of means may also suit."""
    if column := _count_column(sample):
        note = f"WARNING: each row counts as one fish, but the column '{column}' suggests a tally. {advice}"
        sample.notes.append(note.strip())


def refuse_grid(sample: FishTable, ages: np.ndarray) -> None:
    """Refuse one row for each age, or for each age in each year, area or the like, whatever the names."""
    own = ages[sample.kept].tolist()
    others = []
    for column in sample.table.columns[:MOST_COLUMNS_CROSSED]:
        cells = sample.recorded(column)
        if len(cells) == len(own) and 1 < len(set(cells)) <= len(cells) / 3:
            others.append(cells)
    for crossed in (chosen for size in range(4) for chosen in combinations(others, size)):
        cells_in_grid = math.prod(len(set(column)) for column in [own, *crossed])
        nearly_full = len(own) <= cells_in_grid <= 2 * len(own)
        if nearly_full and len(set(zip(own, *crossed, strict=True))) == len(own):
            within = " in each class of the other columns" if crossed else ""
            cause = f"every age has one row{within}, so this looks like a tally. Name its column of numbers."
            raise InputError("count", cause)


def _is_count_name(column: str) -> bool:
    return " ".join(words_of(column)) in _COUNT_NAMES


def _never_repeats(sample: FishTable) -> bool:
    """Whether no two rows agree in the columns in use, though many pairs of single fish would."""
    columns = list(map(sample.table.text, sample.used_columns))
    rows = len(sample.table)
    levels = [len(set(cells)) for cells in columns]
    if (
        not columns
        or max(levels) > rows / 2
        or math.comb(rows, 2) < FEWEST_EXPECTED_PAIRS * math.prod(levels)
    ):
        return False
    return len(set(zip(*columns, strict=True))) == rows


def _count_column(sample: FishTable) -> str | None:
    """A column of numbers that is named like a count, or any in a table whose rows never repeat."""
    unrepeated = _never_repeats(sample)
    for column in sorted(
        set(sample.table.columns) - set(sample.used_columns),
        key=lambda name: (not _is_count_name(name), name),
    ):
        if unrepeated or _is_count_name(column):
            faults = Problems()
            values = sample.table.numbers(column, faults)
            values = values[np.isfinite(values)]
            if faults.found or len(values) < 2 or np.all(values == 1):
                continue
            identifiers = (
                len(values) > 30 and len(np.unique(values)) == len(values) and not np.any(values % 1)
            )
            if not identifiers and np.mean(np.diff(values) == 1) <= 0.5:
                return column
    return None
