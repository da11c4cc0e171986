"""A fit's tables by area, morph and season, against plain loops and against the simple model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import from_solution
from bam_py.fits.solution import Solution
from bam_py.fits.spread import summarise_members
from bam_py.fits.uncertainty import Uncertainty
from bam_py.model.state import flatten_state
from tests import reference_model as reference
from tests.model.divided_stock import (
    AGES,
    AREAS,
    DOWN,
    FLEETS,
    SEASONS,
    STARTS,
    F,
    at_truth,
    catch_weight,
    curve,
    divided,
    in_plain_loops,
)
from tests.model.test_seasons_and_areas import SIMPLE, UNIFORM, looped

WHOLE = {"fleet.sport.part_of": "private", "fleet.spear.part_of": "private"}


@pytest.fixture(scope="module")
def solution():
    return at_truth(divided(WHOLE))


@pytest.fixture(scope="module")
def tables(solution):
    return from_solution(solution, "evaluation").tables


@pytest.fixture(scope="module")
def stock():
    return in_plain_loops()


@pytest.fixture(scope="module")
def years(stock):
    return looped(stock)


@pytest.fixture(scope="module")
def catch(years):
    """[year, season, fleet, area, kind, age], in fish."""
    return np.array([year.catch for year in years])


WEIGHTS = np.array([catch_weight(name) for name in FLEETS])


def test_each_areas_history_matches_plain_loops(tables, stock, years, catch):
    for at, area in enumerate(AREAS):
        rows = tables["timeseries_by_area"].query(f"area == {area!r}")
        there = replace(stock, spawning_output=stock.spawning_output * np.eye(3)[at][:, None, None])
        ssb = [reference.run_year(there, year.numbers, f).ssb for year, f in zip(years, stock.f, strict=True)]
        assert_allclose(rows["ssb"], ssb, rtol=1e-10)
        assert_allclose(rows["ssb_share"], np.divide(ssb, [year.ssb for year in years]), rtol=1e-10)
        unfished = stock.r0 * reference.per_recruit(there, 0 * stock.f[0]).ssb
        assert_allclose(rows["ssb_over_unfished"], np.divide(ssb, unfished), rtol=1e-9)
        assert_allclose(rows["recruits"], [year.numbers[at, :, 0].sum() for year in years], rtol=1e-10)
        assert_allclose(rows["landings"], (catch * WEIGHTS)[:, :, :, at].sum(axis=(1, 2, 3, 4)), rtol=1e-10)


def test_the_areas_parts_add_up_to_each_reference_point(tables):
    parts = tables["reference_points_by_area"].groupby(["point", "quantity"])["estimate"].sum()
    whole = tables["reference_points"].set_index(["point", "quantity"])["estimate"]
    assert_allclose(parts, whole[parts.index], rtol=1e-10)


def test_unfished_areas_have_no_bycatch():
    solution = at_truth(divided({"fleet.net.bycatch": True}))
    assert solution.points_by_area["unfished"]["ssb"].sum() == pytest.approx(solution.points["unfished"].ssb)


def test_numbers_and_catch_by_season_match_plain_loops(tables, stock, years, catch):
    whole = tables["timeseries_by_season"]
    assert_allclose(whole["landings"], (catch * WEIGHTS).sum(axis=(2, 3, 4, 5)).ravel(), rtol=1e-10)
    counted = np.zeros_like(stock.spawning_output)
    counted[2, :, 3] = 1
    summer = replace(stock, spawning_time=STARTS[3] + 1e-13, spawning_output=counted)
    rows = tables["numbers_at_age_by_season"].query("season == 'summer' and area == 'south' and age == 4")
    alive = [reference.run_year(summer, year.numbers, f).ssb for year, f in zip(years, stock.f, strict=True)]
    assert_allclose(rows["numbers"], alive, rtol=1e-10)
    opening = tables["numbers_at_age_by_season"].query("season == 'opening' and area == 'south' and age == 4")
    assert_allclose(opening["f"], F[1] * curve("rod", "south")[2, 0, 3], rtol=1e-10)


def test_the_parts_of_one_fleet_are_added_up(tables, catch):
    private = tables["removals_by_season"].query("fleet == 'private'")
    assert set(private["season"]) == {"opening"}
    assert_allclose(1000 * private["numbers"], catch[:, 2, [1, 4]].sum(axis=(1, 2, 3, 4)), rtol=1e-10)
    trap = tables["removals_by_season"].query("fleet == 'trap' and season == 'winter'")
    assert_allclose(trap["f"], F[2] * 70 / (70 + 63), rtol=1e-10)
    line = tables["removals_by_area"].query("fleet == 'line'")
    assert list(dict.fromkeys(line["area"])) == ["north", "middle"]
    assert_allclose(1000 * line["numbers"], catch[:, :, 0, :2].sum(axis=(1, 3, 4)).T.ravel(), rtol=1e-10)


def test_a_fleets_curve_is_not_diluted_by_areas_where_it_does_not_fish():
    kept = {"form": "logistic", "a50": 3.0, "slope": 2.0}
    released = {"kind": "discards", "f_of": "net", "units": "numbers", "release_mortality": 0.2}
    changes = {"fleet.net.retention": kept, "fleet.released": released}
    tables = from_solution(at_truth(divided(changes)), "evaluation").tables
    hook = curve("hook", None)[0, 0]
    assert_allclose(tables["selectivity"].query("series == 'fleet.net'")["selectivity"], hook)
    assert_allclose(tables["retention"]["kept"], hook / (1 + np.exp(-2 * (np.arange(1, AGES + 1) - 3))))
    assert set(tables["selectivity_by_group"].query("series == 'fleet.net'")["area"]) == {"south"}


def test_f_at_age_agrees_with_the_f_of_status():
    one_sex = {
        "sexes": None,
        "growth.population.male": None,
        "growth.small.male": None,
        "mortality.male": None,
    }
    tables = from_solution(at_truth(divided(one_sex)), "evaluation").tables
    peaks = tables["numbers_at_age"].groupby("year")["f"].max().dropna()
    assert_allclose(peaks, tables["timeseries"]["f"], rtol=1e-12)
    assert tables["at_age"]["total_selectivity"].max() == pytest.approx(1.0)


def test_twins_keep_each_sex_morph_and_area_apart(tables, years):
    twin = tables["numbers_at_age_by_group"]
    rows = twin.query("sex == 'male' and morph == 'slow' and area == 'middle' and year <= 2013")
    assert_allclose(rows["numbers"], np.ravel([year.numbers[1, 3] for year in years]), rtol=1e-10)
    growth = tables["growth_by_group"].query("sex == 'female' and morph == 'slow' and area == 'south'")
    assert set(growth["curve"]) == {"population"}
    assert_allclose(growth["length"], 450 * (1 - np.exp(-0.41 * (np.arange(1, AGES + 1) + 1.2))))


def test_movement_and_recruit_shares_are_as_stated(tables, stock):
    moved = tables["movement"].query("sex == 'male' and morph == 'slow'")
    assert_allclose(moved.query("to_area == 'middle'")["share"], DOWN)
    routes = moved.groupby(["season", "from_area", "to_area"])["share"]
    assert routes.ngroups == 4
    for (season, origin, to), shares in routes:
        assert_allclose(
            shares, stock.movement[SEASONS.index(season), :, AREAS.index(to), AREAS.index(origin)]
        )
    shares = tables["recruit_shares"].query("year == 2005")["share"]
    assert_allclose(shares, [0.3, 0.12, 0, 0.2, 0.08, 0.3], atol=1e-15)


def test_standard_errors_by_area_follow_from_the_parameters(solution):
    slot = solution.layout.parameters.slot("movement.far.log_odds")
    up, down = (
        Solution(solution.layout, solution.values + step * np.eye(len(solution.values))[slot])
        for step in (1e-5, -1e-5)
    )
    slopes = (flatten_state(up.state) - flatten_state(down.state))[None] / 2e-5
    tables = from_solution(
        solution, "evaluation", None, Uncertainty(np.array([slot]), np.eye(1) / 25, slopes)
    )
    above, below = (from_solution(one, "evaluation").tables for one in (up, down))
    for name, value, error in (
        ("timeseries_by_area", "ssb_over_unfished", "ssb_over_unfished_se"),
        ("reference_points_by_area", "estimate", "se"),
    ):
        expected = (above[name][value] - below[name][value]).abs() / 2e-5 / 5
        assert_allclose(tables.tables[name][error], expected, rtol=1e-3, atol=1e-5 * expected.max())


def test_members_have_ranges_by_area(solution):
    others = [at_truth(solution.layout.assessment, {"movement.far.log_odds": odds}) for odds in (-3, -1, 0)]
    members = Members.from_records(
        solution.layout.assessment, [1, 2, 3], [member_record(one) for one in others]
    )
    spread = summarise_members(members, solution)[1]
    each = [from_solution(one, "evaluation").tables for one in (solution, *others)]
    yearly = spread["timeseries_by_area"].query("quantity == 'ssb_ratio'")
    for ours, name, column in (
        (yearly, "timeseries_by_area", "ssb_ratio"),
        (spread["reference_points_by_area"], "reference_points_by_area", "estimate"),
    ):
        assert list(ours["area"]) == list(each[0][name]["area"])
        assert_allclose(ours["estimate"], each[0][name][column])
        assert_allclose(ours["median"], np.median([one[name][column] for one in each[1:]], axis=0), rtol=1e-8)


def test_uniform_divisions_leave_every_table_of_the_simple_model_as_it_is():
    simple, uniform = (
        from_solution(at_truth(divided(changes)), "evaluation").tables
        for changes in (SIMPLE, SIMPLE | UNIFORM["all"])
    )
    for name in [name for name in simple if name != "parameters" and not name.endswith("_by_group")]:
        pd.testing.assert_frame_equal(uniform[name], simple[name], rtol=1e-7, obj=name)


def test_a_result_is_saved_and_loaded(solution, tmp_path):
    fit = from_solution(solution, "evaluation")
    fit.save(tmp_path / "fit")
    loaded = bam_py.load_result(tmp_path / "fit")
    for name in ("timeseries_by_area", "movement", "removals_by_season", "numbers_at_age_by_group"):
        pd.testing.assert_frame_equal(loaded.tables[name], fit.tables[name], check_dtype=False)
