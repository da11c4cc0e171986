"""Absolute estimates of abundance, and catch multipliers. The stock is simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.closed_loops.planned_data import design
from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.fits.result import from_solution
from bam_py.fits.simulate import simulated_model
from bam_py.spec.observations import TimeSeries
from bam_py.spec.reduction import truncated
from tests.closed_loops.running import F40, loop
from tests.model.divided_stock import at_truth, divided

COUNT = {"kind": "absolute", "unit": "1000 fish", "ages": [2, 8], "timing": 0.25}
PRIOR = {"prior": {"distribution": "lognormal", "median": 1.0, "sd": 0.5}}
BY_PERIOD = {
    "fleet.sport.catch_multiplier": {"1991": 1.0, "2004": 1.4},
    "fleet.released.catch_multiplier": "fleet.sport.catch_multiplier",
}


def counted(small, value=300.0, **keys):
    rows = TimeSeries(np.array([2018]), np.array([value]), np.array([0.1]))
    stated = {key: one for key, one in (COUNT | keys).items() if one is not None}
    return small.with_data(indices={"count": rows}).with_settings({"index.count": stated})


def warnings_of(solution):
    return " ".join(from_solution(solution, "evaluation").summary["warnings"])


def alive(solution):
    stock = solution.prediction.stock
    return (stock.numbers[2018 - 1991] * np.exp(-0.25 * stock.z[2018 - 1991]))[1:]


def test_an_absolute_estimate_counts_every_fish_of_its_ages_in_its_unit(small, solve):
    fish = alive(solve(small))
    kilograms = 1.2e-8 * (600 * (1 - np.exp(-0.3 * (np.arange(2, 9) + 0.5 + 0.4)))) ** 3
    expected = {"1000 fish": fish.sum() / 1e3, "million fish": fish.sum() / 1e6, "t": fish @ kilograms / 1e3}
    expected["1000 lb"] = fish @ kilograms / 453.59237
    for unit, value in expected.items():
        solution = solve(counted(small, unit=unit))
        assert solution.median("index.count") == pytest.approx([value], rel=1e-12)
        cost = np.log(300 / value) ** 2 / (2 * np.log(1.01))
        assert solution.objective - solve(small).objective == pytest.approx(cost, rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"unit": None}, "needs its `unit`"),
        ({"ages": None}, "needs the `ages`"),
        ({"units": "weight"}, "not a unit of weight"),
        ({"log_q": {}}, "would not be absolute"),
        ({"kind": None, "selectivity": "survey"}, "unless `kind"),
    ],
)
def test_an_absolute_estimate_must_say_what_it_counts(small, keys, said):
    with pytest.raises(bam_py.InputError, match=said):
        counted(small, **keys)


def test_one_count_is_peeled_away_and_is_not_repeated_in_a_closed_loop(small):
    model = counted(small)
    assert "count" not in truncated(model, 2017).settings.index
    active = dict.fromkeys(model.settings.fleet, True)
    assert design(model, active, SamplingPlan(), 2030).indices["count"].years.tolist() == [2018]


def as_reported(small):
    """The anglers' reports are 1.4 times their catch from 2004."""
    rows = {name: small.data.removals[name] for name in ("sport", "released")}
    return small.with_data(
        removals={
            name: replace(one, values=one.values * np.where(one.years >= 2004, 1.4, 1))
            for name, one in rows.items()
        }
    )


@pytest.mark.parametrize("solved", [False, True])
def test_a_known_multiplier_equals_correcting_the_table(small, solve, solved):
    how = {"fleet.sport.solve_f": solved}
    plain = solve(small.with_settings(how))
    biased = solve(as_reported(small).with_settings(how | BY_PERIOD))
    assert biased.objective == pytest.approx(plain.objective, rel=1e-12)
    assert biased.status["landings_ref"] == pytest.approx(plain.status["landings_ref"], rel=1e-12)
    ours, theirs = (from_solution(one, "evaluation").removals for one in (biased, plain))
    assert_allclose(ours["numbers"], theirs["numbers"])
    assert_allclose(ours["predicted"], theirs["predicted"] * ours["catch_multiplier"])
    assert "true catch times 1.4 for sport, 1.4 for released" in warnings_of(biased)


def test_advice_is_in_true_catch_and_also_as_it_would_be_reported(small, solve):
    asked = {
        "scenario": {
            "a": F40 | {"last_year": 2021, "sectors": {"anglers": ["sport", "released"], "boats": ["line"]}}
        }
    }
    plain, biased = (
        bam_py.project(
            from_solution(solve(model), "evaluation"), scenarios=asked, replicates=0
        ).advice.set_index("sector")
        for model in (small, as_reported(small).with_settings(BY_PERIOD))
    )
    assert_allclose(biased["ofl"], plain["ofl"])
    assert_allclose(biased["abc_as_reported"].iloc[0], 1.4 * plain["abc"]["anglers"] + plain["abc"]["boats"])
    assert "abc_as_reported" not in plain


def test_with_seasons_and_areas():
    count = COUNT | {"ages": [2, 7], "timing": 0.0, "area": "north"}
    plain = at_truth(divided())
    solution = at_truth(divided({"index.count": count, "fleet.sport.catch_multiplier": 1.4}))
    north = [group.area == "north" for group in solution.layout.spec.group_labels]
    fish = plain.prediction.stock.numbers[:-1].reshape(13, -1, 7)[:, north, 1:].sum(axis=(1, 2))
    assert_allclose(solution.median("index.count"), fish / 1000)
    assert_allclose(solution.median("fleet.sport"), 1.4 * plain.median("fleet.sport"))


def test_a_multiplier_without_a_prior_is_warned_of(small, solve):
    for stated, warned in (({}, True), (PRIOR, False)):
        said = warnings_of(solve(small.with_settings({"fleet.sport.catch_multiplier": stated})))
        assert ("without a prior" in said) is warned


@pytest.mark.slow
def test_simulation_recovers_a_multiplier_and_a_wrong_unit_is_caught(small, solve):
    truth = solve(counted(small).with_settings(BY_PERIOD | {"fleet.sport.solve_f": True}))
    found = []
    for seed in range(20):
        model = simulated_model(truth, np.random.default_rng(seed))
        fit = bam_py.fit(model, settings={"fleet.sport.catch_multiplier.2004": PRIOR})
        assert fit.converged and "absolute" not in " ".join(fit.summary["warnings"])
        found.append(np.log(fit.estimates["fleet.sport.catch_multiplier.2004"]))
    print("multiplier", np.exp(np.mean(found)), np.std(found))
    assert np.mean(found) == pytest.approx(np.log(1.4), abs=3 * np.std(found) / np.sqrt(len(found)))
    assert np.mean(found) > np.log(1.25)
    advice = bam_py.project(fit, scenarios={"scenario": {"a": F40 | {"last_year": 2022}}}, replicates=0)
    for result in (advice, loop(fit, last_year=2023, a=F40)):
        assert "true catch" in " ".join(result.summary["warnings"])
    for unit in ("fish", "million fish"):
        wrong = bam_py.fit(fit.model, settings={"index.count.unit": unit})
        assert "absolute estimate index.count" in " ".join(wrong.summary["warnings"])
