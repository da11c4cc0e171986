"""DIC, WAIC and leave-one-out cross-validation from posterior draws, on the deviance scale."""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, softmax

from bam_py.lifehistory._morphs.model import MorphCurves, log_likelihoods

CELLS_AT_ONCE = 250_000  # draws × fish, so that memory does not grow with the number of fish
PARETO_K_LIMIT = 0.7


class Pointwise(NamedTuple):
    """`dic` is one number; the rest have one value, or column, for each distinct fish."""

    dic: float
    waic: np.ndarray
    loo: np.ndarray
    loo_unsmoothed: np.ndarray
    pareto_k: np.ndarray
    membership: np.ndarray


def pointwise(
    curves: MorphCurves, age: np.ndarray, length: np.ndarray, morph: np.ndarray, number: np.ndarray
) -> Pointwise:
    """DIC = mean(D) + var(D)/2;  WAIC = −2 [ln mean(exp l) − var(l)];  LOO = 2 ln mean(exp(−l))."""
    flat = MorphCurves(*(field.reshape(-1, field.shape[-1]) for field in curves))
    draws = len(flat.sd)
    deviance = np.zeros(draws)
    parts = []
    step = max(1, CELLS_AT_ONCE // draws)
    for first in range(0, len(age), step):
        some = slice(first, first + step)
        by_draw, membership = log_likelihoods(flat, age[some], length[some], morph[some])
        deviance -= 2 * by_draw @ number[some]
        log_l = np.sort(by_draw.T, axis=1)[:, ::-1]  # so that the importance weights, 1/L, rise
        log_weights, pareto_k = pareto_smoothed(-log_l)
        waic = -2 * (_log_mean_exp(log_l) - log_l.var(axis=1, ddof=1))
        loo = -2 * (_log_mean_exp(log_l + log_weights) - _log_mean_exp(log_weights))
        parts.append((waic, loo, 2 * _log_mean_exp(-log_l), pareto_k, membership.mean(axis=0)))
    dic = float(deviance.mean() + deviance.var(ddof=1) / 2)
    return Pointwise(dic, *(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of rising log weights with their upper tails replaced by a fitted Pareto's, and its shape.

    This is Pareto-smoothed importance sampling as ArviZ does it, here for many fish at once.
    """
    smoothed = log_weights - log_weights[:, -1:]
    draws = smoothed.shape[1]
    size = int(np.ceil(min(draws / 5, 3 * np.sqrt(draws))))
    threshold = np.exp(smoothed[:, -size - 1, None])
    excess = np.exp(smoothed[:, -size:]) - threshold
    with np.errstate(all="ignore"):
        points = 30 + int(np.sqrt(size))
        spacing = 1 - np.sqrt(points / (np.arange(points) + 0.5))
        grid = 1 / excess[:, -1:] + spacing / (3 * excess[:, int(size / 4 + 0.5) - 1, None])
        shapes = np.log1p(-grid[:, :, None] * excess[:, None, :]).mean(axis=2)
        profile = size * (np.log(-grid / shapes) - shapes - 1)
        theta = np.sum(softmax(profile, axis=1) * grid, axis=1, keepdims=True)
        shape = np.log1p(-theta * excess).mean(axis=1, keepdims=True)
        scale = -shape / theta
        shape = (size * shape + 5) / (size + 10)  # a weak prior at 0.5
        quantiles = scale * boxcox(size / (size - 0.5 - np.arange(size)), shape)
        tail = np.minimum(np.log(threshold + quantiles), 0.0)
    fitted = np.isfinite(tail).all(axis=1)
    smoothed[fitted, -size:] = tail[fitted]
    return smoothed, np.where(fitted, shape[:, 0], np.inf)


def _log_mean_exp(values: np.ndarray) -> np.ndarray:
    peak = values.max(axis=1)
    return peak + np.log(np.exp(values - peak[:, None]).mean(axis=1))
