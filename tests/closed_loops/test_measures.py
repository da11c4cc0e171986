"""Each measure of performance against a hand calculation, and the advice that the measures rest on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.closed_loops import assessing, replicate, resuming
from bam_py.closed_loops.later_years import with_later_years
from bam_py.closed_loops.performance import performance_tables
from bam_py.closed_loops.planned_data import design
from bam_py.closed_loops.procedures import Procedure, SamplingPlan
from bam_py.closed_loops.result import performance_in_words
from bam_py.fits.result import solution_of, whole_uncertainty_of
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from tests.closed_loops.running import CALM, F40, loop

CASES = Path(__file__).parent.parent / "data/cases"


def made_up(number, state, landings, f_ratio, ssb_ratio, taken):
    """Two years before management, which would move every measure, and then twelve managed ones."""
    landings = np.r_[900.0, 40, landings]
    ssb_ratio = np.r_[0.1, 0.1, ssb_ratio]
    columns = dict.fromkeys(("abc", *replicate.QUANTITIES), 1.0) | {
        "procedure": "it",
        "replicate": number,
        "state": state,
        "year": range(2021, 2035),
        "landings": landings,
        "previous_landings": np.r_[700, landings[:-1]],
        "discards": landings / 10,
        "f_ratio": np.r_[9, 9, f_ratio],
        "ssb_ratio": ssb_ratio,
        "msst_ratio": ssb_ratio / 0.75,
        "catch_taken": np.r_[False, False, taken],
    }
    return pd.DataFrame(columns)


def test_every_measure_by_hand():
    yearly = pd.concat(
        [
            made_up(1, "base", [10] * 4 + [20] * 8, [1.2] * 3 + [1] * 9, [0.5] * 6 + [1.1] * 6, [True] * 12),
            made_up(2, "base", [60] * 12, [0.5] * 12, [1.2] * 11 + [0.8], [True] * 9 + [False] * 3),
            made_up(3, "low", [0] * 12, [0] * 12, [0.7] * 12, [True] * 12),
        ]
    )
    assessments = pd.DataFrame(
        [
            (1, "base", False, False, 100, 0.2, 1.0),  # of the real data alone
            (1, "base", True, False, 110, 0.1, 1.5),
            (1, "base", True, False, 70, 0.3, 1.1),
            (2, "base", True, False, 130, 0.25, 0.9),
            (2, "base", False, True, np.nan, np.nan, np.nan),
        ],
        columns=["replicate", "state", "scored", "failed", "ssb", "f", "ssb_ratio"],
    ).assign(procedure="it", true_ssb=100, true_f=0.2, true_ssb_ratio=1.0)
    by_replicate = {
        "p_overfishing": [3 / 12, 0, 0],
        "p_overfished": [6 / 12, 0, 1],
        "p_rebuilt": [1, 0, 0],
        "landings_short": [12, 60, 0],
        "landings_long": [18, 60, 0],
        "discards_short": [1.2, 6, 0],
        "discards_long": [1.8, 6, 0],
        "catch_change": [(30 + 10) / 200, 20 / 720],
        "p_catch_not_taken": [0, 3 / 12, 0],
        "ssb_error": [-0.1, 0.3],
        "ssb_absolute_error": [0.2, 0.3],
        "f_error": [0, 0.25],
        "f_absolute_error": [0.5, 0.25],
        "ssb_ratio_error": [0.3, -0.1],
        "ssb_ratio_absolute_error": [0.3, 0.1],
    }
    tables = performance_tables(yearly, assessments, {"it": 2023})
    row = tables["performance"].iloc[0]
    base = tables["performance_by_state"].set_index("state").loc["base"]
    assert {name.removesuffix("_se") for name in row.index if name.endswith("_se")} == by_replicate.keys()
    for name, values in by_replicate.items():
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        assert_allclose([row[name], row[f"{name}_se"]], [np.mean(values), error], atol=1e-12, err_msg=name)
        assert base[name] == pytest.approx(np.mean(values[:2]))
    counts = ["replicates", "assessments", "failed_assessments", "scored_assessments"]
    assert row[counts].tolist() == [3, 5, 1, 3]
    in_2023 = tables["trajectories"].set_index("year").loc[2023]
    assert_allclose(
        in_2023[["p_overfishing", "p_overfished", "p_rebuilt"]].astype(float), [1 / 3, 2 / 3, 1 / 3]
    )
    assert in_2023[["landings_median", "landings_p5", "landings_p95"]].tolist() == pytest.approx([10, 1, 55])


def test_the_years_before_management_count_in_no_measure(truth):
    result = loop(
        truth, it={"interim": {"years": [2021, 2022], "landings": 250}, "fishing": {"landings": 20}}
    )
    row = result.performance.iloc[0]
    assert result.replicates.f_ratio[:2].gt(1).all() and result.replicates.abc[:2].isna().all()
    assert row.p_overfishing == 0
    assert_allclose([row.landings_short, row.landings_long, row.catch_change], [20, 20, 230 / 160])
    shown = performance_in_words(result, result.performance).set_index("Mean ± Monte Carlo error").it
    assert shown["Landings, last 8 years (t)"] == "20.0"


def test_the_first_change_in_catch_is_from_the_true_stock_s_last_landings(truth):
    last = truth.timeseries.set_index("year").landings[2020]
    result = loop(truth, 2, it={"fishing": {"landings": 20}})
    assert result.performance.catch_change[0] == pytest.approx((last - 20) / 200)
    assert "20.0 ± 0.0" in repr(result) and "earlier release" not in repr(result)


@pytest.mark.parametrize("landings", [1e5, {"line": 1e5, "sport": 10}], ids=["in all", "by fleet"])
def test_a_stated_catch_that_the_stock_cannot_give_is_not_taken(truth, landings):
    result = loop(truth, last_year=2022, it={"fishing": {"landings": landings}, "perfect_knowledge": True})
    assert result.performance.p_catch_not_taken[0] == 1


def test_the_errors_are_those_of_assessments_of_simulated_data():
    fit = bam_py.fit(CASES / "closed-loop-error-counts-the-fit-itself/model")
    result = loop(fit, 3, last_year=2033, it=F40 | {"every": 8})
    real = result.assessments.query("year == 2025")
    later = result.assessments.query("year == 2033")
    assert_allclose(real.ssb, real.true_ssb, rtol=1e-5)
    assert result.assessments.scored.tolist() == [False, True] * 3
    size = (later.ssb / later.true_ssb - 1).abs().mean()
    assert size > 0.01 and result.performance.ssb_absolute_error[0] == pytest.approx(size)
    assert result.summary["warnings"] == []


def test_a_fit_to_the_real_data_is_not_scored_against_another_true_stock_either(small, small_fit):
    low = bam_py.evaluate(small, settings={"mortality.scale": 0.8})
    result = loop(Sensitivities({}, {}, small, small_fit, {"low_m": low}), 2, last_year=2025, it=F40)
    assert abs(result.assessments.eval("ssb / true_ssb - 1")[1]) > 0.1
    assert result.performance_by_state.ssb_error.isna().all()
    assert "there are no assessment errors" in result.summary["notes"][0]


def test_with_a_simulated_history_the_first_assessment_counts(small_fit):
    result = loop(small_fit, last_year=2025, sampling={"history": "simulated"}, it=F40)
    error = result.assessments.eval("ssb / true_ssb - 1")[0]
    assert abs(error) > 0.001 and result.performance.ssb_error[0] == pytest.approx(error)
    assert result.summary["notes"] == []


def test_the_true_values_are_those_of_the_assessment_s_last_year(small_fit):
    result = loop(small_fit, it=F40)
    true = ["true_ssb", "true_f", "true_ssb_ratio"]
    same = ["ssb", "f", "ssb_ratio"]
    assert result.assessments.last_data_year.tolist() == [2020, 2024]
    assert_allclose(result.assessments[true].iloc[0], small_fit.timeseries.set_index("year")[same].loc[2020])
    assert_allclose(result.assessments[same].iloc[0], result.assessments[true].iloc[0], rtol=1e-5)
    assert_allclose(result.assessments[true].iloc[1], result.replicates.set_index("year")[same].loc[2024])


def test_a_weighted_true_f_has_the_weights_of_its_own_year(small, sampled):
    weighted = {"reference_points.f_ages": [1, 4], "reference_points.f_weighting": "numbers"}
    rule = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}
    loop(bam_py.evaluate(small, settings=weighted), it=rule)
    sampler, future = sampled[-1]
    by_hand = np.average(future[-1].f_at_age[0, :4], weights=future[-1].numbers[0, :4])
    assert sampler.reported_f(future) == pytest.approx(by_hand)
    assert abs(future[-1].f[0] / by_hand - 1) > 0.02


@pytest.mark.parametrize(
    ("setting", "blank", "kept"),
    [({"spawning.measure": "mature_biomass"}, "ssb", "f"), ({"reference_points.f_ages": [3, 5]}, "f", "ssb")],
)
def test_another_measure_of_ssb_or_f_is_not_an_error(small_fit, setting, blank, kept):
    result = loop(small_fit, it=F40 | {"set": setting})
    row = result.performance.iloc[0]
    assert np.isnan(row[f"{blank}_error"]) and abs(row[f"{kept}_error"]) < 0.5
    assert f"the error of {blank.upper()} leaves out" in result.summary["notes"][-1]


@pytest.mark.parametrize(
    "interim", [[], {"years": 2021, "landings": 80}], ids=["at once", "after an interim"]
)
def test_after_a_failed_first_assessment_there_is_no_abc(small_fit, monkeypatch, interim):
    project = replicate._Loop._project

    def failing(self, assessed, year, cut):
        if cut == 2020:
            raise assessing.AssessmentError("a test")
        return project(self, assessed, year, cut)

    monkeypatch.setattr(replicate._Loop, "_project", failing)
    result = loop(small_fit, it=F40 | {"interim": interim, "index_rule": {"index": "survey"}})
    years = result.replicates.set_index("year")
    second = result.assessments.year[1]
    old = 80 if interim else small_fit.timeseries.set_index("year").landings[2020]
    assert years.abc.loc[: second - 1].isna().all() and years.abc.loc[second:].notna().all()
    assert result.trajectories.abc_median[:5].isna().all()
    assert_allclose(years.landings.loc[: second - 1], old)
    assert "failed. After 1 there was no ABC yet" in result.summary["warnings"][0]


def test_the_first_abc_is_that_of_project(small_fit):
    scenario = {"interim": {"years": 2021, "landings": 90}, "fishing": {"p_star": 0.4, "sigma": 0.5}}
    advice = bam_py.project(small_fit, scenarios={"it": scenario | {"last_year": 2026}}, replicates=0).advice
    result = loop(small_fit, last_year=2026, it=scenario)
    assert_allclose(result.replicates.abc[1:], advice.query("sector == 'all'").abc, rtol=1e-5)
    assert result.replicates.landings[0] == pytest.approx(90)


@pytest.mark.parametrize("last_deviation", [2020, 2018])
def test_an_assessment_carries_the_errors_in_recruitment_that_a_fit_does(small, last_deviation):
    fit = bam_py.fit(small, settings={"recruitment.deviation_years": [1992, last_deviation]})
    planned = design(fit.model, dict.fromkeys(small.settings.fleet, True), SamplingPlan(), 2030)
    assessed = assessing.Assessor(fit.model, planned, 2024).assess(fit.model.data, 2020, fit)
    found = assessed.uncertainty.responses
    expected = whole_uncertainty_of(fit).responses
    assert_allclose(found.mean, expected.mean, rtol=0.01, atol=1e-3)
    if last_deviation < 2020:
        assert_allclose(found.late, expected.late, rtol=0.01, atol=1e-3)
    else:
        assert found.late is None


def test_the_first_p_star_abc_is_that_of_project(small_fit):
    scenario = {"fishing": {"p_star": 0.1}}
    advice = bam_py.project(
        small_fit, scenarios={"it": scenario | {"last_year": 2021}}, replicates=1000
    ).advice
    result = loop(small_fit, last_year=2021, it=scenario | {"replicates": 1000})
    assert result.replicates.abc[0] == pytest.approx(advice.abc[0], rel=0.02)


def test_an_assessment_aims_at_a_rebuilding_year_beyond_its_own_advice(small_fit, monkeypatch):
    monkeypatch.setattr(Procedure, "last_data_year", lambda *_: 2020)
    scenario = {"fishing": {"f": "rebuild", "by": 2026}}
    expected = bam_py.project(small_fit, scenarios={"it": scenario}, replicates=2000).advice.abc[0]
    result = loop(small_fit, last_year=2026, it=scenario | {"every": 1})
    assert not result.assessments.failed.any()
    assert result.replicates.abc[0] == pytest.approx(expected, rel=0.1)


def test_the_cap_on_change_is_from_the_last_abc_and_not_from_what_was_landed(small_fit):
    rule = {"fishing": {"f": "reference", "max_change": 0.02}, "implementation": {"bias": 0.6}, "lag": 1}
    abc = loop(small_fit, defaults=CALM, it=rule).replicates.abc
    assert_allclose((abc / abc.shift() - 1).abs()[1:], 0.02)


def test_no_assessment_s_projection_draws_the_true_recruitments(small_fit, monkeypatch):
    drawn = []
    prepared = replicate.prepared

    def noting(plan, stocks, replicates, seed, only=None):
        stepper = prepared(plan, stocks, replicates, seed, only)
        drawn.append(stepper.recruits.multipliers)
        return stepper

    monkeypatch.setattr(replicate, "prepared", noting)
    loop(small_fit, it={"fishing": {"p_star": 0.4}, "replicates": 20})
    true, first, second = drawn
    assert true.shape == (10, 1) and first.shape == (5, 21)
    assert not np.isin(true, first).any() and not np.isin(true, second).any()
    assert not np.isin(first[:, 1:], second).any()


def test_perfect_knowledge_of_the_stock_is_no_knowledge_of_recruitment_to_come(truth):
    scenario = {"fishing": {"f": "rebuild", "by": 2030, "probability": 0.8}}
    expected = bam_py.project(truth, scenarios={"it": scenario}, replicates=5000).rebuilding.f_rebuild[0]
    result = loop(truth, 3, it=scenario | {"perfect_knowledge": True, "replicates": 1000})
    assert_allclose(result.replicates.f, expected, rtol=0.06)
    assert result.replicates.query("year == 2030").ssb_ratio.std() > 0.01


@pytest.fixture
def changing_m(small, tmp_path):
    """M doubles over the last ten years."""
    m = np.r_[np.full(20, 0.15), np.linspace(0.15, 0.3, 10)][:, None] * np.linspace(1.5, 1, 8)
    pd.DataFrame(m, pd.RangeIndex(1991, 2021, name="year"), range(1, 9)).to_csv(tmp_path / "m.csv")
    return small.with_settings({"mortality": {"file": str(tmp_path / "m.csv")}}), m


@pytest.mark.parametrize(
    "windows",
    [
        {"reference_points": [2011, 2020]},
        {"reference_points": ["last-4", "last"], "projections": "last"},
        {"reference_points": "last", "projections": "all"},
        {"reference_points": "all", "unfished": "last", "initial": "all"},
    ],
)
def test_a_later_assessment_has_the_true_stock_s_life_history(changing_m, solve, windows):
    model = changing_m[0].with_settings({"life_history_years": windows})
    true = solve(model)
    later = with_later_years(model, 2023)
    assert all(
        later.settings.years_used(key) == model.settings.years_used(key)
        for key in ("unfished", "initial", "reference_points", "projections")
    )
    assert_allclose(later.data.tables["mortality.file"][30:], [true.state.for_projections().m] * 3)


def test_in_the_loop_an_assessment_averages_the_same_life_history_as_the_truth(changing_m, monkeypatch):
    model, m = changing_m
    fit = bam_py.fit(model, settings={"life_history_years.reference_points": [2011, 2020]})
    states = []
    stocks_of = replicate.stocks_of
    monkeypatch.setattr(
        replicate, "stocks_of", lambda one, members: states.append(one) or stocks_of(one, members)
    )
    loop(fit, right=F40, other=F40 | {"set": {"life_history_years.reference_points": [2018, 2020]}})
    right, other = states[1], states[3]
    assert right.layout.spec.years[1] == 2024
    assert_allclose([right.state.m, solution_of(fit).state.m], [m[20:].mean(axis=0)] * 2)
    # An assessment with another window is still given the true life history of the new years.
    assert_allclose(other.state.m, m[27:].mean(axis=0))
    assert_allclose(other.prediction.life.m[-1], m[20:].mean(axis=0))


def test_a_released_loop_keeps_its_numbers_and_is_not_extended(released, tmp_path, monkeypatch):
    folder = Path(shutil.copytree(released / "closed-loop", tmp_path / "loop"))
    stored = bam_py.load_result(folder)
    inputs = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["inputs"]
    assert f"{pd.read_csv(folder / 'performance.csv').catch_change[0]:.3f}" in repr(stored)
    assert "An earlier release made this result" in repr(stored)
    # Even where the source cannot be told from the release's.
    monkeypatch.setattr(resuming, "source_digest", lambda: inputs["bam-py source"])
    with pytest.raises(InputError, match=r"other inputs \(.*definitions of the measures\)"):
        bam_py.closed_loop(stored.base, folder, n=9, procedures=stored.definitions, workers=1)
    assert bam_py.load_result(folder).performance.equals(stored.performance)


def test_an_assessed_loop_extends_to_the_same_measures(small_fit, tmp_path):
    loop(small_fit, 1, tmp_path / "out", it=F40)
    extended = loop(small_fit, 2, tmp_path / "out", it=F40)
    whole = loop(small_fit, 2, it=F40)
    pd.testing.assert_frame_equal(extended.performance, whole.performance, rtol=1e-9)
    assert extended.summary == whole.summary
