"""Finished members, as they come from a worker and as they are stored."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.fits.members import Record
from bam_py.fits.summary import SUMMARY_KEYS

FAILED = "failed: "  # starts the reason of a member that gave no result, and is tried again on resuming
_BLANK_ROW: dict[str, Any] = {
    "member": 0,
    "kept": False,
    "reason": "",
    "kink": False,
    **dict.fromkeys(SUMMARY_KEYS, np.nan),
    "converged": False,
    "retried": False,
    "evaluations": 0,
}


class Member(NamedTuple):
    row: dict[str, Any]  # of members.csv
    drawn: dict[str, float]
    stock: Record | None  # None unless it is kept

    @classmethod
    def of(cls, drawn: dict[str, float], stock: Record | None = None, **row: Any) -> "Member":
        return cls(_BLANK_ROW | row, drawn, stock)

    @property
    def number(self) -> int:
        return self.row["member"]


def as_tables(members: Sequence[Member]) -> dict[str, pd.DataFrame]:
    return {
        "members": pd.DataFrame([member.row for member in members], columns=list(_BLANK_ROW)),
        "draws": pd.DataFrame([{"member": member.number} | member.drawn for member in members]),
    }


def stacked_stocks(members: Iterable[Member], like: Record) -> Record:
    """The arrays of those that are kept, which may be none."""
    stocks = [member.stock for member in members if member.stock is not None]
    return {
        name: np.array([stock[name] for stock in stocks]).reshape(len(stocks), *array.shape)
        for name, array in like.items()
    }


def from_parts(
    rows: Sequence[dict[str, Any]], draws: Sequence[dict[str, float]], stocks: Mapping[str, np.ndarray]
) -> list[Member]:
    """`stocks` holds the kept ones, in the order of `rows`."""
    places = np.cumsum([row["kept"] for row in rows]) - 1
    return [
        Member(row, drawn, {name: array[place] for name, array in stocks.items()} if row["kept"] else None)
        for row, drawn, place in zip(rows, draws, places, strict=True)
    ]
