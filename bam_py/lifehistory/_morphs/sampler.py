"""Sampling the mixture of growth curves with the No-U-Turn sampler of `bam_py.mcmc`.

The sampler moves on the logits of the prior quantiles. A search first finds the posterior's peaks, and
the chains start widely scattered about them: a chain started at random can sit on a minor peak for ever.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import NamedTuple

import jax
import numpy as np
from scipy import optimize, special

from bam_py.arguments.progress import Progress
from bam_py.estimation.compiling import compiled, same_numbers
from bam_py.formulas.arrays import Array, logistic, namespace
from bam_py.lifehistory._growth.likelihood import LINF, T0, K, LengthsAtAge
from bam_py.lifehistory._growth.search import differenced, least_squares_curve
from bam_py.lifehistory._morphs.model import (
    T0_PRIOR_SD,
    UNKNOWN,
    MorphCurves,
    MorphPriors,
    block_sizes,
    curves_at,
    log_likelihoods,
)
from bam_py.mcmc.chains import run_chains
from bam_py.mcmc.coordinates import Coordinates
from bam_py.mcmc.nuts import TargetDensity, Tuning
from bam_py.session.source import source_digest

SEARCHES_PER_MORPH = 8
RIVAL_PEAK = 5.0  # a peak within this many log units of the best gets chains too, so that R-hat sees it
START_SCATTER = 1.5  # in posterior SDs
LOGIT_LIMIT = 30.0
TARGET_ACCEPT = 0.9
MAX_DEPTH = 10


class DistinctFish(NamedTuple):
    """Fish alike in age, length and label are one row, with their number. Labels count from 0."""

    age: np.ndarray
    length: np.ndarray
    label: np.ndarray
    number: np.ndarray


class MixtureSampling(NamedTuple):
    chains: int
    warmup: int
    draws: int
    seed: int


class MixtureDraws(NamedTuple):
    curves: MorphCurves  # chains × draws × morphs
    morph: np.ndarray  # of each distinct fish, where known
    morph_of_label: tuple[int, ...]
    divergences: int


def _cost(
    count: int, priors: MorphPriors, logits: Array, age: Array, length: Array, number: Array, morph: Array
) -> Array:
    """The negative log posterior."""
    xp = namespace(logits)
    curves = curves_at(logistic(logits), count, priors, xp, special if xp is np else jax.scipy.special)
    prior = (xp.logaddexp(0.0, logits) + xp.logaddexp(0.0, -logits)).sum()
    return prior - (number * log_likelihoods(curves, age, length, morph, xp)[0]).sum()


def sample_mixture(
    fish: DistinctFish, count: int, priors: MorphPriors, settings: MixtureSampling, progress: Progress
) -> MixtureDraws:
    title = f"{count} morph{'s' * (count > 1)}"
    random = np.random.default_rng([settings.seed, count])
    progress(f"Finding the peaks of {title}")
    cost = partial(_cost, count, priors)
    data = (fish.age, fish.length, fish.number)
    identity = f"morphs {source_digest('lifehistory/_morphs/')} {count} {priors}"
    size = sum(block_sizes(count, priors))

    def value_and_gradient(*arrays: Array) -> tuple[Array, Array]:
        return jax.value_and_grad(cost)(*arrays)

    trial = (np.sin(np.arange(size)), *data, np.full_like(fish.label, UNKNOWN))

    def agrees(code: Callable[..., tuple[Array, Array]]) -> bool:
        with np.errstate(all="ignore"):
            return same_numbers(code(*trial)[0], cost(*trial))

    slope = compiled(identity, value_and_gradient, trial, agrees).run

    def with_gradient(logits: np.ndarray, morph: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = slope(logits, *data, morph)
        return float(value), np.asarray(gradient)

    morph_of_label, peaks = _find_peaks(with_gradient, fish, count, priors, random)
    morph = _morphs(fish, morph_of_label)
    hessian = differenced(lambda at: with_gradient(at, morph)[1], peaks[0], np.full(size, 1e-4))
    curvature, directions = np.linalg.eigh(hessian)
    axes = directions / np.sqrt(np.maximum(curvature, 0.3))  # no wider than the prior, a standard logistic
    limit = np.full(size, LOGIT_LIMIT)
    coordinates = Coordinates(peaks[0], axes, -limit, limit, softness=np.ones(size))
    starts = [np.linalg.solve(axes, peaks[chain % len(peaks)] - peaks[0]) for chain in range(settings.chains)]
    trace = run_chains(
        TargetDensity(identity, cost, (*data, morph), coordinates, learn_correlations=True),
        Tuning(settings.warmup, TARGET_ACCEPT, MAX_DEPTH),
        chains=settings.chains,
        draws=settings.draws,
        seed=int(random.integers(2**31)),
        starts=starts + START_SCATTER * random.standard_normal((settings.chains, size)),
        workers=1,
        progress=lambda stage, done=0, total=None: progress(f"{stage}: {title}", done, total),
    )
    curves = curves_at(special.expit(trace["x"]), count, priors)
    return MixtureDraws(curves, morph, morph_of_label, int(trace["diverging"].sum()))


def _morphs(fish: DistinctFish, morph_of_label: tuple[int, ...]) -> np.ndarray:
    return np.array([*morph_of_label, UNKNOWN])[fish.label]


def _find_peaks(
    with_gradient: Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray]],
    fish: DistinctFish,
    count: int,
    priors: MorphPriors,
    random: np.random.Generator,
) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """Which morph each known label is, and the peaks worth starting from, the highest first."""
    labels = int(fish.label.max()) + 1
    matchings = list(permutations(range(count), labels)) if count > 1 else [(0,) * labels]
    centre, scatter = _start_about_one_curve(fish, count, priors)

    found = []
    for matching in matchings:
        for _ in range(max(3, SEARCHES_PER_MORPH * count // len(matchings))):
            peak = optimize.minimize(
                with_gradient,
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


def _start_about_one_curve(
    fish: DistinctFish, count: int, priors: MorphPriors
) -> tuple[np.ndarray, np.ndarray]:
    """The centre and scatter, in logits, of the search's starting points."""
    held = np.array([np.nan, 0.0, np.nan, np.nan if priors.fixed_t0 is None else priors.fixed_t0, 1.0, 1.0])
    curve = least_squares_curve(LengthsAtAge(fish.age, fish.length, 0 * fish.age, fish.number).pooled(), held)
    largest = np.interp(curve[LINF], priors.linf, (0, 1))
    k = np.interp(curve[K], priors.k, (0, 1))
    quantiles = [largest, 0.7, k, 2 * special.ndtr(curve[T0] / T0_PRIOR_SD), 0.5, 0.3]
    sizes = block_sizes(count, priors)
    centre = special.logit(np.clip(quantiles, 0.05, 0.95))
    return np.repeat(centre, sizes), np.repeat([0.5, 1.0, 0.7, 0.5, 1.2, 0.3], sizes)
