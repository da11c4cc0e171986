"""A closed loop's warnings, notes and findings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.closed_loops import assessing, replicate
from bam_py.closed_loops.procedures import Procedure
from bam_py.fits.result import solution_of
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from tests.closed_loops.running import F40, INDEXED, loop


def only_warning(result):
    (text,) = result.summary["warnings"]
    return text


def test_a_right_loop_has_no_warning(small_fit):
    result = loop(small_fit, a=F40, b=F40 | {"index_rule": {"index": "survey"}}, c=INDEXED | {"lag": 1})
    assert result.summary["warnings"] == [] and result.summary["converged"]
    (note,) = result.summary["notes"]
    assert note.startswith("Procedures a, b: the errors leave out assessments of the real data alone")
    assert f"Note: {note}" in repr(result)


def test_the_findings_say_what_is_sampled(small):
    line = small.data.indices["line"]
    truth = bam_py.evaluate(small.with_data(indices={"line": line.rows(line.years < 2015)}))
    assert loop(truth, last_year=2024, it=INDEXED).summary["findings"][1:] == [
        "6 series are sampled in every new year. These have ended: index line.",
        "The composition sport_length is sampled only in 2022, 2024.",
    ]


@pytest.mark.parametrize(
    ("sampling", "words"),
    [
        ({"recent_years": 2018}, "a number of years, and not a year"),
        ({"cv_multiplier": 50}, "every simulated CV 50 times the real one. It is a multiple, so 50% is 0.5."),
        ({"sample_size_multiplier": 200}, "every simulated sample size 200 times"),
        ({"composition": {"line_age": {"every": 2, "first_year": 2202}}}, "line_age, but there is no new"),
    ],
)
def test_sampling_on_the_wrong_scale(truth, sampling, words):
    assert words in only_warning(loop(truth, last_year=2022, sampling=sampling, it=INDEXED))


def test_samples_that_become_too_small_to_be_fitted(small):
    truth = bam_py.evaluate(small, settings={"composition.survey_age.min_sample_size": 60})
    result = loop(truth, last_year=2022, sampling={"sample_size_multiplier": 0.5}, it=INDEXED)
    assert "new samples of composition.survey_age below" in only_warning(result)


@pytest.mark.parametrize(
    ("years", "warns"),
    [
        ([2005, 2011, 2014, 2018, 2020], True),
        ([2016, 2018, 2020], True),
        ([*range(2000, 2017), 2018, 2020], False),
        ([2005, 2012, 2019, 2020], False),
        ([2020], False),
    ],
)
def test_a_survey_that_is_made_now_and_then(small, years, warns):
    rows = small.data.indices["survey"]
    truth = bam_py.evaluate(small.with_data(indices={"survey": rows.rows(np.isin(rows.years, years))}))

    def warned(**sampling):
        texts = loop(truth, last_year=2022, sampling=sampling, it=INDEXED).summary["warnings"]
        return any("only now and then: index.survey" in text for text in texts)

    assert warned() == warns
    assert not warned(index={"survey": {"every": 1}})


@pytest.mark.parametrize(
    ("procedure", "words"),
    [
        (INDEXED | {"index_rule": {"index": "survey", "max_change": 5}}, "by 500% in a year.*5% is 0.05"),
        (INDEXED | {"fishing": {"landings": [100, 50]}}, "the later ones are not used"),
        (F40 | {"perfect_knowledge": True, "lag": 3}, "`lag` has no effect"),
        ({"fishing": {"p_star": 0.1}, "replicates": 10}, r"too few for a P\* of 0.1"),
        (
            F40 | {"set": {"reference_points.spr": 0.04}},
            "its assessment model: `reference_points.spr` has 0.04",
        ),
    ],
)
def test_a_doubt_about_procedures_is_said_once(small_fit, procedure, words):
    text = only_warning(loop(small_fit, last_year=2022, a=procedure, b=procedure))
    assert text.startswith("Procedures a, b: ") and re.search(words, text)


def test_enough_replicates_for_p_star(small_fit):
    result = loop(small_fit, last_year=2022, it={"fishing": {"p_star": 0.2}, "replicates": 10})
    assert result.summary["warnings"] == []


def test_a_table_that_set_names_is_not_passed_over_quietly(small, small_fit, tmp_path):
    table = pd.read_csv(small.path.parent / "compositions/line_age.csv", comment="#")
    table.assign(sample_size=75).to_csv(tmp_path / "other.csv", index=False)
    other = F40 | {"set": {"composition.line_age.file": str(tmp_path / "other.csv")}}
    assert "`set` gives composition.line_age other data" in only_warning(
        loop(small_fit, last_year=2021, it=other)
    )


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"every": 2026}, "every.*a number of years, and not a year"),
        ({"lag": 2019}, "lag.*a number of years, and not a year"),
        ({"index_rule": {"index": "survey", "max_change": 20}}, "a share, as in 0.2 for 20%"),
        ({"index_rule": {"index": "survey", "years": 2020}}, "years.*a number of years, and not a year"),
    ],
)
def test_a_refusal_names_the_scale(truth, procedure, message):
    with pytest.raises(InputError, match=message):
        loop(truth, it=F40 | procedure)


def test_states_that_are_not_run_or_have_another_reference_point(small, truth):
    runs = {
        "f30": bam_py.evaluate(small, settings={"reference_points.spr": 0.3}),
        "low_m": bam_py.evaluate(small, settings={"mortality.scale": 0.8}),
    }
    states = Sensitivities({}, {}, small, truth, runs)
    result = loop(states, 2, it={"fishing": {"landings": 100}})
    unused, other = result.summary["warnings"]
    assert result.summary["truth"] == "2 states of nature in turn" and unused.endswith(
        "none has these: low_m."
    )
    assert "headed F40" in other and "f30 (F30)" in other
    assert loop(states, 3, it={"fishing": {"landings": 100}, "reference": "F40"}).summary["warnings"] == []


def test_a_true_stock_with_no_status(small):
    truth = bam_py.evaluate(small, settings={"reference_points.max_f": 0.01})
    result = loop(truth, 2, last_year=2022, it={"fishing": {"landings": 150}})
    assert result.summary["warnings"][0].startswith("The true status is undefined in 2 replicates")


def test_spawning_output_that_differs_between_the_model_and_its_projections(small, small_fit):
    output = solution_of(small_fit).state.spawning_output
    fit = bam_py.fit(small, settings={"spawning.equilibrium_output": (output / 1.1).tolist()})
    warnings = loop(fit, last_year=2021, it=F40).summary["warnings"]
    assert warnings[0].startswith("In new years the model counts 1.10 times the SSB")


def test_procedures_that_are_not_measured_alike(truth):
    catch = {"fishing": {"landings": 100}}
    late = catch | {"interim": {"years": 2021, "f": "current"}, "reference": "F30"}
    years, points = loop(truth, a=catch, b=late).summary["notes"]
    assert "(2021, 2022)" in years and points.endswith("F40, F30.")


def test_a_rare_failure_is_a_note(small_fit, monkeypatch):
    def advising(self, assessed, year, cut):
        if year == 2030:
            raise assessing.AssessmentError("a test")
        return {year: replicate._fixed(100.0)}, {}

    monkeypatch.setattr(replicate._Loop, "_project", advising)
    monkeypatch.setattr(Procedure, "last_data_year", lambda *_: 2020)
    rare = loop(small_fit, last_year=2040, it=F40 | {"every": 1})
    assert rare.summary["warnings"] == [] and "1 of 20 assessments failed" in rare.summary["notes"][0]
    common = loop(small_fit, last_year=2039, it=F40 | {"every": 1})
    assert "1 of 19 assessments failed" in only_warning(common) and common.summary["converged"]


def test_the_gravest_come_first_and_each_once(truth):
    summary = truth.summary | {"converged": False, "warnings": ["Something of the base."] * 2}
    loose = INDEXED | {"index_rule": {"index": "survey", "max_change": 5}}
    first, second, last = loop(replace(truth, summary=summary), last_year=2022, it=loose).summary["warnings"]
    assert "did not converge" in first and "max_change" in second and last.endswith("Something of the base.")


def test_a_procedures_catch_in_the_wrong_unit_is_warned_of(small_fit):
    usual = small_fit.timeseries["landings"].iloc[-1]
    for catch, count in ((usual, 0), (usual / 1000, 1)):
        result = loop(small_fit, last_year=2022, it={"fishing": {"landings": float(catch)}})
        warnings = result.summary["warnings"]
        assert [text.startswith("Procedure it:") for text in warnings] == [True] * count
