"""Year classes after the last deviation are unknown. In this simulated stock, fish are caught from age 5."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bam_py
from bam_py.fits.result import uncertainty_of

YOUNG = Path(__file__).parents[1] / "data/cases/young-fish-unseen"
SIGMA = 0.6


@pytest.fixture(scope="module")
def young():
    return bam_py.fit(YOUNG)


def log_sd(result, column, year, replicates=2000):
    scenarios = {"it": {"fishing": {"f": "reference"}, "last_year": year}}
    row = bam_py.project(result, scenarios=scenarios, replicates=replicates, percentiles=(15.87, 84.13))
    row = row.projections.iloc[-1]
    return np.log(row[f"{column}_p84.13"] / row[f"{column}_p15.87"]) / 2


def ofl_sd_by_hand(fit, year):
    """The late classes alone, as independent lognormals, in their shares of that year's catch at F40."""
    at_age = fit.at_age
    f = fit.summary["f_ref"] * at_age["total_selectivity"].to_numpy()
    z = 0.25 + f
    random = np.random.default_rng(1)
    numbers = np.tile(fit.numbers_at_age.query("year == 2025")["numbers"].to_numpy(), (20_000, 1))
    numbers[:, :4] *= np.exp(SIGMA * random.standard_normal((20_000, 4)) - SIGMA**2 / 2)
    for _ in range(2025, year):
        alive = numbers * np.exp(-z)
        numbers = np.c_[numbers[:, 0], alive[:, :-2], alive[:, -2:].sum(axis=1)]
    low, high = np.percentile(numbers @ (f / z * (1 - np.exp(-z)) * at_age["weight_kg"]), [15.87, 84.13])
    return np.log(high / low) / 2


def test_their_interval_is_sigma(young):
    late = young.timeseries.query("year > 2021")
    assert (late["recruits_se"] / late["recruits"]).tolist() == approx([SIGMA] * 3, abs=0.01)


def test_the_ofl_that_they_make_up_has_their_variance(young, tmp_path):
    young.save(tmp_path)
    by_hand = ofl_sd_by_hand(young, 2027)
    assert by_hand == approx(0.38, abs=0.03)
    assert log_sd(tmp_path, "landings", 2027) == approx(by_hand, rel=0.1)
    assert log_sd(bam_py.ensemble(young, n=100, workers=1), "landings", 2027) == approx(by_hand, rel=0.2)


def test_a_folder_that_lacks_their_responses_gives_the_same_advice(young):
    errors = uncertainty_of(young)
    older = type(young)(
        young.summary, young.tables, young._solution, errors._replace(responses=type(errors.responses)())
    )
    assert log_sd(older, "landings", 2027, 200) == approx(log_sd(young, "landings", 2027, 200))


def test_a_response_is_what_a_refit_makes_of_a_stronger_year_class(young):
    refit = bam_py.fit(young, settings={"prior_shifts": {"recruitment.deviation[2022]": 0.02}})
    moved = (refit._solution.values - young._solution.values) / 0.02
    assert uncertainty_of(young).responses.late[0] == approx(moved, abs=0.03 * np.abs(moved).max())


def test_a_recent_mean_is_multiplied_too(young):
    settings = {
        "recruitment.recent_mean_from": 2015,
        "prior_shifts": {"recruitment.deviation[2024]": np.log(2)},
    }
    fit = bam_py.evaluate(YOUNG, parameters=young.estimates, settings=settings)
    recruits = fit.numbers_at_age.query("age == 1").set_index("year")["numbers"]
    assert (recruits.loc[2022:] / recruits.loc[2015:2021].mean()).tolist() == approx([1, 1, 2, 1])


def test_autocorrelated_futures_carry_on_from_each_draws_own_late_classes():
    fit = bam_py.fit(YOUNG, settings={"recruitment.autocorrelation": 0.8})
    ensemble = bam_py.ensemble(fit, n=1, workers=1)
    state = ensemble.stocks.state
    scenarios = {"it": {"fishing": {"f": 0}, "last_year": 2025}}
    row = bam_py.project(ensemble, scenarios=scenarios, replicates=4000).projections.iloc[0]
    last = np.log(state.recruits[0, -1] / state.r0[0])
    assert np.log(row["recruits_median"] / state.r0[0]) == approx(0.8 * last, abs=0.03)
    assert np.log(row["recruits_p95"] / row["recruits_p5"]) == approx(2 * 1.645 * SIGMA * 0.6, rel=0.05)


@pytest.mark.parametrize(
    ("last_year", "said"), [(2025, []), (2027, ["in 2027 are of the year classes of 2022-2024"])]
)
def test_advice_that_rests_almost_wholly_on_them_is_warned_of(young, last_year, said):
    scenarios = {"it": {"fishing": {"f": "reference"}, "last_year": last_year}}
    warnings = bam_py.project(young, scenarios=scenarios, replicates=0).summary["warnings"]
    assert len(warnings) == len(said) and all(part in text for part, text in zip(said, warnings, strict=True))
