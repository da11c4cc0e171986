"""Fishing mortality, and numbers at age through time."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, found_once, namespace, take
from bam_py.formulas.process_error import SurvivalProcess
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.seasons import Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.biology import LifeHistory, equilibrium_rates, structure_over
from bam_py.model.initial import (
    FirstYear,
    equilibrium_f,
    in_equilibrium,
    under_own_curve,
    with_free_numbers,
    with_own_recruits,
)
from bam_py.model.inputs import Fishing, InitialEquilibrium, InitialNumbers, Inputs, ProcessInputs
from bam_py.model.recruits import curve_over, year_classes, yearly_curves
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.solved_f import catches_to_take
from bam_py.model.stepping import Dynamics, step_through, step_through_catches, with_process_error
from bam_py.model.year import MidyearRates, Rates, Year, one_year, year_per_recruit


class Population(NamedTuple):
    structure: Structure  # of the reference points; each year's own is in `LifeHistory`
    seasons: Seasons  # its movement begins with [year or 1]
    log_f: Array  # [fleet, year]; meaningless where the fleet does not fish
    f: Array  # [fleet, year], fully selected
    f_by_season: Array  # [year, by season], of all fleets
    initial_f: Array  # [age]
    m: Array  # [year or 1, age], with any yearly deviations
    rates: Rates  # [year, by season]. By default the first year spawns and is surveyed under the initial F
    numbers: Array  # [year and the next, age], at the start of the year
    ssb: Array  # [year]
    stock_recruit: StockRecruit  # of the reference points
    curves: StockRecruit  # each year's own: R0 and the shape are [year or 1]
    sigma: Array
    autocorrelation: Array
    bias: Array  # mean recruitment over the curve
    deviations: Array  # [year]: ln of recruits over the curve, or in a late year over their mean
    departures: Array  # [year class], early ones first: of each deviation from the centre of its penalty
    survival_errors: Array | None  # [state year, cell but those of the first age], of log numbers
    initial_catches: Array | None  # [fleet], in fish or tonnes, if any is observed

    @property
    def years(self) -> Year:
        """All the model's years at once."""
        return one_year(self.structure, self.numbers[:-1], self.rates)

    @property
    def recruits(self) -> Array:
        return self.structure.recruits_of(self.numbers[:-1])

    @property
    def z(self) -> Array:
        return self.seasons.over_year(self.rates.z)

    @property
    def opening_numbers(self) -> Array:
        """[year, season, cell]: as each season opens."""
        return self.seasons.apart(self.rates.opening_numbers(self.numbers[:-1]))

    @property
    def f_at_age(self) -> Array:
        """[year, cell], of all fleets: what a fish would meet that stayed in its area all year."""
        return self.seasons.over_year(self.f_by_season)


def met_by_fleets(seasons: Seasons, mean_numbers: Array) -> Array:
    """[fleet, ..., cell], or what broadcasts to that: the mean numbers while each fleet fishes."""
    if seasons.fleet_shares is None:
        return mean_numbers
    return namespace(mean_numbers).moveaxis(seasons.met(mean_numbers, seasons.fleet_shares), -2, 0)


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
    biology = inputs.biology
    fishing = inputs.fishing
    recruitment = inputs.recruitment
    initial = inputs.initial
    at_midyear = fishing.solved is not None and fishing.solved.at_midyear

    seasons = life.seasons
    m = seasons.natural(life.yearly_m)

    def f_by_cell(f: Array) -> Array:
        removing = f if fishing.removes is None else f * fishing.removes
        return found_once(seasons.of_fleets(removing[:, :, None] * fleet_selectivity, axis=0))

    def rates_under(f_at_age: Array) -> Rates:
        if at_midyear:
            return in_seasons(MidyearRates(m, f_at_age, life.spawning_output, biology.spawning_time), seasons)
        z = m + f_at_age
        within = z
        if isinstance(initial, InitialEquilibrium) and not initial.year_before:
            within = xp.concatenate([(m[0] + initial_f)[None], z[1:]])
        return in_seasons(Rates(z, life.spawning_output, biology.spawning_time, within), seasons)

    def per_recruit(years: Array, f: Values = 0.0) -> Year:
        return year_per_recruit(structure_over(years, life), equilibrium_rates(years, life, biology, f))

    def first_given(z: Array) -> tuple[FirstYear, Array]:
        """The first year under this Z, and what each of its fish spawns."""
        structure = life.structure.of_stocks(0)
        curve = curves._replace(r0=curves.r0[0], shape=curves.shape[0])
        own = in_seasons(Rates(z, life.spawning_output[0], biology.spawning_time), seasons.in_year(0))
        spawned = own.spawned
        if isinstance(initial, InitialNumbers):
            return with_free_numbers(values, initial, structure, own, curve, classes.multipliers[0]), spawned
        assert initial_f is not None
        # A first year with a deviation starts from the curve itself, since the deviation supplies the rest.
        level = xp.where(recruitment.estimated[0] > 0, 1.0, classes.multipliers[0])
        before = curve_over(biology.initial_years, values, effects, recruitment, unfished)
        first = in_equilibrium(
            values, initial, per_recruit(biology.initial_years, initial_f), before, level, classes
        )
        if initial.year_before:
            if recruitment.lag:
                recruits = curve.median_recruits(first.earlier_ssb) * classes.multipliers[0]
                numbers = structure.with_recruits(first.numbers, recruits)
            else:
                numbers = with_own_recruits(
                    first.numbers,
                    structure,
                    spawned,
                    curve,
                    classes.multipliers[0],
                    recruitment.added_ssb,
                )
            return first._replace(numbers=numbers), spawned
        if structure.recruit_shares is not None or len(curves.r0) > 1 or len(curves.shape) > 1:
            first = under_own_curve(first, structure, before, curve)
        return first, rates.spawned[0]

    log_f = _log_f(effects if fishing.integrated else values, fishing)
    f = xp.exp(log_f) * fishing.fished
    initial_f = None
    if not isinstance(initial, InitialNumbers):
        initial_by_fleet = equilibrium_f(values, initial, fishing, log_f)
        initial_f = seasons.of_fleets(initial_by_fleet[:, None] * fleet_selectivity[:, 0])
    if solved := fishing.solved:
        is_solved = solved.shares_f @ solved.years > 0
        if solved.given is not None:
            log_f = xp.where(is_solved, solved.given, log_f)
        f = xp.where(is_solved, 0.0 if solved.given is None else xp.exp(log_f), f)
    f_at_age = f_by_cell(f)
    rates = rates_under(f_at_age)

    unfished = per_recruit(biology.unfished_years).ssb
    curves = yearly_curves(values, effects, recruitment, unfished)
    classes = year_classes(values, effects, recruitment)
    deviations = classes.deviations
    departures = classes.departures
    following = xp.concatenate([classes.multipliers[1:], classes.bias[None]])
    dynamics = Dynamics(
        life.structure, recruitment, curves, following, departures[-len(deviations) :], seasons=seasons
    )

    survival_errors = None
    if solved and solved.given is None:
        catches = catches_to_take(inputs, fleet_selectivity, per_fish, m, rates.z)
        numbers, solved_log_f = step_through_catches(first_given, dynamics, catches, rates, solved)
        log_f = xp.where(is_solved, solved.shares_f @ solved_log_f.T, log_f)
        f = xp.where(is_solved, xp.exp(log_f), f)
        f_at_age = f_by_cell(f)
        rates = rates_under(f_at_age)
    elif inputs.process is None:
        numbers = step_through(first_given(rates.z[0])[0], dynamics, rates)
    else:
        numbers, errors = with_process_error(
            effects, inputs.process, first_given(rates.z[0])[0], dynamics, rates
        )
        states = len(errors)
        deviations = xp.concatenate([deviations[:-states], errors[:, 0]])
        departures = xp.concatenate([departures[:-states], errors[:, 0] - recruitment.shifts[-states:]])
        survival_errors = errors[:, 1:]
    initial_catches = None
    if isinstance(initial, InitialEquilibrium) and initial.catches is not None:
        before = first_given(rates.z[0])[0].mean_numbers
        assert before is not None
        initial_catches = initial_by_fleet * (per_fish[:, 0] * met_by_fleets(seasons, before)).sum(axis=1)
    present = inputs.averaging.reference.years
    structure = structure_over(present, life)
    return Population(
        structure=structure,
        seasons=seasons,
        log_f=log_f,
        f=f,
        f_by_season=f_at_age,
        initial_f=seasons.over_year(f_at_age[0] if initial_f is None else initial_f),
        m=life.yearly_m,
        rates=rates,
        numbers=numbers,
        ssb=one_year(structure, numbers[:-1], rates).ssb,
        stock_recruit=curve_over(present, values, effects, recruitment, unfished),
        curves=curves,
        sigma=classes.sigma,
        autocorrelation=take(values, recruitment.autocorrelation),
        bias=classes.bias,
        deviations=deviations,
        departures=departures,
        survival_errors=survival_errors,
        initial_catches=initial_catches,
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
