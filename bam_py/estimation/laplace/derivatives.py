"""Second and third derivatives along given directions, which is all of them that Laplace needs.

The density takes the parameter vector twice, and reads its random effects from the second. So JAX can see
which parts of the model, such as selectivity and F, do not move with the effects, and leaves them out.
"""

from collections.abc import Callable

import jax
import numpy as np

from bam_py.estimation.compiling import compiled
from bam_py.estimation.laplace.banded import Pattern
from bam_py.estimation.packing import pack, unpack
from bam_py.formulas.arrays import Array
from bam_py.model.inputs import Inputs
from bam_py.model.objective import objective
from bam_py.progress import Progress
from bam_py.threads import on_two_threads

MOST_AT_ONCE = 24  # directions; more would outgrow the processor's cache

Density = Callable[[Array, Array], Array]


def hessian_products(density: Density, values: Array, seeds: Array) -> Array:
    """The Hessian in the random effects times each row of `seeds`."""
    slope = jax.grad(lambda effects: density(values, effects))
    return jax.vmap(lambda seed: jax.jvp(slope, (values,), (seed,))[1])(seeds)


def trace_gradient(density: Density, values: Array, seeds: Array, weights: Array) -> Array:
    """Σ f‴(s, w, ·) over the rows s of `seeds` and w of `weights`."""
    return jax.grad(lambda values: (weights * hessian_products(density, values, seeds)).sum())(values)


class CompiledDerivatives:
    """Those two for a model's objective, with every direction given over the effects in `random` alone."""

    def __init__(
        self,
        inputs: Inputs,
        values: np.ndarray,
        peaks: np.ndarray,
        random: np.ndarray,
        pattern: Pattern,
        progress: Progress,
    ) -> None:
        structure, floats, integers = pack(inputs)

        def density_of(peaks: Array, floats: Array, integers: Array) -> Density:
            inputs = unpack(structure, floats, integers)
            return lambda values, effects: objective(values, inputs, peaks, effects)

        def second(values: Array, seeds: Array, *data: Array) -> Array:
            return hessian_products(density_of(*data), values, seeds)

        def third(values: Array, seeds: Array, weights: Array, *data: Array) -> Array:
            return trace_gradient(density_of(*data), values, seeds, weights)

        self._random, self._colours = random, len(pattern.seeds)
        batches = -(-self._colours // MOST_AT_ONCE)
        self._shape = (batches, -(-self._colours // batches), len(values))
        self._seeds = [jax.device_put(batch) for batch in self._in_batches(pattern.seeds)]
        self._data = jax.device_put(floats), jax.device_put(integers)
        seeds, data = self._seeds[0], (peaks, *self._data)
        self._second = compiled(f"second {structure!r}", second, (values, seeds, *data), progress)
        self._third = compiled(f"third {structure!r}", third, (values, seeds, seeds, *data), progress)

    def products(self, values: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        found = self._each_batch(lambda batch: self._second(values, self._seeds[batch], peaks, *self._data))
        return np.concatenate(found)[: self._colours, self._random]

    def trace_gradient(self, values: np.ndarray, weights: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        spread = self._in_batches(weights)
        found = self._each_batch(
            lambda batch: self._third(values, self._seeds[batch], spread[batch], peaks, *self._data)
        )
        return np.sum(found, axis=0)

    def _in_batches(self, directions: np.ndarray) -> np.ndarray:
        """[batch, direction, whole vector]"""
        spread = np.zeros((self._shape[0] * self._shape[1], self._shape[2]))
        spread[: self._colours, self._random] = directions
        return spread.reshape(self._shape)

    def _each_batch(self, function: Callable[[int], Array]) -> list[np.ndarray]:
        if len(self._seeds) == 1:
            return [np.asarray(function(0))]
        return on_two_threads(lambda batch: np.asarray(function(batch)), range(len(self._seeds)))
