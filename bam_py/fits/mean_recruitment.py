"""The error in long-run recruitment that deviations summing to zero hide from the Hessian.

The constraint takes the mean deviation of n years to be exactly zero. In truth it has an SD of σ/√n, and the
other parameters absorb it, chiefly R0: the history is fitted about as well, but reference points are off.
"""

from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import mean_correlation

_STEP = 1e-4
_PENALTIES = ("recruitment", "early_recruitment", "late_recruitment", "sum_to_zero")


def uncentred(layout: Layout) -> Layout:
    """The model with its deviations taken as they come."""
    recruitment = layout.inputs.recruitment._replace(sum_to_zero=0.0)
    return replace(layout, inputs=layout.inputs._replace(recruitment=recruitment))


def centred(layout: Layout, values: np.ndarray) -> np.ndarray:
    """`values` [..., parameter], with the deviations' mean taken out if the model takes it out."""
    values, slots = values.copy(), _deviation_slots(layout)
    if layout.inputs.recruitment.sum_to_zero and len(slots):
        values[..., slots] -= values[..., slots].mean(axis=-1, keepdims=True)
    return values


def _deviation_slots(layout: Layout) -> np.ndarray:
    return layout.inputs.recruitment.deviations[layout.inputs.recruitment.estimated > 0]


def mean_deviation_sd(solution: Solution) -> float:
    """σ/√n, or more for deviations that are autocorrelated."""
    count, state = len(_deviation_slots(solution.layout)), solution.state
    return float(state.sigma * np.sqrt(mean_correlation(state.autocorrelation, count)))


def hidden_error(solution: Solution, slots: np.ndarray, covariance: np.ndarray) -> np.ndarray | None:
    """The estimates less the truth, in the `uncentred` model, if the true deviations average one SD.

    A true mean m leaves the data's gradient at −g m, where g is that gradient's slope in m. The estimates
    of the parameters in `slots` answer with `covariance` × g m, while the deviations' mean stays m too low.
    """
    from bam_py.estimation.compiled_objective import CompiledObjective

    layout, deviations = solution.layout, _deviation_slots(solution.layout)
    if not layout.inputs.recruitment.sum_to_zero or not np.isin(deviations, slots).any():
        return None
    data_alone = layout.without(*(name for name in _PENALTIES if name in layout.components))
    values, shift = centred(layout, solution.values), np.isin(np.arange(len(solution.values)), deviations)
    objective = CompiledObjective(uncentred(data_alone), values)
    objective = objective.restricted(values, np.arange(len(values))).smooth_at(values)
    above, below = (objective(values + sign * _STEP * shift)[1] for sign in (1, -1))
    answer = np.zeros(len(values))
    answer[slots] = covariance @ centred(layout, (above - below) / (2 * _STEP))[slots]
    answer[slots] = (centred(layout, answer) - shift)[slots]
    return mean_deviation_sd(solution) * answer
