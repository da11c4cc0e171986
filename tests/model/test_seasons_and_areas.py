"""Seasons, areas, morphs and movement, against plain loops and against the simple model."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.estimation.packing import pack, unpack
from bam_py.management.equilibrium import Fishery
from bam_py.management.history import removals
from bam_py.management.reference_points import all_reference_points
from bam_py.model.objective import objective
from bam_py.model.state import flatten_state, unflatten_state
from tests import reference_model as reference
from tests.model.divided_stock import (
    AREAS,
    FLEETS,
    LENGTHS,
    SEASONS,
    STARTS,
    YEARS,
    F,
    as_cells,
    at_truth,
    catch_weight,
    curve,
    divided,
    in_plain_loops,
    weight_at,
    yearly_rates,
)

FROM_AGE_0 = {"ages": [0, 6]}
HYBRID = {"steps": 4, "largest": 3}


def looped(stock):
    """From the equilibrium under the initial Fs."""
    before = reference.per_recruit(stock, yearly_rates(np.array([0.07, 0.03, 0, 0, 0])))
    unfished = reference.per_recruit(stock, 0 * stock.f[0]).ssb
    h = stock.steepness
    recruits = stock.r0 * (4 * h * before.ssb - (1 - h) * unfished) / ((5 * h - 1) * before.ssb)
    first = recruits * before.numbers
    if stock.first_age == 0:
        ssb = reference.run_year(stock, first, stock.f[0]).ssb
        own = 4 * h * stock.r0 * ssb / (stock.r0 * unfished * (1 - h) + ssb * (5 * h - 1))
        first = reference.with_recruits(stock, first, own)
    return reference.run(stock, first, recruits * before.ssb)


@pytest.fixture(scope="module", params=[1, 0])
def pair(request):
    stock = in_plain_loops(request.param)
    return at_truth(divided({} if request.param else FROM_AGE_0)), stock, looped(stock)


def test_numbers_ssb_and_catches_match_plain_loops(pair):
    solution, stock, years = pair
    ours = solution.prediction.stock
    assert_allclose(ours.numbers[:-1], [as_cells(year.numbers) for year in years], rtol=1e-10)
    assert_allclose(ours.ssb, [year.ssb for year in years], rtol=1e-10)
    fish = np.array([year.catch.sum(axis=0) for year in years]).swapaxes(0, 1)
    assert_allclose(
        1000 * removals(solution.layout.inputs, solution.prediction).numbers, as_cells(fish), rtol=1e-10
    )
    for name, caught in zip(FLEETS, fish, strict=True):
        each = catch_weight(name, stock.first_age) if FLEETS[name]["units"] == "weight" else 0.001
        assert_allclose(solution.median(f"fleet.{name}"), (caught * each).sum(axis=(1, 2, 3)), rtol=1e-10)


def test_surveys_and_samples_see_their_own_season_and_area(pair):
    solution, stock, years = pair
    first = stock.first_age
    time = STARTS[4] + 0.25 * LENGTHS[4]
    counted = replace(
        stock, spawning_time=time, spawning_output=curve("rod", "south", first) * weight_at(time, first)
    )
    in_middle = replace(stock, spawning_output=stock.spawning_output * np.array([0, 1, 0])[:, None, None])
    for key, seen in (("index.survey", counted), ("index.eggs", in_middle)):
        expected = [
            reference.run_year(seen, year.numbers, f).ssb for year, f in zip(years, stock.f, strict=True)
        ]
        assert_allclose(solution.median(key), expected, rtol=1e-10)
    assert_allclose(solution.state.by_area[0, 1], expected, rtol=1e-10)
    catch = np.array([year.catch for year in years])
    assert_allclose(solution.median("index.rate"), catch[:, :, 2].sum(axis=(1, 2, 3, 4)) / F[2], rtol=1e-10)
    for name, fish in (
        ("sport_ages", catch[:, 2, 1].sum(axis=(1, 2))),
        ("line_ages", catch[:, 3, 0, 1].sum(axis=1)),
    ):
        assert_allclose(
            solution.predicted_composition(name), fish / fish.sum(axis=1, keepdims=True), rtol=1e-10
        )


def test_the_reference_point_and_its_areas_match_plain_loops(pair):
    solution, stock, _ = pair
    recent = np.exp(np.log(F[:, -3:]).mean(axis=1))
    point = solution.points["F40"]
    pattern = solution.state.fleet_f.max(axis=1) / stock.selectivity.max(axis=(1, 2, 3))
    assert_allclose(pattern / recent, pattern[0] / recent[0], rtol=1e-10)
    year = reference.per_recruit(stock, yearly_rates(point.f * pattern))
    assert year.ssb / reference.per_recruit(stock, 0 * stock.f[0]).ssb == pytest.approx(0.4, rel=1e-9)
    weights = np.array([catch_weight(name, stock.first_age) for name in FLEETS])
    landings = point.recruits * (year.catch * weights).sum(axis=(0, 1, 3, 4))
    assert point.landings == pytest.approx(landings.sum(), rel=1e-9)
    by_area = Fishery(solution.state, solution.layout.spec).by_area(point)
    assert_allclose(by_area["landings"], landings, rtol=1e-9)
    assert_allclose(by_area["recruits"], point.recruits * np.array([0.5, 0.2, 0.3]), rtol=1e-9)
    assert by_area["ssb"].sum() == pytest.approx(point.ssb, rel=1e-12)


def test_many_stocks_at_once_have_each_ones_own_reference_points(pair):
    solution, *_ = pair
    other = at_truth(solution.layout.assessment, {"movement.far.log_odds": 0.5, "mortality.m": 0.2})
    both = unflatten_state(np.array([flatten_state(one.state) for one in (solution, other)]), solution.state)
    points = all_reference_points(both, solution.layout.spec)
    for name in ("F40", "FMSY"):
        assert_allclose(
            points[name].landings, [one.points[name].landings for one in (solution, other)], rtol=1e-8
        )


def test_fish_are_conserved_in_movement(pair):
    solution, *_ = pair
    stock = solution.prediction.stock
    assert_allclose(stock.seasons.movement.sum(axis=-3), 1.0, rtol=1e-14)
    died = (stock.rates.z * stock.years.mean_numbers).sum(axis=1)
    assert_allclose(died + stock.years.survivors.sum(axis=1), stock.numbers[:-1].sum(axis=1), rtol=1e-12)


def test_the_stocks_f_is_the_mean_over_its_fish_and_not_that_of_the_worst_area():
    """Of the fish, 3 in 10 are in the south, and never leave it. Only the south is fished."""
    only = {f"fleet.{name}": None for name in FLEETS if name != "sport"}
    plain = {"movement": None, "morph": None, "growth.small": None, "index.rate": None, "initial": None}
    solution = at_truth(divided(only | plain | {"composition.line_ages": None, "initial.rule": "unfished"}))
    peak = F[1, 0] * curve("rod", "south").max()
    assert solution.state.f[0] == pytest.approx(0.3 * peak, rel=1e-12)
    assert_allclose(solution.state.by_area[3, :, 0], [0, 0, peak], rtol=1e-12)


ONE_SEASON_EACH = {"fleet.line.season": "summer", "fleet.trap.season": "winter", "index.rate": None}


@pytest.mark.parametrize(
    ("more", "tolerance"),
    [
        ({}, 1e-6),
        (FROM_AGE_0 | {"settlement.seasons": ["autumn", "late"]}, 1e-6),
        (FROM_AGE_0, 1e-4),  # recruits that are caught before they are spawned are only approached
    ],
)
def test_each_seasons_f_is_solved_from_its_catch(more, tolerance):
    stated = at_truth(divided(ONE_SEASON_EACH | more))
    catches = stated.layout.inputs.rows.by_fleet(stated.prediction.catch_and_indices)
    solving = {f"fleet.{name}.solve_f": True for name in FLEETS if name != "net"}
    solved = at_truth(divided(ONE_SEASON_EACH | more | solving, catches))
    assert_allclose(solved.prediction.stock.f, F, rtol=tolerance)
    assert_allclose(solved.prediction.stock.ssb, stated.prediction.stock.ssb, rtol=tolerance)


@pytest.mark.parametrize(
    ("more", "tolerance"),
    [({}, 1e-9), (FROM_AGE_0 | {"settlement.seasons": ["autumn", "late"]}, 1e-9), (FROM_AGE_0, 1e-6)],
)
def test_f_is_solved_from_a_catch_that_spans_seasons_between_which_fish_move(more, tolerance):
    stated = at_truth(divided(more))
    catches = stated.layout.inputs.rows.by_fleet(stated.prediction.catch_and_indices)
    solved = at_truth(divided(more | {f"fleet.{name}.solve_f": True for name in FLEETS}, catches))
    assert solved.layout.inputs.fishing.solved.spans_seasons
    assert_allclose(solved.prediction.stock.f, F, rtol=tolerance)


def test_a_catch_over_seasons_that_no_f_can_take_leaves_the_others_theirs():
    stated = at_truth(divided())
    catches = stated.layout.inputs.rows.by_fleet(stated.prediction.catch_and_indices).copy()
    line = list(FLEETS).index("line")
    catches[line, -1] *= 1000
    solved = at_truth(divided({f"fleet.{name}.solve_f": True for name in ("line", "net")}, catches))
    taken = solved.layout.inputs.rows.by_fleet(solved.prediction.catch_and_indices)
    net = list(FLEETS).index("net")
    assert solved.prediction.stock.f[line, -1] == pytest.approx(5.0)
    assert_allclose(taken[net], catches[net], rtol=1e-6)


def test_recruits_are_neither_caught_nor_moved_before_they_settle():
    settling = {"settlement.seasons": "autumn", "movement.down.share": 0.5, "mortality.by_season.winter": 3.0}
    solution = at_truth(divided(FROM_AGE_0 | settling))
    stock = solution.prediction.stock
    youngest = stock.years.numbers_at(STARTS[4])[:, ::7].reshape(len(YEARS), 4, 3).sum(axis=1)
    assert_allclose(youngest, np.outer(youngest.sum(axis=1), [0.5, 0.2, 0.3]))
    median = stock.stock_recruit.median_recruits(stock.ssb)
    assert_allclose(youngest.sum(axis=1), median * np.exp(stock.deviations), rtol=1e-12)
    # The south's recruits are all of the morph that dies faster, so on 1 January it has more than its share.
    recruits = solution.state.by_area[2]
    assert_allclose(recruits.T / recruits.sum(axis=0)[:, None], [[0.5, 0.2, 0.3]] * len(YEARS), rtol=1e-12)
    at_f40 = Fishery(solution.state, solution.layout.spec).by_area(solution.points["F40"])["recruits"]
    assert_allclose(at_f40 / at_f40.sum(), [0.5, 0.2, 0.3], rtol=1e-12)
    caught = removals(solution.layout.inputs, solution.prediction).numbers[:, :, ::7].sum(axis=(1, 2))
    assert dict(zip(FLEETS, caught > 0, strict=True)) == dict.fromkeys(FLEETS, True) | {
        "sport": False,
        "spear": False,
    }


def test_m_by_season_keeps_the_years_total():
    stock = at_truth(divided({"mortality.by_season.winter": 3.0})).prediction.stock
    by_season = stock.seasons.apart(stock.seasons.natural(stock.m))[0, :, 0]
    assert by_season.sum() == pytest.approx(0.27)
    assert by_season[0] / by_season[1] == pytest.approx(3 * 70 / 95)


def test_only_the_morph_and_sex_that_are_named_move():
    changes = {"movement.back.morph": "slow", "movement.back.sex": "male"}
    movement = at_truth(divided(changes)).prediction.stock.seasons.movement
    assert_allclose(movement[0, -1, :, 0, 2, -1], [0, 0, 0, 0.25])


def test_deviations_in_an_areas_share_move_its_recruits_but_no_reference_point():
    changes = {"area.south.log_share": {"start": 0, "fixed": True, "deviations": {"sd": 0.4}}}
    level = at_truth(divided(changes))
    moved = at_truth(divided(changes), {"area.south.log_share.deviations[2013]": np.log(2)})
    recruits = moved.state.by_area[2]
    assert_allclose(recruits[:, -1] / recruits[:, -1].sum(), np.array([0.5, 0.2, 0.6]) / 1.3)
    assert_allclose(recruits[:, -2] / recruits[:, -2].sum(), [0.5, 0.2, 0.3])
    assert moved.points["F40"].ssb == pytest.approx(level.points["F40"].ssb, rel=1e-10)


def test_unstated_shares_are_estimated_as_differences_from_the_first():
    one_each = {
        "morph.slow.areas": "south",
        "morph.slow.recruit_share": None,
        "morph.fast.recruit_share": None,
    }
    table = assemble(divided(one_each | {f"area.{name}": {} for name in AREAS})).parameters
    free = [
        name
        for name, is_free in zip(table.names, table.estimated, strict=True)
        if is_free and "log_share" in name
    ]
    assert free == ["area.middle.log_share", "area.south.log_share"]


SIMPLE = {
    **dict.fromkeys(("seasons", "area", "morph", "movement", "growth.small", "spawning.season")),
    **dict.fromkeys(
        f"{key}.{option}"
        for key in ("index.survey", "composition.line_ages")
        for option in ("area", "season")
    ),
    "index.eggs.area": None,
    "initial.year_before": False,
    **{
        f"fleet.{name}": {"units": one["units"], "selectivity": one["selectivity"]}
        for name, one in FLEETS.items()
    },
}
IN_ALL_AREAS = {f"{key}.area": AREAS for key in ("index.survey", *(f"fleet.{name}" for name in FLEETS))}
UNIFORM = {
    "seasons": {"seasons": {"names": SEASONS, "months": [1, 2, 0.1, 3.9, 4, 1]}},
    "morphs": {
        "morph": {"one": {"recruit_share": 0.3}, "other": {"recruit_share": 0.7, "growth": "population"}}
    },
    "areas": IN_ALL_AREAS
    | {
        "area": {name: {"recruit_share": share} for name, share in zip(AREAS, (0.7, 0.3, 0), strict=True)},
        "movement.out": {"from_area": "north", "to_area": "south", "share": 0.3},
    },
}
UNIFORM["all"] = {key: value for one in UNIFORM.values() for key, value in one.items()}
UNIFORM["all"]["movement.out.season"] = ["winter", "summer"]


@pytest.mark.parametrize("division", UNIFORM)
@pytest.mark.parametrize(
    "more",
    [
        {},
        FROM_AGE_0 | {"sexes": None, "growth.population.male": None, "mortality.male": None},
        {"initial": {"rule": "free", "numbers": [9e4]}, "reference_points.f_measure": "catch_over_biomass"},
        {
            "reference_points.f_ages": [3, 5],
            "reference_points.f_weighting": "numbers",
            "fleet.net.bycatch": True,
        },
    ],
)
def test_divisions_that_do_not_differ_change_nothing(division, more):
    simple = at_truth(divided(SIMPLE | more))
    same = at_truth(divided(SIMPLE | more | UNIFORM[division]))
    assert same.objective == pytest.approx(simple.objective, rel=1e-11)
    assert_allclose(list(same.status.values()), list(simple.status.values()), rtol=1e-8)
    for name, point in simple.points.items():
        assert_allclose(*([*one.quantities().values()] for one in (same.points[name], point)), rtol=1e-7)
    for name, by_year in simple.fishing.items():
        assert_allclose(same.fishing[name], by_year, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", [{}, {"fleet.sport.solve_f": True} | FROM_AGE_0, {"fleet.line.solve_f": True}]
)
def test_the_compiled_gradient_is_that_of_the_plain_objective(more):
    varying = {"movement.far.log_odds": {"start": -2.0, "deviations": {}}, "area.south.log_share": {}}
    solution = at_truth(divided(varying | more))
    values, inputs = solution.values, solution.layout.inputs
    structure, floats, integers = pack(inputs)
    traced = jax.jit(jax.value_and_grad(lambda x, *data: objective(x, unpack(structure, *data))))
    with jax.enable_x64():
        total, gradient = traced(values, floats, integers)
    gradient = np.asarray(gradient)
    assert float(total) == pytest.approx(solution.objective, rel=1e-12)
    step = 1e-6 * np.random.default_rng(2).standard_normal(len(values)) * solution.layout.parameters.estimated
    change = objective(values + step, inputs) - objective(values - step, inputs)
    assert 2 * gradient @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasons.days": [70, 95, 4, 88, 63, 40]}, "add up to 365, not 360"),
        (
            {"seasons": {"names": [f"s{at}" for at in range(53)], "days": [365 / 53] * 53}},
            "seasons.names.*52",
        ),
        ({"area": {f"a{at}": {} for at in range(21)}}, "area.*20"),
        ({"fleet.net.season": "lates"}, "fleet.net.season.*late"),
        ({"fleet.net.area": None}, "fleet.net.*needs its `area`"),
        ({"index.survey.area": None}, "index.survey.*needs its `area`"),
        (
            {"fleet.line.solve_f": True, "fleet.line.area": "north", "reproduction_only.hybrid_f": HYBRID},
            "one `season`",
        ),
        ({"composition.line_ages.area": "south"}, "goes beyond what it samples"),
        ({"area.north.recruit_share": 0.6}, "add up to 1, not 1.1"),
        ({"area.north.recruit_share": None}, "for every area, or for none"),
        ({"morph.slow.areas": "north"}, "area.south.*among no morph"),
        ({"growth.small.old_cv": 0.05}, "differ in `old_cv`"),
        ({"morph.slow.mortality.m": 0.3}, "needs its own `male.m`"),
        (
            {"movement.also": {"from_area": "north", "to_area": "middle", "season": "spring", "share": 0.1}},
            "same route",
        ),
        (
            {"movement.far": {"from_area": "north", "to_area": "south", "season": "spring", "share": 0.6}},
            "more than all",
        ),
        ({"movement.back.share": None}, "either the `share`"),
        ({"process_error": {"ages": "all"}}, "every morph in every area"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        assemble(divided(changes))
