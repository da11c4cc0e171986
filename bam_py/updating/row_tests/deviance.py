"""How badly each row of a series is fitted, and how badly chance alone would fit it.

A row's deviance is twice its term of the objective, less that of a perfect fit. With normal errors that is
the squared residual. For a composition its distribution depends on the likelihood and on how many bins hold
few fish, so it is simulated.
"""

from typing import Any, NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.compositions import as_compared
from bam_py.assembly.interim_catches import interim_years
from bam_py.assembly.layout import Layout
from bam_py.fits.residuals import series_errors
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.formulas.student import residual_cost
from bam_py.model.objective import terms
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION

DRAWS = 1200  # for each set of rows, which leaves their mean deviance uncertain by a few per cent of its SD
FEWEST_DRAWS = 30  # for each row


class Chance(NamedTuple):
    """Of the summed deviance of some rows, if the model is right."""

    mean: float
    variance: float


class FittedRows(NamedTuple):
    """Some fitted years of a series such as "index.trap". A year may have a row for each length or age."""

    key: str
    years: np.ndarray

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]

    @property
    def is_time_series(self) -> bool:
        return self.section in ("fleet", "index")

    def stated(self, layout: Layout) -> Any:
        return getattr(layout.spec, self.section)[self.name]

    def table(self, model: Assessment) -> Any:
        """All the rows of their series."""
        return getattr(model.data, DATA_OF_SECTION[self.section])[self.name]

    def positions(self, layout: Layout) -> np.ndarray:
        """Among the rows of their series, as the layout has them."""
        years, fitted = _years_and_fitted(layout, self.key)
        return np.flatnonzero(fitted & np.isin(years, self.years))

    def term_positions(self, layout: Layout) -> np.ndarray:
        """In their block of the objective's terms."""
        if self.is_time_series:
            return layout.catch_and_indices[self.key].rows.start + self.positions(layout)
        if self.section == "mean_length":
            return layout.mean_lengths[self.name].start + self.positions(layout)
        counted = np.flatnonzero(layout.compositions[self.name].counted)
        return layout.components[self.key].terms[np.searchsorted(counted, self.positions(layout))]


def _years_and_fitted(layout: Layout, key: str) -> tuple[np.ndarray, np.ndarray]:
    section, _, name = key.partition(".")
    data = layout.assessment.data
    if section == "composition":
        return data.compositions[name].years, layout.compositions[name].fitted
    if section == "mean_length":
        return data.mean_lengths[name].years, data.mean_lengths[name].fitted
    return layout.catch_and_indices[key].years, layout.catch_and_indices[key].fitted


def fitted_rows(layout: Layout, key: str) -> FittedRows:
    """All the rows of a series that were observed, and count in the objective."""
    years, fitted = _years_and_fitted(layout, key)
    counts = key in layout.components and layout.components[key].multiplier
    section, _, name = key.partition(".")
    assumed = list(interim_years(layout.assessment, name)) if section == "fleet" else []
    return FittedRows(key, np.setdiff1d(years[fitted], assumed).astype(int) if counts else years[:0])


def residuals(solution: Solution, rows: FittedRows) -> np.ndarray:
    """Of an index, a fleet or mean lengths, in SDs."""
    at = rows.positions(solution.layout)
    if rows.is_time_series:
        return series_errors(solution, rows.key)[at]
    predicted, sd = solution.predicted_mean_lengths(rows.name)
    return ((rows.table(solution.layout.assessment).lengths - predicted) / sd)[at]


def deviance(solution: Solution, rows: FittedRows) -> float:
    """Their sum, before the series' multiplier."""
    layout = solution.layout
    if rows.section != "composition":
        freedom = rows.stated(layout).degrees_of_freedom
        return float(2 * residual_cost(residuals(solution, rows), freedom and np.array(freedom)).sum())
    at = rows.positions(layout)
    return float(_of_shares(solution, rows.name, at, rows.table(layout.assessment).shares[at]).sum())


def perfect_cost(solution: Solution, rows: FittedRows) -> float:
    """What the rows would add to the objective if they were fitted exactly, before any multiplier."""
    layout = solution.layout
    block = getattr(
        terms(solution.values, layout.inputs, solution.prediction), layout.components[rows.key].block
    )
    return float(block[rows.term_positions(layout)].sum()) - deviance(solution, rows) / 2


def by_chance(solution: Solution, rows: FittedRows) -> Chance:
    layout = solution.layout
    positions = rows.positions(layout)
    if rows.section != "composition":
        each = _of_one_error(rows.stated(layout).degrees_of_freedom)
        return Chance(len(positions) * each.mean, len(positions) * each.variance)
    stated = layout.spec.composition[rows.name]
    sizes = layout.assessment.data.compositions[rows.name].sample_size * stated.weight
    dispersion = solution.values[layout.compositions[rows.name].dispersion]
    predicted = expected_shares(solution, rows.name)
    draws = max(DRAWS // len(positions), FEWEST_DRAWS)
    at = np.repeat(positions, draws)
    random = random_generator(0)
    family = LIKELIHOODS[stated.likelihood]
    drawn = np.array([family.draw(random, predicted[row], sizes[row], dispersion) for row in at])
    deviances = _of_shares(solution, rows.name, at, drawn).reshape(-1, draws)
    return Chance(float(deviances.mean(axis=1).sum()), float(deviances.var(axis=1, ddof=1).sum()))


def _of_one_error(freedom: float | None) -> Chance:
    """For Student's t, 1 / (1 + t² / ν) has a beta distribution, whose logarithm has known moments."""
    from scipy.special import digamma, polygamma

    if freedom is None:
        return Chance(1.0, 2.0)
    half = freedom / 2
    return Chance(
        float((freedom + 1) * (digamma(half + 0.5) - digamma(half))),
        float((freedom + 1) ** 2 * (polygamma(1, half) - polygamma(1, half + 0.5))),
    )


def expected_shares(solution: Solution, name: str) -> np.ndarray:
    """[row, bin]: shares that sum to 1, in the bins where the likelihood allows fish."""
    family = LIKELIHOODS[solution.layout.spec.composition[name].likelihood]
    observed = solution.layout.assessment.data.compositions[name].shares
    assert observed is not None
    predicted = family.given_zeros(observed, np.maximum(solution.predicted_composition(name), 1e-300))
    return predicted / predicted.sum(axis=1, keepdims=True)


def _of_shares(solution: Solution, name: str, at: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The deviance of each row of `shares`, were it the series' row `at`."""
    layout = solution.layout
    stated = layout.spec.composition[name]
    offsets = layout.spec.offsets
    size = layout.assessment.data.compositions[name].sample_size[at, None] * stated.weight
    in_use, shares, predicted = as_compared(stated, shares, solution.predicted_composition(name)[at])
    sample = Sample(shares, size, in_use, offsets.dirichlet, offsets.multinomial)
    dispersion = np.tile(solution.values[layout.compositions[name].dispersion], (len(at), 1))
    cost = LIKELIHOODS[stated.likelihood].cost
    perfect = cost(sample, shares / shares.sum(axis=1, keepdims=True), dispersion)
    return 2 * (cost(sample, predicted, dispersion) - perfect)
