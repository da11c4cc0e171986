"""How badly each row of an index or a composition is fitted, and how badly chance alone would fit it.

A row's deviance is twice its term of the objective, less that of a perfect fit. For an index that is the
squared residual. For a composition its distribution depends on the likelihood and on how many bins hold few
fish, so it is simulated.
"""

from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import Layout
from bam_py.fits.solution import Solution
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.model.objective import terms

DRAWS = 1200  # for each set of rows, which leaves their mean deviance uncertain by a few per cent of its SD
FEWEST_DRAWS = 30  # for each row


class Chance(NamedTuple):
    """Of the summed deviance of some rows, if the model is right."""

    mean: float
    variance: float


class FittedRows(NamedTuple):
    """Some fitted years of a series such as "index.trap"."""

    key: str
    years: np.ndarray

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]

    @property
    def name(self) -> str:
        return self.key.partition(".")[2]

    def positions(self, layout: Layout) -> np.ndarray:
        """Among the rows of their series."""
        if self.section == "composition":
            return np.searchsorted(layout.assessment.data.compositions[self.name].years, self.years)
        return np.searchsorted(layout.catch_and_indices[self.key].years, self.years)

    def term_positions(self, layout: Layout) -> np.ndarray:
        """In their block of the objective's terms."""
        if self.section != "composition":
            return layout.catch_and_indices[self.key].rows.start + self.positions(layout)
        counted = np.flatnonzero(layout.compositions[self.name].counted)
        return layout.components[self.key].terms[np.searchsorted(counted, self.positions(layout))]


def fitted_rows(layout: Layout, key: str) -> FittedRows:
    """All the rows of a series that count in the objective."""
    section, _, name = key.partition(".")
    if section == "composition":
        years = layout.assessment.data.compositions[name].years[layout.compositions[name].fitted]
    else:
        placed = layout.catch_and_indices[key]
        years = placed.years[placed.fitted]
    return FittedRows(key, years if layout.components[key].multiplier else years[:0])


def residuals(solution: Solution, rows: FittedRows) -> np.ndarray:
    """Of an index or a fleet, in SDs."""
    layout = solution.layout
    at = rows.positions(layout)
    return lognormal.residual(
        layout.catch_and_indices[rows.key].observed[at],
        solution.median(rows.key)[at],
        solution.log_sd(rows.key)[at],
        layout.spec.offsets.of_series(rows.section),
    )


def deviance(solution: Solution, rows: FittedRows) -> float:
    """Their sum, before the series' multiplier."""
    if rows.section != "composition":
        return float(np.sum(residuals(solution, rows) ** 2))
    at = rows.positions(solution.layout)
    shares = solution.layout.assessment.data.compositions[rows.name].shares
    assert shares is not None
    return float(_of_shares(solution, rows.name, at, shares[at]).sum())


def perfect_cost(solution: Solution, rows: FittedRows) -> float:
    """What the rows would add to the objective if they were fitted exactly, before any multiplier."""
    layout = solution.layout
    block = getattr(
        terms(solution.values, layout.inputs, solution.prediction), layout.components[rows.key].block
    )
    return float(block[rows.term_positions(layout)].sum()) - deviance(solution, rows) / 2


def by_chance(solution: Solution, rows: FittedRows) -> Chance:
    if rows.section != "composition":
        return Chance(len(rows.years), 2 * len(rows.years))
    layout = solution.layout
    stated = layout.spec.composition[rows.name]
    sizes = layout.assessment.data.compositions[rows.name].sample_size * stated.weight
    dispersion = solution.values[layout.compositions[rows.name].dispersion]
    predicted = expected_shares(solution, rows.name)
    draws = max(DRAWS // len(rows.years), FEWEST_DRAWS)
    at = np.repeat(rows.positions(layout), draws)
    random = random_generator(0)
    family = LIKELIHOODS[stated.likelihood]
    drawn = np.array([family.draw(random, predicted[row], sizes[row], dispersion) for row in at])
    deviances = _of_shares(solution, rows.name, at, drawn).reshape(-1, draws)
    return Chance(float(deviances.mean(axis=1).sum()), float(deviances.var(axis=1, ddof=1).sum()))


def expected_shares(solution: Solution, name: str) -> np.ndarray:
    """[year, bin]: shares that sum to 1, in the bins where the likelihood allows fish."""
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
    sample = Sample(shares, size, np.ones_like(shares), offsets.dirichlet, offsets.multinomial)
    dispersion = np.tile(solution.values[layout.compositions[name].dispersion], (len(at), 1))
    cost = LIKELIHOODS[stated.likelihood].cost
    perfect = cost(sample, shares / shares.sum(axis=1, keepdims=True), dispersion)
    return 2 * (cost(sample, solution.predicted_composition(name)[at], dispersion) - perfect)
