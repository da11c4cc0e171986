"""Draws observations from a model, with the errors that its likelihoods assume.

`simulate` and the closed loop both draw here. `random_in` gives the random numbers for a row's year.
"""

from collections.abc import Callable

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.fits.solution import Solution
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS

RandomIn = Callable[[int], np.random.Generator]


def medians_as_reported(solution: Solution, key: str, years: np.ndarray) -> np.ndarray:
    """Of a series such as "fleet.line", in these years. A table of discards counts the living too."""
    medians = solution.median(key)[_rows(solution, key, years)]
    section, name = key.split(".")
    return (
        medians / release_mortality(solution.layout.spec.fleet[name], years)
        if section == "fleet"
        else medians
    )


def drawn_values(
    solution: Solution, key: str, years: np.ndarray, medians: np.ndarray, random_in: RandomIn
) -> np.ndarray:
    """A catch or an index value for each of `years`."""
    sds = solution.log_sd(key)[_rows(solution, key, years)]
    rows = zip(years.tolist(), medians, sds, strict=True)
    return np.array([lognormal.sample(random_in(year), median, sd) for year, median, sd in rows])


def drawn_shares(
    solution: Solution, name: str, chosen: np.ndarray, predicted: np.ndarray, random_in: RandomIn
) -> np.ndarray:
    """[chosen row, bin] of a composition. `predicted` has all its rows, and `chosen` lists some positions."""
    stated = solution.layout.spec.composition[name]
    rows = solution.layout.assessment.data.compositions[name]
    dispersion = solution.values[solution.layout.compositions[name].dispersion]
    shares = np.maximum(predicted[chosen], 0.0)
    for at, row in enumerate(chosen.tolist()):
        size = rows.sample_size[row] * stated.weight
        random = random_in(int(rows.years[row]))
        shares[at] = LIKELIHOODS[stated.likelihood].draw(
            random, shares[at] / shares[at].sum(), size, dispersion
        )
    return shares


def _rows(solution: Solution, key: str, years: np.ndarray) -> np.ndarray:
    return np.searchsorted(solution.layout.catch_and_indices[key].years, years)
