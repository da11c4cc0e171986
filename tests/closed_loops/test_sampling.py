"""What is sampled in the years to come, and how the index rule uses it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.closed_loops.doubts import new_samples
from bam_py.closed_loops.planned_data import design, through, with_hidden_future
from bam_py.closed_loops.procedures import SamplingPlan
from tests.closed_loops.running import CALM, F40, INDEXED, loop

EVERY_THIRD = {"index": {"survey": {"every": 3}}}
YEARLY = list(range(2021, 2031))


def surveyed(model, years):
    """With the survey and its ages in just these years."""
    index = model.data.indices["survey"]
    ages = model.data.compositions["survey_age"]
    return model.with_data(
        indices={"survey": index.rows(np.isin(index.years, years))},
        compositions={"survey_age": ages.rows(np.isin(ages.years, years))},
    )


def planned(model, closed=(), **sampling):
    active = {name: name not in closed for name in model.settings.fleet}
    return design(model, active, SamplingPlan.model_validate(sampling), 2030)


def new_years(model, **sampling):
    return {key: years.tolist() for key, years in new_samples(model, planned(model, **sampling)).items()}


@pytest.mark.parametrize(
    ("observed", "stated", "expected"),
    [
        (range(2000, 2021), None, YEARLY),
        (range(2000, 2019), None, YEARLY),
        (range(2000, 2018), None, []),
        (range(2000, 2021), {"every": 3}, [2023, 2026, 2029]),
        (range(2000, 2021), {"every": 3, "first_year": 2021}, [2021, 2024, 2027, 2030]),
        (range(2000, 2021), {"every": 2, "first_year": 2027}, [2027, 2029]),
        (range(2000, 2021), {"every": 4, "first_year": 2014}, [2022, 2026, 2030]),
        (range(2000, 2012), {"every": 4}, [2023, 2027]),
        (range(2001, 2021, 3), None, [2022, 2025, 2028]),
        (range(2001, 2021, 3), {"every": 1}, YEARLY),
        (range(2001, 2021, 5), None, [2021, 2026]),
        (range(2000, 2016, 5), None, []),
        ([*range(2000, 2017), 2018, 2020], None, YEARLY),
    ],
)
def test_a_survey_and_its_ages_follow_their_schedule(small, observed, stated, expected):
    found = new_years(surveyed(small, observed), index={"survey": stated} if stated else {})
    assert found["index.survey"] == found["composition.survey_age"] == expected
    assert found["composition.line_age"] == found["fleet.line"] == YEARLY


def test_a_composition_may_have_a_schedule_of_its_own(small):
    own = {"survey_age": {"every": 6}, "line_age": {"every": 5, "first_year": 2021}}
    found = new_years(small, composition=own, **EVERY_THIRD)
    assert found["composition.survey_age"] == [2026] and found["composition.line_age"] == [2021, 2026]
    assert found["composition.sport_length"] == [2022, 2024, 2026, 2028, 2030]  # as it has been


def test_ages_that_are_no_longer_read_do_not_return_with_their_survey(small):
    ages = small.data.compositions["survey_age"]
    found = new_years(
        small.with_data(compositions={"survey_age": ages.rows(ages.years < 2010)}), **EVERY_THIRD
    )
    assert found["composition.survey_age"] == []


def test_a_fleet_that_has_stopped_is_not_sampled(small):
    found = new_years(small, closed=["line"])
    assert found["fleet.line"] == found["composition.line_age"] == []


def test_new_samples_have_the_recent_precision_times_the_multipliers(small):
    index = small.data.indices["survey"]
    ages = small.data.compositions["survey_age"]
    cv = np.r_[np.full(len(index.years) - 2, 0.9), 0.1, 0.3]
    size = np.r_[np.full(len(ages.years) - 2, 500.0), 20, 60]
    model = small.with_data(
        indices={"survey": replace(index, cv=cv)},
        compositions={"survey_age": replace(ages, sample_size=size)},
    )
    rows = planned(model, recent_years=2, cv_multiplier=2.0, sample_size_multiplier=3.0)
    assert_allclose(rows.indices["survey"].cv, [*cv, *[0.4] * 10])
    assert_allclose(rows.compositions["survey_age"].sample_size, [*size, *[120] * 10])
    anew = planned(model, recent_years=2, cv_multiplier=2.0, sample_size_multiplier=3.0, history="simulated")
    assert_allclose(anew.indices["survey"].cv[:-10], 2 * cv)
    assert_allclose(anew.compositions["survey_age"].sample_size[:-10], 3 * size)
    ended = planned(surveyed(model, range(2020)), recent_years=1, **EVERY_THIRD)
    assert_allclose(ended.compositions["survey_age"].sample_size[-3:], 20)


def test_an_assessment_is_given_no_index_or_composition_of_later_years(small):
    rows = planned(small)
    given = with_hidden_future(through(rows, 2024), rows, 2024, small.settings)
    assert np.isnan(given.indices["survey"].values).tolist()[-7:] == [False] + [True] * 6
    assert given.compositions["survey_age"].sample_size[-7:].tolist() == [100] + [0] * 6


def test_a_composition_is_drawn_with_its_weighted_sample_size(small, sampled):
    multinomial = {"composition.survey_age.likelihood": "multinomial", "composition.survey_age.weight": 0.07}
    values = bam_py.evaluate(small).estimates
    del values["composition.survey_age.log_theta"]
    loop(bam_py.evaluate(small, settings=multinomial, parameters=values), it=INDEXED)
    sampler, future = sampled[-1]
    fish = 7 * sampler.observations(future).compositions["survey_age"].shares[-8:]
    assert_allclose(fish, fish.round())
    assert_allclose(fish.sum(axis=1), 7)


def test_a_large_sample_of_ages_is_the_true_catch_at_age(truth, sampled):
    loop(truth, sampling={"sample_size_multiplier": 10_000}, it=INDEXED)
    sampler, future = sampled[-1]
    year = future[-1]
    z = year.mortality.rates.z[0]
    caught = year.numbers[0] * year.mortality.fleets.fleet_f[0, 0] * (1 - np.exp(-z)) / z
    shares = sampler.observations(future).compositions["line_age"].shares[-1]
    assert_allclose(shares, caught / caught.sum(), atol=0.003)
    assert shares.min() < 0.05


def test_a_closed_fleet_reports_a_token_catch_and_no_ages(truth, sampled):
    loop(truth, it=INDEXED | {"fishing": {"landings": 0}})
    sampler, future = sampled[-1]
    observed = sampler.observations(future)
    usual = truth.model.data.removals["line"].values[-3:].mean()
    assert_allclose(observed.removals["line"].values[-8:], 1e-4 * usual, rtol=0.2)
    assert not observed.compositions["line_age"].sample_size[-8:].any()


def test_a_selectivity_that_varies_stays_as_in_the_last_year(small, sampled):
    name = "selectivity.survey.deviations.a50"
    values = bam_py.evaluate(small).estimates | {f"{name}[{year}]": 0.0 for year in range(2015, 2020)}
    values[f"{name}[2020]"] = 0.4
    varying = {name: {"sd": 0.3, "years": [2015, 2020]}}
    loop(bam_py.evaluate(small, settings=varying, parameters=values), it=INDEXED)
    later = sampled[-1][0].layout.parameters.by_name(sampled[-1][0].values)
    assert [later[f"{name}[{year}]"] for year in (2019, 2021, 2030)] == [0, 0.4, 0.4]


def test_a_survey_every_third_year_has_the_values_that_a_yearly_one_has_then(truth, sampled):
    fixed = INDEXED | {"index_rule": {"index": "survey", "max_change": 0}}
    found = []
    for sampling in ({}, EVERY_THIRD):
        loop(truth, sampling=sampling, it=fixed)
        sampler, future = sampled[-1]
        found.append(sampler.index("survey", future))
    assert found[1] == {
        year: value for year, value in found[0].items() if year <= 2020 or year in (2023, 2026)
    }


@pytest.mark.parametrize("years", [1, 3])
@pytest.mark.parametrize("sampling", [{}, EVERY_THIRD], ids=["yearly", "every third year"])
@pytest.mark.filterwarnings("ignore:The index leaps")
def test_the_loop_s_index_rule_is_that_of_interim(truth, sampled, sampling, years):
    rule = {"index": "survey", "years": years, "exponent": 0.8, "max_change": 0.15}
    abc = loop(truth, sampling=sampling, it=INDEXED | {"index_rule": rule}).replicates.set_index("year").abc
    sampler, future = sampled[-1]
    new = {year: value for year, value in sampler.index("survey", future).items() if year > 2020}
    alone = bam_py.interim(truth, new, abc=100, **rule)
    assert_allclose(abc[alone.data_through + 2], alone.abc)
    assert abc.nunique() > 2


def test_with_no_survey_in_the_reference_years_the_rule_takes_the_last_one(small_fit, sampled):
    rule = {"index": "survey", "years": 1, "max_change": 1}
    result = loop(small_fit, defaults=CALM, sampling=EVERY_THIRD, it=F40 | {"index_rule": rule})
    abc = result.replicates.set_index("year").abc
    sampler, future = sampled[-1]
    index = sampler.index("survey", future)
    assert result.assessments.last_data_year[1] == 2024 and 2024 not in index
    assert_allclose(abc.loc[2027:], [abc[2026], *[abc[2026] * index[2026] / index[2023]] * 3])
    assert result.assessments.scored[1] and result.summary["warnings"] == []
    assert "The index survey is sampled only in 2023, 2026, 2029." in result.summary["findings"]


def test_the_index_rule_gives_way_to_a_new_rule_between_assessments(small_fit):
    rules = [
        {"years": [2021, 2022], "f": "reference"},
        {"years": 2023, "f": 0},
        {"years": [2024, 2030], "f": "reference"},
    ]
    result = loop(
        small_fit, plain={"fishing": rules}, it={"fishing": rules, "index_rule": {"index": "survey"}}
    )
    abc = result.replicates.pivot(index="year", columns="procedure", values="abc")
    assert abc.it[2023] == 0 and abc.it[2024] == abc.plain[2024] > 0
    assert abc.it[2025] != abc.plain[2025]


@pytest.mark.parametrize(
    ("sampling", "message"),
    [
        ({"index": {"survy": {"every": 3}}}, "sampling.index.survy.*Did you mean 'survey'"),
        ({"composition": {"survey": {"every": 3}}}, "no composition 'survey'"),
        ({"index": {"survey": {"every": 2023}}}, "a number of years, and not a year"),
        ({"index": {"survey": {"every": 0}}}, "greater than or equal to 1"),
        ({"index": {"survey": {"every": 3, "first_year": 22}}}, "a year such as 2021, but is 22"),
        ({"index": {"survey": {"every": 20}}}, "'survey' ends in 2020 and is not sampled within the loop"),
    ],
)
def test_a_bad_schedule_is_refused(truth, sampling, message):
    with pytest.raises(InputError, match=message):
        loop(truth, sampling=sampling, it=INDEXED)


def test_a_schedule_is_read_from_a_file_and_stored(truth, saved, tmp_path):
    procedure = '[procedure.it]\nfishing.landings = 100\nindex_rule.index = "survey"\n'
    file = saved(f"[sampling]\nindex.survey.every = 3\n{procedure}", "loop.toml")
    bam_py.closed_loop(truth, tmp_path / "out", n=1, procedures=file, workers=1)
    assert bam_py.load_result(tmp_path / "out").definitions["sampling"] == EVERY_THIRD
