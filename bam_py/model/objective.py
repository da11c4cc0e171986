"""The negative log-likelihood, with its penalties and priors."""

from bam_py.formulas import lognormal
from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.priors import prior_cost
from bam_py.formulas.recruitment import innovation_sd
from bam_py.model.inputs import Inputs, Recruitment
from bam_py.model.population import Population
from bam_py.model.prediction import Prediction, predict

RECRUITMENT_TERMS = ("recruitment", "early_recruitment", "late_recruitment", "sum_to_zero")


def objective(values: Array, inputs: Inputs, peaks: Array | None = None) -> Array:
    return weighted_total(values, inputs, predict(values, inputs, peaks))


def weighted_total(values: Array, inputs: Inputs, prediction: Prediction) -> Array:
    return (inputs.term_weights * terms(values, inputs, prediction)).sum()


def terms(values: Array, inputs: Inputs, prediction: Prediction) -> Array:
    """One for each count, composition row, name in RECRUITMENT_TERMS, normal deviate and parameter."""
    xp, counts = namespace(values), inputs.catch_and_indices
    parts = [
        0.5 * lognormal.residual(counts.observed, prediction.catch_and_indices, counts.sd, counts.offset) ** 2
    ]
    for group, predicted in zip(inputs.compositions, prediction.compositions, strict=True):
        parts.append(
            LIKELIHOODS[group.likelihood].cost(group.sample, predicted, take(values, group.dispersion))
        )
    parts += _recruitment_terms(values, inputs.recruitment, prediction.stock)
    if deviations := inputs.deviations:
        sd = take(values, deviations.sd)
        parts.append(0.5 * (take(values, deviations.value) / sd) ** 2 + deviations.normalised * xp.log(sd))
    parts.append(prior_cost(inputs.priors, values))
    return xp.concatenate(parts)


def _recruitment_terms(values: Array, recruitment: Recruitment, stock: Population) -> list[Array]:
    xp, estimated = namespace(values), recruitment.estimated
    departures = estimated * (stock.deviations + recruitment.shifted * 0.5 * stock.sigma**2)
    previous, follows = (xp.concatenate([xp.zeros(1), series[:-1]]) for series in (departures, estimated))
    sd = innovation_sd(stock.sigma, stock.autocorrelation * follows)
    density = estimated * (0.5 * ((departures - stock.autocorrelation * previous) / sd) ** 2 + xp.log(sd))
    # Centring leaves the deviations' mean with no effect. This term pins it, and is zero at the optimum.
    pinned = recruitment.sum_to_zero * take(values, recruitment.deviations).sum(keepdims=True) ** 2
    return [density.sum(keepdims=True), (recruitment.end_weights * stock.deviations**2).sum(axis=1), pinned]
