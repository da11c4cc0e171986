"""Indices whose errors are correlated. The stock is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py.closed_loops.sampling import Sampler
from bam_py.fits.result import from_solution, solution_of
from bam_py.fits.simulate import simulated_model
from bam_py.fits.solution import Solution
from bam_py.spec.reduction import truncated, without
from bam_py.studies.ensembles.draws import draw_member, with_base_fit
from bam_py.studies.ensembles.draws_file import read_draws

NAMES = ["survey", "video", "line"]


@pytest.fixture(scope="module")
def trio(small):
    """The video starts late and misses years, one as a blank and one as no row."""
    survey = small.data.indices["survey"]
    video = survey.rows((survey.years > 2002) & (survey.years != 2011))
    values = video.values * np.exp(0.2 * np.sin(video.years))
    video = replace(video, values=np.where(video.years == 2015, np.nan, values), cv=1.5 * video.cv)
    return small.with_data(indices={"video": video}).with_settings(
        {
            "index.video": {"selectivity": "survey", "timing": 0.3, "log_q": "index.survey.log_q"},
            "platform.boat": {"indices": NAMES, "correlation": 0.6},
        }
    )


def errors_of(model, truth):
    """[year, index], from the tables and the true medians."""
    found = np.full((30, 3), np.nan)
    for at, name in enumerate(NAMES):
        rows = model.data.indices[name]
        sd = np.sqrt(np.log(1 + rows.cv**2))
        found[rows.years - 1991, at] = np.log(rows.values / truth.median(f"index.{name}")) / sd
    return found


def density(errors, correlation):
    total = 0.0
    for row in errors:
        if len(z := row[np.isfinite(row)]):
            matrix = np.full((len(z), len(z)), correlation) + (1 - correlation) * np.eye(len(z))
            total -= stats.multivariate_normal.logpdf(z, cov=matrix) + len(z) * np.log(2 * np.pi) / 2
    return total


def of_indices(solution):
    parts = solution.layout.components
    keys = [*(f"index.{name}" for name in NAMES), "platform.boat"]
    return sum(parts[key].multiplier * solution.components[key] for key in keys)


@pytest.mark.parametrize("correlation", [0.6, -0.4, 0.0])
def test_the_density_is_the_multivariate_normal_of_the_values_present(trio, solve, correlation):
    solution = solve(trio.with_settings({"platform.boat.correlation": correlation}))
    assert of_indices(solution) == pytest.approx(density(errors_of(trio, solution), correlation), rel=1e-11)


def test_an_index_without_weight_leaves_the_others_their_own_density(trio, solve):
    whole = solve(trio)
    expected = density(errors_of(trio, whole)[:, 1:], 0.6)
    assert of_indices(solve(trio.with_settings({"index.survey.multiplier": 0}))) == pytest.approx(expected)
    assert of_indices(Solution(whole.layout.without("index.survey"), whole.values)) == pytest.approx(expected)


def test_conditional_residuals_are_those_of_the_cholesky_factor(trio, solve):
    solution = solve(trio)
    table = from_solution(solution, "evaluation").indices.pivot(index="year", columns="index")
    errors = errors_of(trio, solution)
    assert_allclose(table["residual"][NAMES], errors, atol=1e-10)
    for row, found in zip(errors, table["conditional_residual"][NAMES].to_numpy(), strict=True):
        used = np.isfinite(row)
        factor = np.linalg.cholesky(0.6 + 0.4 * np.eye(used.sum()))
        assert_allclose(found[used], np.linalg.solve(factor, row[used]), atol=1e-10)


def test_peels_and_drops_take_an_index_off_its_platform(trio):
    assert truncated(trio, 2001).settings.platform["boat"].indices == ("survey", "line")
    assert not truncated(trio, 1996).settings.platform
    assert without(trio, ["index.line"]).settings.platform["boat"].indices == ("survey", "video")


def check_correlated(errors):
    rows = errors[np.isfinite(errors).all(axis=1)]
    assert_allclose(np.cov(rows.T), 0.6 + 0.4 * np.eye(3), atol=4 * np.sqrt(2 / len(rows)))
    assert abs(np.corrcoef(rows[1:, 0], rows[:-1, 1])[0, 1]) < 4 / np.sqrt(len(rows))


def test_simulation_the_bootstrap_and_the_closed_loop_draw_them_together(trio, solve):
    truth = solve(trio)
    seeds = range(50)
    simulated = [simulated_model(truth, np.random.default_rng(seed)) for seed in seeds]
    check_correlated(np.vstack([errors_of(model, truth) for model in simulated]))

    draws = with_base_fit(read_draws(truth.layout, {}), from_solution(truth, "evaluation"))
    members = [draw_member(trio, draws, 1, number).model for number in seeds]
    check_correlated(np.vstack([errors_of(model, truth) - errors_of(trio, truth) for model in members]))

    sampler = Sampler(truth, trio.data, 2020, 1991, 1, 0)
    sampled = []
    for sampler.replicate in seeds:
        sampled.append(errors_of(replace(trio, data=sampler.observations([])), truth))
    check_correlated(np.vstack(sampled))


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"platform.boat.indices": ["survey", "vidoe"]}, "Did you mean 'video'"),
        ({"platform.boat.indices": ["survey"]}, "two or more"),
        ({"platform.other.indices": ["survey", "line"]}, r"already on \[platform.boat\]"),
        ({"index.line.degrees_of_freedom": 4}, "Student's t"),
        ({"platform.boat.correlation": -0.6}, "not possible here"),
    ],
)
def test_refusals(trio, solve, change, said):
    with pytest.raises(bam_py.InputError, match=said):
        solve(trio.with_settings(change))


def test_halving_the_weights_as_well_is_warned_of(trio, solve):
    halved = solve(trio.with_settings({"index.survey.multiplier": 0.5, "index.video.multiplier": 0.5}))
    assert "discounted twice" in " ".join(from_solution(halved, "evaluation").summary["warnings"])


@pytest.mark.slow
def test_simulation_recovers_the_correlation(trio, solve):
    truth = solve(trio)
    found = []
    for seed in range(20):
        model = simulated_model(truth, np.random.default_rng(seed))
        fit = bam_py.fit(model, settings={"platform.boat.correlation": {}})
        assert fit.converged and "[platform" not in " ".join(fit.summary["warnings"])
        found.append(fit.estimates["platform.boat.correlation"])
    print("correlation", np.mean(found), np.std(found))
    assert np.mean(found) == pytest.approx(0.6, abs=3 * np.std(found) / np.sqrt(len(found)))
    assert np.std(found) < 0.15
    ensemble = bam_py.ensemble(fit, n=2, workers=1)
    assert "platform.boat.correlation" in with_base_fit(read_draws(solution_of(fit).layout, {}), fit).held
    assert ensemble.members["kept"].all() and bam_py.retro(fit, peels=1, workers=1).converged
    too_high = bam_py.fit(model, settings={"platform.boat.correlation": 0.98})
    assert "differ from each other" in " ".join(too_high.summary["warnings"])
