"""Compares and joins a series' rows a year at a time, since a year may have one for each length or age."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bam_py.errors import InputError
from bam_py.spec.observations import CompositionRows, MeanLengthRows, TimeSeries

SAME = 1e-9  # relative; a spreadsheet changes the last digits of what passes through it

Rows = TimeSeries | CompositionRows | MeanLengthRows
OneKind = TypeVar("OneKind", bound=Rows)


def _columns(rows: Rows) -> dict[str, np.ndarray]:
    return {name: values for name, values in vars(rows).items() if values is not None}


def numbers_of(rows: Rows, *left_out: str) -> np.ndarray:
    """[row, column]"""
    return np.column_stack([values for name, values in _columns(rows).items() if name not in left_out])


def differing_years(old: Rows, new: Rows, *left_out: str) -> np.ndarray:
    """Those that either has, and in which they differ, but for the columns `left_out`."""
    before = numbers_of(old, *left_out)
    after = numbers_of(new, *left_out)

    def differs(year: int) -> bool:
        one = before[old.years == year]
        other = after[new.years == year]
        return one.shape != other.shape or not np.allclose(one, other, rtol=SAME, atol=0, equal_nan=True)

    return np.array([year for year in np.union1d(old.years, new.years) if differs(year)], dtype=int)


def joined(parts: Sequence[OneKind], key: str) -> OneKind:
    """Parts that have no year in common, in order of year. `key` names the series."""
    if len({tuple(_columns(part)) for part in parts}) > 1:
        raise InputError(key, "its old and its new rows are not divided alike, by length or by age")
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in _columns(parts[0])
    }
    return replace(parts[0], **columns).rows(np.argsort(columns["years"], kind="stable"))  # type: ignore[return-value]
