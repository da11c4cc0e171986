"""The interim rule by itself."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.closed_loops.interim_scale import doubts_about_values


@pytest.fixture(scope="module")
def fit(small):
    """Its survey was 1, 2 and 3 in 2018-2020."""
    survey = small.data.indices["survey"]
    assert survey.years[-3:].tolist() == [2018, 2019, 2020]
    values = np.r_[np.full(len(survey.years) - 3, 2.0), 1, 2, 3]
    return bam_py.evaluate(small.with_data(indices={"survey": type(survey)(survey.years, values, survey.cv)}))


def named(*names):
    return pd.DataFrame({"index": names, "year": [2021, 2022], "value": [1.6, 7.4]})


@pytest.mark.filterwarnings("ignore:The rows of 'video'")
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


@pytest.mark.filterwarnings("ignore:The index leaps in 2024")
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


def cautions(fit, values, **options):
    """The table, and the warnings that Python was given, which the table must have too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = bam_py.interim(fit, values, **{"index": "survey", "abc": 100} | options)
    texts = [str(one.message) for one in caught]
    assert " ".join(texts) == (table.warnings[0] if "warnings" in table else "")
    assert all(one.filename == __file__ for one in caught)
    return table, texts


def test_a_row_whose_name_has_a_remark_is_not_dropped():
    case = Path(__file__).parent.parent / "data/cases/interim-drops-annotated-row"
    fit = bam_py.fit(case / "model")
    with pytest.raises(InputError, match=r"line 4, column 'index'.*no index 'survey \(preliminary\)'"):
        bam_py.interim(fit, case / "new.csv", index="survey", abc=100)
    table, texts = cautions(fit, pd.read_csv(case / "new.csv").assign(index="survey"))
    by_hand = 100 * (0.85 + 0.9 + 0.3) / (0.7833 + 0.5543 + 0.7632)
    assert table.abc.iloc[-1] == pytest.approx(by_hand) == pytest.approx(97.6, abs=0.05)
    assert texts == []


@pytest.mark.parametrize(
    "name", ["survey*", "Survey - not final", "prelim. survey", "survey_preliminary_2022"]
)
def test_any_remark_is_refused(fit, name):
    with pytest.raises(InputError, match="row 2, column 'index': the model has no index"):
        bam_py.interim(fit, named("survey", name), index="survey", abc=100)


def rows(*listed):
    return pd.DataFrame(listed, columns=["index", "year", "value"])


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (rows(("survey", 2021, 2), ("trap", 2022, 3)), {}, "rows of 'trap' for 2022 are passed over"),
        (rows(("survey", 2021, 2), ("survey (revised)", 2021, 3)), {}, "'survey (revised)' for 2021"),
        (pd.DataFrame({"series": ["Line"], "year": 2021, "value": 2}), {}, "column 'series' names 'line'"),
        ({2021: 2, 2022: 0}, {}, "The 0 of 2022 counts as a survey that found no fish"),
        ({2018: 10, 2019: 0, 2020: 30, 2021: 16}, {}, "The 0 of 2019"),
        ({2018: 1000, 2019: 2000, 2020: 3000, 2021: 999}, {}, "2021 looks like a code"),
        ({2018: 1, 2019: 9999, 2020: 3, 2021: 2}, {}, "2019 looks like a code"),
        ({2021: 2, 2022: 2, 2023: 99}, {}, "leaps in 2023, to 43.2 times"),
        ({2021: 2, 2022: 0.2}, {}, "leaps in 2022, to 0.0874 times"),
        ({2018: 1, 2019: 2, 2020: 3, 2021: 1600, 2022: 1700}, {}, "leaps in 2021-2022, to 936 times"),
        ({2018: 100, 2019: 20, 2020: 30, 2021: 30}, {}, "from 10 to 100 times the assessment's"),
        ({2021: 2, 2032: 2}, {}, "no value between 2021 and 2032"),
        ({2021: 2}, {"max_change": 10}, "10% is 0.1"),
    ],
)
def test_a_likely_slip_is_warned_of_once(fit, values, options, words):
    (text,) = cautions(fit, values, **options)[1]
    assert words in text


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (rows(("survey", 2021, 2), ("LINE", 2022, 3)), {}, "The rows of 'line' are passed over"),
        (rows(("survey", 2021, 2), ("video", 2021, 3), ("video", 2022, 3)), {}, "The rows of 'video'"),
        (rows(("survey", 2021, 2), (None, None, 3)), {}, "Rows with no name"),
        ({2021: 2, 2022: None}, {}, "`value` of 2022 is blank"),
        ({2012: 7, 2018: 10, 2019: 20, 2020: 30, 2021: 16}, {}, "2012 come before the reference years"),
        ({2021: 2}, {"abc": 100_000}, "times the recent landings"),
        ({2021: 2}, {"abc": 0.1}, "times the recent landings"),
    ],
)
def test_what_cannot_change_the_abc_is_a_note(fit, values, options, words):
    table, texts = cautions(fit, values, **options)
    assert texts == [] and words in table.notes[0]


def test_right_values_get_no_caution(fit):
    table, _ = cautions(fit, {2020: 3.001, 2021: 1.6, 2022: 3.3, 2025: 2}, max_change=1)
    assert not {"warnings", "notes"} & set(table)
    assert_allclose(table.change, table.abc / np.r_[100, table.abc[:-1]] - 1)


def test_an_index_of_strong_year_classes_may_leap_as_it_has_before():
    old = dict(enumerate([1.0, 1, 1, 40, 1, 1, 1, 1, 40, 1, 1, 1]))
    assert not any(doubts_about_values(old, {12: 60}, old | {12: 60}, [9, 10, 11]))
    assert any(doubts_about_values(old, {12: 6000}, old | {12: 6000}, [9, 10, 11]))


def test_a_noisy_index_seldom_leaps():
    random = np.random.default_rng(1)
    alarms = 0
    for cv in np.repeat([0.2, 0.4, 0.6], 200):
        logs = random.normal(0, 0.15, 23).cumsum() + random.normal(0, cv, 23)
        series = dict(enumerate(np.exp(logs)))
        old = {year: series[year] for year in range(20)}
        new = {year: series[year] for year in range(20, 23)}
        alarms += any(doubts_about_values(old, new, series, [17, 18, 19]))
    assert alarms <= 2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({2021: 9999}, "its value for 2021 looks like a code"),
        ({2021: 61}, "average 61, and the assessment's run from 1 to 3"),
        ({2021: 0.04}, "average 0.04"),
        ({21: 2}, "needs a year in full"),
        ({2021: -0.3}, "not their logs"),
        ({2021: None}, "Its `value` is blank in 2021"),
        ({2019: 2}, "Its last is for 2019"),
        (pd.DataFrame({"year": [2021], "value": [2]}).reset_index(), "names each row's index, has '0'"),
        (pd.DataFrame({"name": ["a", "b"], "year": 2021, "value": 2}), "name them in a column `index`"),
    ],
)
def test_a_refusal_names_the_cause(fit, values, message):
    with pytest.raises(InputError, match=message):
        bam_py.interim(fit, values, index="survey", abc=100)


def test_values_just_within_the_old_scale_are_taken(fit):
    assert cautions(fit, {2021: 59, 2022: 59})[0].abc.tolist() == pytest.approx([120, 144])


def test_an_abc_of_zero_can_rise_again(fit):
    table, _ = cautions(fit, {2021: 0, 2022: 1.5}, years=1, max_change=1)
    assert table.abc.tolist() == [0, 50]


@pytest.mark.parametrize(("last", "abc"), [(2017, 110), (2014, None)])
def test_a_survey_that_missed_the_reference_years(fit, last, abc):
    old = fit.model.data.indices["survey"]
    earlier = bam_py.evaluate(
        fit.model.with_data(indices={"survey": old.rows(old.years <= last)}), parameters=fit
    )
    if abc is None:
        with pytest.raises(InputError, match="last 3 years; it ends in 2014"):
            bam_py.interim(earlier, {2021: 2.2}, index="survey", abc=100)
    else:
        table, _ = cautions(earlier, {2021: 2.2})
        assert table.abc[0] == pytest.approx(abc) and table.reference_years[0] == "2017"
        assert "no value in 2018-2020, so the reference is its last one before, of 2017" in table.notes[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"index.survey.selectivity": {1991: "survey", 2019: "sport"}},
            "selectivity of 'survey' changes in 2019",
        ),
        ({"index.survey.selectivity": {1991: "survey", 2018: "sport"}}, None),
        ({"index.survey.q_trend": {"rate": 0.02}}, "has a trend"),
        ({"index.survey.q_trend": {"rate": 0.02, "until": 2018}}, None),
    ],
)
def test_an_index_that_the_model_says_moves_by_itself(fit, settings, words):
    _, texts = cautions(bam_py.evaluate(fit.model, settings=settings, parameters=fit), {2021: 2})
    assert [words in text for text in texts] == ([True] if words else [])


def test_the_command_shows_and_saves_its_cautions_and_every_digit(cli, fit, saved, tmp_path):
    fit.save(tmp_path / "fit")
    file = saved("year,value\n2021,1.6\n2022,0\n")
    out = tmp_path / "abc.csv"
    status, printed, errors = cli(
        "interim", tmp_path / "fit", file, "--index", "survey", "--abc", 1234567, "--out", out
    )
    assert status == 0 and "An ABC of 1234567 " in printed and "the ABC is 1086419." in printed
    assert (printed + errors).count("The 0 of 2022") == 1 and "Note: The ABC is" in printed
    assert pd.read_csv(out).warnings[1].startswith("The 0 of 2022")
