"""Rebuilding times, as in the US National Standard 1 guidelines, 50 CFR 600.310(j)(3)(i)(A) and (B)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bam_py.formulas.arrays import COMPLEX_STEP
from bam_py.formulas.seasons import UNDIVIDED, Seasons
from bam_py.formulas.structure import Structure
from bam_py.management.reference_points import reference_name
from bam_py.management.status import ratio
from bam_py.management.verdicts import is_rebuilt, probability
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.year import Rates, year_per_recruit
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.targets import YearTargets
from bam_py.projections.stepping.batches import Start
from bam_py.projections.stepping.stepper import Stepper, joined

HORIZONS = (25, 100)  # years from the start of management; the longer is tried only if it is needed
USUAL_T_MAX = 10
SHARE_OF_MFMT = 0.75


def generation_time(
    structure: Structure, first_age: int, unfished: Rates, seasons: Seasons = UNDIVIDED
) -> float:
    """The mean age of the parents of an unfished stock's eggs: Σ a l_a e_a / Σ l_a e_a.

    A slight rise in M costs each egg in proportion to how long its parent has lived, which gives it.
    """
    lengths = (
        1.0 if seasons.lengths is None else np.repeat(seasons.lengths, structure.groups * structure.ages)
    )
    raised = Rates(unfished.z + 1j * COMPLEX_STEP * lengths, unfished.spawning_output, unfished.spawning_time)
    spawners = year_per_recruit(structure, in_seasons(raised, seasons)).ssb
    lived = -spawners.imag / COMPLEX_STEP / spawners.real
    return float(first_age + lived - np.ravel(unfished.spawning_time)[0])


def rebuilding_times(stepper: Stepper, starts: list[Start], replicates: int, seed: int) -> Row:
    """`starts` open the first year of management, which counts as year 1. A time beyond reach is NaN."""
    plan = stepper.plan

    def paths_through(last: int) -> Callable[[float], Iterator[np.ndarray]]:
        if last in plan.years:
            return partial(ssb_ratios, stepper, starts)
        return partial(ssb_ratios, Stepper(plan.through(last), stepper.stocks, replicates, seed), starts)

    return times_row(stepper, paths_through, base_generation_time(stepper))


def base_generation_time(stepper: Stepper) -> float:
    state = stepper.stocks.state.of_stocks(0)
    return generation_time(state.structure, stepper.plan.spec.ages[0], state.rates(), state.seasons)


def times_row(
    stepper: Stepper,
    paths_through: Callable[[int], Callable[[float], Iterator[np.ndarray]]],
    generation: float,
) -> Row:
    """`paths_through` a year gives `ssb_ratios`, as a function of the share."""
    plan = stepper.plan
    first = plan.first_managed
    times = dict.fromkeys((0.0, SHARE_OF_MFMT), np.nan)
    for horizon in HORIZONS:
        if wanted := [share for share, time in times.items() if np.isnan(time)]:
            paths = paths_through(first + horizon - 1)
            times |= {share: _years_to_rebuild(paths(share)) for share in wanted}
    t_min, at_share = times.values()
    is_short = t_min <= USUAL_T_MAX
    t_max = {
        "t_max_ten_years": USUAL_T_MAX if is_short else np.nan,
        "t_max_generation": np.nan if is_short else t_min + generation,
        "t_max_twice": np.nan if is_short else 2 * t_min,
        "t_max_75": np.nan if is_short else at_share,
    }
    return {
        "reference": reference_name(plan.spec),
        "first_year": first,
        "t_min": t_min,
        "generation_time": generation,
        "t_75": at_share,
        **t_max,
        "year_t_min": first - 1 + t_min,
        **{f"year_{name}": first - 1 + np.floor(time) for name, time in t_max.items()},
        "basis": "probability 0.5" if stepper.replicates else "the deterministic run",
    }


def ssb_ratios(stepper: Stepper, starts: list[Start], share: float) -> Iterator[np.ndarray]:
    """Each year's, at this share of the reference F.

    T_min has no fishing mortality of any kind, so a share of 0 stops bycatch too.
    """
    for year in range(starts[0].year, stepper.plan.years.stop):
        period = stepper.period_of[year]
        point = period.reference
        if not share and period.bycatch_f is not None:
            period = replace(period, bycatch_f=None)
        fished = stepper.fish(starts, YearTargets(share * point.multiple[stepper.rows]), period)
        yield ratio(joined(fished, lambda one: one.ssb), point.ssb[stepper.rows])
        starts = [one.next_year({}) for one in fished]


def _years_to_rebuild(by_year: Iterator[np.ndarray]) -> float:
    """Until at least half of the replicates are rebuilt, or without any the deterministic run."""
    for count, ratios in enumerate(by_year, start=1):
        if probability(is_rebuilt, ratios[1:] if len(ratios) > 1 else ratios) >= 0.5:
            return count
    return np.nan
