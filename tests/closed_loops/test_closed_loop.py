"""Management procedures with the assessment in the loop."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError, figures
from bam_py.closed_loops import assessing, replicate, sampling
from bam_py.closed_loops.planned_data import design
from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.estimation import compiling
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.projections.scenarios.choosing import active_fleets
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from tests.closed_loops.running import F40, loop, of

SHOWN = ["landings", "discards", "f", "ssb", "recruits", "f_ratio", "ssb_ratio"]


@pytest.fixture(scope="module")
def assessed(small_fit):
    index_rule = {"index": "survey", "years": 2, "max_change": 0.1, "exponent": 0.8}
    return loop(
        small_fit,
        2,
        plain=F40,
        indexed=F40 | {"index_rule": index_rule},
        perfect=F40 | {"perfect_knowledge": True},
    )


@pytest.mark.parametrize(
    "scenario",
    [
        F40,
        {
            "fishing": {"f": "F30", "ramp": {}, "max_change": 0.1},
            "interim": {"years": 2021, "landings": "current"},
        },
        {"fishing": {"f": "reference", "discard_cut": 0.25}, "fleet": {"line": {"allocation": 0.4}}},
        {"fishing": {"landings": {"line": 40, "sport": 30}}, "fleet": {"released": {"effort": 0.5}}},
    ],
)
def test_with_perfect_knowledge_it_equals_the_projection(truth, scenario):
    got = loop(truth, 5, seed=3, it=scenario | {"perfect_knowledge": True})
    expected = bam_py.project(
        truth, scenarios={"it": scenario | {"last_year": 2030}}, replicates=5, seed=3
    ).projections
    columns = [f"{name}_{statistic}" for name in SHOWN for statistic in ("mean", "p5")] + [
        "p_rebuilt",
        "p_overfishing",
    ]
    assert_allclose(got.trajectories[columns], expected[columns], rtol=1e-8)


@pytest.mark.parametrize("rule", [{"landings": "rebuild", "by": 2030}, {"p_star": 0.4, "sigma": 0.5}])
def test_with_no_error_either_it_equals_the_deterministic_run(truth, rule):
    scenario = {"fishing": rule, "recruitment": {"sigma": 0}}
    expected = bam_py.project(
        truth, scenarios={"it": scenario | {"last_year": 2030}}, replicates=0
    ).projections
    assert_allclose(
        loop(truth, it=scenario | {"perfect_knowledge": True}).replicates[SHOWN], expected[SHOWN], rtol=1e-8
    )


@pytest.mark.slow
def test_with_very_precise_data_the_assessed_loop_comes_close_to_perfect_knowledge(truth):
    precise = {"cv_multiplier": 0.05, "sample_size_multiplier": 400, "history": "simulated"}
    calm = {"recruitment": {"sigma": 0}}
    result = loop(
        truth,
        defaults=calm,
        sampling=precise,
        assessed=F40 | {"every": 2, "lag": 1},
        perfect=F40 | {"perfect_knowledge": True},
    )
    assert_allclose(of(result, "assessed")[SHOWN], of(result, "perfect")[SHOWN], rtol=0.03)
    assert_allclose(result.assessments.ssb, result.assessments.true_ssb, rtol=0.02)


def test_an_assessment_with_too_high_an_m_brings_overfishing(small_fit):
    rule = {"fishing": {"f": "reference", "multiplier": 0.85}}
    calm = {"recruitment": {"sigma": 0}}
    result = loop(small_fit, defaults=calm, right=rule, high_m=rule | {"set": {"mortality": {"scale": 1.5}}})
    right, wrong = (row for _, row in result.performance.iterrows())
    assert right.p_overfishing <= 0.2 and wrong.p_overfishing == 1
    assert wrong.ssb_ratio_error > right.ssb_ratio_error + 0.2
    assert of(result, "high_m").ssb.iloc[-1] < 0.7 * of(result, "right").ssb.iloc[-1]


def test_no_assessment_or_index_rule_sees_the_future(small_fit, assessed, monkeypatch):
    """After 2024 recruitment is ten times as high. The advice for 2026 rests on data through 2024."""
    prepared = replicate.prepared

    def with_a_boom(plan, stocks, replicates, seed, only=None):
        stepper = prepared(plan, stocks, replicates, seed, only)
        if only is not None:
            stepper.batches[0].multipliers[2025 - 2021 :] *= 10
        return stepper

    monkeypatch.setattr(replicate, "prepared", with_a_boom)
    changed = bam_py.closed_loop(small_fit, n=1, procedures=assessed.definitions, workers=1)
    before, after = (
        result.replicates.query("replicate == 1").set_index(["procedure", "year"])
        for result in (assessed, changed)
    )
    assert after.ssb["plain", 2027] > 2 * before.ssb["plain", 2027]
    assert after.abc["plain"].equals(before.abc["plain"])
    assert after.abc["indexed"].loc[:2026].equals(before.abc["indexed"].loc[:2026])
    assert after.abc["indexed", 2030] > before.abc["indexed", 2030]


def test_a_masked_assessment_is_the_fit_of_the_shorter_model_and_compiles_once(small_fit, assessed):
    model, solution = small_fit.model, solution_of(small_fit)
    planned = design(model, active_fleets(solution), SamplingPlan(), 2030)
    assessor, compiled = assessing.Assessor(model, planned, 2024), len(compiling._in_memory)
    first = assessor.assess(model.data, 2020, small_fit)
    assert_allclose(first.solution.state.ssb, solution.state.ssb, rtol=1e-6)
    assert_allclose(first.uncertainty.covariance, small_fit._uncertainty.covariance, rtol=0.01, atol=1e-6)
    later = assessor.assess(planned, 2022, first).solution
    assert len(compiling._in_memory) == compiled
    slopes = [
        (
            Solution(later.layout, later.values + step).objective
            - Solution(later.layout, later.values - step).objective
        )
        / 2e-5
        for step in 1e-5 * np.eye(len(later.values))[later.layout.parameters.estimated][::7]
    ]
    assert later.layout.spec.years[1] == 2022 and np.abs(slopes).max() < 1e-3


def test_procedures_meet_the_same_random_numbers_and_the_truth_stays_put_when_years_are_added(truth):
    rule = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}
    error = {"implementation": {"cv": 0.2}}
    short = loop(truth, 2, last_year=2025, defaults=error, it=rule)
    long = loop(truth, 3, defaults=error, other={"fishing": {"landings": 20}}, it=rule)
    pd.testing.assert_frame_equal(
        short.replicates, of(long, "it").query("year <= 2025 and replicate < 3").reset_index(drop=True)
    )
    overshoot = [of(long, name).eval("landings / abc") for name in ("it", "other")]
    assert_allclose(*overshoot)
    assert overshoot[0].std() > 0.1


def test_samples_centre_on_the_true_stock_with_the_recent_precision(truth, monkeypatch):
    seen = []
    index = sampling.Sampler.index

    def noting(sampler, name, future):
        if len(future) == 8:
            seen.append((sampler.observations(future), future))
        return index(sampler, name, future)

    monkeypatch.setattr(sampling.Sampler, "index", noting)
    loop(truth, 25, it={"fishing": {"landings": 60}, "index_rule": {"index": "survey"}})
    data, q = truth.model.data, np.exp(truth.estimates["index.survey.log_q"])
    curve = 1 / (
        1
        + np.exp(
            -truth.estimates["selectivity.survey.slope"]
            * (np.arange(1, 9) - truth.estimates["selectivity.survey.a50"])
        )
    )
    residuals = {"survey": [], "released": []}
    ages, expected_ages = [], []
    for observed, future in seen:
        assert_allclose(observed.indices["survey"].values[:-8], data.indices["survey"].values)
        for at, year in enumerate(future, start=-8):
            alive = year.numbers[0] * np.exp(-0.3 * year.mortality.rates.z[0]) * curve
            residuals["survey"].append(np.log(observed.indices["survey"].values[at] / (q * alive.sum())))
            dead = 0.25 * observed.removals["released"].values[at]
            residuals["released"].append(np.log(dead / year.by_fleet("numbers")[2, 0]))
            ages.append(observed.compositions["survey_age"].shares[at][:5])
            expected_ages.append(alive[:5] / alive.sum())
    for name, rows in (("survey", data.indices["survey"]), ("released", data.removals["released"])):
        standard = np.array(residuals[name]) / np.sqrt(np.log1p(rows.cv[-3:].mean() ** 2))
        assert abs(standard.mean()) < 0.2 and 0.85 < standard.std() < 1.15
    assert_allclose(np.mean(ages, axis=0), np.mean(expected_ages, axis=0), atol=0.015)


def test_the_index_rule_scales_each_assessment_s_first_abc(assessed):
    plain, indexed = (
        of(assessed, name).query("replicate == 1").set_index("year").abc for name in ("plain", "indexed")
    )
    assert indexed[2021] == plain[2021] == indexed[2022]  # there are no new data until 2023's advice
    changes = (indexed / indexed.shift() - 1).drop([2021, 2026]).abs()
    assert changes.max() == pytest.approx(0.1) and changes.gt(0).sum() == 7


def test_performance_is_the_mean_over_replicates_with_its_error(assessed):
    row, years = of(assessed, "plain", "performance").iloc[0], of(assessed, "plain")
    last_landings = assessed.base.timeseries.landings.dropna().iloc[-1]
    by_replicate = {
        "p_overfishing": years.f_ratio.gt(1).groupby(years.replicate).mean(),
        "p_overfished": years.msst_ratio.lt(1).groupby(years.replicate).mean(),
        "p_rebuilt": years.query("year == 2030").ssb_ratio.ge(1),
        "landings_short": years.query("year <= 2025").groupby("replicate").landings.mean(),
        "discards_long": years.groupby("replicate").discards.mean(),
        "catch_change": years.groupby("replicate").landings.agg(
            lambda one: np.abs(np.diff(one, prepend=last_landings)).sum() / one.sum()
        ),
        "ssb_error": of(assessed, "plain", "assessments")
        .query("last_data_year > 2020")
        .eval("e = ssb / true_ssb - 1")
        .groupby("replicate")
        .e.mean(),
    }
    for name, values in by_replicate.items():
        first, second = values.astype(float)
        assert_allclose(
            [row[name], row[f"{name}_se"]], [(first + second) / 2, abs(first - second) / 2], atol=1e-12
        )
    assert (row.assessments, row.failed_assessments, row.scored_assessments) == (4, 0, 2)


def test_a_failed_assessment_keeps_the_last_advice_and_is_counted(small_fit, assessed, monkeypatch):
    assess = assessing.Assessor.assess

    def failing(assessor, known, year, start):
        if year > 2020:
            raise assessing.AssessmentError("not converged: a test")
        return assess(assessor, known, year, start)

    monkeypatch.setattr(assessing.Assessor, "assess", failing)
    result = loop(small_fit, it=F40)
    assert (result.replicates.abc[5:] == of(assessed, "plain").abc[4]).all()
    assert result.performance.failed_assessments[0] == 1 and not result.summary["converged"]
    assert "1 of 2 assessments failed. After 1, the last advice stood. The first: not conv" in repr(result)


def test_discards_can_follow_effort_and_a_closure_can_be_assessed(small_fit, assessed):
    rules = [{"years": [2021, 2023], "f": 0}, {"years": [2024, 2030], "p_star": 0.3}]
    result = loop(small_fit, it={"fishing": rules, "replicates": 20, "discards_follow": "effort"})
    held = {"fishing": {"landings": 0, "discards": "current_f"}, "last_year": 2023}
    expected = bam_py.project(
        dataclasses.replace(small_fit, _uncertainty=None), scenarios={"it": held}, replicates=1
    )
    assert_allclose(result.replicates.discards[:3], expected.projections.discards_mean)
    assert not result.assessments.failed.any() and result.replicates.landings[3:].gt(0).all()


def test_sensitivity_runs_are_states_of_nature_in_turn(truth, small):
    low = bam_py.evaluate(small, settings={"mortality.scale": 0.8})
    states = Sensitivities({}, {}, truth.model, truth, {"low_m": low})
    rule = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}
    result = loop(states, 4, it=rule)
    assert result.performance_by_state[["state", "replicates"]].values.tolist() == [["base", 2], ["low_m", 2]]
    assert_allclose(
        result.replicates.query("replicate == 2").ssb,
        loop(low, 2, it=rule).replicates.query("replicate == 2").ssb,
    )


def test_an_interrupted_run_resumes_and_a_finished_one_extends(truth, tmp_path, monkeypatch):
    rule, out = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}, tmp_path / "out"

    def interrupt(stage, done=0, total=None):
        if done == 3:
            raise KeyboardInterrupt

    document = {"defaults": {"last_year": 2030}, "sampling": {}, "it": rule}
    with pytest.raises(KeyboardInterrupt) as caught:
        bam_py.closed_loop(truth, out, n=4, procedures=document, workers=1, progress=interrupt)
    assert "2 of 4 replicates are saved" in caught.value.__notes__[0]
    with pytest.raises(InputError, match=r"other inputs \(seed\)"):
        loop(truth, 4, out, seed=2, it=rule)
    whole, run, ran = loop(truth, 5, it=rule), replicate._World, []
    monkeypatch.setattr(
        replicate, "_World", lambda inputs, number, truth: ran.append(number) or run(inputs, number, truth)
    )
    loop(truth, 4, out, it=rule)
    loop(truth, 5, out, it=rule)
    assert ran == [3, 4, 5]
    for name in ("performance", "replicates"):
        pd.testing.assert_frame_equal(
            bam_py.load_result(out).tables[name], whole.tables[name], check_dtype=False, rtol=1e-9
        )
    with pytest.raises(InputError, match="already holds 5"):
        loop(truth, 4, out, it=rule)


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"evry": 3}, r"procedure.it.evry'.*Did you mean 'every'"),
        ({"assumed_recruitment": {"source": "mean", "years": [1980, 2000]}}, "1980 is not one"),
        ({"lag": 0}, "greater than or equal to 1"),
        ({"last_year": 2025}, r"belongs in \[defaults\]"),
        ({"fishing": {"landings": 5}, "every": 3}, "runs no assessment"),
        ({"fishing": {"f": "rebuild", "by": 2025}}, "cannot aim at that year"),
        ({"fishing": {"p_star": 0.4}, "perfect_knowledge": True}, "needs a `sigma`"),
        ({"index_rule": {"index": "survy"}}, "Did you mean 'survey'"),
        ({"fleet": {"line": {"selectivity": "sport"}}}, "only `project` has them"),
        ({"fleet": {"lin": {"effort": 2}}}, "procedure.it.fleet.lin"),
        ({"set": {"mortality.scal": 2}}, "Did you mean 'scale'"),
        ({"set": {"weight.catch_unit": "kg"}}, "cannot change the years, the fleets or the catch unit"),
    ],
)
def test_a_bad_procedure_is_refused(truth, procedure, message):
    with pytest.raises(InputError, match=message):
        loop(truth, it=F40 | procedure)


def test_the_command_and_the_figures(cli, truth, assessed, tmp_path):
    truth.save(tmp_path / "fit")
    arguments = (
        "closed-loop",
        tmp_path / "fit",
        "--out",
        tmp_path / "out",
        "--workers",
        1,
        "-n",
        2,
        "--procedure",
    )
    status, printed, _ = cli(*arguments, "current_catch")
    assert status == 0 and "simulated futures" in printed and "P(F > F40)" in printed
    assert pd.read_csv(tmp_path / "out/performance.csv").procedure.tolist() == ["current_catch"]
    assert "Did you mean 'assessed'" in cli(*arguments, "asessed")[2]
    median = next(
        line for line in figures.procedure_paths(assessed).axes[2].lines if line.get_label() == "Median"
    )
    assert_allclose(median.get_ydata(), of(assessed, "plain").groupby("year").landings.median())


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(small_fit, assessed):
    distributed = pytest.importorskip("distributed")
    local = bam_py.closed_loop(small_fit, n=2, procedures=assessed.definitions, workers=2)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = bam_py.closed_loop(
            small_fit, n=2, procedures=assessed.definitions, scheduler=cluster.scheduler_address
        )
    for name, table in assessed.tables.items():
        assert table.equals(local.tables[name]) and table.equals(remote.tables[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda fit: bam_py.ensemble(fit, n=4, workers=1),
        lambda fit: bam_py.sample(fit, chains=1, draws=20, warmup=40, workers=1),
    ],
    ids=["ensemble", "posterior"],
)
def test_members_and_draws_are_the_true_stocks_that_project_uses(small_fit, tmp_path, make, monkeypatch):
    given, sampled, sampler = make(small_fit), [], replicate.Sampler
    given.save(tmp_path / "given")
    monkeypatch.setattr(
        replicate,
        "Sampler",
        lambda truth, *rest, **named: sampled.append(truth.state.ssb[-1]) or sampler(truth, *rest, **named),
    )
    result = loop(tmp_path / "given", 3, perfect=F40 | {"perfect_knowledge": True}, assessed=F40)
    expected = bam_py.project(given, scenarios={"it": F40 | {"last_year": 2030}}, replicates=3).projections
    assert_allclose(of(result, "perfect", "trajectories").landings_mean, expected.landings_mean, rtol=1e-8)
    assert_allclose(sampled, result.assessments.query("year == 2021").true_ssb, rtol=1e-4)
    assert len(set(sampled)) == 3
