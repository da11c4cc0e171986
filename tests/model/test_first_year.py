"""The equilibrium that the first year starts from, against a calculation by hand."""

import numpy as np
import pytest
from pytest import approx

from bam_py.spec.reduction import without


def by_hand(solution, f, level):
    """Numbers at age and SSB in equilibrium under `f`, with Beverton-Holt recruitment times `level`."""
    state = solution.state

    def per_recruit(z):
        numbers = np.exp(-np.r_[0, np.cumsum(z[:-1])])
        numbers[-1] /= 1 - np.exp(-z[-1])
        return numbers, numbers * np.exp(-0.4 * z) @ state.spawning_output

    (numbers, spawners), unfished = per_recruit(state.m + f), per_recruit(state.m)[1]
    recruits = state.r0 * (4 * level * 0.8 * spawners - 0.2 * unfished) / (3 * spawners)
    return recruits * numbers, recruits * spawners


def test_early_f_is_each_landing_fleets_mean_of_its_first_years(small, solve):
    solution = solve(small.with_settings({"initial": {"rule": "early_f", "scale": 0.7}}))
    stock, selectivity = solution.prediction.stock, solution.prediction.fleet_selectivity[:2, 0]
    f = 0.7 * stock.f[:2, :3].prod(axis=1) ** (1 / 3) @ selectivity
    assert stock.initial_f == approx(f)
    assert stock.numbers[0] == approx(by_hand(solution, f, np.exp(0.7**2 / 2))[0])


def test_deviations_multiply_the_first_years_numbers_and_start_from_the_median(small, solve):
    model = small.with_settings(
        {
            "initial.age_deviations": {},
            "recruitment.deviation_years": [1991, 2020],
            "recruitment.sum_to_zero": False,
        }
    )
    solution = solve(model, {"recruitment.deviation[1991]": 0.3, "initial.age_deviations.deviation[3]": -0.5})
    stock = solution.prediction.stock
    assert stock.numbers[0] == approx(
        by_hand(solution, stock.initial_f, 1)[0] * np.exp([0.3, 0, -0.5, *[0] * 5])
    )


@pytest.mark.parametrize("first_age", [2, 3])
def test_recruits_spawned_before_the_first_year_come_from_the_equilibriums_ssb(small, solve, first_age):
    bare = without(small, ["composition.line_age", "composition.survey_age"])
    solution = solve(bare.with_settings({"ages": [first_age, first_age + 7], "mortality.over_ages": [3, 8]}))
    stock = solution.prediction.stock
    median = by_hand(solution, stock.initial_f, np.exp(0.7**2 / 2))[0][0] / np.exp(0.7**2 / 2)
    assert stock.numbers[1:first_age, 0] == approx(median * np.exp(stock.deviations[1:first_age]))


def test_f_before_a_fleets_data_is_the_geometric_mean_of_its_first_years(small, solve):
    rows = small.data.removals["released"]
    late = small.with_data(removals={"released": rows.rows(rows.years >= 2001)})
    stated = {"fleet.released.before_data": {"from_year": 1996, "mean_of_first": 3}}
    f = solve(late.with_settings(stated)).prediction.stock.f[2]
    assert f[:10] == approx([0] * 5 + [f[10:13].prod() ** (1 / 3)] * 5)
