"""Fishing mortality, and numbers at age through time."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, found_once, namespace, scan, take
from bam_py.formulas.process_error import SurvivalProcess, survival_multipliers
from bam_py.formulas.recruitment import StockRecruit, lognormal_mean
from bam_py.formulas.structure import Structure
from bam_py.model.biology import LifeHistory, equilibrium_rates, structure_over
from bam_py.model.initial import FirstYear, equilibrium_f, in_equilibrium, with_free_numbers
from bam_py.model.inputs import Fishing, InitialNumbers, Inputs, ProcessInputs, RecruitmentInputs
from bam_py.model.year import Rates, SteppingRates, Year, one_year, year_per_recruit

# Keeps the root mean square of deviations that are all zero differentiable.
SMALLEST_VARIANCE = 1e-12


class Population(NamedTuple):
    structure: Structure
    log_f: Array  # [fleet, year]; meaningless where the fleet does not fish
    f: Array  # [fleet, year], fully selected
    f_at_age: Array  # [year, age], of all fleets
    initial_f: Array  # [age]
    m: Array  # [year or 1, age], with any yearly deviations
    rates: Rates  # [year, age]. As in BAM, the first year spawns and is surveyed under the initial F
    numbers: Array  # [year and the next, age], at the start of the year
    ssb: Array  # [year]
    stock_recruit: StockRecruit
    sigma: Array
    autocorrelation: Array
    bias: Array  # mean recruitment over median recruitment
    deviations: Array  # [year]: ln of recruits over the curve's median, or in a late year over its mean
    survival_errors: Array | None  # [state year, age but the first], of log numbers

    @property
    def years(self) -> Year:
        """All the model's years at once."""
        return one_year(self.structure, self.numbers[:-1], self.rates)

    @property
    def recruits(self) -> Array:
        return self.structure.recruits_of(self.numbers[:-1])

    @property
    def z(self) -> Array:
        return self.rates.z


def population(
    values: Array,
    effects: Array,
    inputs: Inputs,
    life: LifeHistory,
    fleet_selectivity: Array,
    per_fish: Array,
) -> Population:
    """`fleet_selectivity` is [fleet, year, cell]: F in each cell over the fleet's F.

    `per_fish`, of that shape, is what a fish exposed to an F of 1 adds to its data, in fish or tonnes.
    """
    xp = namespace(values)
    structure = structure_over(inputs.biology.unfished_years, life)
    biology = inputs.biology
    fishing = inputs.fishing
    recruitment = inputs.recruitment
    initial = inputs.initial
    log_f = _log_f(effects if fishing.integrated else values, fishing)
    f = xp.exp(log_f) * fishing.fished
    removing = f if fishing.removes is None else f * fishing.removes
    f_at_age = found_once((removing[:, :, None] * fleet_selectivity).sum(axis=0))
    z = life.yearly_m + f_at_age
    if isinstance(initial, InitialNumbers):
        initial_f = f_at_age[0]
        z_within_year = z
    else:
        initial_f = equilibrium_f(values, initial, fishing, log_f, fleet_selectivity[:, 0])
        z_within_year = xp.concatenate([(life.yearly_m[0] + initial_f)[None], z[1:]])
    rates = Rates(z, life.spawning_output, biology.spawning_time, z_within_year)

    unfished = year_per_recruit(structure, equilibrium_rates(biology.unfished_years, life, biology)).ssb
    r0 = xp.exp(take(values, recruitment.log_r0))
    stock_recruit = StockRecruit(recruitment.form, r0, take(values, recruitment.shape), unfished)
    deviations = _deviations(effects, recruitment)
    sigma = _sigma(values, recruitment, deviations)
    bias = lognormal_mean(sigma * recruitment.bias_correction)
    multipliers = xp.exp(deviations) * xp.where(recruitment.estimated > 0, 1.0, bias)
    if early := recruitment.early_level:
        multipliers = xp.where(early.years > 0, take(values, early.level), multipliers)

    if isinstance(initial, InitialNumbers):
        first = with_free_numbers(values, initial, structure, rates.spawned[0], stock_recruit, multipliers[0])
    else:
        # A first year with a deviation starts from the median, since the deviation supplies the rest.
        level = xp.where(recruitment.estimated[0] > 0, 1.0, multipliers[0])
        before = year_per_recruit(
            structure, equilibrium_rates(biology.initial_years, life, biology, initial_f)
        )
        first = in_equilibrium(values, initial, before, stock_recruit, level, deviations[0])

    following = xp.concatenate([multipliers[1:], bias[None]])
    dynamics = _Dynamics(structure, recruitment, stock_recruit, rates.survived, rates.spawned, following)
    survival_errors = None
    if inputs.process is None:
        numbers = _step_through(first, dynamics)
    else:
        numbers, errors = _with_process_error(effects, inputs.process, first, dynamics)
        deviations = xp.concatenate([deviations[: -len(errors)], errors[:, 0]])
        survival_errors = errors[:, 1:]
    return Population(
        structure=structure,
        log_f=log_f,
        f=f,
        f_at_age=f_at_age,
        initial_f=initial_f,
        m=life.yearly_m,
        rates=rates,
        numbers=numbers,
        ssb=one_year(structure, numbers[:-1], rates).ssb,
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

    structure: Structure
    recruitment: RecruitmentInputs
    stock_recruit: StockRecruit
    survived: Array  # [year, age]
    spawned: Array  # [year, age]
    multipliers: Array  # [year]: of the next year's recruits, on the curve's median


def _next_years(by_year: Array) -> Array:
    """The year after the last is like the last."""
    return namespace(by_year).concatenate([by_year[1:], by_year[-1:]])


def _step_through(first: FirstYear, dynamics: _Dynamics, steps: int | None = None) -> Array:
    """Numbers at age at first and after each step. Recruits come from the SSB of `lag` years earlier."""
    structure, recruitment, stock_recruit, survived, spawned, multipliers = dynamics
    xp = namespace(survived)
    lag = recruitment.lag

    def step(carried: _Carried, row: tuple[Array, ...]) -> tuple[_Carried, Array]:
        numbers, waiting, mean = carried
        survived, spawned, multiplier, *of_mean = row
        year = one_year(structure, numbers, SteppingRates(survived, spawned))
        # With no lag, recruits need the new year's SSB, to which they add nothing.
        parents = year if lag else one_year(structure, year.next_numbers(), year.rates)
        waiting = xp.concatenate([waiting, parents.ssb[None]])
        recruits = stock_recruit.median_recruits(waiting[0]) * multiplier
        if mean is not None:
            averaged, times_mean = of_mean
            mean = mean + averaged * structure.recruits_of(numbers)
            recruits = xp.where(times_mean > 0, times_mean * mean, recruits)
        numbers = year.next_numbers(recruits)
        return _Carried(numbers, waiting[1:], mean), numbers

    series = [survived, spawned if lag else _next_years(spawned), multipliers]
    if recent := recruitment.recent_mean:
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
    structure, recruitment, stock_recruit, survived, spawned, multipliers = dynamics
    assert structure.groups == 1, "errors in survival are correlated along the ages of one group"
    xp = namespace(effects)
    before = len(survived) - len(process.states)
    if process.given is not None:
        errors = xp.pad(process.given, ((before - 1, 1), (0, 0)))
        perturbed = dynamics._replace(
            survived=survived * survival_multipliers(errors[:, 1:]),
            multipliers=multipliers * xp.exp(errors[:, 0]),
        )
        return _step_through(first, perturbed), process.given
    states = take(effects, process.states)
    early = _step_through(first, dynamics, before - 1) if before > 1 else first.numbers[None]
    numbers = xp.concatenate([early, xp.exp(states)])
    years = one_year(structure, numbers, SteppingRates(survived, spawned))
    last = one_year(structure, numbers[-1], SteppingRates(survived[-1], spawned[-1]))
    if recruitment.lag:
        parents = xp.concatenate([first.earlier_ssb * xp.ones(recruitment.lag - 1), years.ssb])[
            : len(numbers)
        ]
    else:
        after_last = one_year(structure, last.next_numbers(), last.rates)
        parents = xp.concatenate([years.ssb[1:], after_last.ssb[None]])
    recruits = stock_recruit.median_recruits(parents)
    expected = years.next_numbers(recruits)
    beyond = last.next_numbers(recruits[-1] * multipliers[-1])
    return xp.concatenate([numbers, beyond[None]]), states - xp.log(expected[before - 1 : -1])
