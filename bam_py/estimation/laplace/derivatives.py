"""Second and third derivatives along given directions, which is all of them that Laplace needs.

One compiled function takes one direction, so it serves any number of random effects.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bam_py.estimation.compiling import compiled
from bam_py.estimation.optimiser import Function
from bam_py.estimation.packing import pack, unpack
from bam_py.formulas.arrays import Array
from bam_py.model.inputs import Inputs
from bam_py.model.objective import objective
from bam_py.progress import Progress


class Joint(NamedTuple):
    """A negative log density f of fixed and random effects, which lie in one vector."""

    slope: Function  # the value and the gradient
    bend: Callable[[np.ndarray, np.ndarray], Array]  # see `bend_of`


def bend_of(function: Callable[[Array], Array], values: Array, direction: Array) -> Array:
    """f″ w and f‴(w, w, ·), for the direction w."""

    def product(values: Array) -> Array:
        return jax.jvp(jax.grad(function), (values,), (direction,))[1]

    return jnp.stack(jax.jvp(product, (values,), (direction,)))


def compiled_bend(
    inputs: Inputs, values: np.ndarray, peaks: np.ndarray, progress: Progress
) -> Callable[[np.ndarray, np.ndarray, np.ndarray], Array]:
    """`bend_of` the model's objective, as a function of the values, the direction and the peaks."""
    structure, floats, integers = pack(inputs)

    def bend(values: Array, direction: Array, peaks: Array, floats: Array, integers: Array) -> Array:
        inputs = unpack(structure, floats, integers)
        return bend_of(lambda values: objective(values, inputs, peaks), values, direction)

    data = jax.device_put(floats), jax.device_put(integers)
    function = compiled(f"bend {structure!r}", bend, (values, values, peaks, *data), progress)
    return lambda values, direction, peaks: function(values, direction, peaks, *data)
