"""Initial Fs by fleet, equilibrium catches, Pope's catch and other options that imported models need."""

import math

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py.session.jax_setup
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.packing import pack, unpack
from bam_py.fits.result import from_solution
from bam_py.model.objective import objective
from bam_py.spec.reduction import truncated, without
from bam_py.studies.ensembles.prior_draws import PriorDraws
from tests.model.test_solved_f import NO_LAG, solving

BY_FLEET = {
    "rule": "fleet_f",
    "year_before": True,
    "fleet": {"line": {"f": 0.15, "catch": 90.0, "cv": 0.2}, "sport": {"f": 0.05}},
}
MEAN = {"recruitment.r0_is": "mean", "recruitment.deviation_years": [1991, 2020], "composition": None}


def curve(state, ssb):
    return 3.2 * state.r0 * ssb / (0.2 * state.r0 * state.unfished_spawners + 3 * ssb)


@pytest.mark.parametrize("on_curve", [True, False])
def test_the_year_before_and_its_catch(small, solve, on_curve):
    stated = {"initial": BY_FLEET | {"on_curve": on_curve}, "offsets.share_of_landings": 0.1}
    solution = solve(small.with_settings(MEAN | NO_LAG | stated), {"recruitment.deviation[1991]": 0.4})
    state = solution.state
    stock = solution.prediction.stock
    line, sport, _ = solution.prediction.fleet_selectivity[:, 0]
    z = state.m + 0.15 * line + 0.05 * sport
    each = np.exp(-np.r_[0, np.cumsum(z)[:-1]])
    each[-1] /= 1 - math.exp(-z[-1])
    spawners = each * np.exp(-0.4 * z) @ state.spawning_output
    recruits = state.r0
    for _ in range(200 if on_curve else 0):
        recruits = curve(state, recruits * spawners)
    assert_allclose(stock.numbers[0, 1:], recruits * each[1:])

    ssb = recruits * each * np.exp(-0.4 * stock.z[0]) @ state.spawning_output
    assert stock.ssb[0] == pytest.approx(ssb)
    assert stock.numbers[0, 0] == pytest.approx(curve(state, ssb) * math.exp(stock.deviations[0]))

    tonnes = recruits * each * 0.15 * line * (1 - np.exp(-z)) / z @ state.weight
    cost = 0.5 * math.log(99 / (tonnes + 9)) ** 2 / math.log(1.04)
    assert solution.components["initial.fleet.line.catch"] == pytest.approx(cost)


@pytest.mark.parametrize(
    "settings",
    [
        MEAN | NO_LAG | {"initial": BY_FLEET, "reproduction_only.added_ssb": 0.1},
        {"initial": {"year_before": True}, "reproduction_only.catch_at_midyear": True},
        {"reproduction_only.prior_on_f": {"year": 2018, "f": 0.3, "ages": [3, 4]}},
        {"recruitment.form": "ricker_power", "recruitment.power": 1.5},
    ],
)
def test_the_compiled_objective_is_the_same(small, solve, settings):
    solution = solve(solving(small).with_settings(settings))
    structure, *arrays = pack(solution.layout.inputs)
    compiled = jax.jit(lambda values, *arrays: objective(values, unpack(structure, *arrays)))
    assert compiled(solution.values, *arrays) == pytest.approx(solution.objective, rel=1e-10)


def test_an_ensemble_draws_the_initial_catch(small, solve):
    model = small.with_settings({"initial": BY_FLEET})
    priors = PriorDraws.of(from_solution(solve(model), "evaluated"), False, True, ())
    random = np.random.default_rng(1)
    shifts = [priors.draw(lambda _: random, {})[1]["initial.fleet.line.catch"] for _ in range(500)]
    assert np.std(shifts) == pytest.approx(math.sqrt(math.log(1.04)), rel=0.1)
    shifted = solve(model.with_settings({"prior_shifts": {"initial.fleet.line.catch": math.log(2)}}))
    doubled = solve(model.with_settings({"initial.fleet.line.catch": 180.0}))
    assert shifted.objective == pytest.approx(doubled.objective, rel=1e-12)


def test_the_offset_is_on_landings_alone(small, solve):
    plain = solve(small)
    offset = solve(small.with_settings({"offsets.share_of_landings": 0.1}))
    series = plain.layout.catch_and_indices["fleet.line"]
    predicted = plain.prediction.catch_and_indices[series.rows]
    residuals = np.log(1.1 * series.observed / (predicted + 0.1 * series.observed)) / series.sd
    assert offset.components["fleet.line"] == pytest.approx(0.5 * residuals @ residuals)
    assert all(offset.components[key] == plain.components[key] for key in ("fleet.released", "index.survey"))


def test_a_dropped_fleet_takes_its_initial_f_along(small):
    model = small.with_settings({"initial": BY_FLEET})
    assert list(without(model, ["fleet.sport"]).settings.initial.fleet) == ["line"]


POPE = {"initial": {"year_before": True}, "reproduction_only.catch_at_midyear": True}


def test_popes_catch_against_a_loop(small, solve):
    solution = solve(solving(small).with_settings(POPE))
    stock = solution.prediction.stock
    m = solution.state.m
    selectivity = solution.prediction.fleet_selectivity
    observed = [solution.layout.catch_and_indices[f"fleet.{name}"] for name in small.settings.fleet]
    for year in range(29):
        at_midyear = stock.numbers[year] * np.exp(-m / 2)
        left = at_midyear.copy()
        for fleet, each in enumerate((solution.state.weight, 1e-3, 1e-3)):
            exposed = at_midyear * selectivity[fleet, year]
            left -= exposed * np.nan_to_num(observed[fleet].observed[year]) / (exposed * each).sum()
        assert_allclose(stock.numbers[year + 1, 1:-1], (left * np.exp(-m / 2))[:-2], rtol=1e-7)
    assert solution.components["fleet.line"] == pytest.approx(0, abs=1e-8)


def test_popes_reference_points_and_projections(small, solve):
    solution = solve(solving(small).with_settings(POPE))
    fit = from_solution(solution, "evaluated")
    state = solution.state
    point = solution.points["F40"]
    taken = point.f * state.fleet_f
    survived = np.exp(-state.m) * (1 - taken.sum(axis=0))
    each = np.r_[1, np.cumprod(survived)[:-1]]
    each[-1] /= 1 - survived[-1]
    assert each * survived**0.4 @ state.spawning_output == pytest.approx(0.4 * state.unfished_spawners)
    landed = each * np.exp(-state.m / 2) @ (taken * state.catch_weight)[:2].sum(axis=0)
    assert point.landings == pytest.approx(point.recruits * landed)

    scenarios = {
        "long": {"fishing": {"f": "reference"}, "last_year": 2200},
        "catch": {"fishing": {"landings": 100}, "last_year": 2023},
    }
    table = bam_py.project(fit, scenarios=scenarios, replicates=0).tables["projections"]
    landings = table.set_index(["scenario", "year"])["landings"]
    assert landings["long", 2200] == pytest.approx(point.landings, rel=1e-6)
    assert landings["catch", 2022] == pytest.approx(100)


def test_ssb_added_under_the_curve_and_late_deviations_on_a_recent_mean(small, solve):
    stated = {
        "reproduction_only.added_ssb": 5.0,
        "recruitment.sum_to_zero_years": [1992, 2017],
        "recruitment.recent_mean_from": 2010,
    }
    state = solve(small.with_settings(stated)).state
    expected = np.r_[curve(state, state.ssb[:26] + 5), [state.recruits[19:27].mean()] * 3]
    assert_allclose(state.recruits[1:], expected * np.exp(state.deviations[1:]))


def test_a_prior_on_f_and_its_peel(small, solve):
    model = small.with_settings({"reproduction_only.prior_on_f": {"year": 2018, "f": 0.3, "ages": [3, 4]}})
    solution = solve(model)
    numbers = solution.prediction.stock.numbers
    f = math.log(numbers[27, 2:4] @ np.exp(-solution.state.m[2:4]) / numbers[28, 3:5].sum())
    assert solution.components["prior_on_f"] == pytest.approx(0.5 * math.log((0.3 + 1e-6) / (f + 1e-6)) ** 2)
    assert truncated(model, 2017).settings.reproduction_only.prior_on_f is None


def test_the_ricker_power_curve_and_its_equilibria(small, solve):
    solution = solve(small.with_settings({"recruitment.form": "ricker_power", "recruitment.power": 1.5}))
    state = solution.state
    unfished = state.r0 * state.unfished_spawners

    def recruits(ssb):
        depletion = np.minimum(ssb / unfished, 1)
        return state.r0 * depletion * np.exp(math.log(4) * ((1 - depletion) / 0.8) ** 1.5)

    assert recruits(0.2 * unfished) == pytest.approx(0.8 * state.r0)
    assert_allclose(state.recruits[1:], recruits(state.ssb[:-1]) * np.exp(state.deviations[1:]))
    for point in solution.points.values():
        assert point.recruits == pytest.approx(state.bias * recruits(point.ssb))
    scenarios = {"long": {"fishing": {"f": "reference"}, "last_year": 2200}}
    table = bam_py.project(from_solution(solution, "evaluated"), scenarios=scenarios, replicates=0).tables
    assert table["projections"]["ssb"].iloc[-1] == pytest.approx(solution.points["F40"].ssb, rel=1e-6)


def test_a_gain_in_the_survival_of_the_young(small, solve):
    stated = {
        "recruitment.form": "ricker",
        "recruitment.steepness": None,
        "recruitment.survival_gain": 0.4,
        "spawning.measure": "fecundity",
        "spawning.fecundity": {
            "of": "length",
            "coefficient": 0.02,
            "exponent": 1.0,
            "divisor": 1000,
            "unit": "pups",
        },
    }
    state = solve(small.with_settings(stated)).state
    dying = math.log(1000 * state.unfished_spawners)
    depletion = state.ssb[:-1] / (state.r0 * state.unfished_spawners)
    survival = np.exp(-dying + 0.4 * dying * (1 - depletion))
    assert_allclose(state.recruits[1:], 1000 * state.ssb[:-1] * survival * np.exp(state.deviations[1:]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"initial": {"rule": "fleet_f"}}, "for each fleet that fished"),
        ({"initial": {"rule": "fleet_f", "fleet": {"lines": {}}}}, "no .fleet.lines"),
        ({"initial": {"rule": "fleet_f", "fleet": {"line": {"catch": 3}}}}, "needs its `cv`"),
        (POPE, "every F to be solved"),
        ({"reproduction_only.catch_at_midyear": True}, "unfished"),
    ],
)
def test_faults_are_named(small, settings, message):
    with pytest.raises(InputError, match=message):
        assemble(small.with_settings(settings))
