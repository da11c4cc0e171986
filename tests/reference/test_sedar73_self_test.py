"""Why fits to data simulated from the red snapper estimates miss them: the penalties, not the simulator."""

import numpy as np
import pytest

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import assemble
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.estimate import descend
from bam_py.fits.fit import warm_start
from bam_py.fits.result import solution_of
from bam_py.fits.simulate import simulated_model
from bam_py.fits.solution import Solution

pytestmark = pytest.mark.slow


class Tilted(CompiledObjective):
    """The objective less a plane, which cancels a penalty's pull at the truth and keeps its curvature."""

    def __call__(self, x):
        value, gradient = super().__call__(x)
        return value - self.pull @ x, gradient - self.pull


@pytest.fixture(scope="module")
def truth(sedar73_fit):
    return solution_of(sedar73_fit)


@pytest.fixture(scope="module")
def simulated(truth):
    return [assemble(simulated_model(truth, random_generator(1, number))) for number in range(300)]


def gradient(layout, values, *components):
    others = [name for name in layout.components if name.split(".")[0] not in components]
    objective = CompiledObjective(layout.without(*others), values)
    return objective(values[objective.free])[1]


def test_simulated_data_pull_on_no_parameter_at_the_truth(truth, simulated):
    """The score has mean zero only if the simulator draws from the likelihood that is fitted."""
    scores = np.array([gradient(one, truth.values, "fleet", "index", "composition") for one in simulated])
    scores = scores[:, scores.std(axis=0) > 1e-9]
    z = scores.mean(axis=0) / scores.std(axis=0) * np.sqrt(len(scores))
    assert len(z) > 380
    assert np.abs(z).max() < 4
    assert z.std() == pytest.approx(1, abs=0.15)


def test_the_bias_goes_as_each_penaltys_pull_is_cancelled(sedar73_fit, truth, simulated):
    table = truth.layout.parameters
    names = np.array(table.names)[table.estimated]
    everything = gradient(truth.layout, truth.values, "priors", "recruitment", "late_recruitment")
    slope, sigma = names == "selectivity.sCT.fall_slope", names == "recruitment.sigma"

    def mean_status(pull):
        found = []
        for layout in simulated[:30]:
            started, inverse = warm_start(layout, sedar73_fit)
            objective = Tilted(started, truth.values)
            objective.pull, free = pull, objective.free
            x = descend(objective, truth.values[free], inverse[np.ix_(free, free)], 1e-2).point.x
            found.append(Solution(layout, objective.values(x)).status["ssb_ratio"])
        return np.exp(np.log(found).mean())

    means = [mean_status(everything * part) for part in (0, slope, slope | sigma, 1)]
    assert means == pytest.approx([0.32, 0.37, 0.40, 0.46], abs=0.01)
    # The standard error of each mean is 2.8%.
    assert means[-1] == pytest.approx(sedar73_fit.summary["ssb_ratio"], rel=2 * 0.028)
