"""The guide's scenarios, as it prints them, against a projection in plain loops. The stock is simulated."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.session import user_code
from bam_py.spec.extension import Extension
from bam_py.updating.scenarios import moved_scenarios

GUIDE = (Path(__file__).parents[2] / "docs/guides/other-futures.md").read_text(encoding="utf-8")
SCENARIOS = {
    name: scenario
    for block in re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
    for name, scenario in tomllib.loads(block)["scenario"].items()
}
YEARS = range(2020, 2040)
# From 2021, over those of 2019. The first three fleets land their fish.
LATER_RELEASES = np.array([1, 1, 1, 0.32 / 0.36, 0.22 / 0.25, 0.23 / 0.26])
REFERENCE = {"f": "reference"}


@pytest.fixture(scope="module")
def stock():
    return bam_py.evaluate("example")


class ByHand:
    def __init__(self, fit):
        self.state = solution_of(fit).state
        self.mean_recruits = self.state.r0 * self.state.bias

    def fleets(self, year):
        return self.state.fleet_f * (LATER_RELEASES[:, None] if year >= 2021 else 1.0)

    def one_year(self, numbers, m, f):
        """SSB, landings and the survivors."""
        z = m + f.sum(axis=0)
        ssb = (numbers * np.exp(-0.663 * z)) @ self.state.spawning_output
        landings = (f * self.state.catch_weight)[:3].sum(axis=0) @ (numbers * (1 - np.exp(-z)) / z)
        alive = numbers * np.exp(-z)
        return ssb, landings, np.r_[0, alive[:-2], alive[-2] + alive[-1]]

    def per_recruit(self, f):
        ages = np.minimum(np.arange(400), 19)
        z = (self.state.m + f.sum(axis=0))[ages]
        return self.one_year(np.bincount(ages, np.exp(z - np.cumsum(z))), self.state.m, f)[:2]

    def f30(self, fleets):
        unfished = self.per_recruit(0 * fleets)[0]
        return optimize.brentq(lambda f: self.per_recruit(f * fleets)[0] / unfished - 0.3, 0, 2, xtol=1e-14)

    def at_f30(self, year, *_):
        return self.f30(self.fleets(year)) * self.fleets(year)

    def run(self, fishing, recruits=(), m=(), years=YEARS):
        """SSB and landings by year. `fishing` takes the year, its numbers, and last year's two."""
        numbers = self.state.numbers.copy()
        found = [(self.state.ssb[-1], np.nan)]
        for year in years:
            numbers[0] = dict(recruits).get(year, self.mean_recruits)
            f = fishing(year, numbers, *found[-1])
            *outcome, numbers = self.one_year(numbers, dict(m).get(year, self.state.m), f)
            found.append(outcome)
        return np.array(found[1:])


@pytest.fixture(scope="module")
def hand(stock):
    return ByHand(stock)


def projected(stock, scenario, replicates=0):
    scenario = SCENARIOS[scenario] if isinstance(scenario, str) else scenario
    return bam_py.project(stock, scenarios={"it": scenario}, replicates=replicates)


def agrees(result, expected):
    return result.projections[["ssb", "landings"]].to_numpy() == pytest.approx(expected, rel=1e-7)


def test_recruitment_by_period(stock, hand):
    recent = dict.fromkeys(range(2020, 2025), stock.timeseries.query("year >= 2014").recruits[:6].mean())
    result = projected(stock, "recent_first")
    assert agrees(result, hand.run(hand.at_f30, recent))
    assert (
        result.scenarios.recruitment[0]
        == "2020-2024: arithmetic mean of 2014-2019; 2025-2039: the model's mean"
    )
    poor = dict.fromkeys(range(2020, 2025), hand.mean_recruits / 2)
    assert agrees(projected(stock, "five_poor_years"), hand.run(hand.at_f30, poor))


def test_each_period_has_the_replicates_that_it_would_have_alone(truth, one):
    past = {"source": "resample", "years": [2001, 2010]}
    periods = [{"years": [2021, 2023], "source": "mean", "chosen_years": [2015], "multiplier": 0.5}, past]
    both, first, second = (
        one(truth, 50, fishing=REFERENCE, recruitment=stated).projections.recruits_p95
        for stated in (periods, {"source": "mean", "years": 2015}, past)
    )
    assert list(both) == pytest.approx([*(first[:3] / 2), *second[3:]])


@pytest.mark.parametrize("reference", ["F40", "FMSY"])
def test_a_multiplier_in_the_reference_points_is_where_the_stock_settles(truth, one, reference):
    poor = {"multiplier": 0.6, "in_reference_points": True}
    result = one(truth, fishing=REFERENCE, reference=reference, recruitment=poor, last_year=2150)
    assert result.projections.ssb_ratio.iloc[-1] == pytest.approx(1, rel=1e-6)


def test_a_die_off(stock, hand):
    assert agrees(projected(stock, "die_off"), hand.run(hand.at_f30, m={2021: 2 * hand.state.m}))


def test_episodes_at_random(stock, hand):
    """With recruitment calm, the replicates differ only in their episodes."""
    calm = SCENARIOS["red_tides"] | {"recruitment": {"sigma": 0}, "last_year": 2020}
    tide = hand.state.m * np.where(np.arange(1, 21) <= 5, 3, 1)
    usual, struck = (hand.run(hand.at_f30, m={2020: m}, years=[2020])[0, 0] for m in (hand.state.m, tide))
    row = projected(stock, calm, 4000).projections.iloc[0]
    assert (row.ssb_p5, row.ssb_median) == pytest.approx((struck, usual))
    assert (usual - row.ssb_mean) / (usual - struck) == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 4000))
    mean_m = -np.log(0.9 * np.exp(-hand.state.m) + 0.1 * np.exp(-tide))
    assert agrees(projected(stock, "red_tides"), hand.run(hand.at_f30, m=dict.fromkeys(YEARS, mean_m)))


def test_the_gain_from_descending_devices_is_left_to_the_stock(stock, hand):
    def fishing(year, *_):
        fleets = hand.fleets(year).copy()
        fleets[5] = hand.state.fleet_f[5] * 0.15 / 0.26
        return hand.f30(hand.state.fleet_f) * fleets

    result = projected(stock, "devices")
    assert agrees(result, hand.run(fishing))
    assert list(result.advice.ofl) == pytest.approx(list(result.advice.abc))
    assert list(result.projections.ssb_ref) == pytest.approx([stock.summary["ssb_ref"]] * 20)


def test_a_higher_release_mortality_still_lowers_the_reference_f(truth, one):
    worse = {"fishing": REFERENCE, "fleet": {"released": {"release_mortality": 0.4}}}
    held = one(truth, release_saving="stock", **worse)
    assert list(held.advice.ofl) == list(one(truth, **worse).advice.ofl)
    assert "`release_saving` has no effect" in held.summary["warnings"][0]


def test_a_trigger_on_f01(stock, hand):
    def f01(fleets):
        def slope(f):
            return hand.per_recruit((f + 1e-5) * fleets)[1] - hand.per_recruit((f - 1e-5) * fleets)[1]

        return optimize.brentq(lambda f: slope(f) - 0.1 * slope(0), 0.01, 1, xtol=1e-12)

    def fishing(year, numbers, ssb, _):
        return min(ssb / 400_000, 1) * f01(hand.fleets(year)) * hand.fleets(year)

    expected = hand.run(fishing)
    assert expected[0, 0] < 400_000 < expected[-1, 0]
    assert agrees(projected(stock, "trigger"), expected)


def test_rebuilding_to_a_stated_ssb(stock, hand):
    def last_ssb(f):
        return hand.run(lambda year, *_: f * hand.fleets(year), years=range(2020, 2031))[-1, 0]

    row = projected(stock, "target").rebuilding.iloc[0]
    assert row.f_rebuild == pytest.approx(optimize.brentq(lambda f: last_ssb(f) - 5e5, 0, 1), rel=1e-6)
    assert (row.ssb_ref, row.year_reached) == (5e5, 2030)
    assert projected(stock, "target", 100).rebuilding.p_rebuilt[0] == 0.5


def test_the_guides_function(stock, hand, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stock.save("stock")
    names = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1], names)
    before = stock.timeseries.set_index("year").landings[2019]

    def fishing(year, numbers, ssb, landings):
        def landed(f):
            return hand.one_year(numbers, hand.state.m, f)[1]

        share = 0.9 if ssb >= stock.summary["msst"] else 0.45
        wanted = min(share * landed(hand.at_f30(year)), 1.25 * np.nan_to_num(landings, nan=before))
        fleets = hand.fleets(year)
        return optimize.brentq(lambda f: landed(f * fleets) - wanted, 0, 2, xtol=1e-14) * fleets

    assert agrees(names["result"], hand.run(fishing))
    opened = bam_py.load_result("cautious")
    assert opened.definitions["scenario"]["cautious"]["fishing"] == {"landings": "function:cautious"}
    assert [one["name"] for one in opened.summary["user_code"]] == ["cautious"]
    with pytest.raises(InputError, match="'cautious' is not registered"):
        bam_py.project("cautious")


def ramped(stock):
    return stock.f_ref * min(stock.last_ssb / stock.ssb_ref, 1)


@pytest.mark.parametrize("measure", [{}, {"reference_points.f_measure": "catch_over_biomass"}])
def test_a_registered_function_gives_what_the_same_key_gives(variant, one, monkeypatch, measure):
    monkeypatch.setitem(user_code.REGISTERED, ("harvest rule", "mine"), None)
    bam_py.register_rule("mine", (lambda stock: 0.1) if measure else ramped)
    fit = variant(measure)
    keyed = {"f": 0.1} if measure else REFERENCE | {"ramp": {}}
    found, expected = (one(fit, 30, fishing=rule).projections for rule in ({"f": "function:mine"}, keyed))
    assert list(found.landings_p5) == pytest.approx(list(expected.landings_p5))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda stock: None, "should return a number, 0 or more, but returned None"),
        (lambda stock: -0.1, "should return a number"),
        (lambda stock: np.nan, "should return a number"),
        (lambda stock: stock.ofl, "If that is a catch, give the function as `landings`"),
        (lambda stock: stock.sbb, "raised AttributeError.* It was given year = 2021, ssb = "),
        (lambda stock: np.random.default_rng().random(), "gave two answers"),
    ],
)
def test_a_faulty_function(truth, one, function, words):
    with pytest.raises(InputError, match=words):
        one(truth, fishing={"f": function})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"recruitment": [{"years": [2019, 2022], "multiplier": 0.5}]}, "2019-2022 is not within"),
        ({"recruitment": [{"years": [2010, 2015], "multiplier": 0.5}]}, "no effect in the past"),
        ({"recruitment": [{"years": [2021, 2025], "source": "mean"}]}, "the past `from_years`"),
        ({"recruitment": [{"years": [2021, 2023]}, {"years": [2023, 2025]}]}, "overlap in 2023"),
        ({"recruitment": [{"multiplier": 2}, {"source": "curve"}]}, "only one entry can lack"),
        ({"recruitment": {"multiplier": 50}}, "For 50%, write 0.5"),
        ({"mortality": {"years": 2020, "multiplier": 2}}, "2020 is not within"),
        ({"mortality": {"multiplier": 2, "probability": 10}}, "For 10%, write 0.1"),
        ({"mortality": {"multiplier": 2, "ages": [0, 3]}}, "within the model's, which are 1 to 8"),
        ({"fishing": {"f": "Ftarget"}}, "needs `reference_points.target_ssb`"),
        ({"fishing": REFERENCE | {"ramp": {"of": "absolute"}}}, "needs its `upper`"),
        ({"fishing": REFERENCE | {"saving": "stock"}}, "`release_saving`"),
    ],
)
def test_refusals(truth, one, scenario, words):
    with pytest.raises(InputError, match=words):
        one(truth, **{"fishing": REFERENCE} | scenario)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"mortality": {"years": 2022, "multiplier": 0.3}}, "It multiplies M, and is not added"),
        ({"recruitment": {"multiplier": 8}}, "`recruitment.multiplier` is unusually large"),
        ({"fishing": REFERENCE | {"ramp": {"of": "absolute", "upper": 0.4}}}, "under 1% of the unfished"),
        ({"fishing": {"f": "rebuild", "by": 2030, "target_ssb": 7e5}}, "above the unfished SSB"),
        ({"fishing": {"landings": ramped}}, "If it returns an F"),
    ],
)
def test_slips(truth, one, scenario, words):
    assert words in one(truth, **{"fishing": REFERENCE} | scenario).summary["warnings"][0]


@pytest.mark.parametrize("point", ["FMSY", "F0.1", "Fmax", "Ftarget"])
def test_under_a_hockey_stick_each_point_is_where_the_stock_settles(variant, one, point):
    stick = {"recruitment.form": "hockey_stick", "recruitment.steepness": None, "recruitment.breakpoint": 0.1}
    fit = variant(stick | {"reference_points.target_ssb": 800})
    result = one(fit, fishing=REFERENCE, reference=point, last_year=2100)
    settled = result.reference_points.set_index("quantity").estimate[["ssb", "landings"]]
    assert list(result.projections.iloc[-1][["ssb", "landings"]]) == pytest.approx(list(settled), rel=1e-7)


def test_an_update_keeps_the_periods_on_the_calendar_and_extends_the_past_years(small):
    recent = {"years": [2021, 2025], "source": "mean", "from_years": [2015, 2020]}
    tides = {"probability": 0.1, "multiplier": 2}
    stated = {
        "fishing": REFERENCE,
        "recruitment": [recent],
        "mortality": [{"years": 2021, "multiplier": 2}, tides],
    }
    moved = moved_scenarios({"scenario": {"it": stated}}, Extension(small.settings, 2022))["scenario"]["it"]
    assert moved["recruitment"] == [recent | {"years": [2023, 2025], "from_years": [2015, 2022]}]
    assert moved["mortality"] == [tides]
