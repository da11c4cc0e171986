"""Implementation error, moving targets and looser size limits, against separate calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from bam_py.projections.scenarios.schema import SizeLimit
from bam_py.projections.stepping import searches
from bam_py.projections.stepping.size_limits import Catch, Lengths, with_limit
from tests.projections.textbook import Textbook

ERROR = {"bias": 1.3, "cv": 0.2}


def landed(stock, f):
    return stock.catches(stock.at(f))[0][:, :2].sum(axis=1)


@pytest.mark.parametrize("replicates", [0, 20])
def test_the_abc_is_before_this_year_s_error_and_after_last_year_s(truth, one, replicates):
    advice = one(truth, replicates, fishing={"f": 0.1}, implementation=ERROR, last_year=2023).advice
    stock = Textbook(truth)
    for row in advice.itertuples():
        assert_allclose([row.abc, row.ofl], [landed(stock, f)[0] for f in (0.1, truth.summary["f_ref"])])
        stock.fish(stock.at(0.13))


def test_a_p_star_abc_has_no_implementation_error(truth, one):
    result = one(truth, 101, fishing={"p_star": 0.3}, implementation=ERROR, last_year=2021)
    limits = np.sort(landed(Textbook(truth, 101, seed=1), truth.summary["f_ref"]))
    assert_allclose([result.advice.abc[0], result.advice.ofl[0]], limits[[30, 50]])
    assert result.projections.landings[0] == pytest.approx(1.3 * limits[30])


@pytest.mark.parametrize("replicates", [0, 20])
def test_a_cut_in_discards_keeps_implementation_error_out_of_the_abc(truth, one, replicates):
    rule = {"f": 0.1, "discard_cut": 0.25}
    result = one(truth, replicates, fishing=rule, implementation=ERROR, last_year=2021)
    stock = Textbook(truth)
    advised, caught = (0.75 * stock.catches(stock.at(f))[0][0, 2] for f in (0.1, 0.13))
    assert_allclose([result.advice.abc_discards[0], result.projections.discards[0]], [advised, caught])
    assert_allclose(result.advice.abc, one(truth, fishing=rule, last_year=2021).advice.abc)


def ssb_at_msy(stock, fleet_f):
    state = stock.state
    ages = np.minimum(np.arange(600), len(state.m) - 1)

    def ssb_and_yield(f):
        z = (state.m + f * fleet_f.sum(axis=0))[ages]
        each = np.exp(z - np.cumsum(z)) * (1 - np.exp(-z)) / z
        landings = each @ (f * fleet_f * state.catch_weight)[:2].sum(axis=0)[ages]
        spr, h = stock.spr(f * fleet_f.sum(axis=0)), state.shape
        mean = np.exp(state.sigma**2 / 2)
        recruits = state.r0 * (4 * h * mean * spr - (1 - h)) / ((5 * h - 1) * spr)
        return recruits * stock.eggs(f * fleet_f.sum(axis=0)).sum(), recruits * landings

    best = optimize.minimize_scalar(
        lambda f: -ssb_and_yield(f)[1], bounds=(0.01, 3), options={"xatol": 1e-10}
    )
    return ssb_and_yield(best.x)[0]


def test_the_rebuilding_target_is_that_of_the_fishery_in_the_year_to_rebuild_by(variant, one):
    """With an SPR the target is the same for any selectivity, so this is on MSY."""
    fit = variant({"reference_points.basis": "msy"})
    young = [1, 1, 1, 0.5, 0, 0, 0, 0]
    fleet = {"line": {"years": [2026, 2030], "selectivity": young}}
    result = one(fit, fishing={"f": "rebuild", "by": 2030}, fleet=fleet, last_year=2032)
    stock = Textbook(fit)
    before, after = stock.state.fleet_f, stock.state.fleet_f.copy()
    after[0] = before[0].max() * np.array(young)
    for year in range(2021, 2031):
        stock.fish(result.rebuilding.f_rebuild[0] * (after if year >= 2026 else before)[None])
    target = ssb_at_msy(stock, after)
    assert abs(target / ssb_at_msy(stock, before) - 1) > 0.02
    assert_allclose([stock.ssb[0], result.rebuilding.ssb_ref[0]], target, rtol=1e-6)


def test_rebuilding_is_judged_in_its_own_year_when_recruits_come_two_years_after_spawning(variant, one):
    fit = variant({"ages": [2, 9]})
    result = one(fit, fishing={"f": "rebuild", "by": 2025}, last_year=2025)
    assert result.projections.ssb.iloc[-1] == pytest.approx(fit.summary["ssb_ref"], rel=1e-6)


def test_a_small_f_rebuild_is_found(truth, one):
    year = int(one(truth, fishing={"f": 0}).scenarios.year_rebuilt[0])
    f = one(truth, fishing={"f": "rebuild", "by": year}).rebuilding.f_rebuild[0]
    stock = Textbook(truth)
    for _ in range(2021, year + 1):
        stock.fish(stock.at(f))
    assert 0 < f < 0.1 and stock.ssb[0] == pytest.approx(truth.summary["ssb_ref"], rel=1e-6)


def test_the_rebuilding_catch_does_not_depend_on_its_unit(truth, variant, one):
    rule = {"landings": "rebuild", "by": 2030}
    tonnes, kilograms = (one(fit, fishing=rule) for fit in (truth, variant({"weight.catch_unit": "kg"})))
    assert kilograms.rebuilding.catch_rebuild[0] == pytest.approx(1000 * tonnes.rebuilding.catch_rebuild[0])


def test_a_search_keeps_every_replicate_when_the_last_year_s_catch_depends_on_them_all(
    truth, one, monkeypatch
):
    monkeypatch.setattr(searches, "FEW", 10)
    rules = [{"years": [2021, 2029], "f": "rebuild", "by": 2030}, {"years": 2030, "p_star": 0.3}]
    f = one(truth, 200, fishing=rules).rebuilding.f_rebuild[0]

    def rebuilt(f):
        stock = Textbook(truth, 200, seed=1)
        for _ in range(9):
            stock.fish(stock.at(f))
        stock.fish(stock.at(stock.landing(np.sort(landed(stock, truth.summary["f_ref"]))[60])))
        return (stock.ssb >= truth.summary["ssb_ref"]).mean()

    assert rebuilt(f * (1 + 1e-5)) < rebuilt(f * (1 - 1e-7)) == 0.5


MEANS = np.array([200.0, 300, 400, 480])
ENCOUNTERS = np.array([0.3, 0.5, 0.4, 0.2])
NUMBERS = np.array([[100.0, 60, 30, 25]])


def fishery(low, high, retention):
    """A simulated truth: fishers keep this share of the legal fish that they meet. Weight is length cubed."""

    def within(power):
        def part(mean):
            return integrate.quad(
                lambda x: x**power * stats.norm.pdf(x, mean, 0.15 * mean), low, min(high, 1500)
            )

        return np.array([part(mean)[0] for mean in MEANS])

    kept = retention * within(0)
    return Catch((ENCOUNTERS * kept)[None], (within(3) / within(0))[None]), (ENCOUNTERS * (1 - kept))[None]


def loosened(landings, releases, present, new):
    limit = SizeLimit(minimum=new[0], maximum=new[1], present_minimum=present[0], present_maximum=present[1])
    released = Catch(releases, np.ones((1, 4)))
    return with_limit(limit, Lengths(MEANS, np.full(4, 0.15)), 3.0, NUMBERS, landings, released)


@pytest.mark.parametrize("retention", [0.6, 1.0])
@pytest.mark.parametrize(
    ("present", "new"), [((350, 5000), (250, 5000)), ((300, 450), (300, 520)), ((300, 450), (220, 400))]
)
def test_newly_legal_fish_are_kept_as_often_as_legal_fish_are_now(present, new, retention):
    landings, releases = loosened(*fishery(*present, retention), present, new)
    expected, expected_releases = fishery(*new, retention)
    assert_allclose([landings.f, releases.f], [expected.f, expected_releases], atol=1e-8)
    assert_allclose(landings.weight, expected.weight, rtol=2e-4)


def test_a_looser_limit_lands_no_more_fish_than_are_now_released():
    """Too few releases for the present limit, as when most small fish are never hooked."""
    landings, releases = fishery(350, 5000, 1.0)
    after, released = loosened(landings, 0.1 * releases, (350, 5000), (0, 5000))
    assert_allclose([after.f, released.f], [landings.f + 0.1 * releases, np.zeros((1, 4))], atol=1e-8)


def test_newly_legal_fish_are_at_most_all_kept():
    """More landings than the legal fish that were met, as when the growth curve is a little off."""
    landings, releases = fishery(350, 5000, 1.0)
    after, released = loosened(landings._replace(f=2 * landings.f), releases, (350, 5000), (0, 5000))
    small = stats.norm.cdf(350, MEANS, 0.15 * MEANS)
    freed = np.minimum(releases, (2 * landings.f + releases) * small)
    assert_allclose([after.f, released.f], [2 * landings.f + freed, releases - freed], atol=1e-8)


def test_a_looser_limit_in_a_projection(variant, one):
    fit = variant({"fleet.released.release_mortality": 0.02})
    limit = {"minimum": 150, "present_minimum": 250, "discards": "released"}
    got = one(fit, fishing={"f": 0.3}, fleet={"sport": {"size_limit": limit}}, last_year=2021).fleets
    stock = Textbook(fit)
    line, sport, dead = stock.at(0.3)[0]
    lengths = stats.norm(fit.growth.length, fit.growth.length * fit.growth.length_cv)
    met, small = sport + dead / 0.02, lengths.cdf(250)
    retention = stock.state.numbers @ sport / (stock.state.numbers @ (met * (1 - small)))
    gained = retention * np.minimum(dead / 0.02, met * small) * (1 - lengths.cdf(150) / small)
    assert retention < 0.9
    assert_allclose(
        got.numbers, stock.catches(np.array([[line, sport + gained, dead - 0.02 * gained]]))[1][0]
    )
