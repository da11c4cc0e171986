import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.combining.pooled_spread import PooledSpread
from bam_py.fits.spread import member_status
from bam_py.projections.pooling.mixture import Mixture, WeightedModel
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from bam_py.summaries import EnsembleSummary

PROBABILITIES = [f"probability_{name}" for name in ("overfishing", "overfished", "rebuilt")]


def said(result, words, kind="warnings"):
    return any(words in text for text in result.summary[kind])


def test_an_ensemble_mixed_with_itself_is_that_ensemble(released, cli, tmp_path):
    folder = released / "ensemble"
    status, printed, _ = cli(
        "combine", folder, folder, "--weight", 0.25, "--weight", 0.75, "--out", tmp_path / "c"
    )
    assert status == 0 and "ensemble_2 is the same result as ensemble" in printed
    alone, found = bam_py.load_result(folder), bam_py.load_result(tmp_path / "c")
    assert EnsembleSummary.__required_keys__ <= found.summary.keys()
    for key in (*PROBABILITIES, "medians", "kept"):
        assert found.summary[key] == pytest.approx(alone.summary[key])
    projected = [bam_py.project(one, replicates=40).projections for one in (folder, tmp_path / "c")]
    pd.testing.assert_frame_equal(*projected, rtol=1e-5)


def test_the_tables_of_a_model_pooled_twice_are_its_own(high):
    mixture = Mixture((WeightedModel("a", 0.2, high), WeightedModel("b", 0.8, high)))
    tables = PooledSpread(mixture, [high.stocks] * 2).tables()
    for name in ("status", "reference_points", "timeseries"):
        expected = high.tables[name].assign(members=2 * high.tables[name]["members"])
        pd.testing.assert_frame_equal(tables[name], expected, rtol=1e-8, check_dtype=False)


def test_weights_count_and_the_sizes_of_ensembles_do_not(low, high):
    found = bam_py.combine({"low": low, "high": high}, weights={"high": 0.25, "low": 0.75})
    few, many = member_status(low.stocks), member_status(high.stocks)
    repeated = pd.concat([few] * 6 + [many])  # 30 rows against 10
    expected = [
        (repeated.f_ratio > 1).mean(),
        (repeated.msst_ratio < 1).mean(),
        (repeated.ssb_ratio >= 1).mean(),
    ]
    assert [found.summary[key] for key in PROBABILITIES] == pytest.approx(expected)
    assert 0 < expected[0] < 1 and expected[0] != (pd.concat([few, many]).f_ratio > 1).mean()
    mean = repeated.f_ratio.mean()
    parts = np.array(
        [w * (one.f_ratio.var() + (one.f_ratio.mean() - mean) ** 2) for w, one in ((0.75, few), (0.25, many))]
    )
    shares = found.variance.query("quantity == 'f_ratio'")
    assert shares["share"].tolist() == pytest.approx(parts / parts.sum())
    assert found.status.set_index("quantity")["se"]["f_ratio"] == pytest.approx(np.sqrt(parts.sum()))
    assert found.members.groupby("model")["weight"].sum().to_dict() == pytest.approx(
        {"low": 0.75, "high": 0.25}
    )


def test_a_fit_has_the_spread_of_its_covariance_and_the_abc_of_its_projection(small_fit):
    found = bam_py.combine(small_fit, weights=1, p_star=0.3)
    pooled, own = (
        one.status.set_index("quantity").loc[["f_ratio", "ssb_ratio"]] for one in (found, small_fit)
    )
    assert pooled["estimate"].tolist() == own["estimate"].tolist()
    assert pooled["median"].tolist() == pytest.approx(own["estimate"].tolist(), rel=0.02)
    assert pooled["se"].tolist() == pytest.approx(own["se"].tolist(), rel=0.1)
    scenarios = {"it": {"last_year": 2021, "fishing": {"p_star": 0.3}}}
    assert found.summary["abc"] == pytest.approx(
        bam_py.project(small_fit, scenarios=scenarios).advice["abc"].item()
    )


@pytest.fixture(scope="module")
def runs(variant):
    """Sensitivity runs of which one failed and one did not converge."""
    base, high = variant({}), variant({"mortality.scale": 1.2})
    stuck = replace(high, summary=high.summary | {"converged": False})
    table = pd.DataFrame({"run": ["base", "high_m", "stuck", "broken"]})
    return Sensitivities.of(base, {"sensitivities": table}, {"high_m": high, "stuck": stuck}, [])


def test_sensitivity_runs_are_weighted_in_order_or_by_name(runs):
    in_order = bam_py.combine(runs, weights=[3, 1, 0, 0])
    by_name = bam_py.combine(runs, weights={"high_m": 0.25, "base": 0.75})
    assert in_order.summary["weights"] == by_name.summary["weights"] == {"base": 0.75, "high_m": 0.25}
    assert said(by_name, "left out: stuck, broken", "notes")
    expected = 0.75 * runs.base.summary["f_ratio"] + 0.25 * runs.fits["high_m"].summary["f_ratio"]
    assert by_name.status.set_index("quantity")["estimate"]["f_ratio"] == pytest.approx(expected)
    again = bam_py.combine(by_name, runs.base, weights=[0.5, 0.5])
    assert again.summary["weights"] == {"base": 0.875, "high_m": 0.125}


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (1, "stuck: this fit did not converge.*\nbroken: this fit failed"),
        ([1, 1], r"each of the 4 models \(base, high_m, stuck, broken\)"),
        ({"hi_m": 1}, "Did you mean 'high_m'"),
        ([1, -1, 0, 0], "0 or more, not -1"),
        ([1, np.nan, 0, 0], "not nan"),
        ("0.5", "not '0.5'"),
        ([0, 0, 0, 0], "at least one"),
    ],
)
def test_bad_weights_are_refused(runs, weights, words):
    with pytest.raises(bam_py.InputError, match=words):
        bam_py.combine(runs, weights=weights)


@pytest.mark.parametrize(("weights", "doubted"), [([0.5, 0.3], True), ([2, 1], False), ([0.33, 0.66], False)])
def test_weights_are_divided_by_their_sum(low, high, weights, doubted):
    found = bam_py.combine([low, high], weights=weights)
    assert list(found.summary["weights"].values()) == pytest.approx(np.array(weights) / sum(weights))
    assert said(found, "The weights sum to", "warnings" if doubted else "notes")


def test_one_model_that_enters_as_a_fit_and_as_an_ensemble_is_noted(low, high):
    found = bam_py.combine(low, high, low.base, weights=[2, 1, 1])
    assert said(found, "ensemble, fit rest on one base run, so that model has a weight of 0.75", "notes")


def test_a_stated_ssb_needs_one_measure_of_it(variant, one):
    rule = {"landings": "rebuild", "by": 2026, "target_ssb": 300}
    alike = bam_py.combine(variant({}), variant({"mortality.scale": 1.1}), weights=[1, 1])
    assert one(alike, fishing=rule, last_year=2026).projections["ssb"].iloc[-1] == pytest.approx(
        300, rel=1e-5
    )
    unlike = bam_py.combine(variant({}), variant({"spawning.measure": "mature_biomass"}), weights=[1, 1])
    with pytest.raises(bam_py.InputError, match="one level of SSB"):
        one(unlike, fishing=rule)


def test_an_unconverged_ensemble_marks_the_result_and_its_projections(low, high, one):
    found = bam_py.combine(low, replace(high, summary=high.summary | {"converged": False}), weights=[1, 1])
    projected = one(found, fishing={"f": 0})
    for result in (found, projected):
        assert result.summary["converged"] is False
        assert said(result, "Model ensemble_2: This ensemble did not converge")


@pytest.mark.parametrize(
    ("settings", "unlike", "words"),
    [
        ({"spawning.measure": "mature_biomass"}, "ssb_ref", "female biomass in t in fit; mature biomass"),
        ({"spawning.proportion_female": 0.02}, "msst", "per tonne of fish"),
        ({"reference_points.f_ages": [2, 5]}, "f_ref", "apical in fit"),
        ({"weight.gutted_share": 0.9, "fleet.line.gutted": True}, "landings_ref", "whole weight in fit"),
    ],
)
def test_what_is_measured_differently_is_named_and_not_pooled(variant, settings, unlike, words):
    found = bam_py.combine(variant({}), variant(settings), weights=[1, 1])
    medians = found.summary["medians"]
    assert np.isnan(medians[unlike]) and unlike in found.summary["not_pooled"]
    assert medians["ssb_ratio"] > 0
    assert words in str(found)
    assert np.isnan(found.summary["abc"]) == (unlike == "landings_ref")


def test_each_model_is_judged_by_its_own_reference_point_unless_a_scenario_names_one(variant, one):
    fits = variant({}), variant({"reference_points.basis": "msy"})
    found = bam_py.combine(*fits, weights=[1, 1])
    assert found.summary["reference"] == "F40 or FMSY" and said(found, "F40 in fit; FMSY in fit_2")
    point = found.reference_points.set_index(["point", "quantity"])["estimate"]
    assert point["F40 or FMSY", "f"] == pytest.approx(np.mean([fit.summary["f_ref"] for fit in fits]))
    assert set(one(found, fishing={"f": "reference"}).advice["reference"]) == {"F40 or FMSY"}
    alike = one(found, fishing={"f": "reference"}, reference="F40").advice
    assert alike["abc"].tolist() == pytest.approx(
        one(fits[0], fishing={"f": "reference"}).advice["abc"].tolist()
    )


def test_models_of_other_landings_are_warned_of(variant, truth):
    larger = variant({}, **{"recruitment.log_r0": truth.estimates["recruitment.log_r0"] + 0.3})
    assert said(bam_py.combine(truth, larger, weights=[1, 1]), "do not count the same landings")
    assert not said(bam_py.combine(truth, variant({}), weights=[1, 1]), "same landings")


def test_other_last_years_and_other_kinds_are_refused(released, truth, cli, tmp_path):
    with pytest.raises(bam_py.InputError, match=r"the last year is 2020 in fit; \d+ in fit_2"):
        bam_py.combine(truth, released / "fit", weights=[1, 1])
    fit = released / "fit"
    for arguments, words in {
        (released / "retro", "--weight", 1): "kind 'retro'",
        (released / "model", "--weight", 1): "Fit it first",
        (fit, fit, "--weight", 0.5, 0.5): "a --weight of its own",
        (fit, "--weight", "0,5"): "a number such as 0.25",
        (fit, fit, "--weight", "fit=1", "--weight", 1): "name every model once",
        (fit, "--weight", 1, "--p-star", 40): "0.4 for 40%",
    }.items():
        status, _, errors = cli("combine", *arguments, "--out", tmp_path / "out")
        assert (status, words in errors) == (2, True), errors


def test_an_edited_model_in_its_folder_is_noticed(variant, tmp_path):
    bam_py.combine(variant({}), variant({"mortality.scale": 1.2}), weights=[1, 1], out=tmp_path / "c")
    summary = json.loads((tmp_path / "c/summary.json").read_text(encoding="utf-8"))
    assert summary["weights"] == {"fit": 0.5, "fit_2": 0.5}
    path = tmp_path / "c/models/2/model/model.toml"
    path.write_text(path.read_text(encoding="utf-8").replace("m = 0.25", "m = 0.3"), encoding="utf-8")
    with pytest.raises(bam_py.InputError, match="has been changed since the fit"):
        bam_py.project(tmp_path / "c", replicates=0)
