"""Fishing mortality, and numbers at age through time."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, found_once, namespace, scan, take
from bam_py.formulas.cohorts import grow_older, spawners_per_recruit, spawning_biomass, survival
from bam_py.formulas.process_error import SurvivalProcess, survival_multipliers
from bam_py.formulas.recruitment import StockRecruit, lognormal_mean
from bam_py.model.biology import LifeHistory, equilibrium_output, mean_over
from bam_py.model.initial import FirstYear, equilibrium_f, in_equilibrium, with_free_numbers
from bam_py.model.inputs import Fishing, InitialNumbers, Inputs, ProcessInputs, RecruitmentInputs

# Keeps the root mean square of deviations that are all zero differentiable.
SMALLEST_VARIANCE = 1e-12


class Population(NamedTuple):
    log_f: Array  # [fleet, year]; meaningless where the fleet does not fish
    f: Array  # [fleet, year], fully selected
    f_at_age: Array  # [year, age], of all fleets
    initial_f: Array  # [age]
    m: Array  # [year or 1, age], with any yearly deviations
    z: Array  # [year, age]
    z_within_year: Array  # the same, but the first year's is the initial equilibrium's, as in BAM
    numbers: Array  # [year and the next, age], at the start of the year
    ssb: Array  # [year]
    stock_recruit: StockRecruit
    sigma: Array
    autocorrelation: Array
    bias: Array  # mean recruitment over median recruitment
    deviations: Array  # [year]: ln of recruits over the curve's median, or in a late year over its mean
    survival_errors: Array | None  # [state year, age but the first], of log numbers


def population(
    values: Array, effects: Array, inputs: Inputs, life: LifeHistory, fleet_selectivity: Array
) -> Population:
    """`fleet_selectivity` is [fleet, year, age]."""
    xp, biology, fishing = namespace(values), inputs.biology, inputs.fishing
    recruitment, initial = inputs.recruitment, inputs.initial
    log_f = _log_f(effects if fishing.integrated else values, fishing)
    f = xp.exp(log_f) * fishing.fished
    removing = f if fishing.removes is None else f * fishing.removes
    f_at_age = found_once((removing[:, :, None] * fleet_selectivity).sum(axis=0))
    m = life.m
    if biology.m_deviations is not None:
        m = m * xp.exp(take(effects, biology.m_deviations.values))[:, None]
    z = m + f_at_age
    if isinstance(initial, InitialNumbers):
        initial_f, z_within_year = f_at_age[0], z
    else:
        initial_f = equilibrium_f(values, initial, fishing, log_f, fleet_selectivity[:, 0])
        z_within_year = xp.concatenate([(m[0] + initial_f)[None], z[1:]])

    unfished = spawners_per_recruit(
        mean_over(biology.unfished_years, life.m),
        equilibrium_output(biology.unfished_years, life, biology),
        biology.spawning_time,
    )
    r0 = xp.exp(take(values, recruitment.log_r0))
    stock_recruit = StockRecruit(recruitment.form, r0, take(values, recruitment.shape), unfished)
    deviations = _deviations(effects, recruitment)
    sigma = _sigma(values, recruitment, deviations)
    bias = lognormal_mean(sigma * recruitment.bias_correction)
    multipliers = xp.exp(deviations) * xp.where(recruitment.estimated > 0, 1.0, bias)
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
    dynamics, survival_errors = _Dynamics(recruitment, stock_recruit, survival(z), spawning, following), None
    if inputs.process is None:
        numbers = _step_through(first, dynamics)
    else:
        numbers, errors = _with_process_error(effects, inputs.process, first, dynamics)
        deviations, survival_errors = (
            xp.concatenate([deviations[: -len(errors)], errors[:, 0]]),
            errors[:, 1:],
        )
    return Population(
        log_f=log_f,
        f=f,
        f_at_age=f_at_age,
        initial_f=initial_f,
        m=m,
        z=z,
        z_within_year=z_within_year,
        numbers=numbers,
        ssb=spawning_biomass(numbers[:-1], z_within_year, life.spawning_output, biology.spawning_time),
        stock_recruit=stock_recruit,
        sigma=sigma,
        autocorrelation=take(values, recruitment.autocorrelation),
        bias=bias,
        deviations=deviations,
        survival_errors=survival_errors,
    )


def survival_process(values: Array, process: ProcessInputs) -> SurvivalProcess:
    xp = namespace(values)
    return SurvivalProcess(
        sigma=take(values, process.sigma),
        age_correlation=take(values, process.age_correlation),
        year_correlation=take(values, process.year_correlation),
        coupled=xp.asarray(process.coupled),
        bias_correction=xp.asarray(process.bias_correction),
    )


def _log_f(values: Array, fishing: Fishing) -> Array:
    log_f = take(values, fishing.log_f)
    if fishing.before_data is None:
        return log_f
    before, weights = fishing.before_data
    return namespace(values).where(before > 0, (weights * log_f).sum(axis=1, keepdims=True), log_f)


def _deviations(values: Array, recruitment: RecruitmentInputs) -> Array:
    """With `sum_to_zero`, it is their departures from any `shifts` that sum to zero."""
    departures = recruitment.estimated * (take(values, recruitment.deviations) - recruitment.shifts)
    mean = departures.sum() / namespace(values).maximum(recruitment.estimated.sum(), 1.0)
    return recruitment.shifts + departures - recruitment.estimated * recruitment.sum_to_zero * mean


def _sigma(values: Array, recruitment: RecruitmentInputs, deviations: Array) -> Array:
    if recruitment.sigma is not None:
        return take(values, recruitment.sigma)
    xp = namespace(values)
    squares = (recruitment.estimated * deviations**2).sum()
    return xp.sqrt(squares / xp.maximum(recruitment.estimated.sum(), 1.0) + SMALLEST_VARIANCE)


class _Carried(NamedTuple):
    """What one year hands to the next."""

    numbers: Array
    waiting: Array  # the SSB of earlier years, whose recruits have yet to arrive
    recent_mean: Array | None  # as much of the mean of recent recruits as has been seen


class _Dynamics(NamedTuple):
    """What takes the stock from each year to the next."""

    recruitment: RecruitmentInputs
    stock_recruit: StockRecruit
    survivals: Array  # [year, age]
    spawning: Array  # [year, age]: the SSB that each fish at the start of the year gives
    multipliers: Array  # [year]: of the next year's recruits, on the curve's median


def _step_through(first: FirstYear, dynamics: _Dynamics, steps: int | None = None) -> Array:
    """Numbers at age at first and after each step. Recruits come from the SSB of `lag` years earlier."""
    recruitment, stock_recruit, survivals, spawning, multipliers = dynamics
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
            averaged, times_mean = of_mean
            mean = mean + averaged * numbers[0]
            recruits = xp.where(times_mean > 0, times_mean * mean, recruits)
        numbers = grow_older(numbers * survived, recruits)
        return _Carried(numbers, waiting[1:], mean), numbers

    series = [survivals, spawning if lag else next_years(spawning), multipliers]
    if recent:
        late = recent.years * xp.exp(recruitment.shifts)
        series += [recent.averaged, xp.concatenate([late[1:], recent.years[-1:]])]
    waiting = first.earlier_ssb * xp.ones(max(lag - 1, 0))
    carried = _Carried(first.numbers, waiting, xp.zeros(()) if recent else None)
    return xp.concatenate([first.numbers[None], scan(step, carried, tuple(one[:steps] for one in series))])


def _with_process_error(
    effects: Array, process: ProcessInputs, first: FirstYear, dynamics: _Dynamics
) -> tuple[Array, Array]:
    """Numbers at age, and the errors [state year, age] by which their logarithms depart from the dynamics.

    With the numbers themselves as parameters, every year's step can be taken at once, and each error depends
    on neighbouring years alone.
    """
    recruitment, stock_recruit, survivals, spawning, multipliers = dynamics
    xp, lag, before = namespace(effects), recruitment.lag, len(survivals) - len(process.states)
    if process.given is not None:
        errors = xp.pad(process.given, ((before - 1, 1), (0, 0)))
        survivals, multipliers = (
            survivals * survival_multipliers(errors[:, 1:]),
            multipliers * xp.exp(errors[:, 0]),
        )
        numbers = _step_through(first, dynamics._replace(survivals=survivals, multipliers=multipliers))
        return numbers, process.given
    states = take(effects, process.states)
    early = _step_through(first, dynamics, before - 1) if before > 1 else first.numbers[None]
    numbers = xp.concatenate([early, xp.exp(states)])
    survivors, ssb = numbers * survivals, (numbers * spawning).sum(axis=1)
    if lag:
        parents = xp.concatenate([first.earlier_ssb * xp.ones(lag - 1), ssb])[: len(ssb)]
    else:
        last = (grow_older(survivors[-1], xp.zeros(())) * spawning[-1]).sum(keepdims=True)
        parents = xp.concatenate([ssb[1:], last])
    expected = grow_older(survivors, stock_recruit.median_recruits(parents))
    beyond = grow_older(survivors[-1], expected[-1, 0] * multipliers[-1])
    return xp.concatenate([numbers, beyond[None]]), states - xp.log(expected[before - 1 : -1])
