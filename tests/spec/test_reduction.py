from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.packing import pack
from bam_py.spec.reduction import truncated, unused_definitions, without
from bam_py.spec.writing import write_model

# Everything that has a year in it, so that a peel has to move it all.
DATED = {
    "recruitment.deviation_years": [1992, 2018],
    "recruitment.late_penalty": {"years": 2},
    "reference_points.recruit_years": [2001, 2020],
    "index.line.q_random_walk": {},
    "index.survey.q_trend": {"rate": {"start": 0.01}, "until": 2018},
    "selectivity.sport.deviations": {"a50": {"years": [2000, 2020]}, "slope": {"years": [2015, 2020]}},
    "growth.late": {"linf": 620.0, "k": 0.3, "t0": -0.4, "cv": {"start": 0.1}},
    "fleet.line.growth": {"1991": "population", "2010": "late"},
}


def same_numbers(one, other):
    first, second = assemble(one), assemble(other)
    assert first.parameters.names == second.parameters.names
    for key in ("start", "lower", "upper", "estimated"):
        np.testing.assert_array_equal(getattr(first.parameters, key), getattr(second.parameters, key))
    ours, theirs = pack(first.inputs), pack(second.inputs)
    assert repr(ours.structure) == repr(theirs.structure)
    np.testing.assert_array_equal(ours.floats, theirs.floats)
    np.testing.assert_array_equal(ours.integers, theirs.integers)


def at_truth(model, small):
    """Evaluated at the small stock's true values; parameters that it lacks keep their starts."""
    truth, table = bam_py.evaluate(small).estimates, assemble(model).parameters
    starts = table.by_name(table.start)
    return bam_py.evaluate(model, parameters={name: truth.get(name, starts[name]) for name in starts})


def names(model):
    return set(assemble(model).parameters.names)


def test_a_peel_equals_the_model_truncated_by_hand(small, small_folder):
    for file in [
        *small_folder.glob("compositions/*.csv"),
        small_folder / "removals.csv",
        small_folder / "indices.csv",
    ]:
        table = pd.read_csv(file, comment="#", dtype=str)
        table[table["year"].astype(int) <= 2007].to_csv(file, index=False)
    text = (small_folder / "model.toml").read_text()
    for old, new in {
        "years = [1991, 2020]": "years = [1991, 2007]",
        "deviation_years = [1992, 2020]": "deviation_years = [1992, 2005]\nlate_penalty = { years = 2 }",
        "spr = 0.4": "spr = 0.4\nrecruit_years = [2001, 2007]",
        '[selectivity.line_late]\nform = "logistic"': "",
        '{ 1991 = "line_early", 2008 = "line_late" }': '"line_early"',
        "{ 1991 = 0.4, 2012 = 0.25 }": "0.4",
        "offset = 3.0": "offset = 3.0\ndeviations.a50.years = [2000, 2007]",
        "timing = 0.3": "timing = 0.3\nq_trend = { rate = { start = 0.01 } }",
        'label = "Commercial catch rate"': "q_random_walk = {}",
    }.items():
        assert old in text
        text = text.replace(old, new)
    (small_folder / "model.toml").write_text(text)
    same_numbers(truncated(small.with_settings(DATED), 2007), bam_py.load_model(small_folder))


@pytest.mark.parametrize("last_year", [2019, 2012, 2005])
def test_observations_after_the_cut_change_nothing(small, last_year):
    model = small.with_settings(DATED)

    def spoilt(rows):
        late = rows.years > last_year
        if hasattr(rows, "values"):
            return replace(
                rows, values=np.where(late, 10, 1) * rows.values, cv=np.where(late, 10, 1) * rows.cv
            )
        shares = np.where(late[:, None], rows.shares[:, ::-1], rows.shares)
        return replace(rows, shares=shares, sample_size=np.where(late, 10, 1) * rows.sample_size)

    kinds = ("removals", "indices", "compositions")
    other = model.with_data(**{k: {n: spoilt(r) for n, r in getattr(model.data, k).items()} for k in kinds})
    same_numbers(truncated(model, last_year), truncated(other, last_year))
    with pytest.raises(AssertionError):
        same_numbers(truncated(model, last_year + 1), truncated(other, last_year + 1))


def test_windows_and_penalty_years_move_with_the_cut(small):
    layout = assemble(truncated(small.with_settings(DATED), 2016))
    years, inputs = np.array(layout.spec.all_years), layout.inputs
    assert years[inputs.averaging.recent > 0].tolist() == [2014, 2015, 2016]
    assert years[inputs.averaging.recruit_weights > 0].tolist() == list(range(2001, 2017))
    assert years[inputs.recruitment.estimated > 0].tolist() == list(range(1992, 2015))
    assert years[inputs.recruitment.end_weights[1] > 0].tolist() == [2013, 2014]


def test_a_window_that_the_cut_would_empty_keeps_its_length(small):
    model = small.with_settings({"reference_points.recruit_years": [2018, 2020]})
    assert truncated(model, 2015).settings.reference_points.recruit_years == (2013, 2015)


def test_a_block_takes_its_parameters_along(small):
    model = small.with_settings(DATED)
    assert "selectivity.line_late.a50" in names(truncated(model, 2008))
    left = names(truncated(model, 2007))
    assert not [name for name in left if "late" in name or "deviations.slope" in name or "2008" in name]


def test_a_series_that_the_cut_empties_goes_and_its_ages_stay(small):
    index = small.data.indices["survey"]
    late = small.with_data(indices={"survey": index.rows(index.years > 2015)})
    peel = truncated(late, 2015)
    assert list(peel.settings.index) == list(peel.data.indices) == ["line"]
    assert "index.survey.log_q" not in names(peel)
    kept, whole = (at_truth(model, small).compositions for model in (peel, truncated(small, 2015)))
    pd.testing.assert_frame_equal(kept, whole)


def test_a_fleet_that_the_cut_empties_takes_its_lengths_and_curve(small):
    catch = small.data.removals["sport"]
    late = small.with_data(removals={"sport": replace(catch, values=catch.values * (catch.years > 2015))})
    assert not [name for name in names(truncated(late, 2015)) if "sport" in name]


def test_a_pooled_row_stays_with_its_nominal_year_and_its_list_is_cut(small):
    inside = truncated(small, 1998)
    assert inside.settings.composition["sport_length"].pooled == {1998: {1996: 1, 1998: 2}}
    np.testing.assert_array_equal(
        inside.data.compositions["sport_length"].shares[-1],
        small.data.compositions["sport_length"]
        .rows(small.data.compositions["sport_length"].years == 1998)
        .shares[0],
    )
    assert "sport_length" not in truncated(small, 1997).settings.composition


def test_yearly_maturity_is_cut(small_folder):
    rows = "".join(f"{year},0.1,{(year - 1990) / 40},1,1,1,1,1,1\n" for year in range(1991, 2021))
    (small_folder / "maturity.csv").write_text("year,1,2,3,4,5,6,7,8\n" + rows)
    model = bam_py.load_model(
        small_folder, {"spawning.maturity": None, "spawning.maturity_file": "maturity.csv"}
    )
    assert truncated(model, 2010).with_settings({"mortality.scale": 1.1}).data.maturity[-1, 1] == 0.5


@pytest.mark.parametrize("last_year", range(1997, 2020, 3))
def test_a_peel_is_read_back_as_it_was_written(small, tmp_path, last_year):
    index = small.data.indices["line"]
    gap = replace(index, values=np.where(index.years == last_year, np.nan, index.values))
    peel = truncated(small.with_settings(DATED).with_data(indices={"line": gap}), last_year)
    write_model(peel, tmp_path)
    same_numbers(peel, bam_py.load_model(tmp_path))
    assert not unused_definitions(peel.document)


def test_peeling_twice_is_peeling_once_and_no_cut_is_no_change(small):
    model = small.with_settings(DATED | {"fleet.released.release_mortality.2022": 0.1})
    same_numbers(truncated(truncated(model, 2014), 2006), truncated(model, 2006))
    assert truncated(model, 2020).settings == model.settings


@pytest.mark.parametrize("last_year", [1992, 2021])
def test_a_cut_outside_the_model_is_refused(small, last_year):
    with pytest.raises(InputError, match="from 1993 to 2020"):
        truncated(small, last_year)


def test_dropping_an_index_equals_giving_it_no_weight(small):
    dropped = at_truth(without(small, ["index.survey"]), small)
    masked = at_truth(small.with_settings({"index.survey.multiplier": 0}), small)
    assert dropped.summary["objective"] == pytest.approx(masked.summary["objective"], abs=1e-9)


def test_followers_of_a_dropped_index_keep_its_fleets_selectivity_and_growth(small):
    followers = {
        "composition.sport_length.fleet": None,
        "composition.sport_length.index": "line",
        "composition.line_age.fleet": None,
        "composition.line_age.index": "line",
        "composition.line_age.by_weight": True,
        "index.line.timing": 0.8,
    }
    model = small.with_settings(DATED | followers)
    before, after = (at_truth(each, small).compositions for each in (model, without(model, ["index.line"])))
    pd.testing.assert_frame_equal(before, after)


def test_a_dropped_fleet_takes_its_compositions_but_leaves_its_index(small):
    shares = {"initial.fleets": ["line", "sport"], "initial.borrowed_shares": {"line": "sport"}}
    model = small.with_settings(DATED | shares)
    left = without(model, ["fleet.line"]).settings
    assert list(left.composition) == ["survey_age", "sport_length"]
    assert left.index["line"].selectivity == model.settings.fleet["line"].selectivity
    assert left.index["line"].growth == model.settings.fleet["line"].growth
    assert (left.initial.fleets, left.initial.borrowed_shares) == (("sport",), {})


def test_a_curve_goes_with_the_last_series_to_use_it_even_through_a_mirror(small):
    model = small.with_settings(
        {
            "selectivity.copy": {"form": "mirror", "of": "survey"},
            "index.survey.selectivity": "copy",
            "selectivity.spare": {"form": "logistic"},
            "fleet.line.label": "selectivity.survey",
        }
    )
    assert "survey" in without(model, ["index.survey"]).settings.selectivity
    left = without(model, ["index.survey", "composition.survey_age"]).settings.selectivity
    assert list(left) == ["line_early", "line_late", "sport", "released", "spare"]


def test_a_shared_parameter_passes_to_those_that_share_it(small):
    stated = {"start": 1.0, "prior": {"mean": 1.0, "sd": 2.0}}
    model = small.with_settings(
        {
            "composition.line_age.log_theta": stated,
            "composition.survey_age.log_theta": "composition.line_age.log_theta",
            "composition.sport_length.log_theta": {"same_as": "composition.line_age.log_theta"},
            "selectivity.line_late.slope": {"start": 2.5},
            "selectivity.line_early.slope": "selectivity.line_late.slope",
        }
    )
    left = without(model, ["composition.line_age"])
    assert left.document["composition"]["survey_age"]["log_theta"] == stated
    assert left.settings.composition["sport_length"].log_theta.same_as == "composition.survey_age.log_theta"
    peel = truncated(model, 2005)
    assert "line_late" not in peel.settings.selectivity
    assert peel.settings.selectivity["line_early"].parameters["slope"].start == 2.5


def test_unknown_series_are_named_together(small):
    with pytest.raises(InputError, match=r"(?s)'fleet.x'.*'index.survy'.*Did you mean 'index.survey'"):
        without(small, ["index.survy", "fleet.x"])


def test_swapping_a_likelihood_takes_the_old_dispersion_along(small):
    model = small.with_settings(
        {
            "parameters.theta": {"start": 0.5, "prior": {"mean": 0.0, "sd": 1.0}},
            "composition.line_age.log_theta": "parameters.theta",
            "composition.survey_age.log_theta": {"start": 1.5},
            "composition.survey_age.weight": 0.5,
            "composition.sport_length.log_theta": "composition.survey_age.log_theta",
        }
    )
    swapped = model.with_settings(
        {
            "composition.line_age.likelihood": "multinomial",
            "composition.survey_age.likelihood": "logistic_normal",
        }
    )
    assert {name for name in names(swapped) if name.startswith(("composition", "parameters"))} == {
        "composition.survey_age.log_sd",
        "composition.sport_length.log_theta",
    }
    assert swapped.settings.composition["sport_length"].log_theta.start == 1.5
    with pytest.raises(InputError, match="`log_theta` would have no effect"):
        model.with_settings(
            {"composition.line_age.likelihood": "multinomial", "composition.line_age.log_theta": 2.0}
        )
