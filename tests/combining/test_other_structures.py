"""Models with other ages, fleets, sexes and first years, in projections, the closed loop and the report."""

from dataclasses import replace

import numpy as np
import pytest

import bam_py
from bam_py.closed_loops.mixed_truths import turns
from bam_py.spec.reduction import without
from tests.closed_loops.running import INDEXED, loop
from tests.combining.conftest import IN_POUNDS
from tests.projections.sized import builder

OLDER = {
    "ages": [2, 10],
    "years": [1996, 2020],
    "recruitment.deviation_years": [1997, 2020],
    "recruitment.form": "mean",
    "recruitment.steepness": None,
    "spawning.maturity": [0.5, 0.9, 1, 1, 1, 1, 1, 1, 1],
    "fleet.line.selectivity": {"1996": "line_early", "2008": "line_late"},
}
KNOWN = {"fishing": {"f": "reference"}, "perfect_knowledge": True}


@pytest.fixture(scope="module")
def models(small, truth, variant):
    bare = without(variant.bare, ["fleet.released"])
    data = bare.data
    later = {
        kind: {name: rows.rows(rows.years >= 1996) for name, rows in getattr(data, kind).items()}
        for kind in ("removals", "indices")
    }
    older = variant(OLDER, model=bare.with_data(**later))
    return {"simple": truth, "sexes": builder(small, truth)(), "older": older}


@pytest.fixture(scope="module")
def combined(models):
    return bam_py.combine(models, weights=[0.5, 0.25, 0.25])


def test_only_what_every_model_has_is_pooled(models, combined):
    assert combined.summary["years"] == [1996, 2020]
    assert {"recruits", "r0", "biomass"} <= set(combined.summary["not_pooled"])
    series = combined.timeseries.set_index(["quantity", "year"])["estimate"]
    assert not {"recruits", "male_share"} & set(combined.timeseries["quantity"])
    own = [fit.timeseries.set_index("year")["ssb_ratio"].loc[1996:] for fit in models.values()]
    assert series["ssb_ratio"].to_numpy() == pytest.approx(np.dot([0.5, 0.25, 0.25], own))


def test_each_model_fares_as_it_would_alone_under_the_pooled_limit(models, combined, one):
    found = one(combined, 200, fishing={"p_star": 0.4}, last_year=2025)
    assert found.projections["p_overfishing"].to_numpy() == pytest.approx(0.4)
    assert found.fleets.empty and found.projections["recruits"].isna().all()
    by_model = found.tables["projections_by_model"]
    for name, fit in models.items():
        alone = one(fit, fishing={"landings": found.advice["abc"].tolist()}, last_year=2025).projections
        for column in ("ssb", "f_ratio", "discards"):
            assert by_model[by_model["model"] == name][column].tolist() == pytest.approx(
                alone[column].tolist()
            )


def test_a_fleet_that_a_model_lacks_is_refused_with_that_model(combined, one):
    with pytest.raises(bam_py.InputError, match=r"in the model older, .*no fleet 'released'"):
        one(combined, fishing={"f": "current"}, fleet={"released": {"effort": 0.5}})


def test_replicates_follow_the_weights_however_many_there_are():
    weights = np.array([0.07, 0.6, 0.33])
    taken = np.eye(3)[list(turns(weights, 100))].cumsum(axis=0)
    assert np.abs(taken - np.arange(1, 101)[:, None] * weights).max() < 1
    assert taken[-1].tolist() == [7, 60, 33]


def test_a_replicate_of_the_loop_is_that_of_its_model_alone(models, combined):
    procedures = {"known": KNOWN, "indexed": INDEXED}
    found = loop(combined, 4, last_year=2024, **procedures)
    assert found.replicates.groupby("replicate")["state"].first().tolist() == [
        "simple",
        "sexes",
        "older",
        "simple",
    ]
    assert found.trajectories["recruits_median"].isna().all()
    assert any("Where older is the truth it is also" in text for text in found.summary["warnings"])
    for number, name in enumerate(models, start=1):
        own, alone = (
            result.replicates.query(f"replicate == {number}")[["landings", "ssb", "f_ratio"]]
            for result in (found, loop(models[name], number, last_year=2024, **procedures))
        )
        assert own.to_numpy() == pytest.approx(alone.to_numpy())


def rescaled(model, kind, factors):
    rows = getattr(model.data, kind)
    return model.with_data(
        **{
            kind: {
                name: replace(rows[name], values=times * rows[name].values) for name, times in factors.items()
            }
        }
    )


def test_a_model_with_an_index_on_another_scale_is_not_sampled_for_the_first(variant):
    other = variant({}, model=rescaled(variant.bare, "indices", {"survey": 1000}))
    found = loop(bam_py.combine(variant({}), other, weights=[1, 1]), 2, last_year=2023, it=INDEXED)
    assert any("its index survey is 1e+03 times as large" in text for text in found.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dropped", "history"),
    [([], "simulated"), (["composition.line_age"], "observed")],
    ids=["assessed by the first", "assessed by itself"],
)
def test_a_loop_is_the_same_with_a_model_in_another_catch_unit(small, small_fit, dropped, history):
    tonnes = without(small, dropped).with_settings({"mortality.scale": 1.2})
    weighed = [name for name, fleet in small.settings.fleet.items() if fleet.units == "weight"]
    pounds = rescaled(tonnes, "removals", dict.fromkeys(weighed, IN_POUNDS))
    assessed = {
        "interim": {"years": 2021, "landings": 120},
        "fishing": {"f": "reference", "max_change": 0.3},
        "every": 2,
    }
    expected, found = (
        loop(
            bam_py.combine(small_fit, bam_py.fit(model), weights=[1, 3]),
            last_year=2025,
            sampling={"history": history},
            it=assessed,
        )
        for model in (tonnes, pounds.with_settings({"weight.catch_unit": "1000 lb"}))
    )
    assert found.replicates["state"].eq("fit_2").all() and not found.assessments["failed"].any()
    for column in ("landings", "discards", "ssb"):
        assert found.replicates[column].tolist() == pytest.approx(
            expected.replicates[column].tolist(), rel=1e-4
        )


@pytest.mark.slow
def test_a_bias_in_all_the_reports_cancels_when_the_limit_is_tracked_with_them(small, small_fit):
    keys = [f"fleet.{name}.catch_multiplier" for name in small.settings.fleet]
    biased = bam_py.fit(small, settings=dict.fromkeys(keys, 1.4))
    assessed = {"fishing": {"f": "reference", "max_change": 0.3}, "every": 2}
    expected = loop(small_fit, last_year=2025, it=assessed).replicates
    found = loop(biased, last_year=2025, knows=assessed, ignores=assessed | {"unset": keys}).replicates
    for _, rows in found.groupby("procedure"):
        assert rows["f_ratio"].tolist() == pytest.approx(expected["f_ratio"].tolist(), rel=1e-3)
        assert (1.4 * rows["abc"]).tolist() == pytest.approx(expected["abc"].tolist(), rel=1e-3)


def test_a_loop_is_not_resumed_with_other_weights(variant, tmp_path):
    fits = variant({}), variant({"mortality.scale": 1.2})
    even, uneven = (bam_py.combine(*fits, weights=weights) for weights in ([1, 1], [3, 1]))
    loop(even, 1, tmp_path / "loop", last_year=2022, known=KNOWN)
    with pytest.raises(bam_py.InputError, match="weights"):
        loop(uneven, 2, tmp_path / "loop", last_year=2022, known=KNOWN)
    longer = loop(even, 2, tmp_path / "loop", last_year=2022, known=KNOWN)
    assert longer.performance_by_state["state"].tolist() == ["fit", "fit_2"]


@pytest.mark.slow
def test_the_first_model_assesses_every_true_model(small, small_fit):
    other = bam_py.fit(small, settings={"mortality.scale": 1.4}, start=small_fit)
    assessed = {"fishing": {"f": "reference"}, "every": 3}
    mixed = loop(bam_py.combine(small_fit, other, weights=[1, 1]), 2, last_year=2024, it=assessed)
    first = mixed.replicates.query("year == 2021")
    advice = bam_py.project(small_fit, scenario="reference_f", replicates=0).advice["abc"][0]
    assert first["abc"].tolist() == pytest.approx([advice, advice], rel=1e-4)
    assert first["f_ratio"].iloc[1] < 0.8 * first["f_ratio"].iloc[0]
    assert not mixed.assessments["failed"].any()


@pytest.mark.slow
def test_the_report_leads_with_the_pooled_status(combined, one):
    projected = one(combined, 50, fishing={"p_star": 0.4}, last_year=2024)
    sections = ["summary", "status", "combination", "projections"]
    page = bam_py.report(combined, projected, sections=sections, workers=1).html
    assert page.index(combined.summary["status"]) < page.index(combined.base.summary["status"][:30])
    assert "Of which between models" in page and "Each model under the pooled advice" in page
