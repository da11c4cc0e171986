"""Deviations that a parameter states for itself, as random effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.laplace.effects import ordered_effects, unstated_sds
from bam_py.estimation.laplace.integral import find_pattern
from bam_py.estimation.starting import starting_values
from bam_py.fits.laplace_fit import random_effects_layout
from bam_py.model.objective import objective
from bam_py.spec.reduction import without
from bam_py.studies.ensembles.prior_draws import PriorDraws


def varied(start, **deviations):
    return {"start": start, "deviations": deviations}


LATE = [2012, 2020]
SETTINGS = {
    "sexes": {
        "female_share": varied(0.8, years=[1991, 1994]),
        "change": {"to": "male", "a50": varied(5.0, years=LATE), "slope": 0.9},
    },
    "growth.population.k": varied(0.3, years=[2000, 2003], sd=0.05),
    "mortality.scale": varied(1.0, years=[2005, 2008], random_walk=True),
    "recruitment.steepness": varied(0.8, years=LATE),
    "spawning": {"time": 0.4, "maturity_curve": {"by": "age", "a50": varied(2.0, years=LATE), "slope": 2.0}},
    "selectivity.survey.a50": varied(2.0, years=LATE, autocorrelation=0.5),
    "selectivity.released.at_age.2": varied(0.6, years=LATE),
    "index.line.log_q": {"deviations": {"years": LATE}},
}


def test_the_model_reads_every_random_effect_from_the_effects(small):
    """The Laplace approximation differentiates by that copy of the vector alone."""
    layout = assemble(small.with_settings(SETTINGS))
    slots, _ = ordered_effects(layout)
    assert len(slots) == 29 + 3 * 4 + 6 * 9
    values = starting_values(layout)
    moved = values.copy()
    moved[slots] += 0.05 * np.cos(np.arange(len(slots)))
    assert objective(values, layout.inputs, effects=moved) == objective(moved, layout.inputs)


def test_a_laplace_fit_estimates_each_sd_that_is_not_stated(small):
    layout = assemble(small.with_settings(SETTINGS))
    table = random_effects_layout(layout).parameters
    freed = unstated_sds(layout.assessment)
    assert "growth.population.k.deviations.sd" not in freed and len(freed) == 8
    assert all(table.estimated[table.slot(key)] for key in freed)


def test_effects_that_last_leave_the_band_of_two_sexes_narrow(small):
    model = without(small, ["composition.sport_length"]).with_settings(SETTINGS | {"process_error": {}})
    layout = assemble(model)
    slots, border = ordered_effects(layout)
    outside = {layout.parameters.identity(slot).key for slot in slots[-border:]}
    assert border == 4 + 4 + 1
    assert outside == {
        f"{key}.deviations" for key in ("growth.population.k", "mortality.scale", "sexes.female_share")
    }
    values = starting_values(layout)
    values[slots] += 0.02 * np.cos(np.arange(len(slots)))
    whole = CompiledObjective(layout, values).restricted(values, np.arange(len(values))).smooth_at(values)
    each_year = 15 + 3 + 6
    assert find_pattern(whole, values, slots, border).width <= 3 * each_year


def test_an_ensemble_draws_deviations_on_their_own_scale(small):
    stated = {
        "growth.population.linf": varied(600.0, years=LATE, sd=15.0) | {"link": "identity", "fixed": True}
    }
    priors = PriorDraws.of(bam_py.fit(small, settings=stated), False, True, ())
    random = np.random.default_rng(1)
    centres = [
        priors.draw(lambda _: random, {})[1]["growth.population.linf.deviations[2015]"] for _ in range(800)
    ]
    assert_allclose(np.std(centres), 15.0, rtol=0.08)


@pytest.mark.slow
def test_the_marginal_likelihood_is_that_of_a_dense_hessian(small):
    stated = {
        "growth.population.k": varied(0.3, years=[2000, 2005], sd=0.05) | {"fixed": True},
        "selectivity.survey.a50": varied(2.0, years=LATE, sd=0.05, random_walk=True),
        "recruitment.sum_to_zero": False,
        "recruitment.r0_is": "mean",
    }
    fit = bam_py.fit(small, settings=stated, laplace=True)
    assert fit.converged
    layout = assemble(fit.model)
    values = layout.parameters.starting_from(fit.estimates).start
    slots, _ = ordered_effects(layout)
    joint = CompiledObjective(layout, values).restricted(values, slots).smooth_at(values[slots])
    steps = 1e-5 * np.eye(len(slots))
    hessian = [(joint(values[slots] + step)[1] - joint(values[slots] - step)[1]) / 2e-5 for step in steps]
    expected = joint(values[slots])[0] + 0.5 * np.linalg.slogdet(hessian)[1] + 15 * np.log(0.05)
    assert fit.summary["objective"] == pytest.approx(expected, abs=1e-5)
