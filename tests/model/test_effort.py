"""A fleet whose F follows an index of effort, against the simulated Fs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.relaxed_objective import RelaxedObjective
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks.solved_catches import f_without_data
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution

YEARS = np.arange(1991, 2021)
Q = 400.0


@pytest.fixture(scope="module")
def truth(small, solve):
    return solve(small)


@pytest.fixture(scope="module")
def by_effort(small, truth):
    """The discards with their true F as effort, and with catches in just the years `counted`."""

    def model(counted, years=YEARS, settings=None):
        effort = pd.DataFrame(
            {"index": "tows", "year": YEARS, "value": Q * truth.prediction.stock.f[2], "cv": 0.02}
        )
        indices = pd.concat(
            [small.tables["indices"], effort[effort["year"].isin(years) & (effort["value"] > 0)]],
            ignore_index=True,
        )
        stated = {"index.tows": {"units": "effort", "fleet": "released"}} | (settings or {})
        loaded = bam_py.load_model(small, stated, tables={"indices": indices})
        rows = loaded.data.removals["released"]
        return loaded.with_data(
            removals=loaded.data.removals | {"released": rows.rows(np.isin(rows.years, counted))}
        )

    return model


def assert_in_step_with(f, truth, rtol):
    true_f = truth.prediction.stock.f[2]
    fished = true_f > 0
    assert not f[~fished].any()
    ratios = f[fished] / true_f[fished]
    assert_allclose(ratios, ratios.mean(), rtol=rtol)
    return ratios.mean()


def test_f_follows_effort_in_years_without_a_catch(by_effort, truth):
    model = by_effort(range(2008, 2013))
    layout = assemble(model)
    assert_in_step_with(Solution(layout, starting_values(layout)).prediction.stock.f[2], truth, 0.9)
    fit = bam_py.fit(model)
    assert fit.converged
    level = assert_in_step_with(solution_of(fit).prediction.stock.f[2], truth, 0.05)
    assert level == pytest.approx(1.0, abs=0.25)


def test_one_pooled_catch_sets_the_level(by_effort, truth):
    pooled = {"fleet.released.pooled": {"2010": dict.fromkeys(map(str, range(2006, 2012)), 1)}}
    model = by_effort([2010], settings=pooled)
    series = truth.layout.catch_and_indices["fleet.released"]
    mean = truth.prediction.catch_and_indices[series.rows][15:21].mean() / 0.4
    rows = replace(model.data.removals["released"], values=np.array([mean]))
    fit = bam_py.fit(model.with_data(removals=model.data.removals | {"released": rows}))
    assert fit.converged
    level = assert_in_step_with(solution_of(fit).prediction.stock.f[2], truth, 0.05)
    assert level == pytest.approx(1.0, abs=0.25)


def test_a_gap_is_refused_and_a_missing_effort_is_named(by_effort, solve):
    with pytest.raises(InputError, match=r"fleet\.released.*F in 2015-2016"):
        assemble(by_effort([2010], np.setdiff1d(YEARS, [2010, 2015, 2016])))
    model = by_effort([2010])
    assert not list(f_without_data(solve(model, {"index.tows.log_q": 6.0})))
    rows = model.data.indices["tows"]
    blank = replace(rows, values=np.where(rows.years == 2019, np.nan, rows.values))
    model = model.with_data(indices=model.data.indices | {"tows": blank})
    assert "in 2019" in next(f_without_data(solve(model, {"index.tows.log_q": 6.0})))


def test_the_relaxed_objective_has_the_real_gradient_beside_t_errors_and_pooled_catches(by_effort):
    settings = {"fleet.line.degrees_of_freedom": 3, "fleet.released.pooled": {"2010": {"2009": 1, "2010": 2}}}
    layout = assemble(by_effort([2010, 2015], settings=settings))
    values = starting_values(layout)
    objective = RelaxedObjective(layout, values)
    x = objective.nudged(values[objective.free])
    _, gradient, ratios = objective.with_state(x)
    stiffness = objective.stiffness(0.3)
    assert not stiffness[:30].any() and stiffness[30:60].all()
    assert_allclose(objective.relaxed(0.3, stiffness * ratios)(x)[1], gradient, rtol=1e-7, atol=1e-7)
