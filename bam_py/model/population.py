"""Fishing mortality, and numbers at age through time."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, scan, take
from bam_py.formulas.cohorts import grow_older, spawners_per_recruit, spawning_biomass, survival
from bam_py.formulas.recruitment import StockRecruit, lognormal_mean
from bam_py.model.biology import LifeHistory, equilibrium_output, mean_over
from bam_py.model.initial import FirstYear, equilibrium_f, in_equilibrium, with_free_numbers
from bam_py.model.inputs import Fishing, InitialNumbers, Inputs, RecruitmentInputs

# Keeps the root mean square of deviations that are all zero differentiable.
SMALLEST_VARIANCE = 1e-12


class Population(NamedTuple):
    log_f: Array  # [fleet, year]; meaningless where the fleet does not fish
    f: Array  # [fleet, year], fully selected
    f_at_age: Array  # [year, age], of all fleets
    initial_f: Array  # [age]
    z: Array  # [year, age]
    z_within_year: Array  # the same, but the first year's is the initial equilibrium's, as in BAM
    numbers: Array  # [year and the next, age], at the start of the year
    ssb: Array  # [year]
    stock_recruit: StockRecruit
    sigma: Array
    autocorrelation: Array
    bias: Array  # mean recruitment over median recruitment
    deviations: Array  # [year], of log recruitment


def population(values: Array, inputs: Inputs, life: LifeHistory, fleet_selectivity: Array) -> Population:
    """`fleet_selectivity` is [fleet, year, age]."""
    xp, biology, fishing = namespace(values), inputs.biology, inputs.fishing
    recruitment, initial = inputs.recruitment, inputs.initial
    log_f = _log_f(values, fishing)
    f = xp.exp(log_f) * fishing.fished
    removing = f if fishing.removes is None else f * fishing.removes
    f_at_age = (removing[:, :, None] * fleet_selectivity).sum(axis=0)
    z = life.m + f_at_age
    if isinstance(initial, InitialNumbers):
        initial_f, z_within_year = f_at_age[0], z
    else:
        initial_f = equilibrium_f(values, initial, fishing, log_f, fleet_selectivity[:, 0])
        z_within_year = xp.concatenate([(life.m[0] + initial_f)[None], z[1:]])

    unfished = spawners_per_recruit(
        mean_over(biology.unfished_years, life.m),
        equilibrium_output(biology.unfished_years, life, biology),
        biology.spawning_time,
    )
    r0 = xp.exp(take(values, recruitment.log_r0))
    stock_recruit = StockRecruit(recruitment.form, r0, take(values, recruitment.shape), unfished)
    deviations = _deviations(values, recruitment)
    sigma = _sigma(values, recruitment, deviations)
    bias = lognormal_mean(sigma * recruitment.bias_correction)
    multipliers = xp.where(recruitment.estimated > 0, xp.exp(deviations), bias)
    if early := recruitment.early_level:
        multipliers = xp.where(early.years > 0, take(values, early.level), multipliers)

    spawning = survival(z_within_year, biology.spawning_time) * life.spawning_output
    if isinstance(initial, InitialNumbers):
        first = with_free_numbers(values, initial, spawning[0], stock_recruit, multipliers[0])
    else:
        # A first year with a deviation starts from the median, since the deviation supplies the rest.
        level = xp.where(recruitment.estimated[0] > 0, 1.0, multipliers[0])
        first = in_equilibrium(values, initial, biology, life, initial_f, stock_recruit, level, deviations[0])

    following = xp.concatenate([multipliers[1:], bias[None]])
    later = _step_through(first, recruitment, stock_recruit, survival(z), spawning, following)
    numbers = xp.concatenate([first.numbers[None], later])
    return Population(
        log_f=log_f,
        f=f,
        f_at_age=f_at_age,
        initial_f=initial_f,
        z=z,
        z_within_year=z_within_year,
        numbers=numbers,
        ssb=spawning_biomass(numbers[:-1], z_within_year, life.spawning_output, biology.spawning_time),
        stock_recruit=stock_recruit,
        sigma=sigma,
        autocorrelation=take(values, recruitment.autocorrelation),
        bias=bias,
        deviations=deviations,
    )


def _log_f(values: Array, fishing: Fishing) -> Array:
    log_f = take(values, fishing.log_f)
    if fishing.before_data is None:
        return log_f
    before, weights = fishing.before_data
    return namespace(values).where(before > 0, (weights * log_f).sum(axis=1, keepdims=True), log_f)


def _deviations(values: Array, recruitment: RecruitmentInputs) -> Array:
    free = take(values, recruitment.deviations)
    mean = free.sum() / namespace(values).maximum(recruitment.estimated.sum(), 1.0)
    return recruitment.estimated * (free - recruitment.sum_to_zero * mean)


def _sigma(values: Array, recruitment: RecruitmentInputs, deviations: Array) -> Array:
    if recruitment.sigma is not None:
        return take(values, recruitment.sigma)
    xp = namespace(values)
    return xp.sqrt((deviations**2).sum() / xp.maximum(recruitment.estimated.sum(), 1.0) + SMALLEST_VARIANCE)


class _Carried(NamedTuple):
    """What one year hands to the next."""

    numbers: Array
    waiting: Array  # the SSB of earlier years, whose recruits have yet to arrive
    recent_mean: Array | None  # as much of the mean of recent recruits as has been seen


def _step_through(
    first: FirstYear,
    recruitment: RecruitmentInputs,
    stock_recruit: StockRecruit,
    survivals: Array,
    spawning: Array,
    multipliers: Array,
) -> Array:
    """Numbers at age in each year after the first. Recruits come from the SSB of `lag` years earlier."""
    xp, lag, recent = namespace(survivals), recruitment.lag, recruitment.recent_mean

    def next_years(by_year: Array) -> Array:
        """The year after the last is like the last."""
        return xp.concatenate([by_year[1:], by_year[-1:]])

    def step(carried: _Carried, year: tuple[Array, ...]) -> tuple[_Carried, Array]:
        (numbers, waiting, mean), (survived, output, multiplier, *of_mean) = carried, year
        # With no lag, recruits need the new year's SSB, to which they add nothing.
        spawners = numbers if lag else grow_older(numbers * survived, xp.zeros(()))
        waiting = xp.concatenate([waiting, (spawners * output).sum(keepdims=True)])
        recruits = stock_recruit.median_recruits(waiting[0]) * multiplier
        if mean is not None:
            averaged, takes_mean = of_mean
            mean = mean + averaged * numbers[0]
            recruits = xp.where(takes_mean > 0, mean, recruits)
        numbers = grow_older(numbers * survived, recruits)
        return _Carried(numbers, waiting[1:], mean), numbers

    series = [survivals, spawning if lag else next_years(spawning), multipliers]
    if recent:
        series += [recent.averaged, next_years(recent.years)]
    waiting = first.earlier_ssb * xp.ones(max(lag - 1, 0))
    return scan(step, _Carried(first.numbers, waiting, xp.zeros(()) if recent else None), tuple(series))
