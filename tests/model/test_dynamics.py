"""The model's behaviour, checked against independent arithmetic on the small stock."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from bam_py.fits.solution import Solution

YEARS = np.arange(1991, 2021)


def with_first_age(small, age):
    """The small stock without its compositions, and with eight ages from `age`."""
    return small.with_settings(
        {
            "ages": [age, age + 7],
            "spawning.maturity": [0, 0.5, 0.9, 1, 1, 1, 1, 1],
            "composition": None,
            "selectivity.sport.offset": 2.0,
        }
    )


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_a_pulse_in_spawning_shows_in_recruits_after_the_first_age(small, solve, first_age):
    model = with_first_age(small, first_age)
    pulse = np.tile(model.settings.spawning.maturity, (30, 1))
    pulse[YEARS == 2005] *= 0.2
    changed = solve(replace(model, data=replace(model.data, tables={"spawning.maturity_file": pulse}))).state
    ordinary = solve(model).state
    assert YEARS[~np.isclose(changed.recruits, ordinary.recruits, rtol=1e-12)][0] == 2005 + first_age


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_recruits_follow_the_beverton_holt_curve(small, solve, first_age):
    state = solve(with_first_age(small, first_age)).state
    ssb, h = state.ssb[2 - first_age : 30 - first_age], 0.8
    median = 0.8 * state.r0 * h * ssb / (0.2 * state.r0 * state.unfished_spawners * (1 - h) + (h - 0.2) * ssb)
    assert_allclose(state.recruits[2:], median * np.exp(state.deviations[2:]), rtol=1e-12)


@pytest.mark.parametrize(
    "form",
    [
        {"form": "mean"},
        {"form": "beverton_holt", "steepness": 0.8},
        {"form": "ricker", "log_compensation": 1.6},
    ],
)
def test_a_stock_fished_at_its_initial_f_stays_in_equilibrium(small, solve, form):
    recruitment = {**form, "sigma": 0.7, "deviation_years": [2018, 2020]}
    model = small.with_settings(
        {"recruitment": recruitment, "initial.fleets": ["line"], "fleet.line.selectivity": "line_early"}
    )
    tiny = {f"fleet.{fleet}.log_f[{year}]": -25 for fleet in ("sport", "released") for year in YEARS}
    state = solve(model, tiny | {f"fleet.line.log_f[{year}]": np.log(0.1) for year in YEARS}).state
    assert_allclose(state.ssb[:27], state.ssb[0], rtol=1e-8)
    if form["form"] == "mean":
        assert state.recruits[0] == pytest.approx(state.r0 * np.exp(0.7**2 / 2))


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_invariants_hold_at_any_parameter_values(small, solve, seed):
    truth = solve(small)
    table = truth.layout.parameters
    noise = 5 * table.typical * np.random.default_rng(seed).standard_normal(len(table.names))
    moved = Solution(
        truth.layout,
        np.where(table.estimated, np.clip(truth.values + noise, table.lower, table.upper), truth.values),
    )
    stock, fishing = moved.prediction.stock, moved.fishing
    killed = 1000 * (fishing["landings_numbers"] + fishing["discards_numbers"])
    died_naturally = (stock.numbers[:-1] * moved.state.m / stock.z * (1 - np.exp(-stock.z))).sum(axis=1)
    assert_allclose(
        stock.numbers[:-1].sum(axis=1) - killed - died_naturally,
        stock.numbers[1:, 1:].sum(axis=1),
        rtol=1e-10,
    )
    assert stock.deviations.sum() == pytest.approx(0, abs=1e-12)
    assert moved.prediction.selectivity.curves.min() >= 0
    assert moved.prediction.selectivity.curves.max() <= 1 + 1e-12
    for name in small.settings.composition:
        assert_allclose(moved.predicted_composition(name).sum(axis=1), 1)
    assert np.isfinite(moved.objective)


def test_an_index_counts_selected_fish_at_its_time_of_year(small, solve):
    solution = solve(small)
    stock, rows = solution.prediction.stock, solution.layout.catch_and_indices["index.survey"].rows
    selected = (
        stats.logistic.cdf(np.arange(1, 9), 1.6, 0.5) * stock.numbers[7:-1] * np.exp(-0.3 * stock.z[7:])
    )
    assert_allclose(
        solution.prediction.catch_and_indices[rows], np.exp(-13) * selected.sum(axis=1), rtol=1e-12
    )
    shares = selected[2:] / selected[2:].sum(axis=1, keepdims=True)
    assert_allclose(
        solution.predicted_composition("survey_age"),
        np.c_[shares[:, :5], shares[:, 5:].sum(axis=1)],
        rtol=1e-12,
    )


def catchability(solution):
    return solution.prediction.q[-30:] / np.exp(-6)


def test_catchability_can_trend_walk_and_depend_on_density(small, solve):
    trend = solve(small.with_settings({"index.line.q_trend": {"rate": 0.02, "until": 2003}}))
    assert_allclose(catchability(trend), 1 + 0.02 * np.minimum(YEARS - 1991, 12))

    steps = {"index.line.q_random_walk.step[1995]": 0.3, "index.line.q_random_walk.step[2000]": -0.1}
    walk = solve(small.with_settings({"index.line.q_random_walk": {"sd": 0.2}}), steps)
    assert_allclose(np.log(catchability(walk)), 0.3 * (YEARS >= 1995) - 0.1 * (YEARS >= 2000), atol=1e-12)
    assert walk.components["index.line.q_random_walk"] == pytest.approx((0.3**2 + 0.1**2) / (2 * 0.2**2))

    dense = solve(small.with_settings({"index.line.q_density": {"exponent": 0.4}}))
    assert_allclose(catchability(dense), (dense.state.biomass / dense.points["unfished"].biomass) ** -0.4)


def test_a_pooled_row_is_the_weighted_mean_of_its_years(small, solve):
    def row_for(pool):
        return solve(
            small.with_settings({"composition.sport_length.pooled.1998": pool})
        ).predicted_composition("sport_length")[0]

    assert_allclose(row_for({1996: 1, 1999: 3}), 0.25 * row_for({1996: 1}) + 0.75 * row_for({1999: 5}))


def test_ageing_error_moves_fish_from_true_ages_to_read_ages(small, solve):
    read_a_year_older = 0.7 * np.eye(8) + 0.3 * np.eye(8, k=-1)
    read_a_year_older[-1, -1] = 1
    exact = solve(small).predicted_composition("line_age")
    blurred = solve(small.with_data(ageing_error={"line_age": read_a_year_older})).predicted_composition(
        "line_age"
    )
    assert_allclose(blurred[:, 0], 0.7 * exact[:, 0])
    assert_allclose(blurred[:, 3], 0.7 * exact[:, 3] + 0.3 * exact[:, 2])


@pytest.mark.parametrize("shifted", [True, False])
def test_the_recruitment_penalty_is_a_stationary_ar1_density(small, solve, shifted):
    solution = solve(
        small.with_settings({"recruitment.autocorrelation": 0.5, "recruitment.shifted_penalty": shifted})
    )
    lags = np.abs(np.subtract.outer(YEARS[1:], YEARS[1:]))
    density = stats.multivariate_normal(np.full(29, -shifted * 0.7**2 / 2), 0.7**2 * 0.5**lags)
    expected = -density.logpdf(solution.state.deviations[1:]) - 29 / 2 * np.log(2 * np.pi)
    assert solution.components["recruitment"] == pytest.approx(expected)


def test_end_penalties_cover_the_ends_of_the_deviations(small, solve):
    penalties = {
        "recruitment.early_penalty": {"years": 3},
        "recruitment.late_penalty": {"years": 2, "weight": 5.0},
    }
    plain, penalised = solve(small), solve(small.with_settings(penalties))
    squares = plain.state.deviations[1:] ** 2
    assert penalised.objective - plain.objective == pytest.approx(squares[:3].sum() + 5 * squares[-2:].sum())


def test_selectivity_deviations_act_only_in_their_years(small, solve):
    model = small.with_settings({"selectivity.line_late.deviations.a50": {"years": [2010, 2015]}})
    line = solve(model, {"selectivity.line_late.deviations.a50[2012]": 0.2}).prediction.fleet_selectivity[0]
    assert_allclose(line[YEARS == 2012][0], stats.logistic.cdf(np.arange(1, 9), 3.3 * np.exp(0.2), 0.5))
    assert_allclose(
        line[(YEARS >= 2008) & (YEARS != 2012)],
        np.tile(stats.logistic.cdf(np.arange(1, 9), 3.3, 0.5), (12, 1)),
    )


def test_a_year_of_zero_catch_has_no_f(small, solve):
    sport = small.data.removals["sport"]
    solution = solve(
        small.with_data(removals={"sport": replace(sport, values=np.where(YEARS == 2004, 0, sport.values))})
    )
    assert "fleet.sport.log_f[2004]" not in solution.layout.parameters.names
    assert solution.prediction.stock.f[1, YEARS == 2004] == 0
    assert np.isfinite(solution.objective)
