"""Spawners at ages that no data see. Where every curve falls, a model can keep any number of them."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.sampled_fish import FittedSeries, fitted_samples
from bam_py.fits.groups import within_reach
from bam_py.fits.series_curves import selected
from bam_py.fits.solution import Solution
from bam_py.wording import listed

LAST_YEARS = 10  # of the data, and of SSB
MUCH = 0.2  # of SSB
SLIGHT = 0.01  # of SSB, at one age


def _seen_by(solution: Solution, series: FittedSeries, years: list[int]) -> np.ndarray:
    """[group, age]: the most that it selects in these years, where each curve's own peak is 1."""
    spec = solution.layout.spec
    structure = solution.state.structure
    if not spec.selectivity_of(series.stated):
        return np.full((structure.groups, structure.ages), float(series.kind == "spawners"))
    curves = structure.by_group(selected(solution, series.stated)[np.array(years) - spec.years[0]])
    if span := spec.ages_of(series.stated):
        curves = curves * [span[0] <= age <= span[1] for age in spec.all_ages]
    return np.nan_to_num(curves / curves.max(axis=-1, keepdims=True)).max(axis=0)


def recent_observers(solution: Solution) -> list[tuple[FittedSeries, list[int]]]:
    """The indices and samples, with their recent years."""
    data = [one for one in fitted_samples(solution) if one.years]
    last = min(max((max(one.years) for one in data), default=0), solution.layout.spec.years[1])
    recent = {one.key: [year for year in one.years if last - LAST_YEARS < year <= last] for one in data}
    return [(one, recent[one.key]) for one in data if recent[one.key]]


def spawners_that_no_data_see(solution: Solution) -> Iterator[str]:
    """Each age counts by the share that the best series misses. Young fish that it sees later do not."""
    spec = solution.layout.spec
    observers = recent_observers(solution)
    reach = {
        one.key: solution.state.structure.by_group(within_reach(spec, one.stated)) for one, _ in observers
    }
    each = {one.key: _seen_by(solution, one, years) * reach[one.key] for one, years in observers}
    if not any(seen.any() for seen in each.values()):
        return
    now_or_later = np.maximum.accumulate(np.max(list(each.values()), axis=0)[:, ::-1], axis=1)[:, ::-1]
    # An area without any data has a warning of its own.
    now_or_later = np.maximum(now_or_later, 1 - np.max(list(reach.values()), axis=0))
    years = solution.prediction.stock.years
    spawned = (years.numbers_at(spec.spawning_time) * years.rates.spawning_output)[-LAST_YEARS:]
    shares = solution.state.structure.by_group(spawned / spawned.sum(axis=1, keepdims=True))
    unseen = np.nan_to_num(shares * (1 - now_or_later))
    worst = unseen.sum(axis=(1, 2)).argmax()
    if (share := unseen[worst].sum()) < MUCH:
        return
    by_age = unseen[worst].sum(axis=0)
    youngest = spec.all_ages[int((by_age.cumsum() > SLIGHT).argmax())]
    oldest = {key: seen[unseen[worst].sum(axis=1).argmax(), -1] for key, seen in each.items()}
    most = max(oldest.values())
    best = f" ({listed(key for key, seen in oldest.items() if seen == most)})" if most >= SLIGHT else ""
    yield (
        f"{share:.0%} of SSB in {spec.all_years[-LAST_YEARS:][worst]} is fish of age {youngest} and over "
        f"that no data see: no recent index or composition selects age {spec.ages[1]}+ at more than "
        f"{most:.2f} of its peak{best}. Only M and the shape of the curves say that those fish exist, so SSB "
        "may be too high and F too low. Unless old fish are known to escape every gear, make one "
        "curve flat at old ages, as with a logistic form or `hold_from_age`, and compare the two fits."
    )


AFTER_FITTING = (spawners_that_no_data_see,)
