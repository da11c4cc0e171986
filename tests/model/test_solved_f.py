"""F solved from the catch, against the model whose Fs are parameters."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py.session.jax_setup
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import solved_catches
from bam_py.fits.covariance_draws import covariance_draws
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty
from bam_py.model.objective import objective
from bam_py.spec.reduction import without

SHARED_F = {
    "fleet.released.selectivity": None,
    "fleet.released.f_of": "sport",
    "fleet.released.released": [0.9, 0.6, 0.2, 0.1, 0, 0, 0, 0],
}
FREE = {
    "initial": {"rule": "free", "numbers": (4e5 * np.exp(-0.5 * np.arange(1, 9))).tolist()},
    "recruitment.deviation_years": [1991, 2020],
}
NO_LAG = {"ages": [0, 7], "mortality.over_ages": [2, 7], "spawning.maturity": [0, 0.5, 0.9, 1, 1, 1, 1, 1]}


def solving(model):
    own = [name for name, fleet in model.settings.fleet.items() if fleet.f_of is None]
    return model.with_settings({f"fleet.{name}.solve_f": True for name in own})


def with_removals(model, change):
    removals = model.data.removals
    return model.with_data(removals={name: change(name, rows) for name, rows in removals.items()})


def with_its_own_catches(solution):
    """The model whose tables hold just the catches that these Fs take."""

    def predicted(name, rows):
        series = solution.layout.catch_and_indices[f"fleet.{name}"]
        ratios = (solution.prediction.catch_and_indices[series.rows] / series.observed)[rows.years - 1991]
        return replace(rows, values=np.where(rows.values > 0, rows.values * ratios, 0.0))

    return with_removals(solution.layout.assessment, predicted)


@pytest.fixture(scope="module")
def plain(small):
    return without(small, [f"composition.{name}" for name in small.settings.composition])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        SHARED_F,
        FREE,
        NO_LAG,
        NO_LAG | FREE,
        {"initial": {}},
        {"initial": {"rule": "early_f"}, "fleet.released.removes_fish": False},
        {"recruitment.deviation_years": [1992, 2017], "recruitment.recent_mean_from": 2013},
    ],
)
def test_the_catches_of_known_fs_give_those_fs_back(plain, solve, settings):
    known = solve(plain.with_settings(settings))
    solved = solve(solving(with_its_own_catches(known)))
    assert len(solved.values) < len(known.values) - 50
    for name in ("f", "numbers", "ssb", "f_at_age", "initial_f"):
        assert_allclose(
            getattr(solved.prediction.stock, name), getattr(known.prediction.stock, name), rtol=2e-5
        )
    for name in ("f_ratio", "ssb_ratio"):
        assert solved.status[name] == pytest.approx(known.status[name], rel=2e-5)


def test_the_years_behind_early_fs_keep_their_parameters(plain, solve):
    late = with_removals(plain, lambda name, rows: rows.rows(rows.years >= (1996 if name == "sport" else 0)))
    known = solve(late.with_settings({"fleet.sport.before_data": {"from_year": 1993, "mean_of_first": 2}}))
    solved = solve(solving(with_its_own_catches(known)))
    assert [name for name in solved.layout.parameters.names if "log_f" in name] == [
        *(f"fleet.line.log_f[{year}]" for year in (1991, 1992, 1993)),
        *(f"fleet.sport.log_f[{year}]" for year in (1996, 1997)),
    ]
    assert_allclose(solved.prediction.stock.f, known.prediction.stock.f, rtol=2e-5)


def test_a_year_without_a_catch_has_no_f_and_a_finite_gradient(plain, solve):
    closed = with_removals(plain, lambda _, rows: replace(rows, values=rows.values * (rows.years != 2005)))
    solution = solve(solving(closed.with_settings(NO_LAG)), {"recruitment.log_r0": 15.0})
    assert not solution.prediction.stock.f[:, 14].any()
    inputs = solution.layout.inputs
    direction = np.cos(np.arange(len(solution.values))) * solution.layout.parameters.estimated
    above, below = (objective(solution.values + step * direction, inputs) for step in (1e-6, -1e-6))
    gradient = jax.jit(jax.grad(lambda values: objective(values, inputs)))(solution.values)
    assert gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-6)


def test_a_catch_that_the_stock_cannot_give_is_capped_and_named(plain, solve):
    def huge(name, rows):
        return replace(rows, values=rows.values * np.where((rows.years == 2020) & (name == "line"), 100, 1))

    assert not list(solved_catches.catches_not_taken(solve(solving(plain))))
    solution = solve(solving(with_removals(plain, huge)))
    assert solution.prediction.stock.f[0, -1] == pytest.approx(5.0)
    assert solution.components["fleet.line"] > 100
    assert "catch of fleet.line in 2020" in next(solved_catches.catches_not_taken(solution))


def test_wide_cvs_are_named(plain, solve):
    model = with_removals(
        plain, lambda name, rows: replace(rows, cv=0 * rows.cv + (0.4 if name == "sport" else 0.05))
    )
    (warning,) = solved_catches.uncertain_catches_taken_as_exact(solve(solving(model)))
    assert "fleet.sport.solve_f" in warning and "up to 0.4 in 1994-2020" in warning


@pytest.mark.parametrize(
    "settings", [{}, {"recruitment.log_r0": {"start": 9.0}}, {"initial": {"rule": "free"}}]
)
def test_a_fit_does_not_start_in_a_crash(plain, settings):
    layout = assemble(solving(plain.with_settings(settings)))
    start = Solution(layout, starting_values(layout))
    assert not list(solved_catches.catches_not_taken(start))
    assert start.prediction.stock.f.max() > 0.1


def test_new_recruitment_keeps_each_f_and_changes_the_catches(plain, solve):
    before = solve(solving(plain))
    after = with_new_recruitment(before, np.random.default_rng(1))
    assert np.abs(after.state.deviations - before.state.deviations).max() > 1
    assert_allclose(after.prediction.stock.f, before.prediction.stock.f, rtol=2e-5)


@pytest.fixture(scope="module")
def both_ways(small):
    """The fits that solve F and that estimate it, under tiny CVs."""
    tight = with_removals(small, lambda _, rows: replace(rows, cv=0 * rows.cv + 0.001))
    return bam_py.fit(solving(tight)), bam_py.fit(tight)


def test_it_agrees_with_parameters_under_tiny_cvs(both_ways):
    solved, estimated = both_ways
    assert solved.converged and estimated.converged
    for column in ("estimate", "se"):
        assert_allclose(solved.tables["status"][column], estimated.tables["status"][column], rtol=1e-3)


def test_a_bias_ramp_leaves_the_fs_of_the_draws_as_they_were_fitted(plain, solve):
    ramp = {"recruitment.r0_is": "mean", "recruitment.bias_ramp": {"rise": [2015, 2018], "height": 1}}
    solution = solve(solving(plain.with_settings(ramp | {"recruitment.sum_to_zero": False})))
    slots = np.array([solution.layout.parameters.slot("recruitment.log_r0")])
    random = np.random.default_rng(1)
    draws = covariance_draws(solution, Uncertainty(slots, np.array([[1e-12]])), 2, random, lambda *_: None)
    assert_allclose(draws.members.state.f[0], solution.state.f, rtol=1e-4)


def test_its_draws_have_the_centre_and_spread_of_those_with_parameters(both_ways):
    def log_ssb(fit):
        random = np.random.default_rng(1)
        draws = covariance_draws(solution_of(fit), uncertainty_of(fit), 400, random, lambda *_: None)
        return np.log(draws.members.state.ssb[:, -1])

    solved, estimated = map(log_ssb, both_ways)
    assert solved.mean() == pytest.approx(estimated.mean(), abs=0.008)
    assert solved.std() == pytest.approx(estimated.std(), rel=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"process_error": {}}, "errors in survival"),
        ({"fleet.line.before_data": {"from_year": 1991}}, "mean_of_first"),
        ({"fleet.line.log_f": -2.0}, "no F to fix"),
        ({"fleet.line.multiplier": 0}, "above 0"),
        ({"initial.borrowed_shares": {"line": "sport"}}, "borrowed_shares"),
    ],
)
def test_what_cannot_carry_it_is_refused(small, settings, message):
    with pytest.raises(InputError, match=f"fleet.line.solve_f.*{message}"):
        small.with_settings(settings | {"fleet.line.solve_f": True})
