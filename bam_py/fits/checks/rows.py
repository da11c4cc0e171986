"""The observations that the checks look at, and how a warning names them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bam_py.fits.data_tables import sexes_of_bins
from bam_py.fits.solution import Solution
from bam_py.spec.observations import CompositionRows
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
    strata: np.ndarray  # the first length or the age of each row, or 0 if there is one row a year

    def bin_name(self, position: int) -> str:
        sex = sexes_of_bins(self.stated, len(self.bins))[position]
        return bin_in_words(self.stated, sex, self.bins[position])

    def place(self, rows: np.ndarray) -> str:
        return f"{self.key} ({self.file}, {in_years(self.years[rows])})"


class Values(NamedTuple):
    """The fitted values of one fleet or index, without any zeros. A share released is given as odds."""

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
                _strata(data)[used],
            )


def _strata(rows: CompositionRows) -> np.ndarray:
    if rows.lengths is not None:
        return rows.lengths[:, 0]
    return np.zeros(len(rows.years)) if rows.ages is None else rows.ages


def bin_in_words(series: Composition, sex: str, label: float) -> str:
    """Such as "age 3" or "male length 450"."""
    if series.kind == "sex":
        return f"the {sex} column"
    return f"{f'{sex} ' if series.sex == 'joint' else ''}{series.axis} {label:g}"


def mean_in_words(series: Composition) -> str:
    """What its yearly mean is."""
    return "share of males" if series.kind == "sex" else f"mean {series.axis}"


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
    years = np.unique(years)
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"rows {years[0]}-{years[-1]}"
    return f"{'row' if len(years) == 1 else 'rows'} {numbers_listed(years)}"
