"""Targets, searches and size limits. Each answer is put back into the textbook's projection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.projections.stepping import searches
from tests.projections.textbook import Textbook

SECTORS = {"commercial": ["line"], "recreational": ["sport", "released"]}


def replayed(fit, result):
    return map(np.array, zip(*Textbook(fit).replay(result), strict=True))


def test_known_catches_by_sector_and_fleet_are_met_together(truth, one):
    rule = {
        "landings": {"commercial": [30, 40, 0], "sport": {2021: 10, 2022: 0, 2023: 12}},
        "units": {"sport": "numbers"},
        "discards": 3,
        "discard_units": "numbers",
    }
    result = one(truth, 30, fishing=rule, sectors=SECTORS, last_year=2023)
    weights, fish, f = replayed(truth, result)
    assert_allclose([weights[:, 0], fish[:, 1], fish[:, 2]], [[30, 40, 0], [10, 0, 12], [3, 3, 3]], atol=1e-9)
    assert result.unmet_targets.empty
    assert_allclose(result.projections.discards_numbers_p95, 3)
    stock, advice = Textbook(truth), result.advice.query("sector == 'all'")
    assert_allclose(
        [stock.spr(one) for one in f],
        [stock.spr(stock.at(one)[0].sum(axis=0)) for one in result.projections.f],
    )
    # The OFL keeps the mix, so it is above the ABC just when there is no overfishing.
    assert ((advice.abc < advice.ofl).to_numpy() == (result.projections.f_ratio < 1)).all()


def test_a_total_leaves_the_rest_to_the_other_fleets_and_discards_follow_their_sector(truth, one):
    result = one(truth, fishing={"landings": {"all": 60, "line": 15}}, sectors=SECTORS, last_year=2023)
    weights, _, _ = replayed(truth, result)
    assert_allclose(weights[:, :2], [[15, 45]] * 3)
    f, usual = (
        result.fleets.pivot(index="year", columns="fleet", values="f"),
        solution_of(truth).state.fleet_f.max(axis=1),
    )
    assert_allclose(f.released / f.sport, usual[2] / usual[1])


def test_current_catches_and_discards_that_keep_their_f(truth, one):
    rule = {"landings": {"line": "current", "sport": "current"}, "discards": "current_f"}
    result = one(truth, fishing=rule, last_year=2022)
    recent = truth.removals_at_age.query("year > 2017").groupby("fleet").weight.sum() / 3
    assert_allclose(next(replayed(truth, result))[:, :2], [recent[["line", "sport"]]] * 2)
    at_current = one(truth, fishing={"f": "current"}, last_year=2022).fleets
    assert_allclose(*(table.query("fleet == 'released'").f for table in (result.fleets, at_current)))


@pytest.mark.parametrize("fleet", [{}, {"line": {"allocation": 0.3}}])
def test_a_cut_in_dead_discards_is_exact_and_the_saving_is_landed(truth, one, fleet):
    scenario = {"fleet": fleet, "last_year": 2025}
    before, after = (
        one(truth, 20, fishing={"f": "reference"} | cut, **scenario) for cut in ({}, {"discard_cut": 0.25})
    )
    (old, _, _), (new, _, f) = replayed(truth, before), replayed(truth, after)
    assert_allclose(new[:, 2], 0.75 * old[:, 2], rtol=1e-9)
    assert_allclose(after.projections.discards_p95, 0.75 * before.projections.discards_p95, rtol=1e-9)
    assert (
        new[:, :2].sum(axis=1) > old[:, :2].sum(axis=1)
    ).all() and after.projections.p_overfishing.max() == 0
    assert_allclose(after.advice.abc, after.advice.ofl)
    if fleet:
        assert_allclose(new[:, 0] / new[:, :2].sum(axis=1), 0.3)
    else:
        assert_allclose([Textbook(truth).spr(one) for one in f], 0.4, rtol=1e-10)


def test_a_saving_can_be_left_in_the_water(truth, one):
    rule = {"f": "reference"}
    before, after = (
        one(truth, fishing=rule | more) for more in ({}, {"discard_cut": 0.5, "saving": "stock"})
    )
    assert_allclose(*(result.fleets.query("kind == 'landings'").f for result in (before, after)))
    assert (after.projections.f_ratio < 1).all() and (after.advice.buffer > 0).all()


def test_p_star_holds_with_a_target_for_discards(ensemble, one):
    got = one(ensemble, 100, fishing={"p_star": 0.3, "discards": 0.5}, last_year=2023).projections
    assert_allclose(got[["p_overfishing", "discards_p5", "discards_p95"]], [[0.3, 0.5, 0.5]] * 3)


@pytest.mark.parametrize(
    ("rule", "missed", "met"),
    [
        ({"landings": {"line": 1e6, "sport": 5}}, ("line", "landings"), (1, 5)),
        ({"landings": {"all": 10, "line": 30}}, ("all", "landings"), (0, 30)),
        ({"landings": 10, "discards": 1e6}, ("all", "discards"), None),
        ({"f": 0.001, "landings": {"line": 30}}, ("all", "f"), (0, 30)),
    ],
)
def test_an_impossible_target_is_reported_and_the_others_are_met(truth, one, rule, missed, met):
    result = one(truth, 5, fishing=rule, last_year=2021)
    assert result.unmet_targets[["sector", "kind"]].values.tolist() == [list(missed)]
    assert result.unmet_targets.p_unmet[0] == 1 and "See unmet_targets" in repr(result)
    weights = next(replayed(truth, result))[0]
    assert weights[met[0]] == pytest.approx(met[1]) if met else weights[:2].sum() == pytest.approx(10)


@pytest.fixture(params=[400, 10], ids=["whole", "sifted"])
def few(request, monkeypatch):
    monkeypatch.setattr(searches, "FEW", request.param)


def test_the_rebuilding_catch_is_the_largest_that_meets_the_probability(truth, one, few):
    result = one(truth, 200, fishing={"landings": "rebuild", "by": 2030, "probability": 0.7})
    catch = result.rebuilding.catch_rebuild[0]

    def rebuilt(landings):
        stock = Textbook(truth, 200, seed=1)
        for _ in range(10):
            stock.fish(stock.at(stock.landing(landings)))
        return (stock.ssb >= truth.summary["ssb_ref"]).mean()

    assert rebuilt(catch * (1 + 1e-5)) < rebuilt(catch * (1 - 1e-9)) == result.rebuilding.p_rebuilt[0] == 0.7
    assert_allclose(result.advice.abc, catch)


def test_a_constant_catch_holds_p_star_in_every_year(truth, one, few):
    interim = {"years": [2021, 2024], "f": 0}
    result = one(truth, 200, interim=interim, fishing={"p_star": 0.3, "constant": True})
    (catch,) = result.catch_limits.catch_limit.unique()

    def risks(landings):
        stock = Textbook(truth, 200, seed=1)
        for year in range(2021, 2031):
            f = stock.landing(landings * (year > 2024))
            stock.fish(stock.at(f))
            yield (f > truth.summary["f_ref"]).mean()

    assert_allclose(list(risks(catch * (1 - 1e-9))), result.projections.p_overfishing)
    assert max(risks(catch * (1 + 1e-5))) > result.projections.p_overfishing.max() == 0.3


def test_a_constant_catch_under_the_lognormal_buffer(truth, one):
    buffers = one(truth, fishing={"p_star": 0.4, "sigma": 0.5, "constant": True}).advice.buffer
    assert (
        buffers.min() == pytest.approx(1 - stats.lognorm(0.5).ppf(0.4), abs=1e-6)
        and buffers.max() > buffers.min()
    )


def test_a_rebuilding_catch_out_of_reach(truth, one, few):
    result = one(truth, 50, fishing={"landings": "rebuild", "by": 2021, "probability": 0.9})
    assert np.isnan(result.rebuilding.catch_rebuild[0]) and "no rebuilding catch" in repr(result)


def test_landings_change_by_no_more_than_the_cap(truth, one):
    got = one(truth, fishing={"f": "reference", "max_change": 0.1}).projections
    stock, last, expected = Textbook(truth), truth.timeseries.landings.iloc[-1], []
    for _ in range(10):
        wanted = stock.catches(stock.at(truth.summary["f_ref"]))[0][0, :2].sum()
        last = np.clip(wanted, 0.9 * last, 1.1 * last)
        stock.fish(stock.at(stock.landing(last)))
        expected.append((last, last != wanted))
    assert_allclose(got.landings, [landings for landings, _ in expected])
    assert len({capped for _, capped in expected}) == 2


@pytest.mark.parametrize(("rule", "column"), [({"landings": 20}, "landings"), ({"f": 0.1}, "f")])
def test_implementation_error_is_lognormal_and_leaves_the_abc_alone(truth, one, rule, column):
    scenario = {"interim": {"years": 2021, **rule}, "fishing": rule, "last_year": 2022}
    result = one(truth, 20_000, implementation={"bias": 1.1, "cv": 0.3}, **scenario)
    (level,), sd, got = rule.values(), np.sqrt(np.log(1.09)), result.projections
    expected = stats.lognorm(sd, scale=1.1 * level / np.sqrt(1.09))
    assert_allclose(
        got.loc[1, [f"{column}_{one}" for one in ("mean", "p5", "p95")]].astype(float),
        [expected.mean(), *expected.ppf([0.05, 0.95])],
        rtol=0.015,
    )
    assert_allclose([got[column][1], got[f"{column}_p95"][0]], [1.1 * level, level])
    assert_allclose(result.advice.abc, one(truth, **scenario).advice.abc)


def limited(stock, one, **limit):
    limit = {"discards": "released", "present_minimum": 0} | limit
    return one(stock, fishing={"f": 0.3}, fleet={"sport": {"size_limit": limit}}, last_year=2021)


@pytest.mark.parametrize(
    "limit",
    [{"minimum": 0}, {"minimum": 300, "present_minimum": 300, "maximum": 500, "present_maximum": 500}],
)
def test_the_present_size_limit_changes_nothing(truth, one, limit):
    got, plain = limited(truth, one, **limit), one(truth, fishing={"f": 0.3}, last_year=2021)
    for name in ("projections", "fleets", "advice", "reference_points"):
        assert_allclose(*(result.tables[name].select_dtypes("number") for result in (got, plain)), rtol=1e-12)


@pytest.mark.parametrize(("present", "low", "high"), [(0, 350, np.inf), (0, 300, 480), (250, 350, np.inf)])
def test_a_size_limit_moves_fish_as_the_normal_lengths_say(truth, one, present, low, high):
    slot = {"maximum": high} if np.isfinite(high) else {}
    got = limited(truth, one, minimum=low, present_minimum=present, **slot).fleets
    stock, means = Textbook(truth), truth.growth.length.to_numpy()
    lengths = np.linspace(0.005, 1200, 240_000)
    density = stats.norm.pdf(
        lengths, means[:, None], truth.growth.length_cv.to_numpy()[:, None] * means[:, None]
    ) * (lengths >= present)
    legal = (lengths >= low) & (lengths < high)
    kept, kept_weight = ((density * by) @ legal / (density * by).sum(axis=1) for by in (1, lengths**3))
    line, sport, released = stock.at(0.3)[0]
    f = np.array([line, sport * kept, released + 0.25 * sport * (1 - kept)])
    z, weight = stock.state.m + f.sum(axis=0), stock.state.catch_weight[1]
    exposed = stock.numbers[0] * (1 - np.exp(-z)) / z
    assert_allclose(got.numbers, f @ exposed / 1000, rtol=2e-4)
    weights = [sport * kept_weight * weight, (released + 0.25 * sport * (1 - kept_weight)) * weight]
    assert_allclose(got.weight[1:], np.array(weights) @ exposed, rtol=2e-4)


@pytest.mark.parametrize("minimum", [150, 450])
def test_encounters_are_conserved_when_a_limit_rises_or_falls(variant, one, minimum):
    """If every released fish dies, the same fish die whatever the limit."""
    stock = variant({"fleet.released.release_mortality": 1.0})
    result, plain = (
        limited(stock, one, minimum=minimum, present_minimum=300),
        one(stock, fishing={"f": 0.3}, last_year=2021),
    )
    assert result.fleets.numbers[1:].sum() == pytest.approx(plain.fleets.numbers[1:].sum(), rel=1e-12)
    assert result.projections.ssb[0] == pytest.approx(plain.projections.ssb[0], rel=1e-12)
    assert np.sign(result.fleets.numbers[1] - plain.fleets.numbers[1]) == np.sign(300 - minimum)
    assert "under a minimum of 300 mm" in repr(result) and "release mortality of 1" in repr(result)


def test_a_limit_in_inches_is_flagged(truth, one):
    assert "Limits are in mm" in repr(limited(truth, one, minimum=14))


LIMIT = {"minimum": 300, "present_minimum": 0}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"reference": "F400"}, "not a known F"),
        ({"sectors": {"a": ["lin"]}}, "Did you mean 'line'"),
        ({"sectors": {"a": ["line"], "b": ["line"]}}, "listed twice"),
        ({"sectors": {"all": ["line"]}}, "already means the total"),
        ({"sectors": {"line": ["sport"]}}, "already means a fleet"),
        ({"fishing": {"landings": [1, 2]}}, "lists 2 values, but the rule covers 10 years"),
        ({"fishing": {"landings": {2021: 5}}}, "has no value for 2022"),
        ({"fishing": {"landings": {"line": [1, -2]}}}, "0 or more"),
        ({"fishing": {"landings": {"lin": 5}}}, "Did you mean 'line'"),
        ({"fishing": {"landings": {"line": 5}}}, "nothing sets the catch of 'sport'"),
        ({"fishing": {"landings": {"released": 5, "all": 9}}}, "covers no fleet of landings"),
        ({"fishing": {"landings": {"all": 9, "line": 5, "sport": 4}}}, "leaves none to meet"),
        ({"fishing": {"landings": {"commercial": 5, "line": 5}}, "sectors": SECTORS}, "for the same fleets"),
        ({"fishing": {"f": 0.1, "landings": {"line": 5, "sport": 4}}}, "no fleet of landings to adjust"),
        ({"fishing": {"landings": 5, "units": {"line": "numbers"}}}, "which `landings` does not"),
        ({"fishing": {"discards": 5}}, "exactly one of"),
        ({"fishing": {"f": 0.1, "discard_cut": 25}}, "0.25 for a 25% cut"),
        ({"fishing": {"f": 0.1, "discard_cut": 0.2, "discards": 1}}, "not both"),
        ({"fishing": {"f": 0.1, "sigma": 0.3}}, "without `p_star`"),
        ({"fishing": {"landings": "rebuild"}}, "needs a year"),
        ({"fleet": {"sport": {"size_limit": {"minimum": 300}}}}, "present_minimum': is required"),
        ({"fleet": {"sport": {"size_limit": LIMIT}}}, "needs `discards`"),
        ({"fleet": {"sport": {"size_limit": LIMIT | {"maximum": 200}}}}, "less than its maximum"),
        ({"fleet": {"released": {"size_limit": LIMIT}}}, "does not apply to a fleet of discards"),
    ],
)
def test_a_bad_request_is_refused(truth, one, scenario, message):
    with pytest.raises(InputError, match=message):
        one(truth, **{"fishing": {"f": 0.2}} | scenario)
