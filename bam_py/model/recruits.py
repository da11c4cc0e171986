"""The stock-recruit curve in each year, and how far each year class departs from it."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.recruitment import HOCKEY_STICK, HOCKEY_STICK_AT_SSB, ONE, StockRecruit, lognormal_mean
from bam_py.model.biology import mean_over
from bam_py.model.inputs import RecruitmentInputs
from bam_py.model.varying import lasting, resolved

# Keeps the root mean square of deviations that are all zero differentiable.
SMALLEST_VARIANCE = 1e-12


def yearly_curves(
    values: Array, effects: Array, recruitment: RecruitmentInputs, unfished: Array
) -> StockRecruit:
    """R0 and the shape are [year or 1], by the year in which the fish recruit. `unfished` is φ0."""
    log_r0, shape = (resolved(one, values, effects)[:, 0] for one in (recruitment.log_r0, recruitment.shape))
    return _curve(values, recruitment, namespace(log_r0).exp(log_r0), shape, unfished)


def curve_over(
    years: Array, values: Array, effects: Array, recruitment: RecruitmentInputs, unfished: Array
) -> StockRecruit:
    """That of an equilibrium in `years`, which keeps periods and random walks but nothing that passes."""
    log_r0, shape = (lasting(one, values, effects)[:, 0] for one in (recruitment.log_r0, recruitment.shape))
    r0 = namespace(log_r0).exp(log_r0)
    return _curve(values, recruitment, mean_over(years, r0), mean_over(years, shape), unfished)


def _curve(
    values: Array, recruitment: RecruitmentInputs, r0: Array, shape: Array, unfished: Array
) -> StockRecruit:
    if recruitment.form == HOCKEY_STICK_AT_SSB:
        return StockRecruit(HOCKEY_STICK, r0, shape / (r0 * unfished), unfished)
    power = ONE if recruitment.power is None else take(values, recruitment.power)
    return StockRecruit(recruitment.form, r0, _shape(shape, recruitment, unfished), unfished, power)


def _shape(stated: Array, recruitment: RecruitmentInputs, unfished: Array) -> Array:
    """In an unfished stock the young die at the rate ln φ0. A `survival_gain` is the share of that rate which
    a depleted stock is spared, and so gives Ricker's compensation."""
    if recruitment.young_per_ssb is None:
        return stated
    return stated * namespace(unfished).log(unfished * recruitment.young_per_ssb)


class YearClasses(NamedTuple):
    sigma: Array
    bias: Array  # mean recruitment over the curve
    departures: Array  # [year class]: of each deviation ε from the centre of its penalty
    deviations: Array  # [year]: ln of recruits over the curve, or in a late year over their mean
    multipliers: Array  # [year]: recruits over the curve
    early: Array | None  # [early year]: ln of those year classes over the initial equilibrium's


def year_classes(values: Array, effects: Array, recruitment: RecruitmentInputs) -> YearClasses:
    """Recruits are the curve times e^(ε − b σ²/2). b is 0 unless the curve gives mean recruitment."""
    xp = namespace(values, effects)
    series = recruitment.series
    departures = series.estimated * (take(effects, series.deviations) - series.shifts)
    mean = (departures if recruitment.centred is None else series.centred * departures).sum()
    mean = mean / xp.maximum(series.centred.sum(), 1.0)
    departures = departures - series.centred * recruitment.sum_to_zero * mean
    deviations = series.shifts + departures
    sigma = _sigma(values, recruitment, series.estimated, deviations)
    if recruitment.corrected is not None:
        deviations = deviations - series.estimated * recruitment.corrected * 0.5 * sigma**2
    early = None
    if recruitment.early is not None:
        early, deviations = xp.split(deviations, [len(recruitment.early.deviations)])
    bias = lognormal_mean(sigma * recruitment.bias_correction)
    multipliers = xp.exp(deviations) * xp.where(recruitment.estimated > 0, 1.0, bias)
    if level := recruitment.early_level:
        multipliers = xp.where(level.years > 0, take(values, level.level), multipliers)
    return YearClasses(sigma, bias, departures, deviations, multipliers, early)


def _sigma(values: Array, recruitment: RecruitmentInputs, estimated: Array, deviations: Array) -> Array:
    if recruitment.sigma is not None:
        return take(values, recruitment.sigma)
    xp = namespace(values)
    squares = (estimated * deviations**2).sum()
    return xp.sqrt(squares / xp.maximum(estimated.sum(), 1.0) + SMALLEST_VARIANCE)
