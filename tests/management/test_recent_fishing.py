"""Current F and the mix of fleets, when fleets are closed, nearly closed, new or late."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import bam_py
from bam_py import InputError
from bam_py.fits.result import from_solution
from bam_py.spec.reduction import without

FLEETS = ("line", "sport", "released")
RECENT = (2018, 2019, 2020)
F = {"line": (0.2, 0.3, 0.45), "sport": (0.1, 0.16, 0.4), "released": (0.05, 0.02, 0.08)}
GEOMETRIC = {name: np.prod(values) ** (1 / 3) for name, values in F.items()}


@pytest.fixture(scope="module")
def fishery(small, solve):
    """The small stock at F above, with some catches multiplied, F and all. None takes a year's row out."""
    bare = without(small, ["index.line", "composition.line_age", "composition.sport_length"])

    def made(settings=None, **changes):
        removals, values = dict(bare.data.removals), {}
        for name in FLEETS:
            rows, factors = removals[name], changes.get(name, {})
            scale = np.array([factors.get(year, 1.0) for year in rows.years], dtype=float)
            removals[name] = replace(rows, values=rows.values * scale).rows(~np.isnan(scale))
            for year, f in zip(RECENT, F[name], strict=True):
                values[f"fleet.{name}.log_f[{year}]"] = np.log(f * (factors.get(year) or 1))
        return solve(bare.with_data(removals=removals).with_settings(settings or {}), values)

    return made


def own_f(solution):
    """Each fleet's F when the stock is fished at the current F."""
    state, curves = solution.state, solution.prediction.fleet_selectivity[:, -1]
    return dict(zip(FLEETS, state.current_f * state.fleet_f.max(axis=1) / curves.max(axis=1), strict=True))


def summary(solution):
    return from_solution(solution, "evaluation").summary


def test_steady_fleets_take_geometric_means_and_say_nothing_more(fishery):
    solution = fishery()
    assert solution.state.current_f == approx(np.prod(solution.state.f[-3:]) ** (1 / 3))
    mix = own_f(solution)
    assert [mix[name] / mix["line"] for name in FLEETS] == approx([f / 0.3 for f in GEOMETRIC.values()])
    assert solution.status["exploitation_ratio"] * solution.status["exploitation_ref"] == approx(
        np.prod(solution.fishing["exploitation"][-3:]) ** (1 / 3)
    )
    assert summary(solution)["status"].endswith("SSB at F40.")
    assert summary(solution)["warnings"] == []


@pytest.mark.parametrize(
    ("catches", "mean", "words"),
    [
        ({2018: 0}, (0.16 + 0.4) / 3, "over 3 years, since it caught nothing in 2018"),
        ({2019: 0, 2020: 0}, 0.1 / 3, "caught nothing in 2019-2020"),
        ({2019: 1e-3}, (0.1 + 0.00016 + 0.4) / 3, "was nearly closed in 2019"),
        ({2018: 0.01, 2019: 0.01}, (0.001 + 0.0016 + 0.4) / 3, "was nearly closed in 2018-2019"),
        (dict.fromkeys(range(1991, 2019)), (0.16 + 0.4) / 3, "caught nothing in 2018"),
        ({2020: None}, (0.1 * 0.16) ** 0.5, "which has no data for 2020, to go on fishing as in 2018-2019"),
        ({2019: None, 2020: None}, 0.1, "no data for 2019-2020"),
        ({2018: 0, 2020: None}, 0.16 / 2, "as in 2018-2019, and the arithmetic mean of its F over 2 years"),
        ({2019: 0, 2020: None}, 0.1 / 3, "caught nothing in 2019-2020"),
    ],
)
def test_an_uneven_fleet_has_its_own_mean_and_the_others_keep_theirs(fishery, catches, mean, words):
    solution = fishery(sport=catches)
    assert own_f(solution) == approx(GEOMETRIC | {"sport": mean})
    said = summary(solution)
    assert "fleet sport" in said["status"] and words in said["status"]
    assert any(words in text for text in said["warnings"])


def test_a_fitted_zero_is_a_closure_too(fishery):
    solution = fishery({"fleet.sport.fit_zeros": True, "offsets.removals": 1e-5}, sport={2019: 0})
    assert "caught nothing in 2019" in summary(solution)["status"]


def test_a_zero_before_the_first_year_closes_no_year(small):
    line, early = small.data.removals["line"], small.settings.all_years[0] - 1
    longer = type(line)(np.r_[early, line.years], np.r_[0, line.values], np.r_[0.1, line.cv])
    ours, theirs = (bam_py.evaluate(one) for one in (small.with_data(removals={"line": longer}), small))
    assert ours.summary["f_ratio"] == theirs.summary["f_ratio"]


def test_one_very_large_year_does_not_make_the_others_closed(fishery):
    assert fishery(sport={2019: 15}).layout.recent.assumptions == []


def test_a_year_in_which_every_fleet_was_closed(fishery):
    solution = fishery(**{name: {2018: 0} for name in FLEETS})
    assert own_f(solution) == approx({name: sum(values[1:]) / 3 for name, values in F.items()})
    assert solution.status["exploitation_ratio"] * solution.status["exploitation_ref"] == approx(
        solution.fishing["exploitation"][-2:].sum() / 3
    )
    assert solution.status["f_ref"] == approx(fishery().status["f_ref"], rel=0.1)


def test_a_moratorium_has_no_f_but_keeps_its_reference_points(fishery):
    solution = fishery(**{name: dict.fromkeys(RECENT, 0) for name in FLEETS})
    said, peaks = summary(solution), solution.prediction.fleet_selectivity[:, -1].max(axis=1)
    assert (said["f_current"], said["overfishing"], said["exploitation_ratio"]) == (0, False, 0)
    assert "the last years of fishing, 2015-2017, since there was none in 2018-2020" in said["status"]
    mix, before = (
        solution.state.fleet_f.max(axis=1) / peaks,
        solution.prediction.stock.f[:, -6:-3].mean(axis=1),
    )
    assert mix / mix.sum() == approx(before / before.sum())


def test_a_late_fleet_counts_even_when_only_the_last_year_does(fishery):
    solution = fishery({"reference_points.recent_years": 1}, released={2020: None})
    assert own_f(solution) == approx({"line": 0.45, "sport": 0.4, "released": 0.02})


def test_current_landings_and_exploitation_leave_out_a_year_that_a_fleet_lacks(fishery):
    solution = fishery(sport={2020: None})
    scenario = {"fishing": {"landings": "current"}, "last_year": 2021}
    result = bam_py.project(from_solution(solution, "evaluation"), scenarios={"now": scenario}, replicates=0)
    assert result.projections["landings"][0] == approx(solution.fishing["landings"][-3:-1].mean())
    assert solution.status["exploitation_ratio"] * solution.status["exploitation_ref"] == approx(
        solution.fishing["exploitation"][-3:-1].mean()
    )


@pytest.mark.parametrize(("last", "named"), [(2017, True), (2015, True), (2014, False)])
def test_a_fleet_that_stopped_earlier_takes_no_part(fishery, last, named):
    solution = fishery(sport=dict.fromkeys(range(last + 1, 2021)))
    assert own_f(solution)["sport"] == 0
    assert (f"last fished in {last}" in summary(solution)["status"]) == named


def test_a_fleet_can_be_declared_stopped(fishery):
    solution = fishery({"reference_points.without_fleets": "sport"}, sport={2020: None})
    assert own_f(solution) == approx(GEOMETRIC | {"sport": 0})
    assert "fleet sport to have stopped for good" in summary(solution)["status"]
    assert without(solution.layout.assessment, ["fleet.sport"]).settings.reference_points.without_fleets == ()
    for names, message in ((["sprot"], "Did you mean 'sport'"), (list(FLEETS), "leaves no fleet")):
        with pytest.raises(InputError, match=message):
            fishery({"reference_points.without_fleets": names})


def test_either_mean_can_be_asked_for(fishery):
    assert own_f(fishery({"reference_points.recent_mean": "arithmetic"})) == approx(
        {name: np.mean(values) for name, values in F.items()}
    )
    solution = fishery({"reference_points.recent_mean": "geometric"}, sport={2019: 1e-3})
    assert solution.state.current_f == approx(np.prod(solution.state.f[-3:]) ** (1 / 3))
    assert own_f(solution)["sport"] / own_f(solution)["line"] == approx(0.1 * GEOMETRIC["sport"] / 0.3)
    assert "the geometric mean of F, though fleet sport was nearly closed" in summary(solution)["status"]


def test_a_mean_below_the_limit_does_not_hide_the_years_above_it(fishery):
    reopened = summary(fishery(**{name: {2018: 0, 2019: 0, 2020: 0.6} for name in FLEETS}))
    assert reopened["overfishing"] is False
    assert "F was above F40 in 2020" in reopened["status"]
    uneven = summary(fishery(**{name: {2018: 0.2, 2019: 0.2} for name in FLEETS}))
    assert uneven["overfishing"] is False
    assert "geometric mean of 3 uneven years; their arithmetic mean is 1." in uneven["status"]
