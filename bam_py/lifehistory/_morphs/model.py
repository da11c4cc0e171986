"""The mixture of growth curves: its priors and each fish's likelihood. Morph 0 has the largest Linf."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import special as scipy_special

from bam_py.formulas.growth import von_bertalanffy
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI

T0_PRIOR_SD = float(np.sqrt(10.0))
UNKNOWN = -1


class MorphPriors(NamedTuple):
    """Uniform ranges of the largest Linf, of the others' ratio to it, of K and of the SD."""

    linf: tuple[float, float]
    ratio: tuple[float, float]
    k: tuple[float, float]
    sd: tuple[float, float]
    fixed_t0: float | None


class MorphCurves(NamedTuple):
    """Each field's last axis runs over morphs (of length 1 for `sd`); earlier axes run over draws."""

    linf: Any
    k: Any
    t0: Any
    share: Any
    sd: Any


def block_sizes(count: int, priors: MorphPriors) -> list[int]:
    """How many free numbers stand for the largest Linf, the ratios, K, t0, the shares and the SD."""
    return [1, count - 1, count, count if priors.fixed_t0 is None else 0, count - 1, 1]


def curves_at(
    quantiles: Any, count: int, priors: MorphPriors, xp: ModuleType = np, special: ModuleType = scipy_special
) -> MorphCurves:
    """Parameters from numbers between 0 and 1, such that uniform numbers give exactly the prior."""
    cuts = np.cumsum(block_sizes(count, priors))[:-1].tolist()
    largest, ratio, k, t0, sticks, sd = xp.split(quantiles, cuts, axis=-1)
    one = xp.ones_like(sd)
    remaining = np.arange(count - 1, 0, -1)

    def within(limits: tuple[float, float], quantile: Any) -> Any:
        return limits[0] + (limits[1] - limits[0]) * quantile

    # The largest of r uniform numbers is u^(1/r). That sorts the ratios, and breaks a flat Dirichlet's stick.
    ratios = within(priors.ratio, xp.cumprod(ratio ** (1 / remaining), axis=-1))
    left = xp.concatenate([one, xp.cumprod(sticks ** (1 / remaining), axis=-1), 0 * one], axis=-1)
    return MorphCurves(
        linf=within(priors.linf, largest) * xp.concatenate([one, ratios], axis=-1),
        k=within(priors.k, k),
        t0=T0_PRIOR_SD * special.ndtri(t0 / 2)
        if priors.fixed_t0 is None
        else xp.full_like(k, priors.fixed_t0),
        share=left[..., :-1] - left[..., 1:],
        sd=within(priors.sd, sd),
    )


def log_likelihoods(
    curves: MorphCurves, age: Any, length: Any, morph: Any, xp: ModuleType = np
) -> tuple[Any, Any]:
    """Each fish's log-likelihood with its morph summed out, and its probability of each morph.

    Unknown morph: Σ_g π_g Normal(y; L_g(t), σ). Known morph g: Normal(y; L_g(t), σ).
    """
    linf, k, t0, share, sd = (field[..., None] for field in curves)
    z = (length - von_bertalanffy(age, linf, k, t0, xp)) / sd
    own_curve = xp.where(morph == np.arange(linf.shape[-2])[:, None], 0.0, -np.inf)
    joint = xp.where(morph == UNKNOWN, xp.log(share), own_curve) - z**2 / 2
    peak = joint.max(axis=-2, keepdims=True)
    relative = xp.exp(joint - peak)
    total = relative.sum(axis=-2, keepdims=True)
    return (peak + xp.log(total) - xp.log(sd) - HALF_LOG_TWO_PI)[..., 0, :], relative / total
