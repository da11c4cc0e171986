"""The densities of recruitment, of errors in survival and of the first year's numbers."""

from bam_py.formulas import lognormal
from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.recruitment import innovation_sd
from bam_py.model.f_measures import f_from_survival
from bam_py.model.inputs import InitialNumbers, Inputs, RecruitmentInputs
from bam_py.model.population import Population, survival_process
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.year import Rates

LEAST_F = 1e-6  # so that a year without fishing has a logarithm


def recruitment_cost(recruitment: RecruitmentInputs, stock: Population) -> Array:
    xp = namespace(stock.deviations)
    estimated = recruitment.series.estimated
    sigma = stock.sigma if recruitment.penalty_sd is None else recruitment.penalty_sd
    standardised = estimated * (stock.departures + recruitment.shifted * 0.5 * sigma**2) / sigma
    previous, follows = (xp.concatenate([xp.zeros(1), series[:-1]]) for series in (standardised, estimated))
    spread = innovation_sd(1.0, stock.autocorrelation * follows)
    density = 0.5 * ((standardised - stock.autocorrelation * previous) / spread) ** 2 + xp.log(sigma * spread)
    if recruitment.corrected is not None:
        # The square of an estimated deviation averages b σ², so only that share of ln σ may stand against it.
        density = density - (1 - recruitment.corrected) * xp.log(sigma)
    if recruitment.log_expected_unit is not None:
        density = density + xp.log(stock.recruits / recruitment.log_expected_unit) - stock.deviations
    return (estimated * density).sum(keepdims=True)


def end_penalties(recruitment: RecruitmentInputs, stock: Population) -> Array:
    return (recruitment.end_weights * stock.departures[-len(stock.deviations) :] ** 2).sum(axis=1)


def sum_to_zero_cost(effects: Array, recruitment: RecruitmentInputs) -> Array:
    """Centring leaves the deviations' mean with no effect. This term pins it, and is zero at the optimum."""
    series = recruitment.series
    deviations = take(effects, series.deviations)
    if recruitment.centred is not None:
        deviations = deviations * series.centred
    return recruitment.sum_to_zero * deviations.sum(keepdims=True) ** 2


def survival_cost(values: Array, inputs: Inputs, stock: Population) -> Array | None:
    if inputs.process is None or (errors := stock.survival_errors) is None:
        return None
    recruitment = stock.departures[-len(errors) :] / stock.sigma
    return survival_process(values, inputs.process).cost(
        stock.structure.older_by_group(errors - inputs.process.shifts), recruitment[:, None]
    )[None]


def initial_numbers_cost(inputs: Inputs, stock: Population) -> Array | None:
    if not isinstance(inputs.initial, InitialNumbers) or (penalty := inputs.initial.penalty) is None:
        return None
    xp = namespace(stock.numbers)
    log_numbers = xp.log(stock.structure.by_age(stock.numbers[0]))
    target = penalty.log_target
    if target is None:
        log_recruits = xp.log(stock.recruits[0]) - stock.deviations[0]
        rates = in_seasons(Rates(stock.rates.z[0]), stock.seasons.in_year(0))
        target = log_recruits + xp.log(stock.structure.by_age(rates.per_recruit(stock.structure)))
    squares = 0.5 * ((log_numbers - target) / penalty.sd) ** 2
    return (
        squares if penalty.log_expected_unit is None else squares + target - xp.log(penalty.log_expected_unit)
    )


def initial_catch_cost(inputs: Inputs, stock: Population) -> Array | None:
    if isinstance(inputs.initial, InitialNumbers) or (data := inputs.initial.catches) is None:
        return None
    predicted = stock.initial_catches * inputs.rows.by_fleet(inputs.catch_and_indices.unit)[:, 0]
    return 0.5 * lognormal.residual(data.observed, predicted, data.sd, data.offset) ** 2


def prior_on_f_cost(inputs: Inputs, stock: Population) -> Array | None:
    if (prior := inputs.fishing.prior) is None:
        return None
    xp = namespace(stock.numbers)
    f = take(f_from_survival(stock.years, stock.m, prior.ages, prior.pooled), prior.year)
    return 0.5 * lognormal.residual(xp.asarray(prior.f), f, 1.0, LEAST_F)[None] ** 2
