"""The Laplace core, on densities whose marginal is known."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import bam_py.runtime  # noqa: F401
from bam_py.estimation.laplace.derivatives import Joint, bend_of
from bam_py.estimation.laplace.integral import added_curvature, integrate

EFFECTS, ROWS = 6, 18
FIXED, RANDOM = np.arange(4), 4 + np.arange(EFFECTS)
THETA = np.array([0.4, 0.8, 0.5, 0.6])  # the mean, the effects' SD and autocorrelation, the error's SD
START = np.r_[THETA, np.zeros(EFFECTS)]
TYPICAL = np.full(EFFECTS, 0.2)
_random = np.random.default_rng(1)
DESIGN, Y = _random.normal(size=(ROWS, EFFECTS)), _random.normal(1, 2, ROWS)
COUNTS = _random.poisson(3, ROWS)
LAGS = np.abs(np.subtract.outer(range(EFFECTS), range(EFFECTS)))


def effects_cost(values):
    sd, rho, u = values[1], values[2], values[4:]
    shock = sd * jnp.sqrt(1 - rho**2)
    later = 0.5 * ((u[1:] - rho * u[:-1]) / shock) ** 2 + jnp.log(shock)
    return 0.5 * (u[0] / sd) ** 2 + jnp.log(sd) + later.sum()


def gaussian(values):
    return (
        effects_cost(values)
        - jax.scipy.stats.norm.logpdf(Y, values[0] + DESIGN @ values[4:], values[3]).sum()
    )


def poisson(values):
    log_mean = values[0] + values[3] * DESIGN @ values[4:]
    return effects_cost(values) + (jnp.exp(log_mean) - COUNTS * log_mean).sum()


def joint_of(function):
    both = jax.jit(jax.value_and_grad(function))
    return Joint(lambda values: jax.tree.map(np.array, both(values)), jax.jit(partial(bend_of, function)))


def covariances(theta):
    of_effects = theta[1] ** 2 * theta[2] ** LAGS
    return of_effects, DESIGN @ of_effects @ DESIGN.T + theta[3] ** 2 * np.eye(ROWS)


def exact(theta):
    return -stats.multivariate_normal(np.full(ROWS, theta[0]), covariances(theta)[1]).logpdf(Y)


def differences(function, x, step=1e-5):
    return np.array(
        [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]
    )


def marginal_hessian(function, joint, at):
    hessian = np.asarray(jax.jit(jax.hessian(function))(at.values))
    schur = hessian[:4, :4] - hessian[:4, 4:] @ np.linalg.solve(hessian[4:, 4:], hessian[4:, :4])
    return schur + added_curvature(joint, at, RANDOM, FIXED, 0.01 * np.eye(4))


def test_linear_gaussian_model_is_exact():
    joint = joint_of(gaussian)
    at = integrate(joint, START, RANDOM, TYPICAL)
    assert at.value == pytest.approx(exact(THETA), abs=1e-10)
    assert at.gradient[FIXED] == pytest.approx(differences(exact, THETA), rel=1e-7)
    of_effects, of_data = covariances(THETA)
    gain = of_effects @ DESIGN.T @ np.linalg.inv(of_data)
    assert at.values[RANDOM] == pytest.approx(gain @ (Y - THETA[0]), abs=1e-9)
    assert at.whitening.T @ at.whitening == pytest.approx(of_effects - gain @ DESIGN @ of_effects, abs=1e-12)
    assert at.mode_slopes[:, 0] == pytest.approx(-gain.sum(axis=1), abs=1e-8)
    expected = differences(lambda theta: differences(exact, theta, 1e-4), THETA, 1e-4)
    assert marginal_hessian(gaussian, joint, at) == pytest.approx(expected, rel=1e-3, abs=5e-3)


def test_derivatives_follow_the_mode_where_the_curvature_depends_on_it():
    joint, hessian = joint_of(poisson), jax.jit(jax.hessian(poisson))

    def by_scipy(theta):
        def slope(u):
            return joint.slope(np.r_[theta, u])[1][RANDOM]

        values = np.r_[theta, optimize.root(slope, np.zeros(EFFECTS), tol=1e-13).x]
        return joint.slope(values)[0] + 0.5 * np.linalg.slogdet(np.asarray(hessian(values))[4:, 4:])[1]

    def gradient(theta):
        return integrate(joint, np.r_[theta, START[RANDOM]], RANDOM, TYPICAL, at).gradient[FIXED]

    at = integrate(joint, START, RANDOM, TYPICAL)
    assert at.value == pytest.approx(by_scipy(THETA), abs=1e-9)
    assert at.gradient[FIXED] == pytest.approx(differences(by_scipy, THETA), abs=1e-6)
    assert marginal_hessian(poisson, joint, at) == pytest.approx(differences(gradient, THETA), abs=2e-3)


def test_effects_without_a_proper_mode_have_no_integral():
    saddle = joint_of(lambda values: values[4] ** 2 - (values[5:] ** 2).sum())
    assert integrate(saddle, START, RANDOM, TYPICAL) is None
