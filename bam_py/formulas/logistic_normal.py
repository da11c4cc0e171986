"""Logistic-normal likelihoods of compositions, in which log ratios of the shares are normal."""

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace, running_sum
from bam_py.formulas.likelihood import Likelihood, Sample
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.formulas.recruitment import innovation_sd

LOGISTIC_NORMAL_OFFSET = 1e-4
EMPTY = 1e-15  # a share that is no more than this counts as zero


class LogisticNormal(Likelihood):
    """(bins − 1) ln τ + Σ ν² / 2τ², where ν is ln((o + c) / (p + c)) less its mean over the row."""

    dispersion = ("log_sd", -0.5, -5.0, 3.0)

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        bins = sample.in_use.sum(axis=1, keepdims=True)
        log_ratio = self._log_ratio(sample.observed, predicted)
        centred = sample.in_use * (log_ratio - log_ratio.sum(axis=1, keepdims=True) / bins)
        squares = (centred**2).sum(axis=1, keepdims=True)
        return ((bins - 1) * dispersion + 0.5 * squares * xp.exp(-2 * dispersion))[:, 0]

    def constant(self, sample: Sample, rounded: bool) -> Array:
        """The normal density's, and the Jacobian from centred log ratios to shares."""
        bins = sample.in_use.sum(axis=1)
        log_shares = (sample.in_use * np.log(sample.observed + LOGISTIC_NORMAL_OFFSET)).sum(axis=1)
        return (bins - 1) * HALF_LOG_TWO_PI + 0.5 * np.log(bins) + log_shares

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        """Undefined: this likelihood has no sample size."""
        return np.full(np.broadcast(size, dispersion).shape, np.nan)

    def variance(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """To first order in τ."""
        concentration = (predicted**2).sum(axis=-1, keepdims=True)
        return np.exp(2 * dispersion) * predicted**2 * (1 - 2 * predicted + concentration)

    def variance_of_mean(self, predicted: Array, bins: Array, size: Array, dispersion: Values) -> Array:
        """To first order in τ."""
        return np.exp(2 * dispersion) * ((predicted * (bins - (predicted @ bins)[:, None])) ** 2).sum(axis=1)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: Values) -> Array:
        noise = np.exp(np.exp(dispersion) * random.standard_normal(predicted.shape))
        return predicted * noise / (predicted @ noise)

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: Values
    ) -> Array:
        """Each ν against the mean of the later ones. Nothing is random, since shares are continuous here."""
        log_ratio, later = self._log_ratio(row.observed, predicted), np.arange(len(predicted) - 1, 0, -1)
        contrast = log_ratio[:-1] - np.cumsum(log_ratio[::-1])[-2::-1] / later
        return contrast * np.sqrt(later / (later + 1)) * np.exp(-dispersion)

    def _log_ratio(self, observed: Array, predicted: Array) -> Array:
        offset = LOGISTIC_NORMAL_OFFSET
        return namespace(predicted).log((observed + offset) / (predicted + offset))


class AdditiveLogisticNormal(Likelihood):
    """WHAM's logistic-normal: the log ratios to the last bin that holds fish are normal, with SD e^θ / √n.

    Bins observed as zero have no log ratio. Their predicted share is dropped, or if `pooled` it joins the
    next bin that holds fish. If `correlated`, log ratios that are k bins apart have the correlation ρᵏ, and
    `dispersion` has θ and ρ along its last axis.
    """

    dispersion = ("log_sd", 1.5, -5.0, 8.0)

    def __init__(self, pooled: bool, correlated: bool) -> None:
        self.pooled, self.correlation = pooled, ("correlation", 0.5, 0.0, 0.99) if correlated else None

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        counted, misfit, sd = self._steps(sample.observed, sample.size, predicted, dispersion)
        return (0.5 * counted / sd**2 * misfit**2 + counted * xp.log(sd)).sum(axis=1)

    def constant(self, sample: Sample, rounded: bool) -> Array:
        """The normal density's, and the Jacobian from log ratios to shares."""
        seen = sample.observed > EMPTY
        jacobian = np.log(np.where(seen, sample.observed, 1.0)).sum(axis=1)
        return np.maximum(seen.sum(axis=1) - 1, 0) * HALF_LOG_TWO_PI + jacobian

    def given_zeros(self, observed: Array, predicted: Array) -> Array:
        seen = 1.0 * (observed > EMPTY)
        kept = seen * self._gathered(seen, predicted + EMPTY)
        total = kept.sum(axis=-1, keepdims=True)
        return np.where(total > 0, kept / np.where(total > 0, total, 1.0), predicted)

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        """Undefined: its variances are not in proportion to a multinomial's."""
        return np.full(np.shape(size), np.nan)

    def variance(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """To first order in the SD."""
        return np.diagonal(self._covariance(predicted, size, dispersion), axis1=1, axis2=2)

    def variance_of_mean(self, predicted: Array, bins: Array, size: Array, dispersion: Values) -> Array:
        return self._covariance(predicted, size, dispersion) @ bins @ bins

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: Values) -> Array:
        bins, noise = np.flatnonzero(predicted > 0)[:-1], np.zeros(len(predicted))
        covariance = self._of_log_ratios(predicted[None], np.array([[size]]), dispersion)[0]
        noise[bins] = np.linalg.cholesky(covariance[np.ix_(bins, bins)]) @ random.standard_normal(len(bins))
        return predicted * np.exp(noise) / (predicted @ np.exp(noise))

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: Values
    ) -> Array:
        """Each log ratio given those before it. Empty bins and the last that holds fish have none."""
        counted, misfit, sd = self._steps(row.observed[None], row.size, predicted[None], dispersion)
        return np.where(counted > 0, misfit / sd, np.nan)[0, :-1]

    def _parameters(self, size: Array, dispersion: Values) -> tuple[Array, Values]:
        """The SD of a log ratio, and ρ."""
        xp = namespace(size, dispersion)
        if not self.correlation:
            return xp.exp(dispersion) / xp.sqrt(size), 0.0
        both = xp.asarray(dispersion)
        return xp.exp(both[..., :1]) / xp.sqrt(size), both[..., 1:]

    def _gathered(self, seen: Array, predicted: Array) -> Array:
        """In each bin that holds fish, the predicted share that it stands for."""
        if not self.pooled:
            return predicted
        xp, rank = namespace(seen, predicted), running_sum(seen)
        joins = xp.minimum(rank - seen + 1, rank[..., -1:])
        return (predicted[..., :, None] * (joins[..., :, None] == rank[..., None, :])).sum(axis=-2)

    def _steps(
        self, observed: Array, size: Array, predicted: Array, dispersion: Values
    ) -> tuple[Array, Array, Array]:
        """[row, bin]: 1 where there is a log ratio, and its misfit and SD given the log ratios before it."""
        xp, seen = namespace(observed, predicted), 1.0 * (observed > EMPTY)
        rank, (sd, rho) = running_sum(seen), self._parameters(size, dispersion)
        reference = seen * (rank == rank[:, -1:])
        expected = xp.where(seen > 0, self._gathered(seen, predicted + EMPTY), 1.0)
        misfit = xp.log(xp.where(seen > 0, observed, 1.0)) - xp.log(expected)
        misfit = misfit - (reference * misfit).sum(axis=1, keepdims=True)
        if not self.correlation:
            return seen - reference, misfit, sd
        # [row, bin, other bin]: 1 for the last bin before this one that holds fish
        before = seen[:, None, :] * (rank[:, None, :] == rank[:, :, None] - 1)
        bins = np.arange(observed.shape[1])
        gap = xp.maximum(bins - (before * bins).sum(axis=2), 1.0)
        link = (rank > 1) * xp.exp(gap * xp.log(rho + EMPTY))
        previous = (before * misfit[:, None, :]).sum(axis=2)
        return seen - reference, misfit - link * previous, innovation_sd(sd, link)

    def _of_log_ratios(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """[row, bin, bin]: their covariance, which is 0 for the last bin that has a share."""
        (sd, rho), rank = self._parameters(size, dispersion), running_sum(1.0 * (predicted > 0))
        scale, bins = sd * (rank < rank[:, -1:]), np.arange(predicted.shape[1])
        return scale[:, :, None] * scale[:, None, :] * rho ** np.abs(bins - bins[:, None])

    def _covariance(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """[row, bin, bin]: of the shares, to first order."""
        slopes = predicted[:, :, None] * (np.eye(predicted.shape[1]) - predicted[:, None, :])
        return slopes @ self._of_log_ratios(predicted, size, dispersion) @ slopes.mT
