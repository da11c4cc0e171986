import numpy as np
import pytest
from scipy import optimize

import bam_py
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import all_reference_points
from bam_py.model.state import StockState


def per_recruit(state, f):
    """Spawners and landed weight per recruit, following one cohort for 400 years with no plus group."""
    alive, spawners, landed = 1.0, 0.0, 0.0
    for year in range(400):
        age = min(year, len(state.m) - 1)
        z = state.m[age] + f * state.fleet_f[:, age].sum()
        spawners += alive * np.exp(-0.4 * z) * state.spawning_output[age]
        landed += alive * (1 - np.exp(-z)) / z * f * (state.fleet_f * state.catch_weight)[:2, age].sum()
        alive *= np.exp(-z)
    return spawners, landed


def equilibrium_yield(state, f):
    spawners, landed = per_recruit(state, f)
    unfished, h = per_recruit(state, 0)[0], 0.8
    return (
        landed
        * state.r0
        * (4 * np.exp(0.7**2 / 2) * h * spawners - unfished * (1 - h))
        / ((5 * h - 1) * spawners)
    )


def test_spr_and_msy_points_match_an_independent_search(small, solve):
    solution = solve(small)
    state, points = solution.state, solution.points
    f40 = optimize.brentq(
        lambda f: per_recruit(state, f)[0] / per_recruit(state, 0)[0] - 0.4, 0, 3, xtol=1e-14
    )
    assert points["F40"].f == pytest.approx(f40, rel=1e-10)
    assert points["F40"].landings == pytest.approx(equilibrium_yield(state, f40), rel=1e-10)
    assert points["75% F40"].landings == pytest.approx(equilibrium_yield(state, 0.75 * f40), rel=1e-10)
    best = optimize.minimize_scalar(
        lambda f: -equilibrium_yield(state, f), bounds=(0, 2), options={"xatol": 1e-9}
    )
    assert (points["FMSY"].f, points["FMSY"].landings) == pytest.approx((best.x, -best.fun), rel=1e-6)


def test_f_msy_is_undefined_when_yield_keeps_rising(small):
    old_fish_only = {"form": "by_age", "values": [0, 0, 0, 0, 0, 0, 0, 1]}
    curves = {f"selectivity.{name}": old_fish_only for name in ("line_late", "sport", "released")}
    model = small.with_settings(curves | {"reference_points.basis": "msy"})
    truth = bam_py.evaluate(small).estimates
    result = bam_py.evaluate(
        model,
        parameters={name: value for name, value in truth.items() if name.rsplit(".", 1)[0] not in curves},
    )
    assert np.all(np.diff(result.equilibrium["landings"]) > 0)
    assert np.isnan([result.summary[key] for key in ("f_ref", "ssb_ref", "f_ratio", "ssb_ratio")]).all()
    assert (result.summary["overfishing"], result.summary["overfished"]) == (None, None)
    assert "undefined" in result.summary["status"]


def test_only_the_averaging_window_moves_per_recruit_results(small, solve):
    def f40(values):
        return solve(small, values).points["F40"].f

    assert f40({"fleet.sport.log_f[2017]": 0.0}) == pytest.approx(f40({}), rel=1e-12)
    assert f40({"fleet.sport.log_f[2018]": 0.0}) != pytest.approx(f40({}), rel=1e-3)
    summary = bam_py.evaluate(small).summary
    assert summary["recent_years"] == [2018, 2020]
    assert "2018-2020" in summary["status"]


def test_spr_points_can_use_mean_recruits_while_msy_keeps_the_curve(small, solve):
    solution = solve(small.with_settings({"reference_points.recruit_years": [2001, 2010]}))
    assert solution.points["F40"].recruits == pytest.approx(solution.state.recruits[10:20].mean())
    assert solution.points["FMSY"].ssb == pytest.approx(solve(small).points["FMSY"].ssb)


def test_a_stock_that_would_collapse_has_no_ssb_ratio(small):
    summary = bam_py.evaluate(small, settings={"recruitment.steepness": 0.3}).summary
    assert (summary["ssb_ref"], summary["overfished"]) == (0, None)
    assert "collapse" in summary["status"]


def test_many_stocks_at_once_give_what_each_gives_alone(small, solve):
    states = [solve(small.with_settings({"mortality.m": m})).state for m in (0.15, 0.25, 0.4)]
    together = all_reference_points(StockState(*map(np.stack, zip(*states, strict=True))), small.settings)
    for k, state in enumerate(states):
        for name, point in all_reference_points(state, small.settings).items():
            for quantity, value in point.quantities().items():
                np.testing.assert_allclose(getattr(together[name], quantity)[k], value, rtol=1e-9)


def test_the_fleets_together_peak_at_one(small, solve):
    assert Fishery(solve(small).state, small.settings).selectivity.max() == pytest.approx(1)


def test_every_equilibrium_quantity_by_following_a_cohort(small, solve):
    """With gutted landings, catches in pounds, and an exploitation rate that starts at age 3."""
    settings = {"weight.gutted_share": 0.9, "fleet.line.gutted": True, "weight.catch_unit": "1000 lb"}
    solution = solve(small.with_settings(settings | {"reference_points.exploitation_from_age": 3}))
    state, point = solution.state, solution.points["F40"]
    ages = np.minimum(np.arange(400), 7)
    f = point.f * state.fleet_f[:, ages]
    z, tonnes, old = state.m[ages] + f.sum(axis=0), state.weight[ages], ages >= 2
    alive = point.recruits * np.exp(-np.r_[0, np.cumsum(z[:-1])])
    line, sport, released = killed = alive * f / z * (1 - np.exp(-z))
    pounds = tonnes / 0.45359237
    expected = {
        "ssb": (alive * np.exp(-0.4 * z)) @ state.spawning_output[ages],
        "spr": 0.4,
        "biomass": alive @ tonnes,
        "landings": (0.9 * line + sport) @ pounds,
        "landings_numbers": (line + sport).sum() / 1000,
        "discards": released @ pounds,
        "discards_numbers": released.sum() / 1000,
        "yield_per_recruit": (0.9 * line + sport) @ pounds / point.recruits,
        "exploitation": killed[:, old].sum() / alive[old].sum(),
        "exploitation_weight": killed.sum(axis=0)[old] @ tonnes[old] / (alive[old] @ tonnes[old]),
    }
    assert {name: getattr(point, name) for name in expected} == pytest.approx(expected, rel=1e-9)

    stock = solution.prediction.stock
    alive, z, tonnes, old = stock.numbers[20], stock.z[20], state.weight, np.arange(8) >= 2
    f = stock.f[:, 20, None] * solution.prediction.fleet_selectivity[:, 20]
    line, sport, released = killed = alive * f / z * (1 - np.exp(-z))
    survivors = np.exp(-np.r_[0, np.cumsum(z[ages][:-1])] - 0.4 * z[ages])
    expected = {
        "abundance": alive.sum(),
        "landings": (0.9 * line + sport) @ tonnes / 0.45359237,
        "landings_numbers": (line + sport).sum() / 1000,
        "discards": released @ tonnes / 0.45359237,
        "discards_numbers": released.sum() / 1000,
        "exploitation": killed[:, old].sum() / alive[old].sum(),
        "exploitation_weight": killed.sum(axis=0)[old] @ tonnes[old] / (alive[old] @ tonnes[old]),
        "spr": survivors @ state.spawning_output[ages] / per_recruit(state, 0)[0],
    }
    assert {name: series[20] for name, series in solution.fishing.items()} == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("max_f", [3.0, 3.3, 3.6, 3.9])
def test_f_msy_is_found_on_either_side_of_the_best_trial(small, solve, max_f):
    found = solve(small.with_settings({"reference_points.max_f": max_f})).points["FMSY"].f
    assert found == pytest.approx(solve(small).points["FMSY"].f, rel=1e-8)
