"""Draws observations from a model, with the errors that its likelihoods assume.

`simulate` and the closed loop both draw here. `random_in` gives the random numbers for a row's year. It is
asked once for each year, so the rows of one year are independent even if it starts afresh at each call.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.fits.platform_errors import correlation_of, own_errors, platform_of
from bam_py.fits.solution import Solution
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.observations import DATA_OF_SECTION, TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import HIGHEST_CV, SMALLEST_CV

RandomIn = Callable[[int], np.random.Generator]

MOST_OF_THE_WAY = 0.99  # to its limit, that an error may take a value


def is_share(spec: ModelFile, key: str) -> bool:
    """Whether a series such as "fleet.line" is a share released, which the model holds as odds."""
    section, name = key.split(".")
    return section == "fleet" and spec.fleet[name].as_share


def medians_as_reported(solution: Solution, key: str, years: np.ndarray) -> np.ndarray:
    """Of a series such as "fleet.line", in these years. A table of discards counts the living too."""
    spec = solution.layout.spec
    medians = solution.median(key)[_rows(solution, key, years)]
    if is_share(spec, key):
        return lognormal.share_of(medians)
    section, name = key.split(".")
    return medians / release_mortality(spec.fleet[name], years) if section == "fleet" else medians


def drawn_values(
    solution: Solution, key: str, years: np.ndarray, medians: np.ndarray, random_in: RandomIn
) -> np.ndarray:
    """A catch, a share released or an index value for each of `years`. Store them with `with_values`.

    For an index on a platform, `random_in` must start afresh at each call, and alike for all its indices.
    """
    spec = solution.layout.spec
    section, name = key.split(".")
    series = getattr(spec, section)[name]
    sds = solution.log_sd(key)[_rows(solution, key, years)]
    randoms = [random_in(year) for year in years.tolist()]
    if (platform := platform_of(spec, key)) is None:
        errors = sds * [lognormal.standard_errors(one, (), series.degrees_of_freedom) for one in randoms]
    else:
        correlation = correlation_of(solution, platform)
        errors = sds * own_errors(
            spec, key, correlation, lambda count: np.array([one.standard_normal(count) for one in randoms])
        )
    if series.errors == "normal":
        stated = getattr(solution.layout.assessment.data, DATA_OF_SECTION[section])[name]
        errors = errors * stated.values[np.searchsorted(stated.years, years)]
        return plus_errors(medians, errors, is_share(spec, key))
    return times_errors(spec, key, medians, lognormal.multipliers(errors))


def times_errors(spec: ModelFile, key: str, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Of a share, it is the odds that are multiplied."""
    return lognormal.share_of(values / (1 - values) * errors) if is_share(spec, key) else values * errors


def has_normal_errors(spec: ModelFile, key: str) -> bool:
    section, name = key.split(".")
    return getattr(spec, section)[name].errors == "normal"


def with_values(spec: ModelFile, key: str, rows: TimeSeries, values: np.ndarray) -> TimeSeries:
    """Where the SD of an error depends on the value, the CV moves so that the SD stays as it was drawn."""
    if has_normal_errors(spec, key):
        cv = rows.cv * np.divide(rows.values, values, out=np.ones(len(values)), where=values > 0)
    elif is_share(spec, key):
        cv = rows.cv * (1 - values) / (1 - rows.values)
    else:
        return replace(rows, values=values)
    return replace(rows, values=values, cv=np.clip(cv, SMALLEST_CV, HIGHEST_CV))


def drawn_shares(
    solution: Solution, name: str, chosen: np.ndarray, predicted: np.ndarray, random_in: RandomIn
) -> np.ndarray:
    """[chosen row, bin] of a composition. `predicted` has all its rows, and `chosen` lists some positions.

    A row in which the model can put no fish stays empty.
    """
    stated = solution.layout.spec.composition[name]
    rows = solution.layout.assessment.data.compositions[name]
    dispersion = solution.values[solution.layout.compositions[name].dispersion]
    shares = np.maximum(predicted[chosen], 0.0)
    random_in = cache(random_in)
    for at, row in enumerate(chosen.tolist()):
        if (total := shares[at].sum()) > 0:
            size = rows.sample_size[row] * stated.weight
            random = random_in(int(rows.years[row]))
            shares[at] = LIKELIHOODS[stated.likelihood].draw(random, shares[at] / total, size, dispersion)
    return shares


def drawn_mean_lengths(solution: Solution, name: str, chosen: np.ndarray, random_in: RandomIn) -> np.ndarray:
    """For the rows at these positions. NaN where the model has no fish of that age to measure."""
    freedom = solution.layout.spec.mean_length[name].degrees_of_freedom
    years = solution.layout.assessment.data.mean_lengths[name].years[chosen]
    predicted, sd = (column[chosen] for column in solution.predicted_mean_lengths(name))
    random_in = cache(random_in)
    errors = np.array([lognormal.standard_errors(random_in(year), (), freedom) for year in years.tolist()])
    return np.where(predicted > 0, plus_errors(predicted, sd * errors), np.nan)


def plus_errors(values: np.ndarray, errors: np.ndarray, is_a_share: bool = False) -> np.ndarray:
    """A normal or t error could leave a value negative, or a share above 1.

    It is cut short of that, and as short on the other side, so that the values keep their mean.
    """
    room = MOST_OF_THE_WAY * (np.minimum(values, 1 - values) if is_a_share else values)
    return values + np.clip(errors, -room, room)


def _rows(solution: Solution, key: str, years: np.ndarray) -> np.ndarray:
    return np.searchsorted(solution.layout.catch_and_indices[key].years, years)
