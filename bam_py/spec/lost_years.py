"""The years that a series loses when a shorter one takes its place."""

from collections.abc import Iterable, Mapping

import numpy as np

from bam_py.spec.observations import (
    DATA_OF_SECTION,
    CompositionRows,
    MeanLengthRows,
    Observations,
    TimeSeries,
)
from bam_py.wording import years_in_words

LostYears = Mapping[str, frozenset[int]]  # by a key such as "fleet.line"


def lost_years(before: Observations, after: Observations, span: tuple[int, int]) -> LostYears:
    """Of the series that both have, and within `span`."""
    replaced = {
        f"{section}.{name}": observed_years(rows)
        for section, kind in DATA_OF_SECTION.items()
        for name, rows in getattr(before, kind).items()
        if getattr(after, kind).get(name) is not rows
    }
    return still_lost(replaced, after, span)


def still_lost(lost: LostYears, data: Observations, span: tuple[int, int]) -> LostYears:
    """Those that `data` lack, for its own series and within `span`. A catch stated as 0 is not lost."""
    found = {}
    for key, years in lost.items():
        section, _, name = key.partition(".")
        if (rows := getattr(data, DATA_OF_SECTION[section]).get(name)) is not None:
            kept = _stated_years(rows) if section == "fleet" else observed_years(rows)
            if left := frozenset(year for year in years.difference(kept) if span[0] <= year <= span[1]):
                found[key] = left
    return found


def _stated_years(fleet: TimeSeries) -> list[int]:
    """A fleet is without any value only if the model file says so, and then has lost nothing by mistake."""
    blank = np.isnan(fleet.values)
    return fleet.years[~blank | blank.all()].tolist()


def observed_years(rows: TimeSeries | CompositionRows | MeanLengthRows) -> frozenset[int]:
    if isinstance(rows, MeanLengthRows):
        return frozenset(rows.years[rows.fitted].tolist())
    has_fish = rows.values > 0 if isinstance(rows, TimeSeries) else rows.fitted(0.0)
    return frozenset(rows.years[has_fish].tolist())


def loss_in_words(key: str, years: Iterable[int], fishes_on: bool = False) -> str:
    """`fishes_on` is for a fleet whose F in a year without a row comes from effort or from another fleet."""
    lacks = f"The new table of {key} lacks {years_in_words(years)}, which the one that it replaces has"
    if key.startswith("fleet.") and not fishes_on:
        return (
            f"{lacks}, so the fleet now catches nothing then. That can change status. Give the whole series, "
            "with 0 for any year that truly had no catch."
        )
    return f"{lacks}, so the fit loses those observations. If that is not meant, give the whole series."
