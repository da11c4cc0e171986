"""Projections of state-space models, against the moments of their process."""

import numpy as np
import pytest

from bam_py.assembly.layout import assemble
from bam_py.fits.process_errors import implied_effects, with_errors
from bam_py.fits.result import from_solution, solution_of
from bam_py.fits.solution import Solution
from bam_py.projections.stepping.solving import BatchSolver

PROCESS = {"sigma": 0.2, "age_correlation": 0.5, "year_correlation": 0.6}
LAST_ERRORS = np.array([0.5, 0.3, -0.2, 0.1, 0.25, 0.0, -0.1, 0.2])


@pytest.fixture(scope="module")
def state_space(variant, truth):
    def build(process, settings=None, **values):
        layout = assemble(variant.bare.with_settings({"process_error": process} | (settings or {})))
        known = truth.estimates | implied_effects(solution_of(truth), layout.spec) | values
        errors = np.vstack([np.zeros((28, 8)), LAST_ERRORS])
        values = with_errors(layout, np.nan_to_num(layout.parameters.starting_from(known).start), errors)
        return from_solution(Solution(layout, values), "evaluated")

    return build


@pytest.fixture
def fished_years(monkeypatch):
    """Keeps each year as it was fished, for all the replicates."""
    years, fish = {}, BatchSolver.fish

    def keep(solver, start, period, aim):
        fished = fish(solver, start, period, aim)
        if len(start.numbers) > 1:
            years.setdefault(start.year, fished)
        return fished

    monkeypatch.setattr(BatchSolver, "fish", keep)
    return years


@pytest.mark.parametrize("coupled", [False, True])
def test_errors_carry_on_from_the_last_year(state_space, one, fished_years, coupled):
    fit = state_space(PROCESS | {"coupled": coupled})
    result = one(fit, replicates=4000, fishing={"f": 0.2}, last_year=2022)
    assert "yearly errors in survival carry on" in str(result.summary)
    state, first, second = solution_of(fit).state, fished_years[2021], fished_years[2022]
    survivors = first.year.next_numbers(np.ones(4001))
    in_2021, in_2022 = np.log(first.numbers / state.numbers), np.log(second.numbers / survivors)
    older = in_2021[1:, 1:]
    assert older.mean(axis=0) == pytest.approx(-0.02 + 0.6 * (LAST_ERRORS[1:] + 0.02), abs=0.01)
    assert older.std(axis=0) == pytest.approx(0.2 * np.sqrt(1 - 0.36), rel=0.04)
    assert np.corrcoef(older.T)[2, 3:5] == pytest.approx([0.5, 0.25], abs=0.05)
    assert np.corrcoef(in_2021[1:, :2].T)[0, 1] == pytest.approx(0.5 if coupled else 0.0, abs=0.05)
    assert np.polyfit(in_2021[1:, 4], in_2022[1:, 4], 1)[0] == pytest.approx(0.6, abs=0.05)
    # The deterministic run is the mean.
    assert first.numbers[0] == pytest.approx(first.numbers[1:].mean(axis=0), rel=0.03)
    assert np.exp(in_2022[0, 1:]) == pytest.approx(np.exp(in_2022[1:, 1:]).mean(axis=0), rel=0.012)


@pytest.mark.parametrize("corrected", [False, True])
def test_the_deterministic_run_ends_at_the_reference_point(state_space, one, corrected):
    fit = state_space(
        PROCESS | {"bias_correction": corrected},
        {"mortality.deviations": {"sd": 0.2, "autocorrelation": 0.5}},
        **{"mortality.deviations[2020]": 0.3},
    )
    result = one(fit, fishing={"f": "reference"}, last_year=2220, future_release_mortality=False)
    assert result.projections["ssb"].iloc[-1] == pytest.approx(fit.summary["ssb_ref"], rel=1e-6)


def test_m_carries_on_and_a_catch_target_is_still_met(variant, one, fished_years):
    deviations = {f"mortality.deviations[{year}]": 0.3 for year in (2018, 2019, 2020)}
    fit = variant(
        {"mortality.deviations": {"years": [2018, 2020], "sd": 0.2, "autocorrelation": 0.5}}, **deviations
    )
    result = one(fit, replicates=4000, fishing={"landings": 50.0}, last_year=2022)
    for year, remembered in ((2021, 0.5), (2022, 0.25)):
        mortality = fished_years[year].mortality
        m = mortality.rates.z - mortality.f[:, None] * mortality.selectivity
        departures = np.log(m / solution_of(fit).state.m)[1:, 3]
        assert departures.mean() == pytest.approx(0.3 * remembered, abs=0.01)
        assert departures.std() == pytest.approx(0.2 * np.sqrt(1 - remembered**2), rel=0.04)
    assert result.projections[["landings_p5", "landings_p95"]].to_numpy() == pytest.approx(50.0)


def test_a_rebuilding_search_meets_the_same_errors_as_the_projection(state_space, one):
    fishing = {"f": "rebuild", "by": 2032, "probability": 0.7}
    result = one(state_space(PROCESS), replicates=3000, fishing=fishing, last_year=2032)
    assert result.projections["p_rebuilt"].iloc[-1] == pytest.approx(0.7, abs=1e-3)
