"""The errors of indices that share a platform: drawing them together, and telling them apart."""

from collections.abc import Callable

import numpy as np

from bam_py.fits.residuals import series_errors
from bam_py.fits.solution import Solution
from bam_py.formulas.shared_errors import correlated, given_earlier
from bam_py.spec.schema import ModelFile


def platform_of(spec: ModelFile, key: str) -> str | None:
    """Of a series such as "index.trap"."""
    section, name = key.split(".")
    return next(
        (own for own, one in spec.platform.items() if section == "index" and name in one.indices), None
    )


def correlation_of(solution: Solution, platform: str) -> float:
    return float(solution.values[solution.layout.parameters.slots[f"platform.{platform}.correlation"]])


def own_errors(
    spec: ModelFile, key: str, correlation: float, shocks: Callable[[int], np.ndarray]
) -> np.ndarray:
    """One index's standard errors. `shocks(count)` gives [year, count], alike for all on its platform."""
    indices = spec.platform[str(platform_of(spec, key))].indices
    independent = np.reshape(shocks(len(indices)), (-1, len(indices)))
    return correlated(independent, correlation)[:, indices.index(key.removeprefix("index."))]


def errors_by_year(solution: Solution, platform: str) -> np.ndarray:
    """[year, index]: each over its SD, and NaN where it is missing or has no weight."""
    layout = solution.layout
    indices = layout.spec.platform[platform].indices
    errors = np.full((len(layout.spec.all_years), len(indices)), np.nan)
    for at, name in enumerate(indices):
        placed = layout.catch_and_indices[f"index.{name}"]
        counted = layout.inputs.term_weights.catch_and_indices[placed.rows] > 0
        own = np.where(counted, series_errors(solution, f"index.{name}"), np.nan)
        errors[placed.years - layout.spec.years[0], at] = own
    return errors


def conditional_residuals(solution: Solution, name: str) -> np.ndarray:
    """Of an index, given those before it on its platform. NaN for one that is on none."""
    spec = solution.layout.spec
    years = solution.layout.catch_and_indices[f"index.{name}"].years
    if (platform := platform_of(spec, f"index.{name}")) is None:
        return np.full(len(years), np.nan)
    residuals = given_earlier(errors_by_year(solution, platform), correlation_of(solution, platform))
    return residuals[years - spec.years[0], spec.platform[platform].indices.index(name)]
