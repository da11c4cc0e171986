"""The observations that the checks look at, and how a warning names them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.spec.reading import composition_file
from bam_py.spec.series_schema import Composition
from bam_py.wording import listed


class Samples(NamedTuple):
    """The fitted rows of one composition."""

    key: str
    stated: Composition
    file: str
    years: np.ndarray
    bins: np.ndarray
    size: np.ndarray  # [year], as the table gives it
    observed: np.ndarray  # [year, bin]
    predicted: np.ndarray
    fish: np.ndarray  # [year]: the number measured, or NaN

    def place(self, rows: np.ndarray) -> str:
        return f"{self.key} ({self.file}, {in_years(self.years[rows])})"


class Values(NamedTuple):
    """The fitted values of one fleet or index, without any zeros."""

    key: str
    years: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    sd: np.ndarray


def compositions(solution: Solution) -> Iterator[Samples]:
    layout = solution.layout
    for name, placed in layout.compositions.items():
        stated = layout.spec.composition[name]
        data = layout.assessment.data.compositions[name]
        used = placed.fitted
        if stated.multiplier and used.any() and data.shares is not None:
            yield Samples(
                f"composition.{name}",
                stated,
                stated.file or composition_file(name),
                data.years[used],
                np.array(placed.bins),
                data.sample_size[used],
                data.shares[used],
                solution.predicted_composition(name)[used],
                data.fish[used],
            )


def series(solution: Solution, section: str) -> Iterator[Values]:
    for name, stated in getattr(solution.layout.spec, section).items():
        placed = solution.layout.catch_and_indices[f"{section}.{name}"]
        if stated.multiplier and (used := placed.fitted & (placed.observed > 0)).any():
            predicted = solution.prediction.catch_and_indices[placed.rows]
            columns = (placed.years, placed.observed, predicted, solution.log_sd(f"{section}.{name}"))
            yield Values(f"{section}.{name}", *(column[used] for column in columns))


def numbers_listed(numbers: Iterable[float]) -> str:
    return listed([f"{number:g}" for number in numbers])


def in_years(years: np.ndarray) -> str:
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"rows {years[0]}-{years[-1]}"
    return f"{'row' if len(years) == 1 else 'rows'} {numbers_listed(years)}"
