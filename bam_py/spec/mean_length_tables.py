"""Reads a table of mean length at age."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.age_tables import LARGEST_SAMPLE
from bam_py.spec.observations import MeanLengthRows
from bam_py.spec.samples import flag_other_sex, read_age_labels
from bam_py.spec.table_checks import flag, flag_codes, flag_negative, flag_repeats, open_table, read_years

LONGEST = 1e5  # mm


def read_mean_lengths(
    folder: Path, file: str | Table, ages: Sequence[int], sex: str, span: tuple[int, int]
) -> MeanLengthRows:
    table = open_table(folder, file, ("year", "age", "length", "fish"))
    if not len(table):
        raise InputError(table.name, "the table has no rows")
    problems = Problems()
    years = read_years(problems, table, span)
    labels = read_age_labels(problems, table, ages)
    lengths = table.numbers("length", problems)
    fish = table.numbers("fish", problems)
    flag_other_sex(problems, table, sex)
    flag_negative(problems, table, lengths, "length", "leave it blank")
    flag_negative(problems, table, fish, "fish", "leave out the row")
    flag_codes(problems, table, lengths, "length", "leave it blank")
    flag(problems, table, (lengths == 0) & (fish > 0), "length", "is 0; leave it blank if it is not known")
    flag(problems, table, lengths > LONGEST, "length", "is too large for a length in mm")
    flag(problems, table, fish > LARGEST_SAMPLE, "fish", "is too large for a sample")
    flag(problems, table, (lengths > 0) & np.isnan(fish), "fish", "needs the number of fish measured")
    keys = [None if np.isnan(year + age) else (year, age) for year, age in zip(years, labels, strict=True)]
    flag_repeats(problems, table, keys, "year and age")
    problems.raise_any()
    known = np.where(lengths > 0, lengths, np.nan)
    rows = MeanLengthRows(years.astype(int), labels.astype(int), known, np.nan_to_num(fish))
    if not rows.fitted.any():
        raise InputError(table.name, "no row has both a length and fish, so nothing would be fitted")
    return rows.rows(np.lexsort((labels, years)))
