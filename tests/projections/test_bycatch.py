"""Fleets with `bycatch = true`, in reference points and projections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from tests.projections.test_model_options import SHARED
from tests.projections.textbook import Textbook

HELD = {"discards": {"fleet.released.bycatch": True}, "landings": SHARED | {"fleet.sport.bycatch": True}}
ROWS = {"discards": [2], "landings": [1, 2]}


@pytest.fixture(scope="module", params=HELD)
def case(request, variant):
    """The stock, the same without the key, and which fleets are held."""
    plain = variant(SHARED if request.param == "landings" else {})
    return variant(HELD[request.param]), plain, np.isin(range(3), ROWS[request.param])


@pytest.fixture(scope="module")
def stock(variant):
    return variant(HELD["discards"])


@pytest.fixture(scope="module")
def swamped(variant):
    """All ages are taken as bycatch, at an F of 1."""
    values = {f"fleet.released.log_f[{year}]": 0.0 for year in (2018, 2019, 2020)}
    return variant(HELD["discards"] | {"selectivity.released.values": [1] * 8}, **values)


def recent_f(plain):
    """[fleet, age], from the fit without bycatch."""
    prediction = solution_of(plain).prediction
    mean = np.exp(np.log(prediction.stock.f[:, -3:]).mean(axis=1))
    return mean[:, None] * prediction.fleet_selectivity[:, -1]


def test_the_reference_f_is_of_the_directed_fleets_beside_a_fixed_bycatch(case):
    stock, plain, held = case
    f = recent_f(plain)
    directed = f[~held].sum(axis=0) / f[~held].sum(axis=0).max()
    textbook = Textbook(plain)
    wanted = brentq(lambda times: textbook.spr(times * directed + f[held].sum(axis=0)) - 0.4, 0, 3)
    assert stock.summary["f_ref"] == pytest.approx(wanted, rel=1e-9)
    points = stock.reference_points.set_index(["point", "quantity"]).estimate
    assert points["unfished", "spr"] == 1
    assert points["unfished", "ssb"] == pytest.approx(solution_of(plain).points["unfished"].ssb)
    assert stock.equilibrium.spr[0] == pytest.approx(textbook.spr(f[held].sum(axis=0)))
    assert "held at its recent F" in stock.summary["status"]


def test_the_past_is_the_same_but_f_and_yield_leave_bycatch_out(case):
    stock, plain, held = case
    prediction = solution_of(plain).prediction
    f = (prediction.stock.f[:, :, None] * prediction.fleet_selectivity)[~held].sum(axis=0).max(axis=1)
    got, usual = stock.timeseries, plain.timeseries
    assert_allclose(got.f, f)
    assert stock.summary["f_current"] == pytest.approx(np.exp(np.log(f[-3:]).mean()))
    assert_allclose(got[["ssb", "spr", "exploitation"]], usual[["ssb", "spr", "exploitation"]])
    assert_allclose(got.landings + got.discards + got.bycatch, usual.landings + usual.discards)
    weight = plain.removals_at_age.pivot_table("weight", "year", "fleet", "sum").fillna(0)
    assert_allclose(got.bycatch, weight[np.array(["line", "sport", "released"])[held]].sum(axis=1))
    assert "bycatch" not in usual


@pytest.mark.parametrize(
    "fishing",
    [{"f": 0}, {"f": "current"}, {"landings": 60}, {"f": "F40", "multiplier": 2}, {"landings": "current"}],
)
def test_bycatch_keeps_its_f_under_any_rule(case, one, fishing):
    stock, plain, held = case
    result = one(stock, fishing=fishing)
    f = result.fleets.f.to_numpy().reshape(-1, 3)
    assert_allclose(f[:, held], np.tile(recent_f(plain)[held].max(axis=1), (10, 1)))
    landed = ~held & [True, True, False]
    textbook = Textbook(plain)
    for row, (weights, _, _) in zip(result.projections.itertuples(), textbook.replay(result), strict=True):
        wanted = [weights[landed].sum(), weights[held].sum(), 0, textbook.ssb[0]]
        assert_allclose([row.landings, row.bycatch, row.discards, row.ssb], wanted)
    if fishing == {"landings": 60}:
        assert_allclose(result.projections.landings, 60)
    assert_allclose(result.advice.abc, result.projections.landings)
    assert_allclose(result.advice.abc_bycatch, result.projections.bycatch)


@pytest.mark.parametrize("point", ["F40", "FMSY"])
def test_a_long_projection_ends_at_the_reference_point(case, one, point):
    stock = case[0]
    last = one(stock, fishing={"f": point}, last_year=2320).projections.iloc[-1]
    wanted = stock.reference_points.set_index(["point", "quantity"]).estimate[point]
    names = ["f", "ssb", "landings", "bycatch", "bycatch_numbers"]
    assert_allclose(last[names].astype(float), wanted[names], rtol=1e-8)


def test_targets_by_fleet_keep_the_spr_with_bycatch_in_it(stock, truth, one):
    result = one(stock, fishing={"f": "F40", "landings": {"sport": 5}})
    textbook = Textbook(truth)
    for weights, _, f in textbook.replay(result):
        assert_allclose([weights[1], textbook.spr(f)], [5, 0.4])
    assert_allclose(result.projections.f_ratio, 1)


def test_an_allocation_shares_the_yield_alone(stock, one):
    fleets = one(stock, fishing={"f": "F40"}, fleet={"sport": {"allocation": 0.3}}).fleets
    weight = fleets.pivot(index="year", columns="fleet", values="weight")
    assert_allclose(weight.sport / (weight.sport + weight.line), 0.3)
    assert_allclose(fleets.f[fleets.fleet == "released"], solution_of(stock).state.bycatch_f.max())


def test_effort_and_release_mortality_move_bycatch_and_the_reference_f(stock, truth, one):
    f = recent_f(truth)
    directed = f[:2].sum(axis=0) / f[:2].sum(axis=0).max()
    for change, times in (({"effort": 0.5}, 0.5), ({"effort": 0}, 0), ({"release_mortality": 0.1}, 0.4)):
        result = one(stock, fishing={"f": "F40"}, fleet={"released": change})
        assert_allclose(result.fleets.f[result.fleets.fleet == "released"], times * f[2].max())
        assert Textbook(truth).spr(result.projections.f[0] * directed + times * f[2]) == pytest.approx(0.4)


def test_t_min_has_no_bycatch(variant, one):
    values = {f"fleet.released.log_f[{year}]": np.log(0.12) for year in (2018, 2019, 2020)}
    values |= {f"fleet.line.log_f[{year}]": 0.3 for year in range(2012, 2021)}
    stock = variant(HELD["discards"] | {"selectivity.released.values": [1] * 8}, **values)
    result = one(stock, fishing={"f": 0}, rebuilding_times=True, last_year=2060)
    textbook = Textbook(variant({"selectivity.released.values": [1] * 8}, **values))
    years = 0
    while textbook.ssb[0] < stock.summary["ssb_ref"]:
        textbook.fish(textbook.at(0.0))
        years += 1
    assert result.rebuilding_times.t_min[0] == years < result.scenarios.year_rebuilt[0] - 2020


def test_bycatch_that_alone_passes_the_target_leaves_status_undefined(swamped, one):
    assert np.isnan(swamped.summary["f_ref"])
    assert "bycatch alone takes SPR down to" in swamped.summary["status"]
    with pytest.raises(InputError, match="bycatch alone takes SPR down to"):
        one(swamped, fishing={"f": "F40"})
    assert "worst off" in " ".join(one(swamped, fishing={"f": 0}).summary["warnings"])
    assert one(swamped, fishing={"f": "F40"}, fleet={"released": {"effort": 0.05}}).projections.f[0] > 0


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        ({"fishing": {"f": 0.1, "landings": {"sport": 3}}}, "covers only bycatch"),
        ({"fishing": {"f": 0.1, "discard_cut": 0.2}}, "covers only bycatch"),
        ({"fishing": {"f": 0.1}, "fleet": {"sport": {"allocation": 0.2}}}, "takes no `allocation`"),
        ({"fishing": {"f": 0.1}, "fleet": {"line": {"effort": 0}}}, "every fleet is closed"),
    ],
)
def test_what_would_treat_bycatch_as_yield_is_refused(variant, one, scenario, said):
    with pytest.raises(InputError, match=said):
        one(variant(HELD["landings"]), **scenario)


def test_a_model_needs_a_directed_fleet(small):
    with pytest.raises(InputError, match="every fleet of landings has `bycatch = true`"):
        bam_py.evaluate(small.with_settings({"fleet.line.bycatch": True, "fleet.sport.bycatch": True}))


def test_each_member_has_its_own_bycatch(variant, stock, ensemble_of, one):
    other = variant(HELD["discards"], **{"fleet.released.log_f[2020]": -1.0})
    result = one(ensemble_of(stock, [other]), replicates=4, fishing={"p_star": 0.4})
    rows = result.fleets[result.fleets.fleet == "released"]
    assert_allclose(rows.f_median, solution_of(other).state.bycatch_f.max())
    assert_allclose(result.advice.abc_bycatch, result.projections.bycatch_median)
