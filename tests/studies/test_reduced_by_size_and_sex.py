"""Peels, dropped series, hindcasts and production models, with lengths, sexes and parameters that vary."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.fits.solution import Solution
from bam_py.model.objective import objective as whole_objective
from bam_py.spec.extension import Extension, extended
from bam_py.spec.reduction import truncated, unused_definitions, without
from bam_py.spec.writing import write_model
from bam_py.studies.diagnostics import reduced_models
from bam_py.studies.diagnostics.hindcast_model import hindcast_layout
from tests.spec.test_reduction import names, same_numbers
from tests.studies.reef import reef_model, reef_tables, somewhere

RAMPED = {
    "recruitment.r0_is": "mean",
    "recruitment.deviation_years": [1991, 2020],
    "recruitment.early_from": 1987,
    "recruitment.sum_to_zero_years": [1993, 2017],
    "recruitment.bias_ramp": {"rise": [1988, 1996.5], "fall": [2015.5, 2022], "height": 0.9},
    "recruitment.log_r0": {"1991": {"start": 12.5}, "2005": {"plus": {}}, "2018": {"plus": {}}},
    "fleet.line.solve_f": True,
    "fleet.sport.solve_f": True,
}


@pytest.fixture(scope="module")
def reef(small):
    return reef_model(small)


def with_rows(model, change):
    """`change` takes each table that is by year, and its name."""
    tables = {name: change(name, frame) for name, frame in model.tables.items()}
    return bam_py.load_model(model, tables=tables)


def spoilt_after(model, year, removals_from=None):
    def spoilt(name, frame):
        late = frame["year"] > year
        if removals_from:
            inputs = {"removals": ["line", "sport"], "indices": ["trawl"]}.get(name, [])
            given = frame.iloc[:, 0].isin(inputs) | name.startswith("covariate")
            late &= ~given | (frame["year"] >= removals_from)
        columns = [column for column in ("value", "sample_size", "male", "3", "300") if column in frame]
        columns += ["length"] * name.startswith("mean_length")
        frame = frame.astype(dict.fromkeys(columns, float))
        if name.startswith("composition"):
            bins = frame.columns[list(frame.columns).index("fish") + 1 :]
            frame.loc[late, bins] = frame.loc[late, bins].to_numpy()[:, ::-1]
            columns = ["sample_size"]
        frame.loc[late, columns] *= 10
        return frame

    return with_rows(model, spoilt)


def test_a_peel_equals_the_model_truncated_by_hand(small, reef, tmp_path):
    write_model(reef, tmp_path)
    tables = {name: frame[frame["year"] <= 2014] for name, frame in reef.tables.items()}
    by_hand = {
        "years": [1991, 2014],
        "recruitment.deviation_years": [1992, 2014],
        "growth.population.male.k": {"1991": 0.27},
        "sexes.change.a50": {"start": 5.0},
        "selectivity.line_late.peak.deviations.years": [2010, 2014],
        "selectivity.line_late.male.highest": {"1991": 0.8},
        "spawning.maturity_curve.deviations.l50.years": [2012, 2014],
        "fleet.sport.retention.minimum": {"1991": 254, "2005": {"plus": 51}},
        "index.line.log_q": {"1991": {}, "2010": {"plus": {}}},
        "fleet.trawl.pooled": {"2008": {"2006": 1, "2009": 1, "2012": 1}},
        "composition.ratio": None,
        "mean_length.survey": None,
    }
    tables = {name: frame for name, frame in tables.items() if len(frame)}
    same_numbers(truncated(reef, 2014), bam_py.load_model(tmp_path, by_hand, tables=tables))


@pytest.mark.parametrize("cut", [2019, 2016, 2009])
def test_data_after_the_cut_change_nothing(reef, cut):
    other = spoilt_after(reef, cut)
    same_numbers(truncated(reef, cut), truncated(other, cut))
    with pytest.raises(AssertionError):
        same_numbers(truncated(reef, cut + 1), truncated(other, cut + 1))


@pytest.mark.parametrize("cut", [2018, 2012, 1999])
def test_a_peel_is_read_back_as_it_was_written_and_has_no_loose_ends(reef, tmp_path, cut):
    peel = truncated(reef, cut)
    write_model(peel, tmp_path)
    same_numbers(peel, bam_py.load_model(tmp_path))
    same_numbers(peel, truncated(truncated(reef, 2019), cut))
    assert not unused_definitions(peel.document)
    assert ("late" in peel.settings.covariate) == ("trawl" in peel.settings.fleet) == (cut > 2008)


def test_a_peel_before_the_first_discards_were_counted_still_releases_them(small):
    tables = reef_tables(small)
    rows = tables["removals"]
    tables["removals"] = rows[(rows["fleet"] != "released") | (rows["year"] > 2016)]
    model = reef_model(small, {"fleet.released.weight": 0.5}, tables)
    peel = truncated(model, 2016)
    assert not peel.settings.fleet["released"].observed
    counted = somewhere(truncated(reef_model(small), 2016))
    uncounted = somewhere(peel, counted)
    assert_allclose(uncounted.prediction.stock.ssb, counted.prediction.stock.ssb)
    assert_allclose(uncounted.median("fleet.released"), counted.median("fleet.released"))


def test_a_peel_that_leaves_effort_without_a_catch_is_refused(reef):
    with pytest.raises(InputError, match=r"fleet.trawl.*peel to 2007.*effort but no catch"):
        truncated(reef, 2007)


def test_losing_the_last_curve_by_length_leaves_the_weights_alone(small):
    model = small.with_settings({"selectivity.line_late": {"form": "logistic", "l50": {"start": 300.0}}})
    assert not truncated(model, 2005).settings.has_curves_by_length
    whole = somewhere(model)
    peel, by_age = (
        somewhere(truncated(one, 2005), whole).prediction.life.population_weight for one in (model, small)
    )
    assert_allclose(peel, whole.prediction.life.population_weight)
    assert (peel > 1.02 * by_age).all()


def test_a_shared_parameter_is_handed_over_with_the_years_that_are_left(reef):
    varying = {"1991": {"start": 0.04}, "2003": {"times": {}}, "2010": 0.05, "covariates": {"late": {}}}
    model = reef.with_settings(
        {
            "selectivity.line_late": {"form": "logistic", "l50": {}, "slope": varying},
            "selectivity.line_early.slope": "selectivity.line_late.slope",
            "spawning.maturity_curve.slope": "selectivity.line_late.slope.2010",
            "fleet.trawl.pooled": None,
        }
    )
    peel = truncated(without(model, ["fleet.trawl"]), 2006)
    del varying["2010"]
    assert peel.document["selectivity"]["line_early"]["slope"] == varying
    assert peel.document["spawning"]["maturity_curve"]["slope"] == 0.05
    assert "selectivity.line_early.slope.2003.times" in names(peel)


def test_curves_that_only_other_curves_use_stay_with_them_and_go_with_them(reef):
    model = reef.with_settings(
        {
            "selectivity.survey.male": "males",
            "selectivity.males": {"form": "logistic"},
            "growth.base": {"linf": 600.0, "k": 0.3, "t0": -0.4},
            "growth.spring": {"of": "base", "timing": 0.2},
            "mean_length.survey.growth": "spring",
            "selectivity.kept": {"form": "logistic", "a50": 1.0, "slope": 2.0},
            "fleet.sport.retention.times": "kept",
        }
    )
    assert not unused_definitions(model.document)
    assert without(model, ["index.young"]).document["selectivity"] == model.document["selectivity"]
    samples = ["composition.survey_age", "composition.ratio", "mean_length.survey"]
    left = without(model, ["index.survey", *samples, "fleet.sport", "index.size"]).settings
    assert list(left.selectivity) == ["line_early", "line_late", "young", "trawl"]
    assert list(left.growth) == ["population"]


def test_the_samples_of_a_dropped_index_are_of_the_same_fish(reef):
    changes = {
        "index.survey": {"fleet": "sport", "fish": "all", "sex": "male", "timing": 0.3},
        "composition.survey_age.sex": None,
        "composition.ratio": None,
    }
    before = somewhere(reef.with_settings(changes))
    after = somewhere(without(before.layout.assessment, ["index.survey"]), before)
    for name in ("composition.survey_age", "mean_length.survey"):
        assert after.components[name] == pytest.approx(before.components[name], rel=1e-12)


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ("fleet.released", "sport would land the fish"),
        ("fleet.sport", "index.size samples only the fish that are kept"),
        ("index.trawl", "sets the F of trawl in 2001-2020"),
    ],
)
def test_what_cannot_be_dropped_is_refused_by_name(reef, series, cause):
    with pytest.raises(InputError, match=cause):
        without(reef, [series])


def test_later_years_carry_on_periods_and_take_each_covariate_at_its_baseline(reef):
    longer = extended(reef, 2023)
    assert longer.document["fleet"]["sport"]["retention"]["minimum"]["2015-2023"] == 356
    assert {"selectivity.line_late.peak.deviations[2023]", "sexes.change.a50.deviations[2023]"} <= names(
        longer
    )
    warmth = reef.data.tables["covariate.warmth.file"]
    assert_allclose(longer.data.tables["covariate.warmth.file"][-3:], warmth.mean())
    assert not longer.data.tables["covariate.late.file"][-3:].any()
    extension = Extension(reef.settings, 2023)
    extension.settings(reef.document)
    judged = {move.key for move in extension.moves if move.review}
    assert {"covariate.warmth.baseline", "fleet.sport.retention", "fleet.trawl.pooled.2008"} <= judged


def masked(model, cut, forecast):
    return hindcast_layout(SimpleNamespace(model=model, estimates={}), cut, forecast)


def estimated(layout):
    return set(np.array(layout.parameters.names)[layout.parameters.estimated])


def test_a_peel_moves_the_fall_of_the_ramp_and_an_update_moves_it_back(small):
    model = small.with_settings(RAMPED | {"recruitment.log_r0": {}})
    stated = truncated(model, 2016).settings.recruitment
    assert (stated.bias_ramp.rise, stated.bias_ramp.fall) == ((1988, 1996.5), (2011.5, 2018))
    assert (stated.early_from, stated.sum_to_zero_years) == (1987, (1993, 2013))
    assert extended(truncated(model, 2016), 2020).document == model.document


@pytest.mark.parametrize(("cut", "changes"), [(2019, {}), (2016, RAMPED), (2014, {})])
def test_a_masked_model_estimates_what_the_peel_does_and_its_objective_moves_alike(reef, cut, changes):
    reef = reef.with_settings(changes)
    layout = masked(reef, cut, forecast=False)
    one = somewhere(truncated(reef, cut))
    assert estimated(layout) == estimated(one.layout)
    table = one.layout.parameters
    other = Solution(one.layout, one.values + 0.2 * table.typical * table.estimated)

    def objective(solution):
        values = layout.parameters.starting_from(table.by_name(solution.values)).start
        return float(whole_objective(values, layout.inputs))

    assert objective(other) - objective(one) == pytest.approx(other.objective - one.objective, rel=1e-8)


def test_a_hindcast_knows_the_next_catches_effort_covariates_and_size_limit_and_nothing_else(reef):
    layout = masked(reef, 2014, forecast=True)
    assert estimated(layout) - estimated(assemble(truncated(reef, 2014))) == {
        f"fleet.{name}.log_f[2015]" for name in ("line", "sport", "trawl")
    }
    assert list(layout.spec.fleet["sport"].retention.parameters["minimum"].periods) == [1991, 2005, 2015]
    start = somewhere(reef)
    values = layout.parameters.starting_from(start.layout.parameters.by_name(start.values)).start

    def objective(model):
        return float(whole_objective(values, masked(model, 2014, True).inputs))

    assert objective(spoilt_after(reef, 2014, removals_from=2016)) == pytest.approx(
        objective(reef), rel=1e-12
    )
    assert objective(spoilt_after(reef, 2014, removals_from=2015)) > objective(reef) + 100


def test_a_parameter_that_a_later_curve_shares_out_is_still_estimated_in_a_hindcast(small):
    model = small.with_settings({"selectivity.line_early.slope": "selectivity.line_late.slope"})
    free = estimated(masked(model, 2005, forecast=True))
    assert "selectivity.line_late.slope" in free and "selectivity.line_late.a50" not in free


def test_a_production_model_fits_no_samples_and_holds_all_but_the_scale(reef, monkeypatch):
    solution = somewhere(reef.with_settings({"mortality.scale.deviations": {"years": [1995, 1999]}}))
    monkeypatch.setattr(reduced_models, "solution_of", lambda _: solution)
    layout = reduced_models.production_layout(None, with_deviations=False)
    free = {name.partition("[")[0] for name in estimated(layout)}
    assert free == {
        "recruitment.log_r0",
        "initial.f",
        *(f"fleet.{name}.log_f" for name in ("line", "sport", "trawl")),
        *(f"index.{name}.log_q" for name in ("survey", "young", "trawl")),
        *(f"index.line.log_q.{period}" for period in ("1991", "2010.plus", "2018.plus")),
    }
    fitted = {name for name, part in layout.components.items() if part.multiplier}
    assert not fitted & {"index.size", "mean_length.survey", "composition.at_length"}
    assert {"index.trawl", "index.young", "fleet.released"} <= fitted
    values = pd.Series(layout.parameters.by_name(layout.parameters.start))
    assert values.filter(like="scale.deviations[").tolist() == [0] * 5
    assert values.filter(like="peak.deviations[").all()
