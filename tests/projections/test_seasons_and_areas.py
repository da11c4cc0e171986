"""Projections with seasons, areas and morphs, against the simple model and against plain loops."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.arguments.progress import silent
from bam_py.fits.result import from_solution, solution_of
from bam_py.projections.decisions import State, decision_rows
from bam_py.projections.one_scenario import run_scenario
from bam_py.projections.results.tables import Describer
from bam_py.projections.scenarios.choosing import choose
from bam_py.projections.sources import stocks_of
from bam_py.projections.stepping.periods import periods
from tests import reference_model as reference
from tests.model.divided_stock import (
    AREAS,
    FLEETS,
    LENGTHS,
    SEASONS,
    STARTS,
    at_truth,
    catch_weight,
    curve,
    divided,
    in_plain_loops,
    weight_at,
    yearly_rates,
)
from tests.model.test_seasons_and_areas import FROM_AGE_0, SIMPLE, UNIFORM, looped

REFERENCE = {"f": "reference"}
CURRENT = {"f": "current"}
NAMES = list(FLEETS)


def evaluated(changes=None, values=None):
    return from_solution(at_truth(divided(changes), values), "evaluation")


def projected(fit, replicates=0, **scenario):
    scenario = {"last_year": 2017, "fishing": REFERENCE} | scenario
    return bam_py.project(fit, scenarios={"it": scenario}, replicates=replicates)


@pytest.fixture(scope="module")
def fit():
    return evaluated()


def by_year(result, table, column):
    rows = result.tables[table]
    return rows[column].to_numpy().reshape(rows["year"].nunique(), -1)


RELEASES = {"fleet.net.kind": "discards", "fleet.net.release_mortality": 0.4}
RULES = {
    "reference": {"fishing": REFERENCE | {"ramp": {"year": "same", "upper": 2}}},
    "catch": {"interim": {"years": 2014, "landings": "current"}, "fishing": {"p_star": 0.4}},
    "constant": {"fishing": {"p_star": 0.4, "sigma": 0.5, "constant": True}, "last_year": 2015},
    "rebuild": {"fishing": {"f": "rebuild", "by": 2016, "target_ssb": 200}, "rebuilding_times": True},
    "mixed": {"fishing": REFERENCE | {"landings": {"line": 8}, "discard_cut": 0.3}},
    "allocated": {"fishing": {"landings": 40}, "fleet": {"line": {"allocation": 0.5}}, "last_year": 2014},
    "limit": {
        "fishing": {"f": "FMSY"},
        "fleet": {
            "sport": {"size_limit": {"minimum": 350, "present_minimum": 0, "discards": "net"}},
            "trap": {"selectivity": "line"},
            "spear": {"selectivity": {"form": "logistic", "a50": 4, "slope": 2}},
        },
        "mortality": {"probability": 0.3, "multiplier": 2},
    },
}


@pytest.mark.parametrize(
    ("division", "more"),
    [
        *((division, {}) for division in UNIFORM),
        pytest.param(
            "all", FROM_AGE_0 | {"reference_points.f_measure": "catch_over_biomass"}, marks=pytest.mark.slow
        ),
    ],
)
def test_divisions_that_do_not_differ_give_the_simple_models_advice(division, more):
    simple, same = (
        bam_py.project(
            evaluated(SIMPLE | RELEASES | more | changes),
            scenarios={"defaults": {"last_year": 2016}} | RULES,
            replicates=5,
        )
        for changes in ({}, UNIFORM[division])
    )
    for name, table in simple.tables.items():
        assert_frame_equal(same.tables[name], table, rtol=2e-6, atol=1e-7, obj=name)


def replayed(stock, f):
    """The reference model's years after the last, under yearly rates `f` [year, season, fleet]."""
    past = looped(stock)
    later = replace(
        stock,
        f=np.concatenate([stock.f, f]),
        recruit_multipliers=np.r_[stock.recruit_multipliers, np.ones(len(f))],
    )
    return reference.run(later, past[0].numbers, earlier_ssb=np.nan)[len(past) :]


def fleet_fs(result):
    """[fleet, year], from their peaks."""
    peaks = np.array(
        [
            curve(one["selectivity"], one["area"], result.model.settings.ages[0]).max()
            for one in FLEETS.values()
        ]
    )
    return (by_year(result, "fleets", "f") / peaks).T


def landed(years, weights):
    """[year, season, fleet, area]"""
    return np.array([(year.catch * weights).sum(axis=(3, 4)) for year in years])


@pytest.mark.parametrize("first_age", [1, pytest.param(0, marks=pytest.mark.slow)])
def test_each_rule_matches_plain_loops(first_age):
    fit = evaluated({} if first_age else FROM_AGE_0)
    rules = [
        {"years": 2014, "landings": 30},
        {"years": 2015, "landings": {"all": 28, "sport": 3, "net": 2}},
        {"years": 2016, "f": "reference", "landings": {"sport": 1}},
        {"years": 2017, "f": "reference"},
    ]
    result = projected(fit, fishing=rules)
    stock = in_plain_loops(first_age)
    f = yearly_rates(fleet_fs(result))
    years = replayed(stock, f)
    catch = landed(years, np.array([catch_weight(name, first_age) for name in FLEETS]))
    assert_allclose(result.projections.ssb, [year.ssb for year in years], rtol=1e-9)
    assert_allclose(by_year(result, "fleets", "weight"), catch.sum(axis=(1, 3)), rtol=1e-9)
    assert_allclose(by_year(result, "projections_by_area", "landings"), catch.sum(axis=(1, 2)), rtol=1e-9)
    assert_allclose(by_year(result, "advice_by_season", "abc"), catch.sum(axis=(2, 3)), rtol=1e-9)
    assert_allclose(catch.sum(axis=(1, 2, 3))[:2], [30, 28], rtol=1e-9)
    assert_allclose(catch.sum(axis=(1, 3))[[1, 1, 2], [1, 3, 1]], [3, 2, 1], rtol=1e-9)
    unfished = reference.per_recruit(stock, 0 * f[0]).ssb
    assert_allclose([reference.per_recruit(stock, one).ssb / unfished for one in f[2:]], 0.4, rtol=1e-9)
    south = replace(stock, spawning_output=stock.spawning_output * np.array([0, 0, 1])[:, None, None])
    spawned = [reference.run_year(south, year.numbers, own).ssb for year, own in zip(years, f, strict=True)]
    assert_allclose(by_year(result, "projections_by_area", "ssb")[:, 2], spawned, rtol=1e-9)


def test_the_generation_time_is_the_mean_age_of_parents(fit):
    stock = in_plain_loops()
    numbers = reference.with_recruits(stock, np.zeros(stock.m.shape), 1.0)
    eggs = []
    for _ in range(90):
        year = reference.run_year(stock, numbers, 0 * stock.f[0])
        eggs.append(year.ssb)
        numbers = year.survivors
    found = projected(fit, rebuilding_times=True).rebuilding_times.generation_time[0]
    assert found == pytest.approx(np.average(np.arange(1, 91), weights=eggs), rel=1e-8)


@pytest.mark.parametrize(
    ("point", "changes"),
    [
        ("F40", {}),
        pytest.param("FMSY", {"closure": {"season": "opening", "effort_moves": 1}}, marks=pytest.mark.slow),
        pytest.param("F0.1", {"fleet": {"sport": {"season": "late"}}}, marks=pytest.mark.slow),
        pytest.param("F30", {"area": {"south": {"allocation": 0.2}}}, marks=pytest.mark.slow),
        pytest.param(
            "F40", {"fleet": {"line": {"season": {"winter": 0.3, "late": 0.7}}}}, marks=pytest.mark.slow
        ),
    ],
)
def test_300_years_at_a_reference_f_end_at_its_ssb_and_yield(fit, point, changes):
    result = projected(fit, reference=point, last_year=2313, **changes)
    for ending in ("", "_by_area"):
        last = result.tables[f"projections{ending}"].query("year == 2313")
        for quantity in ("ssb", "landings"):
            settled = result.tables[f"reference_points{ending}"]
            assert_allclose(last[quantity], settled.estimate[settled.quantity == quantity], rtol=1e-8)


def test_a_fleet_that_moves_to_another_season_meets_the_fish_at_their_size_then(fit):
    result = projected(fit, fishing=CURRENT, fleet={"sport": {"season": "late"}})
    assert_allclose(fleet_fs(result), fleet_fs(projected(fit, fishing=CURRENT)))
    f = yearly_rates(fleet_fs(result))
    f[:, :, 1] = np.outer(fleet_fs(result)[1], np.isin(SEASONS, "late") / LENGTHS)
    weights = np.array([catch_weight(name) for name in FLEETS])
    weights[1] = weight_at(STARTS[5] + LENGTHS[5] / 2)
    catch = landed(replayed(in_plain_loops(), f), weights)
    assert_allclose(by_year(result, "fleets", "weight"), catch.sum(axis=(1, 3)), rtol=1e-9)


def test_with_curves_by_length_a_moved_fleet_is_the_model_that_has_that_season():
    by_length = {
        "length_bins": {"first": 100, "last": 800, "width": 50},
        "selectivity.rod": {"form": "logistic", "by": "length", "l50": 350, "slope": 0.03},
        "composition.sport_ages": None,
    }
    moved = projected(evaluated(by_length), fleet={"sport": {"season": "late"}}).reference_points
    stated = evaluated(by_length | {"fleet.sport.season": "late"}).reference_points.query("point == 'F40'")
    for quantity in ("yield_per_recruit", "landings", "landings_numbers"):
        found, expected = (one.estimate[one.quantity == quantity].item() for one in (moved, stated))
        assert found == pytest.approx(expected, rel=1e-8)


def test_a_new_size_limit_in_one_area_and_season_is_the_model_that_has_that_limit():
    def with_limit(minimum):
        return evaluated(
            {
                "length_bins": {"first": 100, "last": 800, "width": 50},
                "composition.sport_ages": None,
                "fleet.sport.retention": {"form": "legal_size", "minimum": minimum},
                "fleet.net": {
                    "kind": "discards",
                    "units": "numbers",
                    "f_of": "sport",
                    "release_mortality": 0.3,
                },
            }
        )

    changed = projected(with_limit(250), fleet={"sport": {"size_limit": {"minimum": 350}}}).reference_points
    stated = with_limit(350).reference_points.query("point == 'F40'")
    for quantity in ("landings", "discards", "ssb"):
        found, expected = (one.estimate[one.quantity == quantity].item() for one in (changed, stated))
        assert found == pytest.approx(expected, rel=1e-8)


def test_an_approximate_size_limit_takes_the_lengths_of_the_fleets_season():
    """All the fish of the south are of the slow morph, and here of one sex."""
    releases = {
        "fleet.net.kind": "discards",
        "fleet.net.release_mortality": 0.4,
        "fleet.sport.season": "late",
    }
    plain = {"movement": None, "sexes": None, "mortality.male": None, "growth.small.male": None}
    fit = evaluated(releases | plain | {"growth.population.male": None, "growth.small.cv": 0.1})
    limit = {"minimum": 330, "present_minimum": 0, "discards": "net"}
    (plan,) = choose(
        fit, {"it": {"fishing": CURRENT, "fleet": {"sport": {"size_limit": limit}}}}, None, Path()
    ).plans
    stocks = stocks_of(solution_of(fit))
    kept = periods(plan, stocks)[0].fleet_f[0, 1, -7:] / stocks.state.fleet_f[0, 1, -7:]
    lengths = 450 * (1 - np.exp(-0.41 * (np.arange(1, 8) + STARTS[5] + LENGTHS[5] / 2 + 0.7)))
    assert_allclose(kept, stats.norm.sf(330, lengths, 0.1 * lengths), atol=1e-6)


def test_a_decision_table_takes_each_states_catch_from_the_other(fit):
    other = evaluated({"mortality.m": 0.2})
    closed = {"fishing": REFERENCE, "closure": {"area": "south"}, "last_year": 2015}
    chosen = choose(fit, {"it": closed}, None, Path())
    abc = run_scenario(chosen.plans[0], stocks_of(solution_of(fit)), 0, 1, Describer([])).abc
    states = {"base": State("Base", fit), "low": State("Low M", other)}
    rows, _ = decision_rows(states, chosen, [abc], 0, 1, silent)
    taken = projected(other, **closed | {"fishing": {"landings": list(projected(fit, **closed).advice.abc)}})
    crossed = [row["ssb_ratio"] for row in rows if (row["catch_from"], row["state"]) == ("base", "low")]
    assert_allclose(crossed, taken.projections.ssb_ratio)


@pytest.mark.slow
def test_shares_of_a_fleets_catch_by_season_and_of_the_landings_by_area(fit):
    result = projected(
        fit,
        replicates=3,
        last_year=2014,
        fishing={"landings": 25},
        fleet={"line": {"season": {"spring": 0.2, "summer": 0.8}}},
        area={"south": {"allocation": 0.1}, "north": {"allocation": 0.6}},
    )
    assert_allclose(by_year(result, "projections_by_area", "landings_p5")[0], [15, 7.5, 2.5], rtol=1e-8)
    assert_allclose(
        by_year(result, "advice_by_area", "ofl")[0] / result.advice.ofl[0], [0.6, 0.3, 0.1], rtol=1e-8
    )
    # No other fleet fishes in those two seasons.
    spring, summer = by_year(result, "projections_by_season", "landings")[0, [1, 3]]
    assert_allclose([spring, summer], np.array([0.2, 0.8]) * result.fleets.weight[0], rtol=1e-8)


@pytest.mark.slow
def test_a_closed_area_loses_its_effort(fit):
    result = projected(fit, fishing=CURRENT, closure={"area": "middle"})
    f = fleet_fs(projected(fit, fishing=CURRENT))
    stock = in_plain_loops()
    past = looped(stock)[-1]
    closed = replace(stock, selectivity=stock.selectivity * np.array([1, 0, 1])[:, None, None])
    recruits = result.projections.recruits[0]
    year = reference.run_year(
        closed, reference.with_recruits(stock, past.survivors, recruits), yearly_rates(f)[0]
    )
    catch = landed([year], np.array([catch_weight(name) for name in FLEETS]))
    assert_allclose(
        by_year(result, "projections_by_area", "landings")[0], catch.sum(axis=(0, 1, 2)), rtol=1e-9
    )
    assert result.projections.ssb[0] == pytest.approx(year.ssb, rel=1e-9)


@pytest.mark.parametrize("moves", [0, 0.5, 1])
def test_displaced_effort_keeps_its_f_on_the_stock(moves):
    """Of the fish, 3 in 10 are in the south at every age. Winter is a twelfth of the year."""
    settled = {"movement.out.share": 0, "area.north.recruit_share": 0.4, "area.south.recruit_share": 0.3}
    fit = evaluated(SIMPLE | UNIFORM["areas"] | UNIFORM["seasons"] | settled)
    usual = projected(fit, fishing=CURRENT).fleets.f
    for closure, lost in (({"area": "south"}, 0.3), ({"season": "winter"}, 1 / 12)):
        found = projected(fit, fishing=CURRENT, closure=closure | {"effort_moves": moves}).fleets.f
        per_area = 1 / 0.7 if "area" in closure else 1.0
        assert_allclose(found / usual, (1 - lost + moves * lost) * per_area, rtol=1e-9)


def test_the_effort_of_a_closed_fleet_goes_to_its_sector(fit):
    closure = {"season": "late", "fleets": "net", "effort_moves": 1}
    sectors = {"southern": ["sport", "net"]}
    usual, found = (
        projected(fit, fishing=CURRENT, sectors=sectors, **changes).fleets.f[:5].to_numpy()
        for changes in ({}, {"closure": closure})
    )
    assert_allclose(np.delete(found, 1), np.delete(usual * [1, 1, 1, 0, 1], 1))
    # Both fish all of the south, whose share of the fish changes a little between their seasons.
    assert found[1] == pytest.approx(usual[1] + usual[3], rel=0.15)


def test_effort_that_has_nowhere_to_go_is_warned_of(fit):
    result = projected(
        fit, sectors={"nets": "net"}, closure={"season": "late", "effort_moves": 1}, last_year=2014
    )
    assert any("finds nothing open for some fleets (net)" in text for text in result.summary["warnings"])


def test_too_many_replicates_for_memory_are_refused(fit):
    with pytest.raises(InputError, match="about 5 GB"):
        projected(fit, 200_000)


def test_each_member_keeps_its_own_movement_and_seasons_of_m(fit, ensemble_of):
    other = evaluated({"mortality.by_season.winter": 3.0, "movement.far.log_odds": 0.5})
    calm = {"recruitment": {"sigma": 0}, "fishing": REFERENCE | {"landings": {"sport": 1}}, "last_year": 2015}
    found = projected(ensemble_of(fit, [other]), 2, **calm).tables["projections_by_area"]
    assert_allclose(found.landings_median, projected(other, **calm).tables["projections_by_area"].landings)


def test_a_closure_outside_the_reference_points_lowers_the_ofl(fit):
    closure = {"area": "south"}
    usual, within, outside = (
        projected(fit, **changes)
        for changes in ({}, {"closure": closure}, {"closure": closure | {"in_reference_points": False}})
    )
    assert outside.projections.f_ref[0] == usual.projections.f_ref[0] < within.projections.f_ref[0]
    assert outside.advice.ofl[0] < 0.8 * min(usual.advice.ofl[0], within.advice.ofl[0])
    assert any("far more fishing in what stays open" in text for text in within.summary["warnings"])
    stock = in_plain_loops()
    spr = [reference.per_recruit(stock, f).ssb for f in (yearly_rates(fleet_fs(within))[0], 0 * stock.f[0])]
    assert spr[0] / spr[1] == pytest.approx(0.4, rel=1e-9)


def test_advice_from_replicates_adds_up_over_areas_and_seasons(fit):
    result = projected(
        fit, 20, fishing={"p_star": 0.3}, sectors={"southern": ["sport", "net"]}, last_year=2015
    )
    columns = ["ofl", "abc", "abc_numbers"]
    whole = result.advice.groupby(["year", "sector"])[columns].sum()
    for table in ("advice_by_area", "advice_by_season"):
        assert_frame_equal(result.tables[table].groupby(["year", "sector"])[columns].sum(), whole)


def test_deviations_in_the_areas_shares_carry_on():
    deviations = {"sd": 0.4, "autocorrelation": 0.5}
    fit = evaluated(
        SIMPLE
        | UNIFORM["areas"]
        | {"area.middle.log_share": {"start": 0, "fixed": True, "deviations": deviations}},
        {"area.middle.log_share.deviations[2013]": 0.6},
    )
    result = projected(fit, 4000, recruitment={"source": "mean", "years": 2010, "sigma": 0}, last_year=2016)
    middle = result.tables["projections_by_area"].query("area == 'middle'")
    total = result.projections.recruits.to_numpy()
    assert_allclose(result.projections.recruits_p5, total)

    def deviation(recruits):
        return np.log(recruits / (total - recruits) * 0.7 / 0.3)

    later = np.arange(1, 4)
    assert_allclose(deviation(middle.recruits), 0.6 * 0.5**later)
    spread = (deviation(middle.recruits_p95) - deviation(middle.recruits_p5)) / (2 * 1.645)
    assert_allclose(spread, 0.4 * np.sqrt(1 - 0.25**later), rtol=0.05)


def test_a_new_selectivity_and_a_die_off_stay_in_their_areas(fit):
    for selectivity in ([0, 0, 1, 1, 1, 1, 1], "spear"):
        only = {name: {"effort": 0} for name in NAMES} | {"sport": {"selectivity": selectivity}}
        caught = by_year(projected(fit, fishing=CURRENT, fleet=only), "projections_by_area", "landings")[0]
        assert list(caught > 0) == [False, False, True]
    still = evaluated({"movement": None})
    tide = {"years": 2014, "multiplier": 2, "area": "north"}
    usual, struck = (
        by_year(projected(still, **more), "projections_by_area", "ssb")[0]
        for more in ({}, {"mortality": tide})
    )
    assert struck[0] < 0.9 * usual[0] and list(struck[1:]) == list(usual[1:])


def test_a_fleet_by_season_is_one_fleet_to_a_scenario():
    parts = {"fleet.sport.part_of": "anglers", "fleet.net.part_of": "anglers"}
    fit = evaluated(parts)
    shared = projected(fit, fleet={"anglers": {"allocation": 0.3}}, last_year=2014)
    assert shared.fleets.weight[[1, 3]].sum() == pytest.approx(0.3 * shared.projections.landings[0])
    usual = fleet_fs(projected(fit, last_year=2014))
    assert fleet_fs(shared)[1] / fleet_fs(shared)[3] == pytest.approx(usual[1] / usual[3])
    target = projected(fit, fishing=REFERENCE | {"landings": {"anglers": 4}}, sectors={"boats": "line"})
    assert list(target.advice.query("sector == 'anglers'").abc) == pytest.approx([4] * 4)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"closure": {"season": "sumer"}}, "no season 'sumer'. Did you mean 'summer'"),
        ({"closure": {"effort_moves": 1}}, "give the `season` or the `area`"),
        ({"closure": {"area": "south", "effort_moves": 50}}, "For 50%, write 0.5"),
        ({"closure": {"season": "spring", "area": "north"}}, "'line' has the same seasons in all its areas"),
        ({"closure": {"season": "spring", "area": "south"}}, "would have no effect"),
        ({"closure": {"area": AREAS}}, "every fleet is closed"),
        ({"closure": {"area": ["north", "middle"]}}, "`in_reference_points = false`"),
        (
            {"closure": {"area": "south"}, "area": {"south": {"allocation": 0.2}}},
            "no fleet lands fish in 'south'",
        ),
        ({"closure": {"area": "south"}, "fishing": REFERENCE | {"landings": {"net": 2}}}, "none has in some"),
        ({"area": {"south": {"allocation": 0.2}}, "fleet": {"line": {"allocation": 0.5}}}, "not both"),
        ({"area": {"south": {"allocation": 0.7}, "north": {"allocation": 0.7}}}, "more than 1"),
        ({"fleet": {"line": {"season": {"spring": 0.5, "late": 0.4}}}}, "add up to 1, not 0.9"),
        ({"mortality": {"multiplier": 2, "area": "east"}}, "no area 'east'"),
    ],
)
def test_refusals(fit, scenario, words):
    with pytest.raises(InputError, match=words):
        projected(fit, **scenario)


def test_an_area_that_is_emptied_is_warned_of():
    result = projected(
        evaluated({"movement": None}),
        fishing=CURRENT,
        fleet={"trap": {"effort": 4}, "line": {"effort": 0.1}, "spear": {"effort": 0.1}},
        last_year=2024,
    )
    assert any(
        "hides a depleted area" in text and "middle has" in text for text in result.summary["warnings"]
    )
