"""The tests of its residuals that every fit makes. The stock is simulated, with the model that is fitted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.checks import residual_tests
from bam_py.fits.result import solution_of
from bam_py.fits.simulate import simulated_model
from bam_py.fits.solution import Solution
from bam_py.studies.study import own_warnings

MODEL = Path(__file__).parents[1] / "data/cases/three-fleets"
FAILS = "The residuals fail their tests, worst in "


@pytest.fixture(scope="module")
def right():
    return bam_py.fit(MODEL)


def with_ages(model, change, *names):
    rows = {name: model.data.compositions[name] for name in names or model.data.compositions}
    shares = {name: change(one.shares) for name, one in rows.items()}
    return model.with_data(
        compositions={
            name: replace(one, shares=shares[name] / shares[name].sum(axis=1, keepdims=True))
            for name, one in rows.items()
        }
    )


def with_index(model, **changes):
    rows = model.data.indices["sv"]
    return model.with_data(indices={"sv": replace(rows, **{k: f(rows) for k, f in changes.items()})})


SLIPS = {
    "M oldest first": (
        lambda model: model.with_settings({"mortality.at_age": model.settings.mortality.at_age[::-1]}),
        "composition.",
    ),
    "plus group cut": (lambda model: with_ages(model, lambda o: o * np.r_[np.ones(9), 0.2]), "composition."),
    "ages shifted": (
        lambda model: with_ages(
            model, lambda o: np.c_[0 * o[:, 0], o[:, :-2], o[:, -2] + o[:, -1]], "sv_age"
        ),
        "composition.sv_age",
    ),
    "variance for CV": (lambda model: with_index(model, cv=lambda rows: rows.cv**2), "index.sv"),
    "logged index": (
        lambda model: with_index(model, values=lambda rows: np.log(100 * rows.values)),
        "index.sv",
    ),
}


def test_the_right_model_gets_no_warning(right):
    assert right.summary["warnings"] == []


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_gets_one_warning_that_names_its_series(right, slip):
    change, series = SLIPS[slip]
    fit = bam_py.fit(change(right.model))
    assert fit.converged
    assert sum(text.startswith(FAILS + series) for text in fit.summary["warnings"]) == 1
    assert sum(FAILS in text for text in fit.summary["warnings"]) == 1


def test_the_warning_gives_the_sdnr_and_a_study_does_not_repeat_it(right):
    model = with_index(right.model, cv=lambda rows: rows.cv / 4)
    fit = bam_py.fit(model, start=right)
    (warning,) = fit.summary["warnings"]
    assert f"scatter {fit.indices['residual'].std():.2f} times" in warning
    near = bam_py.fit(model, start=fit, settings={"mortality.scale": 1.03})
    assert near.summary["warnings"] != [warning] and own_warnings(near, fit) == []
    worse = bam_py.fit(with_index(model, cv=lambda rows: rows.cv / 2), start=fit)
    assert own_warnings(worse, fit) == worse.summary["warnings"] != []


@pytest.mark.parametrize(
    "likelihood", ["multinomial", "dirichlet_multinomial", "logistic_normal", "logistic_normal_ar1_miss0"]
)
def test_at_the_truth_false_alarms_are_near_their_stated_rate(right, likelihood):
    model = right.model.with_settings(
        {f"composition.{name}.likelihood": likelihood for name in ("com_age", "sv_age")}
    )
    layout = assemble(model)
    truth = Solution(layout, layout.parameters.starting_from(right.estimates).start)
    random = np.random.default_rng(1)
    simulated = (Solution(assemble(simulated_model(truth, random)), truth.values) for _ in range(100))
    assert sum(any(residual_tests.failed_residual_tests(one)) for one in simulated) <= 10


@pytest.mark.parametrize("freedom", [3, 19, 400])
@pytest.mark.parametrize("p", [0.05, 0.002])
def test_the_score_is_scipys(freedom, p):
    score = residual_tests.chi_square_score(stats.chi2.isf(p, freedom), freedom)
    assert score == approx(stats.norm.isf(p), abs=0.03)


def test_small_bins_are_pooled_for_pearsons_sum():
    seen, expected = np.array([[0.0, 6, 9, 4, 1]]), np.array([[1.0, 3, 10, 5, 1]])
    assert residual_tests._pearson(seen, expected) == (approx(4 / 4 + 1 / 10 + 1 / 6), 2)


def test_ages_that_cannot_be_caught_have_no_one_step_residual(right):
    curve = {"form": "by_age", "values": [0, 0, 0.5, 1, 1, 1, 1, 0.5, 0, 0]}
    model = right.model.with_settings({"selectivity.sv": curve})
    values = {name: value for name, value in right.estimates.items() if not name.startswith("selectivity.sv")}
    fit = bam_py.fit(bam_py.simulate(model, parameters=values).model)
    cells = bam_py.diagnose(fit, only="osa").composition_residuals.query("composition == 'sv_age'")
    assert cells.dropna(subset="osa")["bin"].unique().tolist() == [4, 5, 6, 7, 8]
    assert solution_of(fit).predicted_composition("sv_age")[:, [0, 1, 8, 9]].max() == 0
