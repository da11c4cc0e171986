"""The few operations that NumPy and JAX spell differently.

The model is traced by JAX for its derivatives, and run by NumPy when only values are wanted, which needs
no compiling. It is the same code both ways.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias, TypeVar, cast

import numpy as np

# JAX's arrays stand in for NumPy's while the model is traced.
Array: TypeAlias = np.ndarray
Values: TypeAlias = Array | float  # an array, or one number that broadcasts
Elementwise: TypeAlias = Callable[[Array, Array], Array]
Carried = TypeVar("Carried")

COMPLEX_STEP = 1e-30  # for a slope: Im f(x + ih) / h

_erf = np.frompyfunc(math.erf, 1, 1)
_erfc = np.frompyfunc(math.erfc, 1, 1)
_NUMPY = (np.ndarray, np.generic, float, int)


def namespace(*arrays: Values) -> ModuleType:
    """`jax.numpy` if any of the arrays is JAX's, else `numpy`."""
    for array in arrays:
        if not isinstance(array, _NUMPY):
            return array.__array_namespace__()
    return np


def take(table: Array, rows: Array) -> Array:
    """`table[rows]`, without the range checks that would bloat the compiled code."""
    xp = namespace(table, rows)
    if xp is np:
        return table[rows]
    return xp.asarray(table).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def running_sum(array: Array, inclusive: bool = True) -> Array:
    """Along the last axis, up to each element or just short of it.

    One small matrix product compiles far faster than a cumulative sum.
    """
    xp = namespace(array)
    places = xp.arange(array.shape[-1])
    return array @ (1.0 * (places[:, None] < places + inclusive))


def sum_of_products(first: Array, second: Array) -> Array:
    """Along the last axis. NumPy is much quicker without the array of products."""
    if namespace(first, second) is np:
        return np.einsum("...c,...c->...", first, second)
    return (first * second).sum(axis=-1)


def held_fixed(array: Array) -> Array:
    """The array, with no gradient found through it."""
    if namespace(array) is np:
        return array
    from jax import lax

    return cast(Array, lax.stop_gradient(array))


def found_once(array: Array) -> Array:
    """Compiled code stores this array and its gradient, and does not work them out wherever they are used."""
    if namespace(array) is np:
        return array
    from jax import lax

    return cast(Array, lax.optimization_barrier(array))


def scan(
    step: Callable[[Carried, tuple[Array, ...]], tuple[Carried, Array]],
    state: Carried,
    series: tuple[Array, ...],
) -> Array:
    """Apply `step(state, row) -> (state, output)` down the first axis of `series`; stack the outputs."""
    if namespace(*series) is not np:
        import jax

        with jax.disable_jit(False):  # or the loop would be unrolled
            return cast(Array, jax.lax.scan(step, state, series)[1])
    outputs = []
    for row in zip(*series, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return np.stack(outputs)


def elementwise(function: Elementwise, x: Array, data: Array, slope: Elementwise | None = None) -> Array:
    """`function(x, data)`, where each value depends on its own `x` alone and `data` on no parameter.

    JAX then finds each order of derivative once, and not again for every direction that it is asked for.
    `slope` is the first derivative, if it is known in a plainer form than JAX would find.
    """
    if namespace(x) is np:
        return function(x, data)
    import jax

    def automatic(x: Array, data: Array) -> Array:
        return jax.jvp(lambda x: function(x, data), (x,), (jax.numpy.ones_like(x),))[1]

    whole = jax.custom_jvp(function)

    @whole.defjvp
    def _(at: tuple[Array, Array], moves: tuple[Array, Array]) -> tuple[Array, Array]:
        return elementwise(function, *at, slope), elementwise(slope or automatic, *at) * moves[0]

    return whole(x, data)


def normal_cdf(z: Array) -> Array:
    if namespace(z) is np:
        return 0.5 + 0.5 * np.asarray(_erf(z / math.sqrt(2)), dtype=float)
    from jax import lax

    return cast(Array, 0.5 + 0.5 * lax.erf(z / math.sqrt(2)))


def normal_tail(z: Array) -> Array:
    """1 − Φ(z), with all its digits however small it is."""
    if namespace(z) is np:
        return 0.5 * np.asarray(_erfc(z / math.sqrt(2)), dtype=float)
    from jax import lax

    return cast(Array, 0.5 * lax.erfc(z / math.sqrt(2)))


def logistic(x: Array) -> Array:
    """Λ(x) = 1 / (1 + e^−x). The cap keeps it above zero and its derivatives from overflowing."""
    xp = namespace(x)
    return 1 / (1 + xp.exp(xp.where(x < -60, 60.0, -x)))
