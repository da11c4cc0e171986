"""Second and third derivatives along given directions, which is all of them that Laplace needs.

The density takes the parameter vector twice, and reads its random effects from the second. So JAX can see
which parts of the model, such as selectivity and F, do not move with the effects, and leaves them out.
"""

from collections.abc import Callable
from copy import copy
from typing import Self

import jax
import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.estimation.compiling import compiled
from bam_py.estimation.laplace.banded import Pattern
from bam_py.estimation.packing import pack, unpack
from bam_py.formulas.arrays import Array
from bam_py.model.inputs import Inputs
from bam_py.model.objective import objective
from bam_py.session.jax_setup import to_cpu
from bam_py.session.threads import on_two_threads

MOST_AT_ONCE = 24  # directions; more would outgrow the processor's cache
TEST_STEP = 1e-3  # in each random effect, for the differences that test compiled derivatives
TEST_TOLERANCE = 1e-3  # as a share of the derivative; differences are usually good to 1e-6
ROUNDING = 1e-14  # as a share of the objective

Density = Callable[[Array, Array], Array]


def hessian_products(density: Density, values: Array, seeds: Array) -> Array:
    """The Hessian in the random effects times each row of `seeds`."""
    slope = jax.grad(lambda effects: density(values, effects))
    return jax.vmap(lambda seed: jax.jvp(slope, (values,), (seed,))[1])(seeds)


def trace_gradient(density: Density, values: Array, seeds: Array, weights: Array) -> Array:
    """Σ f‴(s, w, ·) over the rows s of `seeds` and w of `weights`."""
    return jax.grad(lambda values: (weights * hessian_products(density, values, seeds)).sum())(values)


def _is_near(derivative: float, difference: float, error: float) -> bool:
    """`error` is that of the difference, from rounding or from the length of its step."""
    return bool(abs(derivative - difference) <= TEST_TOLERANCE * abs(difference) + error)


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

        self._random = random
        self._colours = len(pattern.seeds)
        batches = -(-self._colours // MOST_AT_ONCE)
        self._shape = (batches, -(-self._colours // batches), len(values))
        self._seeds = [to_cpu(batch) for batch in self._in_batches(pattern.seeds)]
        self._data = to_cpu((floats, integers))
        data = (peaks, *self._data)

        # The tests move every random effect at once. Only the first of their directions is not zero.
        at = values.copy()
        directions = np.zeros(self._shape[1:])
        directions[0, random] = np.cos(np.arange(len(random)))
        step = TEST_STEP * directions[0]

        def curvature(code: Callable[..., Array], values: np.ndarray) -> float:
            return float(np.asarray(code(values, directions, *data))[0] @ directions[0])

        def second_agrees(code: Callable[..., Array]) -> bool:
            """With the second difference of NumPy's objective."""
            with np.errstate(all="ignore"):
                below, middle, above = (objective(at, inputs, peaks, at + k * step) for k in (-1, 0, 1))
                difference = float(below - 2 * middle + above) / TEST_STEP**2
            return _is_near(curvature(code, at), difference, ROUNDING * abs(float(middle)) / TEST_STEP**2)

        def third_agrees(code: Callable[..., Array]) -> bool:
            """With the first difference of the second derivative."""
            below, above = (curvature(self._second, at + k * step) for k in (-1, 1))
            derivative = float(np.asarray(code(at, directions, directions, *data)) @ directions[0])
            return _is_near(derivative, (above - below) / (2 * TEST_STEP), TEST_STEP**2 * abs(above))

        for_second = (values, directions, *data)
        for_third = (values, directions, directions, *data)
        self._second = compiled(
            f"second {structure!r}", second, for_second, second_agrees, progress, rough_test=True
        ).run
        self._third = compiled(
            f"third {structure!r}", third, for_third, third_agrees, progress, rough_test=True
        ).run

    def given(self, data: tuple[jax.Array, jax.Array]) -> Self:
        """For a model of the same shape, from its packed floats and whole numbers."""
        other = copy(self)
        other._data = data
        return other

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
