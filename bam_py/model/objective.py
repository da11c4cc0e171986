"""The negative log-likelihood, with its penalties and priors."""

from collections.abc import Callable
from functools import partial

from bam_py.formulas import lognormal
from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.compositions import LIKELIHOODS, Sample
from bam_py.formulas.priors import prior_cost
from bam_py.formulas.recruitment import innovation_sd, lognormal_mean
from bam_py.formulas.shared_errors import dependence_cost
from bam_py.formulas.student import residual_cost
from bam_py.formulas.tails import with_added
from bam_py.formulas.user_likelihood import cost_by
from bam_py.model.inputs import CatchAndIndices, CompositionGroup, Inputs, Terms
from bam_py.model.prediction import Prediction, peak_selectivity, predict
from bam_py.model.stock_penalties import (
    end_penalties,
    initial_catch_cost,
    initial_numbers_cost,
    prior_on_f_cost,
    recruitment_cost,
    sum_to_zero_cost,
    survival_cost,
)


def objective(
    values: Array, inputs: Inputs, peaks: Array | None = None, effects: Array | None = None
) -> Array:
    """What a fit minimises: Σ weight × term over every block of `terms`, plus the constants.

    With σ an observation's SD on the log scale, r a recruitment deviation and δ any other deviation:

        removals and indices   ½ (ln(observed / predicted) / σ)², plus the rise in ln σ from any extra SD
        platforms              `dependence_cost` of those errors, in each year
        compositions           each row's `Likelihood.cost`
        mean lengths           ½ n ((observed − predicted) / s)² + ln (s / √n), for n fish with an SD of s
        recruitment            Σ_y ½ ((u_y − ρ u_(y−1)) / v)² + ln v, with u = r + σ_R²/2, v = σ_R √(1 − ρ²)
        deviations, F steps    ½ (δ / sd)², plus ln sd where it is estimated
        errors in survival     `SurvivalProcess.cost`
        priors                 `prior_cost`
    """
    return weighted_total(values, inputs, predict(values, inputs, peaks, effects))


def weighted_total(values: Array, inputs: Inputs, prediction: Prediction) -> Array:
    xp = namespace(values)
    weights, each = (
        xp.concatenate([block for block in blocks if block is not None])
        for blocks in (inputs.term_weights, terms(values, inputs, prediction))
    )
    return (weights * each).sum() + inputs.constant


def terms(values: Array, inputs: Inputs, prediction: Prediction) -> Terms:
    """Every term of the objective, before its weight."""
    stock = prediction.stock
    recruitment = inputs.recruitment
    effects = prediction.effects
    return Terms(
        catch_and_indices=_catch_and_indices(values, inputs.catch_and_indices, prediction),
        recruitment=recruitment_cost(recruitment, stock),
        end_penalties=end_penalties(recruitment, stock),
        sum_to_zero=sum_to_zero_cost(effects, recruitment),
        priors=prior_cost(inputs.priors, effects),
        soft_bounds=prior_cost(inputs.soft_bounds, values) if inputs.soft_bounds else None,
        compositions=_compositions(values, inputs, prediction),
        mean_lengths=_mean_lengths(inputs, prediction),
        deviations=_deviations(values, effects, inputs),
        f_steps=_f_steps(effects if inputs.fishing.integrated else values, inputs),
        f_ceilings=_f_ceilings(inputs, prediction),
        initial_numbers=initial_numbers_cost(inputs, stock),
        initial_catches=initial_catch_cost(inputs, stock),
        prior_on_f=prior_on_f_cost(inputs, stock),
        process_error=survival_cost(values, inputs, stock),
        platforms=_platforms(values, inputs, prediction),
    )


def observation_sd(values: Array, data: CatchAndIndices) -> Array:
    """Of the logarithm of each removal and index value."""
    if data.extra_sd is None:
        return data.sd
    if data.adds_sds:
        return data.sd + take(values, data.extra_sd)
    return namespace(values).sqrt(data.sd**2 + take(values, data.extra_sd) ** 2)


def observation_median(data: CatchAndIndices, predicted: Array, sd: Array) -> Array:
    """Of each removal and index value. With the bias correction, `predicted` is their mean."""
    return (
        predicted if data.bias_correction is None else predicted / lognormal_mean(data.bias_correction * sd)
    )


def observation_errors(data: CatchAndIndices, median: Array, sd: Array) -> Array:
    """Each removal's and index value's error, over its SD. A normal error is relative to the observation."""
    errors = lognormal.residual(data.observed, median, sd, data.offset)
    if data.normal is None:
        return errors
    is_normal, of_odds = data.normal
    observed, expected = (one / (1 + of_odds * one) for one in (data.observed, median))
    xp = namespace(median)
    return xp.where(is_normal > 0, (1 - expected / xp.where(observed > 0, observed, 1.0)) / sd, errors)


def _catch_and_indices(values: Array, data: CatchAndIndices, prediction: Prediction) -> Array:
    sd = observation_sd(values, data)
    median = observation_median(data, prediction.catch_and_indices, sd)
    squares = residual_cost(observation_errors(data, median, sd), data.freedom)
    return squares if data.extra_sd is None else squares + namespace(values).log(sd / data.sd)


def _platforms(values: Array, inputs: Inputs, prediction: Prediction) -> Array | None:
    """A value with no weight counts as missing, so that hiding it leaves the others their own density.

    Each term has the least weight of its values. With any more, the sum might have no minimum.
    """
    if (platforms := inputs.platforms) is None:
        return None
    xp = namespace(values)
    data = inputs.catch_and_indices
    sd = observation_sd(values, data)
    errors = observation_errors(data, observation_median(data, prediction.catch_and_indices, sd), sd)
    weights = platforms.present * take(inputs.term_weights.catch_and_indices, platforms.rows)
    least = xp.where(weights > 0, weights, weights.max(axis=1, keepdims=True)).min(axis=1)
    correlation = take(values, platforms.correlation)
    return least * dependence_cost(take(errors, platforms.rows), 1.0 * (weights > 0), correlation)


def _compositions(values: Array, inputs: Inputs, prediction: Prediction) -> Array | None:
    costs = [
        _cost_of(group)(group.sample, _as_compared(group, predicted), take(values, group.dispersion))
        for group, predicted in zip(inputs.compositions, prediction.compositions, strict=True)
    ]
    return namespace(values).concatenate(costs) if costs else None


def _cost_of(group: CompositionGroup) -> Callable[[Sample, Array, Array], Array]:
    return LIKELIHOODS[group.likelihood].cost if group.formula is None else partial(cost_by, group.formula)


def _as_compared(group: CompositionGroup, predicted: Array) -> Array:
    folded = group.tails.fold(predicted) if group.tails else predicted
    return folded if group.added is None else with_added(folded, group.added)


def _mean_lengths(inputs: Inputs, prediction: Prediction) -> Array | None:
    if (data := inputs.mean_lengths) is None or prediction.mean_lengths is None:
        return None
    xp = namespace(prediction.mean_lengths)
    mean, sd = prediction.mean_lengths
    error = sd / xp.sqrt(data.fish)
    return residual_cost((data.observed - mean) / error, data.freedom) + xp.log(error)


def _deviations(values: Array, effects: Array, inputs: Inputs) -> Array | None:
    if (deviations := inputs.deviations) is None:
        return None
    xp = namespace(values)
    value = take(effects, deviations.value) - deviations.centre
    sd = take(values, deviations.sd)
    if deviations.correlation is None:
        return 0.5 * (value / sd) ** 2 + deviations.normalised * xp.log(sd)
    previous = xp.concatenate([xp.zeros(1), value[:-1]])
    correlation = take(values, deviations.correlation)
    spread = innovation_sd(1.0, correlation)
    shocks = (value - correlation * previous) / (sd * spread)
    return 0.5 * shocks**2 + deviations.normalised * xp.log(sd) + xp.log(spread)


def _f_steps(values: Array, inputs: Inputs) -> Array | None:
    if (steps := inputs.f_steps) is None:
        return None
    return 0.5 * ((take(values, steps.value) - take(values, steps.previous)) / steps.sd) ** 2


def _f_ceilings(inputs: Inputs, prediction: Prediction) -> Array | None:
    """Σ_y max(0, F_y max_a s_ya − ceiling)², with s the curve before any fish are released."""
    if inputs.f_ceilings is None:
        return None
    peak_f = prediction.stock.f * peak_selectivity(inputs, prediction)
    return (namespace(peak_f).maximum(peak_f - inputs.f_ceilings, 0.0) ** 2).sum(axis=1)
