"""The numbers that come from a model's tables."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np


class _ByYear:
    years: np.ndarray

    def rows(self, keep: np.ndarray) -> Self:
        """Just the rows that `keep` selects."""
        columns = {column.name: getattr(self, column.name) for column in fields(self)}  # type: ignore[arg-type]
        kept = {name: values[keep] for name, values in columns.items() if values is not None}
        return replace(self, **kept)  # type: ignore[type-var]


@dataclass(frozen=True, eq=False)
class TimeSeries(_ByYear):
    """Landings, releases or an index, in order of year. An index value of NaN is predicted but not fitted."""

    years: np.ndarray
    values: np.ndarray
    cv: np.ndarray


@dataclass(frozen=True, eq=False)
class CompositionRows(_ByYear):
    """`shares` is [row, bin], or None for a table that gives only years and sample sizes.

    There is a row for each year, or with `lengths` or `ages` one for each of those in each year.
    """

    years: np.ndarray
    shares: np.ndarray | None
    sample_size: np.ndarray
    fish: np.ndarray
    lengths: np.ndarray | None = None  # [row, 2]: the midpoints of the first and the last bin that it holds
    ages: np.ndarray | None = None  # the read age of each row of a sex ratio

    def large_enough(self, min_sample_size: float) -> np.ndarray:
        return (self.sample_size >= min_sample_size) & (self.sample_size > 0)

    def fitted(self, min_sample_size: float) -> np.ndarray:
        if self.shares is None:
            return np.zeros(len(self.years), dtype=bool)
        return self.large_enough(min_sample_size) & (self.shares.sum(axis=1) > 0)


@dataclass(frozen=True, eq=False)
class MeanLengthRows(_ByYear):
    """A row for each year and read age. A length of NaN is predicted but not fitted."""

    years: np.ndarray
    ages: np.ndarray
    lengths: np.ndarray  # mm
    fish: np.ndarray

    @property
    def fitted(self) -> np.ndarray:
        return (self.lengths > 0) & (self.fish > 0)


@dataclass(frozen=True, eq=False)
class Observations:
    """Each series under its name in the model file."""

    removals: dict[str, TimeSeries]
    indices: dict[str, TimeSeries]
    compositions: dict[str, CompositionRows]
    # [read age, true age], by a composition's name or by "mean_length.NAME"
    ageing_error: dict[str, np.ndarray] = field(default_factory=dict)
    tables: dict[str, np.ndarray] = field(default_factory=dict)  # by model-file key: [year or 1, age]
    mean_lengths: dict[str, MeanLengthRows] = field(default_factory=dict)

    @property
    def maturity(self) -> np.ndarray | None:
        return self.tables.get("spawning.maturity_file")


# Where the observations of each section of the model file are kept.
DATA_OF_SECTION = {
    "fleet": "removals",
    "index": "indices",
    "composition": "compositions",
    "mean_length": "mean_lengths",
}
