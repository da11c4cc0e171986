"""Settings, sensitivity runs, profiles and bridges, with lengths, sexes and parameters that vary."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.spec.assessment import losses_of
from bam_py.spec.reduction import truncated
from bam_py.studies.bridges.differences import NEW_REMOVALS, Differences
from bam_py.studies.bridges.steps import plan
from bam_py.studies.profile import _reach_of, _stated_grid
from bam_py.studies.sensitivities.changes import changed_model
from bam_py.studies.sensitivities.runs import Run
from bam_py.studies.sensitivities.searches import with_setting
from tests.studies.reef import reef_model, reef_tables, somewhere


@pytest.fixture(scope="module")
def reef(small):
    return bam_py.load_model(reef_model(small).with_settings({"weight.over_lengths": True}))


def run(model, folder=Path(), **keys):
    return changed_model(model, Run(**keys), folder)


def starts(model):
    table = assemble(model).parameters
    return table.by_name(table.start)


def test_a_period_goes_by_its_first_year_however_the_file_spells_it(reef):
    changed = reef.with_settings({"fleet.sport.retention.minimum.2015": 400})
    assert starts(changed)["fleet.sport.retention.minimum.2015"] == 400
    assert losses_of(changed) == losses_of(reef) == []


@pytest.mark.parametrize(
    ("changes", "warning", "meant"),
    [
        ({"mortality.scale": 1.2}, "taken away its covariates", {"mortality.scale.covariates": None}),
        ({"fleet.sport.retention.minimum": 300}, "its periods", {"fleet.sport.retention.minimum.2015": None}),
        (
            {"growth.population.k.start": 0.2},
            "not apply to males",
            {"growth.population.male.k": {"times": 1}},
        ),
        ({"weight.a": 1.4e-8}, "`weight.male.a` is stated outright", {"weight.male": {"a": 1.5e-8, "b": 3}}),
    ],
)
def test_a_change_that_misses_a_sex_or_wipes_out_variation_is_warned_of(reef, changes, warning, meant):
    changed = reef.with_settings(changes)
    assert [text for text in losses_of(changed) if warning in text]
    assert not [text for text in losses_of(reef.with_settings(meant | changes)) if warning in text]


def test_a_sex_stated_as_an_offset_follows_without_a_warning(reef):
    assert losses_of(reef.with_settings({"growth.population.linf.start": 650, "mortality.m": 0.3})) == []


def test_a_first_curve_by_length_is_warned_of_since_it_changes_the_weights(small):
    by_length = {"selectivity.line_late": {"form": "logistic", "l50": {"start": 300.0}}}
    assert "weight.over_lengths = false" in losses_of(small.with_settings(by_length))[0]
    assert not losses_of(small.with_settings(by_length | {"weight.over_lengths": False}))


def test_solving_for_a_setting_keeps_its_covariates_and_refuses_periods(reef):
    base = somewhere(reef)
    m = somewhere(with_setting(reef, "mortality.scale", 1.5), base).prediction.life.yearly_m
    assert_allclose(m, 1.5 * base.prediction.life.yearly_m)
    with pytest.raises(InputError, match=r"Name one of .*minimum.2005"):
        with_setting(reef, "fleet.sport.retention.minimum", 300)


def test_a_profile_takes_periods_and_offsets_and_says_what_it_does_not_hold(reef):
    layout = assemble(reef)
    for name in ("fleet.sport.retention.minimum.2015", "fleet.sport.retention.minimum.2005.plus"):
        assert _stated_grid(layout, name, (50, 60), 2, None) == [50, 60]
    assert "minimum.2015" in next(_reach_of(layout, "fleet.sport.retention.minimum.1991"))
    assert "males" in next(_reach_of(layout, "growth.population.k"))
    assert not list(_reach_of(layout, "growth.population.linf"))


def test_runs_scale_mean_lengths_and_keep_shares_below_one(small, reef):
    scaled = run(reef, scale={"series": "mean_length.survey", "by": 1.1, "years": [2020, 2020]})
    ratio = scaled.data.mean_lengths["survey"].lengths / reef.data.mean_lengths["survey"].lengths
    assert_allclose(ratio, [1] * 6 + [1.1] * 3)
    tables = reef_tables(small)
    tables["removals"].loc[tables["removals"]["fleet"] == "released", "value"] = 0.6
    shares = reef_model(small, {"fleet.released.as_share": True}, tables)
    assert_allclose(
        run(shares, scale={"series": "fleet.released", "by": 1.5}).data.removals["released"].values, 0.9
    )
    with pytest.raises(InputError, match=r"fleet.released.*would reach 1.2"):
        run(shares, scale={"series": "fleet.released", "by": 2})


def test_runs_take_tables_of_covariates_mean_lengths_and_discards_with_gaps(reef, tmp_path):
    (tmp_path / "tide.csv").write_text("year,value\n2018,3\n")
    (tmp_path / "sizes.csv").write_text("year,age,length,fish\n2018,3,333,7\n")
    (tmp_path / "few.csv").write_text("fleet,year,value,cv\nreleased,2010,5,0.2\nreleased,2012,6,0.2\n")
    files = {"covariate.red_tide": "tide.csv", "mean_length.survey": "sizes.csv", "fleet.released": "few.csv"}
    data = run(reef, tmp_path, data=files).data
    assert data.tables["covariate.red_tide.file"].ravel().tolist() == [0] * 27 + [3, 0, 0]
    assert data.mean_lengths["survey"].lengths.tolist() == [333]
    assert_allclose(data.removals["released"].values, [5, np.nan, 6])


def test_a_covariate_that_a_run_puts_out_of_use_goes(reef):
    assert "red_tide" not in run(reef, unset="mortality.scale.covariates").settings.covariate


def steps_of(old, new):
    """Checks that the steps' own changes, and nothing else, lead all the way to the new model."""
    differences = Differences(old, new)
    steps = plan(differences, (), "")
    made = list(differences.changes)
    differences.changes["one that is never made"] = None
    rebuilt, wanted = (somewhere(one, somewhere(new)) for one in (differences.model(made), new))
    assert rebuilt.components == pytest.approx(wanted.components, rel=1e-12)
    return [step.changes for step in steps]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"sexes.change.slope": 1.1}, "sexes.change.slope"),
        ({"fleet.sport.retention.minimum.2015": 400}, "fleet.sport.retention.minimum"),
        ({"fleet.released.release_mortality_curve.l50": 280}, "fleet.released.release_mortality_curve.l50"),
        ({"spawning.maturity_curve.l50": 300}, "spawning.maturity_curve.l50"),
        ({"growth.population.male.linf.times": 1.2}, "growth.population.male"),
        ({"covariate.warmth.baseline": 0}, "covariate.warmth.baseline"),
        ({"covariate.late.otherwise": 0.1}, "revised.covariate.late.file"),
        ({"mean_length.survey.weight": 2}, "mean_length.survey.weight"),
        ({"mean_length.survey": None}, "mean_length.survey"),
        ({"length_bins.parts": 2}, "length_bins.parts"),
        ({"fleet.trawl.pooled.2008.2007": 1}, "fleet.trawl.pooled"),
        ({"mortality.scale.covariates": None, "covariate.red_tide": None}, "mortality.scale"),
    ],
)
def test_each_new_setting_is_a_step_of_a_bridge(reef, changes, named):
    assert steps_of(reef, reef.with_settings(changes)) == [[named]]


def test_an_empty_table_of_sexes_is_a_step(small):
    assert steps_of(small, small.with_settings({"sexes": {}})) == [["sexes"]]
    assert steps_of(small.with_settings({"sexes": {}}), small) == [["sexes"]]


def test_a_bridge_finds_one_revised_row_among_the_many_of_a_year(reef):
    tables = reef.tables
    tables["composition.at_length"].loc[8, "sample_size"] = 3
    tables["composition.ratio"] = tables["composition.ratio"].iloc[1:]
    tables["mean_length.survey"].loc[4, "length"] += 1
    new = bam_py.load_model(reef, tables=tables)
    assert {name: change.description for name, change in Differences(reef, new).changes.items()} == {
        "revised.composition.at_length": "2018",
        "revised.composition.ratio": "2015",
        "revised.mean_length.survey": "2019",
    }
    assert len(steps_of(reef, new)) == 3


def test_a_bridge_over_new_years_brings_effort_and_covariates_with_the_catches(reef):
    first, *others = steps_of(truncated(reef, 2018), reef)
    assert {NEW_REMOVALS, "new.index.trawl", "new.covariate.warmth.file", "new.covariate.late.file"} <= set(
        first
    )
    assert ["new.mean_length.survey"] in others and ["new.composition.at_length"] in others


def test_a_bridge_leads_from_a_model_by_age_to_one_by_size_and_sex_and_back(small, reef):
    assert len(steps_of(small, reef)) > 15
    assert len(steps_of(reef, small)) > 15


def test_a_bridge_begins_to_count_discards(small):
    tables = reef_tables(small)
    tables["removals"] = tables["removals"].query("fleet != 'released'")
    uncounted = reef_model(small, {"fleet.released.observed": False}, tables)
    assert steps_of(uncounted, reef_model(small)) == [["revised.fleet.released", "fleet.released.observed"]]
