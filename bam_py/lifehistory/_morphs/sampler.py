"""Sampling the mixture of growth curves with NumPyro's No-U-Turn sampler.

The sampler moves on the logits of the prior quantiles. A search first finds the posterior's peaks, and
the chains start widely scattered about them: a chain started at random can sit on a minor peak for ever.
"""

from collections.abc import Callable
from itertools import permutations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import diagnostics
from numpyro.infer import NUTS
from scipy import optimize, special, stats

import bam_py.runtime  # noqa: F401
from bam_py.lifehistory._growth.likelihood import LINF, T0, K, Lengths
from bam_py.lifehistory._growth.search import differenced, least_squares_curve
from bam_py.lifehistory._morphs.model import (
    T0_PRIOR_SD,
    UNKNOWN,
    Curves,
    Priors,
    block_sizes,
    curves_at,
    log_likelihoods,
)
from bam_py.progress import Progress

SEARCHES_PER_MORPH = 8
RIVAL_PEAK = 5.0  # a peak within this many log units of the best gets chains too, so that R-hat sees it
START_SCATTER = 1.5  # in posterior SDs
LOGIT_LIMIT = 30.0


class DistinctFish(NamedTuple):
    """Fish alike in age, length and label are one row, with their number. Labels count from 0."""

    age: np.ndarray
    length: np.ndarray
    label: np.ndarray
    number: np.ndarray


class Settings(NamedTuple):
    chains: int
    warmup: int
    draws: int
    seed: int


class Posterior(NamedTuple):
    curves: Curves  # chains × draws × morphs
    morph: np.ndarray  # of each distinct fish, where known
    morph_of_label: tuple[int, ...]
    divergences: int


def sample_mixture(
    fish: DistinctFish, count: int, priors: Priors, settings: Settings, progress: Progress
) -> Posterior:
    def energy(logits: Any, morph: Any) -> Any:
        curves = curves_at(jax.nn.sigmoid(logits), count, priors, jnp, jax.scipy.special)
        prior = jnp.sum(jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits))
        return -prior - jnp.sum(fish.number * log_likelihoods(curves, fish.age, fish.length, morph, jnp)[0])

    stage = f"Sampling {count} morph{'s' * (count > 1)}"
    progress(stage, 0, settings.chains)
    random = np.random.default_rng([settings.seed, count])
    with_gradient = jax.jit(jax.value_and_grad(energy))
    morph_of_label, peaks = _find_peaks(with_gradient, fish, count, priors, random)
    morph = _morphs(fish, morph_of_label)

    size = len(peaks[0])
    hessian = differenced(lambda at: np.asarray(with_gradient(at, morph)[1]), peaks[0], np.full(size, 1e-4))
    curvature, directions = np.linalg.eigh(hessian)
    whiten = directions / np.sqrt(np.maximum(curvature, 0.3))  # no wider than the prior, a standard logistic

    kernel = NUTS(
        potential_fn=lambda position: energy(peaks[0] + whiten @ position, morph),
        dense_mass=True,
        target_accept_prob=0.9,
    )

    @jax.jit  # once for every chain; NumPyro's own driver compiles again for each
    def run_chain(key: Any, start: Any) -> tuple[Any, Any]:
        def step(state: Any, _: None) -> tuple[Any, tuple[Any, Any]]:
            state = kernel.sample(state, (), {})
            return state, (state.z, state.diverging)

        first = kernel.init(key, settings.warmup, start, (), {})
        return jax.lax.scan(step, first, length=settings.warmup + settings.draws)[1]

    chains, divergences = [], 0
    for chain in range(settings.chains):
        start = np.linalg.solve(whiten, peaks[chain % len(peaks)] - peaks[0])
        start += START_SCATTER * random.standard_normal(size)
        path = run_chain(jax.random.PRNGKey(int(random.integers(2**31))), start)
        positions, diverged = (np.asarray(part)[settings.warmup :] for part in path)
        chains.append(peaks[0] + positions @ whiten.T)
        divergences += int(diverged.sum())
        progress(stage, chain + 1, settings.chains)
    return Posterior(curves_at(special.expit(chains), count, priors), morph, morph_of_label, divergences)


def mixing(draws: np.ndarray) -> tuple[float, float]:
    """Split R-hat and effective sample size of chains × draws, from the normal scores of ranks."""

    def normal_scores(values: np.ndarray) -> np.ndarray:
        return special.ndtri((stats.rankdata(values).reshape(values.shape) - 3 / 8) / (values.size + 1 / 4))

    bulk, tails = normal_scores(draws), normal_scores(np.abs(draws - np.median(draws)))
    with np.errstate(all="ignore"):
        r_hat = np.max([diagnostics.split_gelman_rubin(scores) for scores in (bulk, tails)])
        return float(r_hat), float(diagnostics.effective_sample_size(bulk))


def _morphs(fish: DistinctFish, morph_of_label: tuple[int, ...]) -> np.ndarray:
    return np.array([*morph_of_label, UNKNOWN])[fish.label]


def _find_peaks(
    with_gradient: Callable[..., Any],
    fish: DistinctFish,
    count: int,
    priors: Priors,
    random: np.random.Generator,
) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """Which morph each known label is, and the peaks worth starting from, the highest first."""
    labels = int(fish.label.max()) + 1
    matchings = list(permutations(range(count), labels)) if count > 1 else [(0,) * labels]
    centre, scatter = _start_about_one_curve(fish, count, priors)

    def objective(logits: np.ndarray, morph: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = with_gradient(logits, morph)
        return float(value), np.asarray(gradient)

    found = []
    for matching in matchings:
        for _ in range(max(3, SEARCHES_PER_MORPH * count // len(matchings))):
            peak = optimize.minimize(
                objective,
                centre + scatter * random.standard_normal(len(centre)),
                args=(_morphs(fish, matching),),
                jac=True,
                method="L-BFGS-B",
                bounds=[(-LOGIT_LIMIT, LOGIT_LIMIT)] * len(centre),
                options={"maxcor": 30},
            )
            found.append((float(np.nan_to_num(peak.fun, nan=np.inf)), matching, peak.x))
    found.sort(key=lambda peak: peak[0])
    lowest, best_matching, _ = found[0]
    peaks: list[np.ndarray] = []
    for value, matching, logits in found:
        rival = matching == best_matching and value <= lowest + RIVAL_PEAK
        if rival and all(np.abs(logits - other).max() > 0.5 for other in peaks):
            peaks.append(logits)
    return best_matching, peaks


def _start_about_one_curve(fish: DistinctFish, count: int, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """The centre and scatter, in logits, of the search's starting points."""
    held = np.array([np.nan, 0.0, np.nan, np.nan if priors.fixed_t0 is None else priors.fixed_t0, 1.0, 1.0])
    curve = least_squares_curve(Lengths(fish.age, fish.length, 0 * fish.age, fish.number).pooled(), held)
    largest, k = np.interp(curve[LINF], priors.linf, (0, 1)), np.interp(curve[K], priors.k, (0, 1))
    quantiles = [largest, 0.7, k, 2 * special.ndtr(curve[T0] / T0_PRIOR_SD), 0.5, 0.3]
    sizes = block_sizes(count, priors)
    centre = special.logit(np.clip(quantiles, 0.05, 0.95))
    return np.repeat(centre, sizes), np.repeat([0.5, 1.0, 0.7, 0.5, 1.2, 0.3], sizes)
