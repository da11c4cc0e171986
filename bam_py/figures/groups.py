"""The sexes, morphs and areas of a table, as far as they differ."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.figures.common import of_sex, sex_style
from bam_py.fits.groups import GROUP_COLUMNS
from bam_py.io.results import plotstyle
from bam_py.spec.schema import ModelFile


class GroupName(NamedTuple):
    sex: str = ""  # "Females" or "Males"
    place: str = ""  # the labels of its morph and its area
    number: int = 0  # of that place

    @property
    def label(self) -> str:
        """Empty for all the fish."""
        return self.after("") if self.place else self.sex

    def after(self, words: str) -> str:
        """Such as "Trap survey, females"."""
        return ", ".join(filter(None, (words, self.place, self.sex.lower())))

    @property
    def style(self) -> dict[str, Any]:
        own = {"color": plotstyle.colour(self.number), "label": self.label} if self.place else {}
        return sex_style(self.sex) | own


def where_they_differ(
    rows: pd.DataFrame, column: str | list[str], axes: tuple[str, ...] = GROUP_COLUMNS
) -> pd.DataFrame:
    """Without any of these columns of groups along which the values agree, nor its repeated rows."""
    values = [column] if isinstance(column, str) else column
    placing = ("curve", "first_year", "age" if "age" in rows else "length")
    for axis in [axis for axis in reversed(axes) if axis in rows]:
        others = [name for name in (*GROUP_COLUMNS, *placing) if name in rows and name != axis]
        first = rows.groupby(others, sort=False)[values].transform("first")
        is_alone = axis == "sex" and rows[axis].nunique() == 1
        if not is_alone and np.allclose(rows[values], first, rtol=1e-9, atol=1e-9, equal_nan=True):
            rows = rows.drop_duplicates(others).drop(columns=axis)
    return rows


def by_group(
    spec: ModelFile, rows: pd.DataFrame, column: str | list[str], joined: tuple[str, ...] = GROUP_COLUMNS
) -> dict[GroupName, pd.DataFrame]:
    """The rows of each group. Those that agree in this column along an axis that is `joined` are one."""
    rows = where_they_differ(rows, column, joined)
    if not (axes := [axis for axis in GROUP_COLUMNS if axis in rows]):
        return {GroupName(): rows}
    parts = {}
    numbers: dict[str, int] = {}
    for names, own in rows.groupby(axes, sort=False):
        stated = dict(zip(axes, map(str, names), strict=True))
        sex = of_sex(stated.pop("sex", ""))
        place = " in ".join(spec.label(axis, name) for axis, name in stated.items())
        parts[GroupName(sex, place, numbers.setdefault(repr(stated), len(numbers)))] = own
    return parts
