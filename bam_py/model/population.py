"""Fishing mortality, and numbers at age through time."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, scan, take
from bam_py.formulas.cohorts import (
    grow_older,
    numbers_per_recruit,
    spawners_per_recruit,
    spawning_biomass,
    survival,
)
from bam_py.formulas.recruitment import StockRecruit, lognormal_mean
from bam_py.model.biology import LifeHistory
from bam_py.model.inputs import Fishing, Initial, Inputs, Recruitment

# BAM's floor, for trial values at which the initial F would wipe the stock out.
FEWEST_INITIAL_RECRUITS = 10.0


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
    xp, recruitment, spawning_time = namespace(values), inputs.recruitment, inputs.biology.spawning_time
    log_f = _log_f(values, inputs.fishing)
    f = xp.exp(log_f) * inputs.fishing.fished
    f_at_age = (f[:, :, None] * fleet_selectivity).sum(axis=0)
    initial_f = _initial_f(values, inputs.initial, log_f, fleet_selectivity[:, 0])
    z = life.m + f_at_age
    z_within_year = xp.concatenate([(life.m + initial_f)[None], z[1:]])

    log_r0, shape, sigma, autocorrelation = xp.unstack(take(values, recruitment.parameters))
    first_output = life.spawning_output[0]
    unfished, at_start = xp.unstack(
        spawners_per_recruit(xp.stack([life.m, z_within_year[0]]), first_output, spawning_time)
    )
    stock_recruit = StockRecruit(recruitment.form, xp.exp(log_r0), shape, unfished)
    bias = lognormal_mean(sigma * recruitment.bias_correction)
    deviations = _deviations(values, recruitment)
    multipliers = xp.where(recruitment.estimated > 0, xp.exp(deviations), bias)

    # A first year with a deviation starts from the median, since the deviation supplies the rest.
    recruits = stock_recruit.equilibrium_recruits(at_start, xp.where(recruitment.estimated[0] > 0, 1.0, bias))
    recruits = xp.where(recruits > FEWEST_INITIAL_RECRUITS, recruits, FEWEST_INITIAL_RECRUITS)
    departures = deviations[0] * (xp.arange(len(life.m)) == 0)
    if inputs.initial.age_deviations is not None:
        departures = departures + take(values, inputs.initial.age_deviations)
    first = recruits * numbers_per_recruit(z_within_year[0]) * xp.exp(departures)

    spawning = survival(z_within_year, spawning_time) * life.spawning_output
    following = xp.concatenate([multipliers[1:], bias[None]])
    later = _step_through(
        first, recruits * at_start, stock_recruit, recruitment.lag, survival(z), spawning, following
    )
    numbers = xp.concatenate([first[None], later])
    ssb = spawning_biomass(numbers[:-1], z_within_year, life.spawning_output, spawning_time)
    return Population(
        log_f,
        f,
        f_at_age,
        initial_f,
        z,
        z_within_year,
        numbers,
        ssb,
        stock_recruit,
        sigma,
        autocorrelation,
        bias,
        deviations,
    )


def _log_f(values: Array, fishing: Fishing) -> Array:
    log_f = take(values, fishing.log_f)
    if fishing.before_data is None:
        return log_f
    before, weights = fishing.before_data
    return namespace(values).where(before > 0, (weights * log_f).sum(axis=1, keepdims=True), log_f)


def _initial_f(values: Array, initial: Initial, log_f: Array, selectivity: Array) -> Array:
    xp = namespace(values)
    early = xp.exp((initial.early_weights * log_f).sum(axis=1))
    total = xp.where(initial.shared > 0, (early * initial.included).sum(), 1.0)
    shares = take(early, initial.share_of) * initial.included / total
    return take(values, initial.f) * (shares[:, None] * selectivity).sum(axis=0)


def _deviations(values: Array, recruitment: Recruitment) -> Array:
    free = take(values, recruitment.deviations)
    mean = free.sum() / namespace(values).maximum(recruitment.estimated.sum(), 1.0)
    return recruitment.estimated * (free - recruitment.sum_to_zero * mean)


def _step_through(
    first: Array,
    ssb_before: Array,
    stock_recruit: StockRecruit,
    lag: int,
    survivals: Array,
    spawning: Array,
    multipliers: Array,
) -> Array:
    """Numbers at age in each year after the first. Recruits come from the SSB of `lag` years earlier."""
    xp = namespace(first)
    if lag == 0:
        # Recruits need the new year's SSB, to which they add nothing. The year after the last is like it.
        spawning = xp.concatenate([spawning[1:], spawning[-1:]])

    def step(state: tuple[Array, Array], year: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        (numbers, waiting), (survived, output, multiplier) = state, year
        spawners = numbers if lag else grow_older(numbers * survived, xp.zeros(()))
        waiting = xp.concatenate([waiting, (spawners * output).sum(keepdims=True)])
        numbers = grow_older(numbers * survived, stock_recruit.median_recruits(waiting[0]) * multiplier)
        return (numbers, waiting[1:]), numbers

    return scan(step, (first, ssb_before * xp.ones(max(lag - 1, 0))), (survivals, spawning, multipliers))
