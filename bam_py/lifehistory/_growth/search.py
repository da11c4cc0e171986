"""Finding a growth curve's optimum without starting values from the user.

`held` is a vector of the likelihood's slots with NaN wherever a parameter is free.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bam_py.formulas.growth import von_bertalanffy
from bam_py.lifehistory._growth.likelihood import (
    B1,
    LINF,
    T0,
    V1,
    V2,
    GrowthLikelihood,
    K,
    LengthsAtAge,
    mean_length,
)

GRID_POINTS = 200  # ages are rounded to this many classes for the coarse search
NEWTON_STEPS = 8


def least_squares_curve(pools: LengthsAtAge, held: np.ndarray) -> np.ndarray:
    """The curve with the least weighted squares. Its two variance slots are left as in `held`."""
    free = np.flatnonzero(np.isnan(held[:V1]))
    if not len(free):
        return held.copy()
    root_weight = np.sqrt(pools.weight)

    def full(part: np.ndarray) -> np.ndarray:
        values = held.copy()
        values[free] = part
        return values

    def refine(start: np.ndarray) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda part: root_weight * (mean_length(pools.age, full(part))[0] - pools.length),
            start[free],
            jac=lambda part: (root_weight * mean_length(pools.age, full(part))[1][free]).T,
            bounds=(np.where(np.isin(free, (LINF, K)), 0.0, -np.inf), np.inf),
            x_scale="jac",
            xtol=1e-14,
            ftol=1e-14,
            gtol=None,
            max_nfev=300,
        )

    with np.errstate(all="ignore"):
        return full(min(map(refine, _grid_starts(pools, held)), key=lambda found: found.cost).x)


def _grid_starts(pools: LengthsAtAge, held: np.ndarray) -> list[np.ndarray]:
    """The best points of a grid of K and t0, on which Linf and b1 have a closed form."""
    youngest = pools.age.min()
    span = np.ptp(pools.age) or 1.0
    coarse_age = youngest + np.round((pools.age - youngest) / span * GRID_POINTS) * span / GRID_POINTS
    age, length, _, weight, _ = LengthsAtAge(coarse_age, pools.length, 0 * pools.limit, pools.weight).pooled()
    root_weight = np.sqrt(weight)
    linear = np.flatnonzero(np.isnan(held[:K]))
    best_by_k = []
    for k in np.geomspace(0.1, 60, 30) / span if np.isnan(held[K]) else [held[K]]:
        # With no young fish t0 may lie far back, so it is spaced by the share of Linf at the first age.
        share = np.linspace(0.02, 0.98, 17)
        trials = []
        for t0 in youngest + np.log1p(-share) / k if np.isnan(held[T0]) else [held[T0]]:
            values = np.array([*np.nan_to_num(held[:K]), k, t0, *held[V1:]])
            design = (
                np.column_stack([root_weight, root_weight * age]) * von_bertalanffy(age, 1, k, t0)[:, None]
            )
            rest = root_weight * length - design @ values[:K]
            values[linear] = np.linalg.lstsq(design[:, linear], rest)[0]
            squares = np.sum((root_weight * length - design @ values[:K]) ** 2)
            values[LINF] = values[LINF] if values[LINF] > 0 else length.max()
            trials.append((squares, values))
        best_by_k.append(min(trials, key=lambda trial: trial[0]))
    # The four-parameter form often has two valleys along K, so each one is followed.
    squares = np.array([np.inf, *(trial[0] for trial in best_by_k), np.inf])
    valleys = np.flatnonzero((squares[1:-1] <= squares[:-2]) & (squares[1:-1] <= squares[2:]))
    return [best_by_k[index][1] for index in sorted(valleys, key=lambda index: squares[index + 1])[:3]]


def likelihood_starts(
    pools: LengthsAtAge, held: np.ndarray, likelihood: GrowthLikelihood
) -> list[np.ndarray]:
    """The least-squares curve, and one through the origin, which a size limit cannot bend upwards."""
    curves = [least_squares_curve(pools, held)]
    if np.isnan(held[T0]):
        anchored = held.copy()
        anchored[T0] = min(0.0, pools.age.min() - 0.5)
        curves.append(least_squares_curve(pools, anchored))
    for values in curves:
        mean = mean_length(pools.age, values)[0]
        squares = np.average((pools.length - mean) ** 2 + pools.scatter, weights=pools.weight)
        scale = (
            1.0 if likelihood.variance == "constant_sd" else np.average(pools.length, weights=pools.weight)
        )
        values[V1:] = np.where(np.isnan(held[V1:]), max(np.sqrt(squares), 1e-6) / scale, held[V1:])
    return curves


def maximum_likelihood(
    pools: LengthsAtAge, start: np.ndarray, free: np.ndarray, likelihood: GrowthLikelihood
) -> np.ndarray:
    """A trust-region search, with positive parameters on the log scale, then Newton steps to finish."""
    logged = np.isin(free, (LINF, K, V1, V2))
    unit = np.where(free == B1, start[LINF] / 100, 1.0)  # so that the path is the same in any length unit
    total_weight = pools.weight.sum()

    def full(point: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[free] = np.where(logged, np.exp(np.clip(point, -40, 40)), point * unit)
        return values

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        values = full(point)
        nll, gradient = likelihood.total(pools, values)
        return nll / total_weight, gradient[free] * np.where(logged, values[free], unit) / total_weight

    def curvature(point: np.ndarray) -> np.ndarray:
        return differenced(lambda at: objective(at)[1], point, np.full(len(point), 1e-5))

    point = np.where(logged, np.log(np.where(logged, start[free], 1.0)), start[free] / unit)
    if not len(free) or not np.isfinite(objective(point)[0]):
        return start
    with np.errstate(all="ignore"):
        options = {"gtol": 1e-6, "maxiter": 100, "initial_trust_radius": 0.3}
        point = optimize.minimize(
            objective, point, jac=True, hess=curvature, method="trust-exact", options=options
        ).x
        # Near the optimum the objective changes by less than its rounding, but the gradient still guides.
        hessian = curvature(point)
        (value, gradient) = objective(point)
        for _ in range(NEWTON_STEPS):
            trial = point - np.linalg.lstsq(hessian, gradient)[0]
            new_value, new_gradient = objective(trial)
            if new_value > value + 1e-10 or np.abs(new_gradient).max() >= np.abs(gradient).max():
                break
            point = trial
            value = new_value
            gradient = new_gradient
    return full(point)


def differenced(
    gradient: Callable[[np.ndarray], np.ndarray], at: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """A Hessian from central differences of an exact gradient."""
    columns = [(gradient(at + move) - gradient(at - move)) / (2 * move.sum()) for move in np.diag(steps)]
    hessian = np.reshape(columns, (len(at), len(at)))
    return (hessian + hessian.T) / 2
