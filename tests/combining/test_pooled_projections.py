"""One catch limit for several models, against a projection from the textbook."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py.projections.pooling.mixture import Mixture, WeightedModel
from tests.combining.conftest import IN_POUNDS
from tests.projections.textbook import Textbook

RULES = {
    "p_star": {"p_star": 0.35},
    "median": {"p_star": 0.5},
    "sigma": {"p_star": 0.35, "sigma": 0.5},
    "constant": {"p_star": 0.35, "constant": True},
    "capped": {"p_star": 0.3, "max_change": 0.1, "units": "numbers"},
    "as_catch": {"f": "reference", "multiplier": 0.75, "as_catch": True},
    "ramp": {"f": "F30", "ramp": {}},
    "cut": {"p_star": 0.4, "discard_cut": 0.3},
    "f_rebuild": {"f": "rebuild", "by": 2025, "probability": 0.7},
    "catch_rebuild": {"landings": "rebuild", "by": 2025},
}


def unmerged(combination, *models):
    """`combine` counts a result once, however often it is given. This keeps each."""
    return replace(combination, stocks=Mixture(tuple(WeightedModel(*model) for model in models)))


@pytest.fixture(scope="module")
def fits(variant):
    return variant({"mortality.scale": 0.85}), variant(
        {"mortality.scale": 1.15, "recruitment.steepness": 0.9}
    )


@pytest.fixture(scope="module")
def both(fits):
    return bam_py.combine({"low": fits[0], "high": fits[1]}, weights=[0.3, 0.7])


class Textbooks:
    """The first model has the first 30% of the replicates."""

    def __init__(self, fits, replicates=400):
        self.fits = fits
        self.books = [Textbook(fit, replicates, seed=1) for fit in fits]
        self.is_first = np.arange(replicates) < 0.3 * replicates

    def joined(self, values):
        return np.where(self.is_first, *values)

    def ofl(self):
        pairs = zip(self.books, self.fits, strict=True)
        return self.joined(
            [one.catches(one.at(fit.summary["f_ref"]))[0][:, :2].sum(axis=1) for one, fit in pairs]
        )

    def land(self, catch):
        for book in self.books:
            book.fish(book.at(book.landing(catch)))

    def ssb_ratio(self):
        return self.joined(
            [one.ssb / fit.summary["ssb_ref"] for one, fit in zip(self.books, self.fits, strict=True)]
        )


@pytest.mark.parametrize("name", RULES)
def test_a_model_mixed_with_itself_projects_as_that_model(low, both, one, name):
    scenario = {
        "interim": {"years": 2021, "landings": "current"},
        "fishing": RULES[name],
        "sectors": {"angling": ["sport", "released"]},
        "implementation": {"cv": 0.1},
        "last_year": 2025,
    }
    alone = one(low, 100, **scenario)
    twice = one(unmerged(both, ("a", 0.3, low), ("b", 0.7, low)), 100, **scenario)
    for table, expected in alone.tables.items():
        shown = expected.drop(columns=["uncertainty", "basis"], errors="ignore")
        if table != "unmet_targets":
            pd.testing.assert_frame_equal(
                twice.tables[table][list(shown)], shown, rtol=1e-5, check_dtype=False
            )


def test_one_p_star_limit_is_landed_from_every_model(fits, both, one):
    found = one(both, 400, fishing={"p_star": 0.35}, last_year=2024)
    books = Textbooks(fits)
    for advice, yearly in zip(found.advice.itertuples(), found.projections.itertuples(), strict=True):
        ofl = books.ofl()
        limit = np.sort(ofl)[140]
        books.land(limit)
        assert (advice.abc, advice.ofl) == pytest.approx((limit, np.median(ofl)))
        assert yearly.p_overfishing == pytest.approx(0.35)
        assert yearly.ssb_ratio_p5 == pytest.approx(np.percentile(books.ssb_ratio(), 5))
    own = found.tables["projections_by_model"].pivot(index="year", columns="model")
    assert own["landings"]["low"].to_numpy() == pytest.approx(found.advice["abc"])
    assert own["p_overfishing"][["low", "high"]].to_numpy() @ [0.3, 0.7] == pytest.approx(0.35)


def test_the_rebuilding_catch_meets_the_pooled_probability(fits, both, one):
    found = one(both, 400, fishing={"landings": "rebuild", "by": 2026, "probability": 0.6}, last_year=2026)

    def rebuilt(catch):
        books = Textbooks(fits)
        for _ in range(6):
            books.land(catch)
        return (books.ssb_ratio() >= 1).mean()

    catch = found.rebuilding["catch_rebuild"].item()
    assert rebuilt(catch * 0.9999) >= 0.6 > rebuilt(catch * 1.0001)
    books = Textbooks(fits)
    for years in range(1, 20):  # noqa: B007
        books.land(0)
        if (books.ssb_ratio() >= 1).mean() >= 0.5:
            break
    assert found.rebuilding_times["t_min"].item() == years


def test_a_lognormal_buffer_is_on_the_weighted_mean_of_the_base_runs(fits, both, one):
    found = one(both, fishing={"p_star": 0.35, "sigma": 0.5}, last_year=2023)
    books = [Textbook(fit) for fit in fits]
    for advice in found.advice.itertuples():
        each = [
            one.catches(one.at(fit.summary["f_ref"]))[0][0, :2].sum()
            for one, fit in zip(books, fits, strict=True)
        ]
        ofl = np.dot([0.3, 0.7], each)
        assert (advice.ofl, advice.abc) == pytest.approx((ofl, ofl * np.exp(0.5 * stats.norm.ppf(0.35))))
        assert advice.basis == "weighted mean of the base runs"
        for book in books:
            book.fish(book.at(book.landing(advice.abc)))


def test_the_abc_of_combine_is_that_of_its_projection(fits, both, one):
    ofl = Textbooks(fits, 20_000).ofl()
    assert (both.summary["abc"], both.summary["ofl"]) == pytest.approx((np.sort(ofl)[8000], np.median(ofl)))
    assert one(both, 20_000, fishing={"p_star": 0.4}, last_year=2021).advice["abc"].item() == pytest.approx(
        both.summary["abc"]
    )
    risks = [(own < both.summary["abc"] - 1e-6).mean() for own in (ofl[:6000], ofl[6000:])]
    assert both.models["risk_of_pooled_abc"].tolist() == pytest.approx(risks)


def test_catches_in_another_unit_are_converted(fits, both, variant, one):
    pounds = variant({"mortality.scale": 1.15, "recruitment.steepness": 0.9, "weight.catch_unit": "1000 lb"})
    assert pounds.summary["landings_ref"] == pytest.approx(IN_POUNDS * fits[1].summary["landings_ref"])
    mixed = bam_py.combine({"low": fits[0], "high": pounds}, weights=[0.3, 0.7])
    for table in ("status", "reference_points", "timeseries", "advice"):
        pd.testing.assert_frame_equal(mixed.tables[table], both.tables[table], rtol=1e-6)
    scenario = {"interim": {"years": 2021, "landings": 150}, "fishing": {"p_star": 0.4, "max_change": 0.2}}
    found, expected = (one(result, 50, last_year=2023, **scenario) for result in (mixed, both))
    for table in ("advice", "projections", "fleets", "reference_points"):
        pd.testing.assert_frame_equal(found.tables[table], expected.tables[table], rtol=1e-6)


@pytest.fixture(scope="module")
def overstated(truth, variant):
    """The same reports, of a stock and catches that are all two thirds as large."""
    multipliers = {f"fleet.{name}.catch_multiplier": 1.5 for name in truth.model.settings.fleet}
    smaller = {"recruitment.log_r0": truth.estimates["recruitment.log_r0"] - np.log(1.5)}
    return variant(multipliers, **smaller)


def test_models_that_agree_on_the_reports_have_the_abc_of_either_as_reported(variant, overstated, one):
    plain = variant({})
    mixed = bam_py.combine(plain, overstated, weights=[3, 1])
    alone = bam_py.combine(plain, weights=1).advice
    for column in ("ofl", "abc"):
        assert mixed.advice[f"{column}_as_reported"].tolist() == pytest.approx(alone[column].tolist())
    assert f"tracked with the reports is {alone.query('chosen')['abc'].item():.5g}" in mixed.summary["advice"]
    for rule in (
        {"p_star": 0.4},
        {"p_star": 0.5, "units": "numbers"},
        {"p_star": 0.3, "sigma": 0.5},
        {"f": 0.1},
    ):
        found, expected = (one(result, 40, fishing=rule, last_year=2021).advice for result in (mixed, plain))
        ending = "_numbers" if "units" in rule else ""
        for column in (f"ofl{ending}", f"abc{ending}"):
            assert found[f"{column}_as_reported"].item() == pytest.approx(expected[column].item())
    assert one(mixed, fishing={"landings": 100}, last_year=2021).advice["abc_as_reported"].isna().all()


@pytest.mark.slow
def test_a_state_of_nature_takes_the_catch_that_gives_the_advised_reports(small_fit):
    biased = {f"fleet.{name}.catch_multiplier": 1.5 for name in small_fit.model.settings.fleet}
    states = bam_py.sensitivity(small_fit, runs={"biased": {"set": biased}}, workers=1)
    scenarios = {"it": {"fishing": {"f": "reference"}, "last_year": 2023}}
    table = bam_py.project(states, scenarios=scenarios, replicates=0).decision_table
    assert table["f_ratio"].tolist() == pytest.approx([1] * 12, rel=1e-4)
    advised = table.groupby("catch_from")["catch"].first()
    assert advised["base"] == pytest.approx(1.5 * advised["biased"], rel=1e-4)


def test_female_ssb_is_not_pooled_with_that_of_every_fish(variant):
    mixed = bam_py.combine(variant({}), variant({"spawning.proportion_female": 1.0}), weights=[1, 1])
    assert "ssb_ref" in mixed.summary["not_pooled"]


def test_a_cap_on_change_starts_from_one_last_catch(both, one):
    interim = {"years": 2021, "f": 0.01}
    found = one(both, 20, interim=interim, fishing={"p_star": 0.4, "max_change": 0.1}, last_year=2022)
    landed = found.tables["projections_by_model"].pivot(index="year", columns="model", values="landings")
    assert landed.loc[2022].to_numpy() == pytest.approx(1.1 * landed.loc[2021, ["low", "high"]] @ [0.3, 0.7])


def test_one_f_is_refused_where_f_is_measured_differently(fits, variant, one):
    mixed = bam_py.combine(fits[0], variant({"reference_points.f_ages": [2, 5]}), weights=[1, 1])
    for rule in ({"f": 0.2}, {"f": "rebuild", "by": 2028}):
        with pytest.raises(bam_py.InputError, match="apical in fit; mean over ages 2-5 in fit_2"):
            one(mixed, fishing=rule)
    found = one(mixed, fishing={"f": "reference", "multiplier": 0.5}).projections
    assert found[["f", "f_ref"]].isna().all(axis=None)
    assert found["f_ratio"].to_numpy() == pytest.approx(0.5)


def test_too_few_replicates_for_the_weights_are_warned_of(fits, one):
    lopsided = bam_py.combine(*fits, weights=[0.01, 0.99])
    found = one(lopsided, 20, fishing={"p_star": 0.4}, last_year=2021)
    assert any("fit has 0 of 20, for a weight of 0.01" in text for text in found.summary["warnings"])


def test_its_projections_open_but_are_not_projected_as_the_first_model_alone(both, one, tmp_path):
    one(both, fishing={"f": "current"}, last_year=2021).save(tmp_path / "out")
    opened = bam_py.load_result(tmp_path / "out")
    assert opened.tables["projections_by_model"]["model"].tolist() == ["low", "high"]
    for given in (opened, tmp_path / "out"):
        with pytest.raises(bam_py.InputError, match="Give the combination itself"):
            bam_py.project(given)
