"""The hindcasts, the reduced models and the self-test, against the same things done by other routes."""

from dataclasses import replace

import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.refits import refit
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.spec.reduction import truncated, without
from bam_py.studies.diagnostics.hindcast_model import hindcast_layout
from bam_py.studies.diagnostics.reduced_models import production_layout

CUT = 2017
# Every way in which a parameter or a pooled row can straddle the cut.
STRADDLING = {
    "recruitment.sigma": {"start": 0.6},
    "recruitment.late_penalty": {"years": 2},
    "index.line.q_random_walk": {"sd": {"start": 0.1, "prior": {"mean": 0.1, "sd": 0.003}}},
    "selectivity.newest": {"form": "logistic"},
    "fleet.line.selectivity": {1991: "line_early", 2008: "line_late", 2018: "newest"},
    "composition.sport_length.pooled.2016": {2016: 1, 2019: 1},
}


def forecasts(model, peels):
    table = bam_py.diagnose(model, only="hindcast", peels=peels, workers=1).hindcast
    return table[table["terminal_year"] == CUT].set_index(["index", "year"])


@pytest.fixture(scope="module")
def straddling(sound):
    return bam_py.fit(sound, settings=STRADDLING)


def test_a_hindcast_sits_at_the_minimum_of_the_peel_without_its_straddling_row(straddling):
    hindcast = refit(straddling, hindcast_layout(straddling, CUT))
    peel = truncated(straddling.model, CUT)
    rows = peel.data.compositions["sport_length"]
    assert 2016 in rows.years
    rows = replace(rows, sample_size=np.where(rows.years == 2016, 0.0, rows.sample_size))
    layout = assemble(peel.with_data(compositions={"sport_length": rows}))
    values = layout.parameters.starting_from(hindcast.estimates).start
    there = Solution(layout, values)
    np.testing.assert_allclose(there.state.ssb, hindcast.timeseries["ssb"][:-3], rtol=1e-6)
    for step in 1e-6 * np.eye(len(values))[layout.parameters.estimated]:
        slope = (Solution(layout, values + step).objective - Solution(layout, values - step).objective) / 2e-6
        assert abs(slope) < 1e-3


def test_nothing_after_the_cut_reaches_a_hindcast_but_the_next_years_removals(straddling, scaled):
    model = straddling.model
    for name in model.settings.index:
        model = scaled(model, "indices", name, lambda years: np.where(years > CUT, 10.0, 1.0))
    for name in model.settings.composition:
        model = scaled(model, "compositions", name, lambda years, bins: 1 + bins * (years > CUT))
    model = scaled(model, "compositions", "sport_length", lambda years, bins: 1 + bins * (years == 2016))
    model = scaled(model, "removals", "line", lambda years: np.where(years > CUT + 1, 1.5, 1.0))
    before, after = forecasts(straddling, 3), forecasts(model, 3)
    assert before["forecast"].sum() == 2
    np.testing.assert_allclose(
        after[["predicted", "naive", "log_sd"]], before[["predicted", "naive", "log_sd"]], rtol=1e-4
    )

    caught = scaled(straddling.model, "removals", "line", lambda years: np.where(years == CUT + 1, 2.0, 1.0))
    ratio = forecasts(caught, 3)["predicted"] / before["predicted"]
    assert (ratio[before["forecast"]] < 0.99).all()
    np.testing.assert_allclose(ratio[~before["forecast"]], 1, rtol=1e-4)


def test_the_naive_forecast_is_the_last_value_before_a_gap(sound, scaled):
    gapped = scaled(
        sound, "indices", "survey", lambda years: np.where(np.isin(years, [2017, 2019]), np.nan, 1)
    )
    result = bam_py.diagnose(gapped, only="hindcast", peels=3, workers=1)
    rows = result.hindcast.query("forecast and `index` == 'survey'").set_index("year")
    values = dict(zip(sound.data.indices["survey"].years, sound.data.indices["survey"].values, strict=True))
    assert rows["naive"].to_dict() == {2020: values[2018], 2018: values[2016]}
    errors, naive = (np.abs(np.log(rows["observed"] / rows[key])).sum() for key in ("predicted", "naive"))
    assert result.mase.set_index("index")["mase"]["survey"] == pytest.approx(errors / naive)
    assert (rows["log_sd"] > 0.2).all()


@pytest.mark.slow
def test_an_index_with_no_weight_is_an_index_dropped(sound_fit):
    table = bam_py.diagnose(sound_fit, only="leave_one_out", workers=1).leave_one_out.set_index("run")
    dropped = bam_py.fit(without(sound_fit.model, ["index.survey"])).summary
    for key in ("objective", "ssb_ratio", "f_ratio"):
        assert table[key]["index.survey"] == pytest.approx(dropped[key], rel=1e-6)
        assert table[key]["base"] != pytest.approx(dropped[key], rel=1e-4)


def test_the_production_model_is_the_model_written_without_deviations(sound_fit):
    fit = refit(sound_fit, production_layout(sound_fit, with_deviations=False))
    assert fit.converged
    moved = {
        name.split("[")[0] for name, value in fit.estimates.items() if value != sound_fit.estimates[name]
    }
    assert {name.split(".")[-1] for name in moved} == {"log_r0", "deviation", "log_q", "log_f", "f"}
    stock = solution_of(fit).prediction.stock
    mean = stock.stock_recruit.median_recruits(stock.ssb[:-1]) * np.exp(0.7**2 / 2)
    np.testing.assert_allclose(fit.timeseries["recruits"][1:], mean, rtol=1e-9)


def test_compositions_do_not_reach_the_production_model(sound_fit, scaled):
    layout = production_layout(sound_fit, with_deviations=True)
    other = assemble(scaled(sound_fit.model, "compositions", "line_age", lambda years, bins: 1 + bins))
    changed = replace(layout, inputs=layout.inputs._replace(compositions=other.inputs.compositions))
    first, second = (refit(sound_fit, one).timeseries for one in (layout, changed))
    np.testing.assert_allclose(first["ssb"], second["ssb"], rtol=1e-8)
    assert first["recruitment_deviation"].std() > 0.1


def test_the_production_models_likelihoods_add_up_to_what_it_minimised(sound_fit):
    fit = refit(sound_fit, production_layout(sound_fit, with_deviations=True))
    assert fit.likelihood["contribution"].sum() == pytest.approx(fit.summary["objective"])
    assert solution_of(fit).objective == pytest.approx(fit.summary["objective"])


def test_the_self_test_summarises_its_replicates_and_follows_its_seed(sound_fit):
    first, again, other = (
        bam_py.diagnose(sound_fit, only="self_test", replicates=3, seed=seed, workers=1) for seed in (1, 1, 2)
    )
    each = first.self_test_replicates.query("quantity == 'f_ratio'")
    row, truth = first.self_test.set_index("quantity").loc["f_ratio"], sound_fit.summary["f_ratio"]
    assert each["estimate"].nunique() == 3
    assert row["bias"] == pytest.approx(each["estimate"].prod() ** (1 / 3) / truth - 1)
    assert row["coverage"] == pytest.approx(np.mean((each["lower"] < truth) & (truth < each["upper"])))
    assert row["data"] == "simulated"
    assert first.self_test.equals(again.self_test)
    assert not first.self_test.equals(other.self_test)


def test_rho_allows_for_deviations_that_a_peel_does_not_estimate(small_fit):
    """A strong last year class is chance, although only the base can estimate it."""
    model = small_fit.model.with_settings({"recruitment.deviation_years": [1992, 2019]})
    truth = {
        name: value for name, value in small_fit.estimates.items() if name != "recruitment.deviation[2020]"
    }
    data = bam_py.simulate(model, parameters=truth | {"recruitment.deviation[2019]": 0.9}).model
    result = bam_py.diagnose(bam_py.fit(data, start=small_fit), only="retro", peels=1, workers=1)
    rho = result.mohns_rho.set_index("quantity")
    assert rho.loc["recruits", "rho"] < -0.3
    assert rho.loc["recruits", "sd"] == pytest.approx(result.base.summary["sigma_r"], rel=0.05)
    assert set(result.diagnostics.query("diagnostic == 'retro'")["verdict"]) == {"pass"}
