"""The interim rule by itself."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError


@pytest.fixture(scope="module")
def fit(small):
    """Its survey was 1, 2 and 3 in 2018-2020."""
    survey = small.data.indices["survey"]
    assert survey.years[-3:].tolist() == [2018, 2019, 2020]
    values = np.r_[np.full(len(survey.years) - 3, 2.0), 1, 2, 3]
    return bam_py.evaluate(small.with_data(indices={"survey": type(survey)(survey.years, values, survey.cv)}))


def named(*names):
    return pd.DataFrame({"index": names, "year": [2021, 2022], "value": [1.6, 7.4]})


def test_a_name_may_be_in_any_case_and_other_indices_are_passed_over(fit):
    assert_allclose(bam_py.interim(fit, named("survey", "Survey"), index="survey", abc=100).abc, [110, 132])
    assert_allclose(bam_py.interim(fit, named("SURVEY", "video"), index="survey", abc=100).abc, [110])


@pytest.mark.parametrize("years", [[2021, 2022], [1990]], ids=["beside it", "long before"])
def test_another_series_may_have_a_like_name(fit, years):
    other = pd.DataFrame({"index": "survey2", "year": years, "value": 9.0})
    table = pd.concat([named("survey", "survey")[:1], other])
    assert_allclose(bam_py.interim(fit, table, index="survey", abc=100).abc, [110])


@pytest.mark.parametrize("typed", ["sVC", "sDV", "VD"])
def test_a_mistyped_short_name_is_refused(typed):
    table = pd.DataFrame({"index": ["sVD", typed, "sVD"], "year": [2020, 2021, 2022], "value": 1.0})
    with pytest.raises(bam_py.InputError, match=f"row 2, column 'index': the model has no index '{typed}'"):
        bam_py.interim(bam_py.evaluate("example"), table, index="sVD", abc=100)


def test_the_abc_follows_the_index_within_the_cap(fit):
    table = bam_py.interim(fit, {2021: 1.6, 2022: 7.4, 2024: 0.6}, index="survey", abc=100)
    assert_allclose(table.recent_mean, [2.2, 4, 4.5, 4])
    assert_allclose(table.uncapped_abc, [110, 200, 225, 200])
    assert_allclose(table.abc, [110, 132, 158.4, 190.08])
    assert table.recent_years.tolist() == ["2019-2021", "2020-2022", "2021-2022", "2022, 2024"]
    gentle = bam_py.interim(fit, {2021: 0.75}, index="survey", abc=100, years=1, exponent=0.5, max_change=0.6)
    assert gentle.abc[0] == pytest.approx(50)


def test_an_index_that_was_standardised_again_brings_its_own_reference(fit):
    table = bam_py.interim(fit, {2018: 10, 2019: 20, 2020: 30, 2021: 16}, index="survey", abc=100)
    assert table.abc[0] == pytest.approx(110) and table.reference_from[0] == "the new values"


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({2020: 30, 2021: 16}, {}, "may be on another scale. Include all of 2018-2020"),
        ({2021: 1600}, {}, "share a scale"),
        ({2020: 3}, {}, "no value of 'survey' after"),
        ({2021: -99}, {}, "cannot be negative"),
        ({20021: 1}, {}, "no later than 2050"),
        (pd.DataFrame({"year": [2021, 2021], "value": [1, 2]}), {}, "comes twice"),
        ({2021: 1e308}, {}, "at most 1e"),
        ({2018: 0, 2019: 0, 2020: 0, 2021: 1}, {}, "2018-2020 are all 0"),
        (named("survey", "survy"), {}, "row 2, column 'index': the model has no index 'survy'"),
        (named("survey", ""), {}, "row 2, column 'index': the name is missing"),
        ([1, 2], {}, "should be a table"),
        ({2021: 1}, {"index": "survy"}, "Did you mean 'survey'"),
        ({2021: 1}, {"abc": float("nan")}, "above 0"),
        ({2021: 1}, {"max_change": 20}, "max_change"),
    ],
)
def test_bad_input_is_refused(fit, values, options, message):
    with pytest.raises(InputError, match=message):
        bam_py.interim(fit, values, **{"index": "survey", "abc": 100} | options)


def test_the_command_reads_a_table_of_several_indices(cli, fit, saved, tmp_path):
    fit.save(tmp_path / "fit")
    file = saved("index;year;value;cv\nline;2021;9,9;0,2\nsurvey;2021;1,6;0,2\n")
    arguments = (
        "interim",
        tmp_path / "fit",
        file,
        "--index",
        "survey",
        "--abc",
        100,
        "--out",
        tmp_path / "abc.csv",
    )
    status, printed, _ = cli(*arguments)
    assert status == 0 and "the ABC is 110." in printed and "simulated" in printed
    assert pd.read_csv(tmp_path / "abc.csv").abc.tolist() == pytest.approx([110])
    assert cli(*arguments)[0] == 2


def test_the_reference_years_cannot_span_a_change_of_catchability(fit):
    values = fit.estimates
    log_q = values.pop("index.survey.log_q")
    periods = {"index.survey.log_q": {1991: log_q, 2019: log_q + 1}}
    changed = bam_py.evaluate(fit.model, settings=periods, parameters=values)
    with pytest.raises(InputError, match=r"changes in 2019.*at most 2"):
        bam_py.interim(changed, {2021: 2.5}, index="survey", abc=100)
    assert bam_py.interim(changed, {2021: 2.5}, index="survey", abc=100, years=2).abc[0] == pytest.approx(110)
    procedure = {"fishing": {"landings": 100}, "index_rule": {"index": "survey"}}
    with pytest.raises(InputError, match="changes in 2019"):
        bam_py.closed_loop(changed, n=1, procedures={"indexed": procedure}, workers=1)
