"""The objective for very many refits, whose hold on the catches can be relaxed.

Closely fitted catches make a narrow, curved valley. With r the log ratios of predicted to observed catch,
their terms are ½ w r². Raising their SDs to a floor takes a stiffness s out of w, and forces λ put its pull
back:

    relaxed(x) = objective(x) − ½ Σ s r² + Σ λ r

Where λ = s r, the two have the same gradient, and the objective's Hessian is the relaxed one plus Jᵀ s J,
for J = dr/dx. That term is never negative, so a minimum of the relaxed objective is one of the objective.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective, value_and_gradient
from bam_py.estimation.packing import unpack
from bam_py.formulas import lognormal
from bam_py.formulas.arrays import Array, namespace
from bam_py.model.inputs import Inputs
from bam_py.model.objective import weighted_total
from bam_py.model.prediction import predict


def _can_relax(inputs: Inputs) -> Array:
    """For each removal and index value: whether it is a catch whose term is ½ w r², for a log ratio r."""
    data = inputs.catch_and_indices
    can = inputs.rows.is_catch if data.freedom is None else (data.freedom == 0) & inputs.rows.is_catch
    return can if data.normal is None else (data.normal[0] == 0) & can


def _relaxed(values: Array, inputs: Inputs, peaks: Array, relaxation: Array) -> tuple[Array, Array]:
    """The value, and r. `relaxation` holds the floor on the SDs, and then λ."""
    data = inputs.catch_and_indices
    sd = namespace(values).maximum(data.sd, relaxation[0] * _can_relax(inputs))
    prediction = predict(values, inputs, peaks)
    residuals = lognormal.residual(data.observed, prediction.catch_and_indices, 1.0, data.offset)
    ratios = -residuals[inputs.rows.catches]
    total = weighted_total(values, inputs._replace(catch_and_indices=data._replace(sd=sd)), prediction)
    return total + (relaxation[1:] * ratios).sum(), ratios


class RelaxedObjective(CompiledObjective):
    """It is the objective itself until it is `relaxed`. In place of the state, it gives r for each catch."""

    rechecked = False

    @staticmethod
    def traced(structure: object) -> Callable[..., jax.Array]:
        def evaluate(joined: Array, peaks: Array, floats: Array, integers: Array) -> jax.Array:
            inputs = unpack(structure, floats, integers)
            values, relaxation = jnp.split(joined, [len(inputs.term_weights.priors)])
            (value, ratios), gradient = value_and_gradient(_relaxed, values, inputs, peaks, relaxation)
            return jnp.concatenate([value[None], gradient, ratios])

        return evaluate

    def _argument(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, self._relaxation])

    def _by_numpy(self, values: np.ndarray) -> tuple[Array, Array]:
        return _relaxed(values, self.layout.inputs, self.peaks, self._relaxation)

    @cached_property
    def _relaxation(self) -> np.ndarray:
        """No floor and no forces, until `relaxed` sets them."""
        return np.zeros(1 + int(self.layout.inputs.rows.is_catch.sum()))

    def relaxed(self, least_sd: float, forces: np.ndarray) -> Self:
        other = copy(self)
        other._relaxation = np.concatenate([[least_sd], forces])
        return other

    def stiffness(self, least_sd: float) -> np.ndarray:
        """s, for each catch."""
        inputs = self.layout.inputs
        catches = inputs.rows.catches
        sd = inputs.catch_and_indices.sd[catches]
        relaxed = np.maximum(sd, least_sd * _can_relax(inputs)[catches])
        return inputs.term_weights.catch_and_indices[catches] * (sd**-2 - relaxed**-2)
