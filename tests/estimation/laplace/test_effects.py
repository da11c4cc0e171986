import numpy as np
import pytest

from bam_py.assembly.layout import assemble
from bam_py.estimation.laplace.effects import laplace_settings, missing_constant, random_slots
from bam_py.fits.laplace_fit import random_effects_layout


def test_restraints_go_and_unstated_variances_are_estimated(small):
    model = small.with_settings(
        {
            "recruitment.late_penalty": {"years": 2},
            "recruitment.deviation": {"bounds": [-1, 1]},
            "index.line.q_random_walk": {},
            "selectivity.survey.deviations.a50": {"years": [2010, 2020], "sd": 0.1},
        }
    )
    changes = laplace_settings(model)
    assert changes == {
        "recruitment.sum_to_zero": False,
        "recruitment.shifted_penalty": False,
        "recruitment.late_penalty": None,
        "recruitment.deviation.bounds": None,
        "index.line.q_random_walk.sd": {},
    }
    assert laplace_settings(model.with_settings(changes)) == {}


def test_a_held_deviation_stays_held_and_is_not_random(small):
    layout = assemble(small)
    held = layout.with_parameters(layout.parameters.holding({"recruitment.deviation[2000]": 0.3}))
    changed = random_effects_layout(held)
    slot = changed.parameters.slot("recruitment.deviation[2000]")
    assert changed.parameters.start[slot] == 0.3
    assert len(random_slots(changed)) == 28 and slot not in random_slots(changed)


def test_only_a_fixed_sd_lacks_its_constant(small):
    for sd, expected in ((0.1, 11 * np.log(0.1)), ({"start": 0.1}, 0.0)):
        deviations = {"years": [2010, 2020], "sd": sd}
        layout = assemble(small.with_settings({"selectivity.survey.deviations.a50": deviations}))
        assert missing_constant(layout, layout.parameters.start) == pytest.approx(expected)
