import numpy as np
import pytest
from scipy import linalg, stats

from bam_py.assembly.layout import assemble
from bam_py.estimation.laplace.effects import (
    constraint_term,
    missing_constant,
    ordered_effects,
    random_slots,
    unstated_sds,
)
from bam_py.fits.laplace_fit import random_effects_layout
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI


def test_the_model_stays_as_written_but_unstated_variances_are_estimated(small):
    model = small.with_settings(
        {
            "recruitment.late_penalty": {"years": 2},
            "recruitment.deviation": {"bounds": [-3, 3]},
            "index.line.q_random_walk": {},
            "selectivity.survey.deviations.a50": {"years": [2010, 2020], "sd": 0.1},
        }
    )
    changed = random_effects_layout(assemble(model)).assessment
    assert changed.document == model.with_settings({"index.line.q_random_walk.sd": {}}).document
    assert unstated_sds(changed) == []


def test_a_held_deviation_stays_held_and_is_not_random(small):
    layout = assemble(small)
    held = layout.with_parameters(layout.parameters.holding({"recruitment.deviation[2000]": 0.3}))
    changed = random_effects_layout(held)
    slot = changed.parameters.slot("recruitment.deviation[2000]")
    assert changed.parameters.start[slot] == 0.3
    assert len(random_slots(changed)) == 28 and slot not in random_slots(changed)


@pytest.mark.parametrize("constants", [{}, "full", {"deviations": ["log_sd", "two_pi", "once"]}])
@pytest.mark.parametrize("sd", [0.1, {"start": 0.1}])
def test_each_density_is_complete_but_for_its_two_pi(small, solve, sd, constants):
    key = "selectivity.survey.deviations.a50"
    settings = {
        key: {"years": [2010, 2020], "sd": sd},
        "recruitment.deviation_years": [],
        "constants": constants,
    }
    solution = solve(small.with_settings(settings), {f"{key}[2012]": 0.15})
    expected = -stats.norm(0, 0.1).logpdf([0.15] + 10 * [0]).sum() - 11 * HALF_LOG_TWO_PI
    assert solution.components[key] + missing_constant(solution.layout) == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_deviations_that_sum_to_zero_have_one_degree_of_freedom_fewer(small, solve, rho):
    settings = {"shifted_penalty": False, "autocorrelation": {}, "sigma": {"start": 0.7}}
    model = small.with_settings({f"recruitment.{key}": value for key, value in settings.items()})
    solution = solve(model, {"recruitment.autocorrelation": rho})
    layout, values, count = solution.layout, solution.values, 29
    free = 0.7**2 * linalg.toeplitz(rho ** np.arange(count))
    given_sum = free - np.outer(free.sum(axis=0), free.sum(axis=0)) / free.sum()
    plane = linalg.null_space(np.ones((1, count)))
    density = stats.multivariate_normal(cov=plane.T @ given_sum @ plane)
    expected = -density.logpdf(solution.state.deviations[1:] @ plane) - (count - 1) * HALF_LOG_TWO_PI
    term, gradient = constraint_term(layout, values)
    # The curvature that pins the parameters' mean is in ½ ln |H|.
    assert solution.components["recruitment"] + term + 0.5 * np.log(2 * count) == pytest.approx(expected)
    for name in ("recruitment.sigma", "recruitment.autocorrelation"):
        step = 1e-6 * (np.arange(len(values)) == layout.parameters.slot(name))
        change = constraint_term(layout, values + step)[0] - constraint_term(layout, values - step)[0]
        assert gradient @ step == pytest.approx(change / 2, rel=1e-6)


def test_effects_go_by_year_and_those_that_last_go_in_the_border(small):
    settings = {
        "process_error": {},
        "recruitment.deviation_years": [2000, 2020],
        "mortality.deviations": {},
        "index.survey.q_random_walk": {},
    }
    layout = assemble(small.with_settings(settings))
    slots, border = ordered_effects(layout)
    names = [layout.parameters.names[slot] for slot in slots]
    assert names[:2] == ["mortality.deviations[1999]", "process_error.log_numbers.1[2000]"]
    assert names[-border - 1] == "mortality.deviations[2020]"
    assert border == 8 + len(layout.parameters.family("index.survey.q_random_walk.step"))
