"""Compositions of several fleets, and a last year whose catch is not yet known. The stock is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.fits.result import from_solution
from bam_py.spec.observations import TimeSeries
from bam_py.spec.reduction import truncated, without
from bam_py.spec.writing import write_model
from tests.closed_loops.running import F40, loop
from tests.model import sized_stock

FLEETS = ("line", "sport", "released")
MORTALITY = np.where(np.arange(1991, 2021) < 2012, 0.4, 0.25)[:, None]
NEXT_YEARS = {"scenario": {"a": F40 | {"last_year": 2023}}}


def together(model, discards, name="line_age", **more):
    keys = {"fleet": "sport", "together_with": "released", "discards": discards} | more
    return model.with_settings({f"composition.{name}.{key}": value for key, value in keys.items()})


def dead_by_fleet(solution):
    """[fleet, year, age], by Baranov's equation."""
    stock = solution.prediction.stock
    f = stock.f[:, :, None] * solution.prediction.fleet_selectivity
    return f / stock.z * stock.numbers[:-1] * (1 - np.exp(-stock.z))


def shares(fish, model):
    rows = fish[model.data.compositions["line_age"].years - 1991]
    return rows / rows.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("shared_f", [False, True])
@pytest.mark.parametrize("discards", ["all", "dead"])
def test_each_fleet_counts_by_its_catch(small, solve, discards, shared_f):
    released = {"f_of": "sport", "selectivity": None, "released": [0.9, 0.6, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1]}
    model = small.with_settings({f"fleet.released.{key}": one for key, one in released.items() if shared_f})
    line, sport, dead = dead_by_fleet(solve(model))
    seen = dead if discards == "dead" else dead / MORTALITY
    found = solve(together(model, discards)).predicted_composition("line_age")
    assert_allclose(found, shares(sport + seen, model), rtol=1e-12)
    found = solve(together(model, discards, together_with=["line", "released"])).predicted_composition(
        "line_age"
    )
    assert_allclose(found, shares(line + sport + seen, model), rtol=1e-12)


def test_pooled_lengths_are_each_fleets_by_its_catch(small, solve):
    _, sport, dead = dead_by_fleet(solve(small)).sum(axis=2)
    key = "composition.sport_length"
    yearly = small.with_settings({f"{key}.pooled": None})
    of_sport, of_discards = (
        solve(yearly.with_settings({f"{key}.fleet": name})).predicted_composition("sport_length")
        for name in FLEETS[1:]
    )
    years = small.data.compositions["sport_length"].years
    share = (dead / (sport + dead))[years - 1991, None]
    found = solve(together(small, "dead", "sport_length")).predicted_composition("sport_length")
    assert_allclose(found[years != 1998], (of_sport + share * (of_discards - of_sport))[years != 1998])
    assert not np.allclose(found[years == 1998], (of_sport + share * (of_discards - of_sport))[years == 1998])


def test_with_sexes_and_retention_by_length(small, solve):
    model = bam_py.load_model(small, sized_stock.SETTINGS, tables=sized_stock.new_tables(small))
    for name in ("joint", "at_length"):
        whole = model.with_settings({f"composition.{name}.fleet": "sport", f"composition.{name}.fish": "all"})
        found = solve(together(whole, "all", name, fish=None)).predicted_composition(name)
        assert_allclose(found, solve(whole).predicted_composition(name), atol=1e-12)
    _, sport, dead = dead_by_fleet(solve(model)).reshape(3, 30, 2, 8).sum(axis=2)
    found = solve(together(model, "dead")).predicted_composition("line_age")
    assert_allclose(found, shares(sport + dead, model), atol=1e-12)


def test_which_discards_must_be_said_and_a_dropped_fleet_takes_the_sample(small):
    with pytest.raises(bam_py.InputError, match='needs `discards`: "all"'):
        small.with_settings({"composition.line_age.together_with": "released"})
    assert "line_age" not in without(together(small, "all"), ["fleet.released"]).settings.composition
    rows = small.data.removals["released"]
    late = together(small.with_data(removals={"released": rows.rows(rows.years > 2010)}), "all")
    assert truncated(late, 2009).settings.composition["line_age"].together_with is None


@pytest.fixture(scope="module")
def ahead(small):
    """With a survey in 2021, but no catches."""
    rows = small.data.indices["survey"]
    survey = TimeSeries(np.r_[rows.years, 2021], np.r_[rows.values, rows.values[-1]], np.r_[rows.cv, 0.2])
    return small.with_settings({"years": [1991, 2021]}).with_data(indices={"survey": survey})


def with_rule(model, rule):
    return model.with_settings({f"fleet.{name}.interim": rule for name in FLEETS})


def test_extending_the_years_alone_is_warned_of_in_the_advice_too(ahead, solve):
    fit = from_solution(solve(ahead), "evaluation")
    assert fit.summary["warnings"][0].startswith("No fleet has a catch for 2021")
    as_released = replace(fit, summary=fit.summary | {"warnings": []})
    for result in (fit, as_released):
        warnings = bam_py.project(result, scenarios=NEXT_YEARS, replicates=0).summary["warnings"]
        assert sum("No fleet has a catch for 2021" in text for text in warnings) == 1


def test_a_rule_with_no_year_to_fill_is_noted(small, ahead, solve):
    for model, is_idle in ((small, True), (ahead, False)):
        notes = from_solution(solve(with_rule(model, "same_f")), "evaluation").summary["notes"]
        assert any("`interim` has no effect" in text for text in notes) is is_idle


def test_the_same_f_gives_the_survey_and_the_next_year_by_hand(small, ahead, solve):
    before = solve(small).prediction.stock
    solution = solve(with_rule(ahead, "same_f"))
    stock = solution.prediction.stock
    start = np.r_[stock.numbers[-2, 0], before.numbers[-1, 1:]]
    survivors = start * np.exp(-before.z[-1])
    assert_allclose(stock.numbers[-1, 1:], np.r_[survivors[:-2], survivors[-2:].sum()])
    curve = solution.prediction.selectivity.curves[
        solution.layout.curves.positions({0: "survey"}, np.array([2021]))
    ]
    q = np.exp(solution.layout.parameters.by_name(solution.values)["index.survey.log_q"])
    assert solution.median("index.survey")[-1] == pytest.approx(
        q * (curve * start * np.exp(-0.3 * before.z[-1])).sum()
    )
    fit = from_solution(solution, "evaluation")
    assert not [text for text in fit.summary["warnings"] if "2021" in text and "atch" in text]
    assert "line has the F of 2020 in 2021" in " ".join(fit.summary["notes"])


@pytest.mark.parametrize("rule", ["same_catch", 90.0, "same_f"])
def test_a_rule_with_solved_f_takes_its_catch_and_stores_none(ahead, solve, rule, tmp_path):
    model = with_rule(ahead, "same_f").with_settings({"fleet.line.interim": rule, "fleet.line.solve_f": True})
    from_solution(solve(model), "evaluation").save(tmp_path / "fit")
    fit = bam_py.load_result(tmp_path / "fit")
    before, last = fit.removals.query("fleet == 'line'").tail(2).itertuples()
    if rule == "same_f":
        assert last.f == pytest.approx(before.f) and last.f > 0
    else:
        assert last.weight == pytest.approx(before.observed if rule == "same_catch" else 90, rel=1e-5)
    assert last.interim and np.isnan(last.observed) and fit.model.data.removals["line"].years[-1] == 2020


def test_an_update_takes_the_interim_years_catch_as_new_and_keeps_the_lag(ahead, tmp_path):
    write_model(with_rule(ahead, "same_catch"), tmp_path / "old")
    rows = ahead.tables["removals"].query("year == 2020 and fleet != 'sport'").assign(year=2021)
    update = bam_py.update(tmp_path / "old", tmp_path / "new", through=2022, data={"removals": rows})
    assert update.added["year"].tolist() == [2021, 2021] and update.revisions.empty
    assert update.needs.query("need == 'required'")[["series", "years"]].to_numpy().tolist() == [
        ["sport", "2021"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["same_f", "same_catch"])
def test_an_interim_year_goes_through_the_whole_job(small_fit, ahead, rule):
    """With no weight on the new survey, the next OFL is that of a projection through the same interim."""
    model = together(with_rule(ahead, rule), "all", "sport_length")
    if rule == "same_f":
        blank = with_rule(small_fit.model.with_settings({"years": [1991, 2021]}), rule)
        fit = bam_py.fit(blank, settings={"reference_points.recent_years": 1})
        base = bam_py.fit(small_fit.model, settings={"reference_points.recent_years": 1})
        interim = {
            "scenario": {"a": F40 | {"last_year": 2023, "interim": {"years": [2021, 2021], "f": "current"}}}
        }
        ours, theirs = (
            bam_py.project(one, scenarios=asked, replicates=0).advice.query("year == 2022")["ofl"].iloc[0]
            for one, asked in ((fit, NEXT_YEARS), (base, interim))
        )
        assert ours == pytest.approx(theirs, rel=1e-5)
    fit = bam_py.fit(bam_py.simulate(bam_py.fit(model)).model)
    assert fit.converged and bam_py.retro(fit, peels=1, workers=1).converged
    assert len(bam_py.ensemble(fit, n=2, workers=1).members) == 2
    result = loop(fit, last_year=2025, a=F40 | {"every": 2})
    assert len(result.assessments) and not result.assessments["failed"].any()
