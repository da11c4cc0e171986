"""Reads a covariate's table, which may run past the model's years."""

from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.table_checks import flag, flag_codes, flag_repeats, open_table, read_years
from bam_py.wording import years_in_words

LARGEST_COVARIATE = 1e30


def read_covariate(folder: Path, file: str | Table, years: range, otherwise: float | None) -> np.ndarray:
    """[year, 1]. A blank value counts as no row."""
    table = open_table(folder, file, ("year", "value"))
    problems = Problems()
    labels = read_years(problems, table, (1, 9999))
    used = np.isin(labels, years)
    given = np.where(used, table.numbers("value", problems), np.nan)
    flag_repeats(problems, table, [None if np.isnan(year) else year for year in labels], "year")
    flag_codes(problems, table, given, "value", "leave it blank and state `otherwise`")
    flag(problems, table, np.abs(given) > LARGEST_COVARIATE, "value", "is too large for a covariate")
    problems.raise_any()
    values = np.full(len(years), np.nan)
    values[labels[used].astype(int) - years[0]] = given[used]
    absent = np.isnan(values)
    if absent.all():
        raise InputError(table.name, f"has no value in the model's years, {years[0]} to {years[-1]}")
    if absent.any() and otherwise is None:
        raise InputError(
            table.name,
            f"has no value for {years_in_words(np.array(years)[absent].tolist())}. Add those rows, or give "
            "the covariate's value in such years as `otherwise` in the model file",
        )
    values[absent] = otherwise
    return values[:, None]
