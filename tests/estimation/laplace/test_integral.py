"""The Laplace core, on densities whose marginal is known."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import bam_py.session.jax_setup  # noqa: F401
from bam_py.estimation.laplace.banded import Pattern
from bam_py.estimation.laplace.derivatives import hessian_products, trace_gradient
from bam_py.estimation.laplace.integral import Joint, find_pattern, integrate

EFFECTS, ROWS = 10, 27
FIXED, RANDOM = np.arange(4), 4 + np.arange(EFFECTS)
THETA = np.array([0.4, 0.8, 0.5, 0.6])  # the mean, the effects' SD and autocorrelation, the error's SD
START = np.r_[THETA, np.zeros(EFFECTS)]
LAGS = np.abs(np.subtract.outer(range(EFFECTS), range(EFFECTS)))
_random = np.random.default_rng(1)
Y, COUNTS = _random.normal(1, 2, ROWS), _random.poisson(3, ROWS)
# Each row sees three neighbouring effects, and the last effect.
_SEEN = (np.abs(np.arange(ROWS)[:, None] // 3 - np.arange(EFFECTS)) <= 1) | (
    np.arange(EFFECTS) == EFFECTS - 1
)
DESIGN = _SEEN * _random.normal(size=(ROWS, EFFECTS))


def effects_cost(values, u):
    sd, rho = values[1], values[2]
    shock = sd * jnp.sqrt(1 - rho**2)
    later = 0.5 * ((u[1:] - rho * u[:-1]) / shock) ** 2 + jnp.log(shock)
    return 0.5 * (u[0] / sd) ** 2 + jnp.log(sd) + later.sum()


def gaussian(values, effects):
    u = effects[4:]
    return effects_cost(values, u) - jax.scipy.stats.norm.logpdf(Y, values[0] + DESIGN @ u, values[3]).sum()


def poisson(values, effects):
    log_mean = values[0] + values[3] * DESIGN @ effects[4:]
    return effects_cost(values, effects[4:]) + (jnp.exp(log_mean) - COUNTS * log_mean).sum()


def joint_of(density, border=1):
    both = jax.jit(jax.value_and_grad(lambda values: density(values, values)))
    second, third = (jax.jit(partial(one, density)) for one in (hessian_products, trace_gradient))

    def slope(values):
        return jax.tree.map(np.array, both(values))

    def spread(directions):
        return np.pad(directions, ((0, 0), (4, 0)))

    pattern = find_pattern(slope, START, RANDOM, border)
    return Joint(
        slope,
        lambda values: np.array(second(values, spread(pattern.seeds)))[:, RANDOM],
        lambda values, weights: np.array(third(values, spread(pattern.seeds), spread(weights))),
        RANDOM,
        pattern,
    )


def covariances(theta):
    of_effects = theta[1] ** 2 * theta[2] ** LAGS
    return of_effects, DESIGN @ of_effects @ DESIGN.T + theta[3] ** 2 * np.eye(ROWS)


def exact(theta):
    return -stats.multivariate_normal(np.full(ROWS, theta[0]), covariances(theta)[1]).logpdf(Y)


def differences(function, x, step=1e-5):
    return np.array(
        [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]
    )


@pytest.mark.parametrize(("border", "pattern"), [(1, Pattern(9, 3, 1)), (0, Pattern(10, 10))])
def test_linear_gaussian_model_is_exact(border, pattern):
    joint = joint_of(gaussian, border)
    at = integrate(joint, START)
    assert joint.pattern == pattern
    assert at.value == pytest.approx(exact(THETA), abs=1e-10)
    assert at.gradient[FIXED] == pytest.approx(differences(exact, THETA), rel=1e-7)
    of_effects, of_data = covariances(THETA)
    gain = of_effects @ DESIGN.T @ np.linalg.inv(of_data)
    assert at.values[RANDOM] == pytest.approx(gain @ (Y - THETA[0]), abs=1e-9)
    assert at.factor.solve(np.eye(EFFECTS)) == pytest.approx(
        of_effects - gain @ DESIGN @ of_effects, abs=1e-12
    )


def test_the_gradient_follows_the_mode_where_the_curvature_depends_on_it():
    joint, hessian = joint_of(poisson), jax.jit(jax.hessian(poisson, 1))

    def by_scipy(theta):
        def slope(u):
            return joint.slope(np.r_[theta, u])[1][RANDOM]

        values = np.r_[theta, optimize.root(slope, np.zeros(EFFECTS), tol=1e-13).x]
        return (
            joint.slope(values)[0] + 0.5 * np.linalg.slogdet(np.asarray(hessian(values, values))[4:, 4:])[1]
        )

    elsewhere = integrate(joint, np.r_[1.3 * THETA, np.full(EFFECTS, 4.0)])
    for at in (integrate(joint, START), integrate(joint, START, elsewhere)):
        assert at.value == pytest.approx(by_scipy(THETA), abs=1e-9)
        assert at.gradient[FIXED] == pytest.approx(differences(by_scipy, THETA), abs=1e-6)


def test_effects_without_a_proper_mode_have_no_integral():
    saddle = joint_of(lambda values, effects: effects[4] ** 2 - (effects[5:] ** 2).sum())
    assert integrate(saddle, START) is None
