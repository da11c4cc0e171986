"""A table by year and age whose years are row names, as R and spreadsheets keep a matrix."""

from pathlib import Path

import pandas as pd
import pytest

from bam_py import InputError
from bam_py.spec.yearly_tables import KINDS, read_yearly_table

WEIGHTS = [[0.5, 1.5, 2.5], [0.25, 1.25, 2.25]]


def read(file):
    return read_yearly_table(Path(), str(file), KINDS[0], range(2020, 2022), range(1, 4)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        '"","1","2","3"\n"2020",0.5,1.5,2.5\n"2021",0.25,1.25,2.25\n',
        '"";"X1";"X2";"X3"\n"2021";0,25;1,25;2,25\n"2020";0,5;1,5;2,5\n',
        "\t1\t2\t3\n2020\t0.5\t1.5\t2.5\n2021\t0.25\t1.25\t2.25\n",
        '"","year","1","2","3"\n"2021",2020,0.5,1.5,2.5\n"2020",2021,0.25,1.25,2.25\n',
    ],
)
def test_text(text, saved):
    assert read(saved(text)) == WEIGHTS


def test_a_sheet_with_a_blank_corner(tmp_path):
    pd.DataFrame(WEIGHTS, index=[2020, 2021], columns=[1, 2, 3]).to_excel(tmp_path / "weights.xlsx")
    assert read(tmp_path / "weights.xlsx") == WEIGHTS


def test_row_numbers_are_not_years(saved):
    with pytest.raises(InputError, match="no column 'year'"):
        read(saved('"","1","2","3"\n"1",0.5,1.5,2.5\n"2",0.25,1.25,2.25\n'))
