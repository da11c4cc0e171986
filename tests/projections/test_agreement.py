"""Numbers, words and figures that describe the same thing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import bam_py
from bam_py import figures
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.projection_sections import projection_section
from tests.projections.textbook import Textbook


def total(result):
    return result.advice.query("sector == 'all'").reset_index(drop=True)


def warned(result, words):
    return [text for text in result.summary["warnings"] if words in text]


def discards_at_mfmt(fit, spr):
    """Next year's, in weight and thousands, when nothing is landed and they alone give this SPR."""
    stock = Textbook(fit)
    alone = stock.state.fleet_f * stock.state.is_discard[:, None]
    times = brentq(lambda times: stock.spr(times * alone.sum(axis=0)) - spr, 0, 1000, xtol=1e-14)
    return [caught.sum() for caught in stock.catches(times * alone[None])]


def test_the_example_s_discards_alone_exceed_the_mfmt(one):
    fit = bam_py.evaluate("example")
    result = one(fit, fishing={"landings": 0, "discards": "current"}, last_year=2022)
    first = total(result).iloc[0]
    assert result.projections.f_ratio[0] > 1.5 and first.ofl == first.abc == 0
    # Those discards, put back as a target, fish at exactly the MFMT.
    at_ofl = one(fit, fishing={"landings": 0, "discards": first.ofl_discards}, last_year=2020)
    assert at_ofl.projections.f_ratio[0] == pytest.approx(1, rel=1e-8)
    (warning,) = result.summary["warnings"]
    assert f"a total catch of {first.abc_discards:.5g} against {first.ofl_discards:.5g} in 2020" in warning
    assert "Dead discards at OFL" in repr(result) and not at_ofl.summary["warnings"]


@pytest.mark.parametrize("replicates", [0, 20])
@pytest.mark.parametrize(
    "rule",
    [
        {"landings": 0},
        {"landings": 3},
        {"f": "reference"},
        {"f": 0.01, "saving": "stock"},
        {"p_star": 0.4, "sigma": 0.5},
        {"landings": {"line": 0, "sport": 0}},
    ],
)
def test_the_ofl_is_the_catch_at_the_mfmt_when_discards_alone_exceed_it(truth, one, rule, replicates):
    weight, thousands = discards_at_mfmt(truth, 0.4)
    result = one(truth, replicates, fishing=rule | {"discards": 1.1 * weight}, last_year=2021)
    row = total(result).iloc[0]
    assert_allclose([row.ofl, row.ofl_discards, row.ofl_discards_numbers], [0, weight, thousands], rtol=1e-8)
    assert row.abc_discards == pytest.approx(1.1 * weight)
    assert warned(result, "the ABC exceeds the OFL in 2021 (dead discards alone")
    assert "no chance" not in repr(result).lower()


def test_discards_just_within_the_mfmt_leave_some_landings(truth, one):
    weight = 0.99 * discards_at_mfmt(truth, 0.4)[0]
    result = one(truth, fishing={"landings": 0, "discards": weight}, last_year=2021)
    assert total(result).ofl[0] > 0 and total(result).ofl_discards[0] == pytest.approx(weight)
    assert not warned(result, "OFL")


def test_a_cap_on_f_does_not_lower_the_ofl_below_the_mfmt(truth, one):
    """No discards, so any OFL has the landing fleets' mix."""
    rule = {"landings": 1, "discards": 0}
    capped, free = (one(truth, fishing=rule, last_year=2021, max_f=cap) for cap in (0.05, None))
    assert truth.summary["f_ref"] > 0.1
    assert_allclose(capped.advice.ofl, free.advice.ofl, rtol=1e-9)


@pytest.mark.parametrize("more", [{"p_star": 0.3}, {"p_star": 0.5}, {"p_star": 0.3, "constant": True}])
def test_a_p_star_that_discards_defeat_is_warned_of(truth, one, more):
    weight = 3 * discards_at_mfmt(truth, 0.4)[0]
    result = one(truth, 100, fishing=more | {"discards": weight}, last_year=2021)
    risk = result.projections.p_overfishing[0]
    assert risk > 0.5 and warned(result, f"above P* in 2021 (up to {risk:.3g}), because dead discards alone")
    assert total(result).abc_discards[0] > total(result).ofl_discards[0] and warned(result, "exceeds the OFL")


def test_a_p_star_that_max_change_defeats_is_warned_of(truth, one):
    interim = {"years": 2021, "f": 1.0}
    result = one(truth, 100, interim=interim, fishing={"p_star": 0.3, "max_change": 0.1}, last_year=2022)
    risk = result.projections.p_overfishing[1]
    assert risk > 0.3 and warned(result, f"(up to {risk:.3g}), because `max_change` holds the catch up")


def test_at_a_p_star_of_a_half_a_catch_that_cannot_be_landed_is_not_the_ofl(truth, one):
    capped, free = (
        one(truth, 51, fishing={"p_star": 0.5}, last_year=2021, max_f=cap) for cap in (0.05, None)
    )
    assert capped.advice.abc[0] < capped.advice.ofl[0] == pytest.approx(free.advice.ofl[0])


@pytest.mark.parametrize("units", ["weight", "numbers"])
@pytest.mark.parametrize("p_star", [0.49, 0.5])
def test_a_p_star_that_holds_is_never_said_to_exceed_the_ofl(ensemble, one, p_star, units):
    result = one(ensemble, 100, fishing={"p_star": p_star, "units": units})
    rows = total(result)
    assert result.projections.p_overfishing.max() == p_star and not result.summary["warnings"]
    above = [
        sum(rows[f"abc{part}{ending}"] - rows[f"ofl{part}{ending}"] for part in parts).gt(1e-6).any()
        for ending in ("", "_numbers")
        for parts in ([""], ["", "_discards"])
    ]
    assert any(above) == ("separate median" in str(result.summary["notes"])) == (p_star < 0.5)


def test_an_abc_that_equals_its_ofl_to_rounding_is_not_above_it(truth, one):
    ofl = one(truth, fishing={"f": "reference"}, last_year=2021).advice.ofl[0]
    for times, above in ((1 + 1e-8, False), (1 + 1e-5, True)):
        assert bool(warned(one(truth, fishing={"landings": times * ofl}, last_year=2021), "exceeds")) == above


def test_no_chance_of_overfishing_is_said_of_just_the_years_that_have_none(truth, one):
    rules = [{"years": [2021, 2022], "f": 1.0}, {"years": [2023, 2030], "f": "reference"}]
    result = one(truth, 20, fishing=rules)
    assert result.projections.p_overfishing.tolist() == [1] * 2 + [0] * 8
    assert "no chance of overfishing in 2023-2030" in repr(result)


def test_a_base_run_above_most_members_is_warned_of(members, ensemble_of, one):
    rule = {"f": "reference", "as_catch": True}
    ordered = sorted(members, key=lambda fit: one(fit, fishing=rule, last_year=2021).advice.ofl[0])
    high, low = (one(ensemble_of(ordered[at], members), 100, fishing=rule, last_year=2021) for at in (-1, 0))
    assert high.projections.p_overfishing[0] > 0.75 and warned(high, "yet most replicates overfish in 2021")
    assert not low.summary["warnings"]


@pytest.mark.parametrize("rule", [{"f": "reference"}, {"p_star": 0.4}])
def test_overfishing_from_implementation_error_is_explained(ensemble, one, rule):
    result = one(ensemble, 20, fishing=rule, implementation={"bias": 2.4}, last_year=2021)
    assert result.projections.p_overfishing[0] == 1 and not result.summary["warnings"]
    assert "(up to 100%). The risks allow for implementation error" in result.summary["notes"][-1]


@pytest.mark.parametrize("kind", ["f", "landings"])
def test_rebuilding_that_discards_prevent_is_not_blamed_on_an_f_of_zero(truth, one, kind):
    weight = 3 * discards_at_mfmt(truth, 0.4)[0]
    result = one(truth, fishing={kind: "rebuild", "by": 2030, "discards": weight})
    assert result.projections.f.min() > 0 and result.rebuilding_times.t_min[0] < 10
    assert (
        "F = 0" not in repr(result) and "the catches that the rule's targets" in result.rebuilding.outcome[0]
    )


def test_rebuilding_that_max_change_ensures_is_not_said_to_survive_the_largest_f(truth, one):
    rule = {"f": "rebuild", "by": 2030, "max_change": 0.01}
    result = one(truth, interim={"years": 2021, "f": 0.05}, fishing=rule)
    assert (
        result.projections.f.max() < 0.1
        and "`max_change` holds the catch down" in result.rebuilding.outcome[0]
    )


def test_an_undefined_target_is_not_called_a_stock_that_cannot_rebuild(variant, one):
    stock = variant({"reference_points.max_f": 0.05})
    result = one(stock, fishing={"f": 0}, rebuilding_times=True)
    assert np.isnan(result.rebuilding_times.t_min[0]) and "does not rebuild" not in repr(result)
    assert "SSB at F40 is undefined, and so are the rebuilding times" in repr(result)


def test_a_stock_that_falls_back_below_its_target_is_noted(truth, one):
    rules = [{"years": [2021, 2027], "f": 0}, {"years": [2028, 2030], "f": 1.0}]
    for replicates in (0, 20):
        result = one(truth, replicates, fishing=rules)
        year = result.scenarios["year_rebuilt_p50" if replicates else "year_rebuilt"][0]
        assert f"rebuilt for a time from {year:.0f}, but not in the last year" in repr(result)
    assert "for a time" not in repr(one(truth, fishing={"f": 0}))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (
            {"landings": {"line": 20, "sport": 10}, "discards": 1, "multiplier": 0.5},
            "50% of line landings of 20 (t), 50% of sport landings of 10 (t), dead discards of 1 (t)",
        ),
        ({"landings": 1234567.5}, "landings of 1234567.5 (t)"),
        ({"f": "rebuild", "by": 2030}, "the F that rebuilds by 2030 in the deterministic run"),
        (
            {"f": 0.2, "ramp": {"floor": 0.1}},
            "F = 0.2, scaled down from 1 to 0 of the reference SSB, to 10% of that F",
        ),
    ],
)
def test_a_rule_in_words(truth, one, rule, words):
    assert set(one(truth, fishing=rule).advice.rule) == {words}


def test_a_buffer_in_numbers_is_not_headed_as_one_in_weight(truth, one):
    rule = {"p_star": 0.3, "sigma": 0.5}
    assert "Buffer (%)" in repr(one(truth, fishing=rule))
    assert "Buffer, in the rule's units (%)" in repr(one(truth, fishing=rule | {"units": "numbers"}))


def test_a_later_release_mortality_is_not_blamed_for_today_s_reference_f(variant, one):
    stock = variant({"fleet.released.release_mortality": {1991: 0.4, 2012: 0.25, 2026: 0.1}})
    result = one(stock, fishing={"f": "reference"}, fleet={"line": {"effort": 0.5}})
    assert "in the fit, because the scenario changes the fleets." in repr(result)


def test_the_figure_shows_each_year_against_its_own_reference_f(truth, one):
    result = one(truth, fishing={"f": "reference"}, fleet={"line": {"years": [2026, 2030], "effort": 0.2}})
    (line,) = (
        line for line in figures.projection(result, "it").axes[1].lines if "At F40" in line.get_label()
    )
    assert result.projections.f.round(8).nunique() == 2
    assert_allclose(np.interp(result.projections.year, *line.get_data()), result.projections.f)


def test_the_report_claims_no_probability_without_replicates(truth, one):
    result = one(truth, fishing={"f": "rebuild", "by": 2030}, implementation={"bias": 1.1})
    section = ReportSection("Projections", simulated=True)
    projection_section(section, result)
    text = " ".join(getattr(block, "caption", "") for block in section.blocks)
    assert "with probability 0.5" not in text and "the stated probability" not in text
    assert "50 CFR 600.310(j)(3)(i)" in text and "ABCs were caught, with the scenario" in text
