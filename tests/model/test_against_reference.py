"""The structure and the year, against the plain loops of tests/reference_model.py.

These tests give the model's own functions their arrays directly, so M and weight may differ in every cell.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import solution_of
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.structure import Structure
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import all_reference_points, f_at_msy, f_at_spr
from bam_py.model.initial import FirstYear
from bam_py.model.state import StockState
from bam_py.model.stepping import Dynamics, step_through
from bam_py.model.year import Rates, one_year, year_per_recruit
from bam_py.projections.stepping.mixing import PerRecruit
from bam_py.projections.stepping.rebuilding import generation_time
from tests import reference_model as reference

BY_AGE = ("m", "weight", "spawning_output", "exploited", "fleet_f", "catch_weight", "f_weights")


def annual(stock, moves=True):
    """With the same F in every season, and movement only as the last ends, which one season can express."""
    seasons, ages, areas, _ = stock.movement.shape
    movement = np.broadcast_to(np.eye(areas), stock.movement.shape).copy()
    movement[-1] = stock.movement[-1] if moves else movement[-1]
    sex_change = stock.sex_change if moves else np.broadcast_to(np.eye(2), (ages, 2, 2))
    f = np.repeat(stock.f[:, :1], seasons, axis=1)
    return replace(stock, f=f, movement=movement, sex_change=sex_change)


def structure_of(stock, moves=True):
    """A group is an area and a sex."""
    transitions = np.array(
        [np.kron(*pair) for pair in zip(stock.movement[-1], stock.sex_change, strict=True)]
    )
    return Structure(stock.m.shape[-1], stock.recruit_shares.ravel(), transitions if moves else None)


def f_by_cell(stock):
    """[year, fleet, cell]"""
    return stock.f[:, 0, :, None] * stock.selectivity.reshape(len(stock.selectivity), -1)


def rates_of(stock, f):
    return Rates(stock.m.ravel() + f, stock.spawning_output.ravel(), stock.spawning_time)


def test_no_two_axes_of_the_stock_are_alike():
    stock = reference.uneven_stock()
    axes = (*stock.f.shape, *stock.m.shape)
    assert len(set(axes)) == len(axes) == 6


def test_the_reference_conserves_fish_and_gives_baranovs_catch():
    stock = reference.uneven_stock()
    numbers = np.arange(1.0, 43).reshape(stock.m.shape)
    immortal = replace(stock, m=stock.m * 1e-13)
    year = reference.run_year(immortal, numbers, stock.f[0])
    assert year.catch.sum() + year.survivors.sum() == pytest.approx(numbers.sum(), rel=1e-11)
    # 1,000 fish, M = 0.2, and F = 2 for the first quarter of the year alone.
    pulse = reference.uneven_stock(seasons=2, fleets=1, areas=1, sexes=1, ages=2)
    pulse = replace(
        pulse, season_lengths=[0.25, 0.75], m=0.2 + 0 * pulse.m, selectivity=np.ones((1, 1, 1, 2))
    )
    year = reference.run_year(pulse, np.array([[[1000.0, 0.0]]]), [[2.0], [0.0]])
    assert (year.catch.sum(), year.survivors.sum()) == pytest.approx((384.591, 496.585), abs=1e-3)


@pytest.mark.parametrize("moves", [False, True])
def test_one_year(moves):
    stock = annual(reference.uneven_stock(), moves)
    numbers, f = np.random.default_rng(2).uniform(10, 1000, stock.m.shape), f_by_cell(stock)[0]
    expected = reference.run_year(stock, numbers, stock.f[0])
    structure = structure_of(stock, moves)
    year = one_year(structure, numbers.ravel(), rates_of(stock, f.sum(axis=0)))
    assert year.ssb == pytest.approx(expected.ssb, rel=1e-12)
    assert_allclose(year.catch(f), expected.catch.sum(axis=0).reshape(f.shape), rtol=1e-12)
    following = year.next_numbers(np.array(50.0))
    assert_allclose(following, reference.with_recruits(stock, expected.survivors, 50.0).ravel(), rtol=1e-12)
    assert structure.recruits_of(following) == pytest.approx(50.0)
    assert_allclose(structure.by_age(numbers.ravel()), numbers.sum(axis=(0, 1)))
    assert_allclose(numbers.reshape(6, 7)[structure.labels], numbers.ravel())


@pytest.mark.parametrize("moves", [False, True])
def test_numbers_per_recruit_and_the_slope_of_spawners(moves):
    stock = annual(reference.uneven_stock(), moves)
    structure, f = structure_of(stock, moves), f_by_cell(stock)[0].sum(axis=0)
    expected = reference.per_recruit(stock, stock.f[0])
    assert_allclose(
        year_per_recruit(structure, rates_of(stock, f)).numbers, expected.numbers.ravel(), rtol=1e-11
    )
    life = PerRecruit(structure, stock.m.ravel(), stock.spawning_output.ravel(), stock.spawning_time)
    # A complex step, as F_MSY takes one, gives each cell's slope exactly.
    stepped = year_per_recruit(structure, rates_of(stock, f + 1e-30j * np.eye(len(f)))).ssb
    assert_allclose(
        life.depletion(f[None])[1](np.eye(len(f))), -stepped.imag / 1e-30 / expected.ssb, rtol=1e-10
    )


def test_generation_time_follows_one_cohort_for_ever():
    stock = annual(reference.uneven_stock(first_age=2))
    numbers, eggs = reference.with_recruits(stock, np.zeros(stock.m.shape), 1.0), []
    for _ in range(200):
        year = reference.run_year(stock, numbers, 0 * stock.f[0])
        numbers = year.survivors
        eggs.append(year.ssb)
    mean_age = np.average(2 + np.arange(200), weights=eggs)
    assert generation_time(structure_of(stock), 2, rates_of(stock, 0.0)) == pytest.approx(mean_age, rel=1e-9)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("traced", [False, True])
def test_the_fits_loop_through_the_years(first_age, traced):
    stock = annual(reference.uneven_stock(first_age=first_age))
    structure, first = structure_of(stock), np.random.default_rng(2).uniform(1e3, 1e4, stock.m.shape)
    expected = reference.run(stock, first, earlier_ssb=321.0)
    unfished = year_per_recruit(structure, rates_of(stock, 0.0)).ssb
    curve = StockRecruit("beverton_holt", np.array([stock.r0]), np.array([stock.steepness]), unfished)

    def numbers(f):
        rates = rates_of(stock, f)
        recruitment = SimpleNamespace(lag=first_age, recent_mean=None, added_ssb=None)
        multipliers = np.roll(stock.recruit_multipliers, -1)
        one_row = Structure(structure.ages, structure.recruit_shares[None], structure.transitions[None])
        dynamics = Dynamics(one_row, recruitment, curve, multipliers)
        return step_through(FirstYear(first.ravel(), np.array(321.0)), dynamics, rates)

    if traced:
        import jax

        from bam_py.session.jax_setup import require_float64

        require_float64()
        numbers = jax.jit(numbers)
    found = numbers(f_by_cell(stock).sum(axis=1))[:-1]
    assert_allclose(found, [year.numbers.ravel() for year in expected], rtol=1e-11)


@pytest.fixture(scope="module")
def truth(small):
    return bam_py.evaluate(small)


def test_the_whole_model_of_one_group(truth):
    solution = solution_of(truth)
    fitted, state = solution.prediction, solution.state
    # Selectivity changes over the years, so each fleet in each year is a fleet of its own.
    f_at_age = (fitted.stock.f[:, :, None] * fitted.fleet_selectivity).transpose(1, 0, 2).reshape(-1, 1, 1, 8)
    stock = replace(
        reference.uneven_stock(years=30, seasons=3, areas=1, sexes=1, ages=8),
        m=state.m[None, None],
        spawning_output=state.spawning_output[None, None],
        spawning_time=0.0 + state.spawning_time,
        selectivity=f_at_age,
        f=np.repeat(np.kron(np.eye(30), np.ones(3))[:, None], 3, axis=1),
        r0=state.r0,
        steepness=state.shape,
        recruit_multipliers=np.exp(state.deviations),
    )
    # As in BAM, the first year spawns under the initial F, so the comparison starts from the second.
    later = replace(stock, f=stock.f[1:], recruit_multipliers=stock.recruit_multipliers[1:])
    years = reference.run(later, fitted.stock.numbers[1][None, None], np.nan)
    assert_allclose(truth.timeseries["ssb"][1:], [year.ssb for year in years], rtol=1e-11)
    caught = truth.removals.query("year > 1991").groupby("year")["numbers"].sum()
    assert_allclose(caught, [year.catch.sum() / 1000 for year in years], rtol=1e-11)


def test_reference_points_of_a_stock_with_areas_and_sex_change(truth, small):
    stock = annual(reference.uneven_stock())
    structure, f = structure_of(stock), f_by_cell(stock)[0]
    unfished = reference.per_recruit(stock, 0 * stock.f[0]).ssb
    state = solution_of(truth).state._replace(
        m=stock.m.ravel(),
        spawning_output=stock.spawning_output.ravel(),
        spawning_time=np.array(stock.spawning_time),
        fleet_f=f,
        catch_weight=stock.weight.ravel() * np.ones_like(f),
        catch_unit=np.ones(5),
        is_discard=np.zeros(5),
        shape=np.array(stock.steepness),
        unfished_spawners=np.array(unfished),
        bias=np.array(1.0),
        recruit_shares=structure.recruit_shares,
        transitions=structure.transitions,
    )
    fishery = Fishery(state, small.settings)
    assert f_at_spr(fishery, 0.3, 10.0) == pytest.approx(reference.f_at_spr(stock, stock.f[0], 0.3), rel=1e-9)

    def equilibrium_yield(times):
        year, h = reference.per_recruit(stock, times * stock.f[0]), stock.steepness
        return (4 * h * year.ssb - (1 - h) * unfished) / year.ssb * (year.catch * stock.weight).sum()

    best = float(f_at_msy(fishery, 10.0))
    assert equilibrium_yield(best) > max(equilibrium_yield(0.999 * best), equilibrium_yield(1.001 * best))


def as_two_sexes(state):
    """Of many stocks, or one. The sexes are alike, with 30% and 70% of the recruits."""
    shares = np.array([0.3, 0.7])
    doubled = {name: np.tile(getattr(state, name), 2) for name in BY_AGE}
    numbers = np.concatenate([share * state.numbers for share in shares], axis=-1)
    return state._replace(**doubled, numbers=numbers, recruit_shares=shares * np.ones((*state.r0.shape, 1)))


def test_two_identical_sexes_have_the_same_reference_points(truth):
    solution = solution_of(truth)
    for name, point in all_reference_points(as_two_sexes(solution.state), truth.model.settings).items():
        ours, theirs = (list(one.quantities().values()) for one in (point, solution.points[name]))
        assert_allclose(ours, theirs, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    "fishing", [{"f": "reference"}, {"landings": 150}, {"f": "reference", "discards": "current"}]
)
def test_two_identical_sexes_get_the_same_advice(truth, fishing, monkeypatch):
    import importlib

    members = Members.from_records(truth.model, [1], [member_record(solution_of(truth))])
    source = SimpleNamespace(base=truth, stocks=members)
    scenarios = {"it": {"fishing": fishing, "last_year": 2030, "rebuilding_times": True}}
    expected = bam_py.project(source, scenarios=scenarios, replicates=50)
    module = importlib.import_module("bam_py.projections.project")
    gather = module.gather_stocks

    def with_sexes(*arguments):
        stocks = gather(*arguments)
        return stocks._replace(state=as_two_sexes(stocks.state))

    monkeypatch.setattr(module, "gather_stocks", with_sexes)
    found = bam_py.project(source, scenarios=scenarios, replicates=50)
    for name in ("projections", "advice", "reference_points", "rebuilding_times"):
        ours, theirs = (one.tables[name].select_dtypes("number") for one in (found, expected))
        assert len(theirs) > 0
        assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12, err_msg=name)


def test_members_stored_without_a_structure_have_one_group(truth):
    arrays = solution_of(truth).state._asdict()
    del arrays["recruit_shares"], arrays["transitions"]
    assert StockState.from_arrays(arrays).structure == Structure(8)
