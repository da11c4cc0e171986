"""Has XLA compile a function of many small arrays as a few routines.

By itself XLA makes some 300 kernels of a model's gradient, and calling them takes a third of the time. One
routine would run as quickly as a few, but could be compiled on only one core.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jax.interpreters.partial_eval import dce_jaxpr

PARTS = 4
# Steps that cost less to repeat than to pass from one routine to the next.
REPEATED = {
    *("slice", "dynamic_slice", "reshape", "squeeze", "broadcast_in_dim", "convert_element_type"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "select_n", "neg", "add", "sub"),
}

Known = dict[object, Any]  # by the variables of the traced program


def in_routines(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """The same function, of arrays and giving one array."""

    def evaluate(*arguments: jax.Array) -> jax.Array:
        traced = jax.make_jaxpr(function)(*arguments)
        program = dce_jaxpr(traced.jaxpr, [True], instantiate=True)[0]
        constants: Known = dict(zip(program.constvars, traced.consts, strict=True))
        known: Known = dict(zip(program.invars, arguments, strict=True))
        parts = [_part(program.eqns, start, end) for start, end in pairwise(_cuts(program.eqns))]
        needed = {*program.outvars, *(name for steps in parts for name in _read_by(steps))}
        handed_back: list[jax.Array] = []
        for steps in parts:
            if not (wanted := [name for name in _written_by(steps) if name in needed]):
                continue
            constants |= {name: np.empty(one.shape, one.dtype) for name, one in known.items() if not one.size}
            names = [name for name in _read_by(steps) if name not in constants]
            routine = jax.jit(partial(_routine, program, constants, steps, names, wanted))
            (first, *others), unchanged = routine([known[name] for name in names])
            # The mark goes on the call that gives this array.
            first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
            known.update(zip(wanted, [first, *others], strict=True))
            handed_back += unchanged
        return jax.lax.optimization_barrier([known[program.outvars[0]], *handed_back])[0]

    return evaluate


def _cuts(steps: Sequence[core.JaxprEqn]) -> list[int]:
    """Into equal parts, and after each array that is to be found once, which XLA would not always heed."""
    stored = (at + 1 for at, step in enumerate(steps) if step.primitive.name == "optimization_barrier")
    return sorted({*stored, *(len(steps) * part // PARTS for part in range(PARTS + 1))})


def _part(steps: Sequence[core.JaxprEqn], start: int, end: int) -> list[core.JaxprEqn]:
    """The steps from `start` to `end`, after the earlier ones that they repeat."""
    lacking, repeated = set(_read_by(steps[start:end])), []
    for step in reversed(steps[:start]):
        if step.primitive.name in REPEATED and lacking.intersection(step.outvars):
            repeated.append(step)
            lacking.update(_read_by([step]))
    return [*reversed(repeated), *steps[start:end]]


def _routine(
    program: core.Jaxpr,
    constants: Known,
    steps: Sequence[core.JaxprEqn],
    names: list[core.Var],
    wanted: list[core.Var],
    given: list[jax.Array],
) -> tuple[list[jax.Array], list[jax.Array]]:
    """What is wanted, and what was given.

    XLA aborts Python if it simplifies away every use of a routine's argument. So each is handed back, and
    no constant or empty array is one, since XLA would copy it in.
    """
    known = constants | dict(zip(names, given, strict=True))
    for are_products, group in groupby(steps, _is_product):
        if are_products:
            for step in group:
                known[step.outvars[0]] = _plain_product(step, known)
        else:
            known |= _run(program, list(group), known)
    return [known[name] for name in wanted], jax.lax.optimization_barrier(given)


def _run(program: core.Jaxpr, steps: list[core.JaxprEqn], known: Known) -> Known:
    read, written = _read_by(steps), _written_by(steps)
    unnamed = program.debug_info._replace(arg_names=None, result_paths=None)
    part = core.ClosedJaxpr(core.Jaxpr([], read, written, steps, debug_info=unnamed), [])
    return dict(zip(written, core.jaxpr_as_fun(part)(*(known[name] for name in read)), strict=True))


def _is_product(step: core.JaxprEqn) -> bool:
    """Of vectors or matrices, as `@` and its gradient make."""
    if step.primitive.name != "dot_general":
        return False
    (summed, _), (batched, _) = step.params["dimension_numbers"]
    plain = all(
        isinstance(name, core.Var) and getattr(name.aval, "ndim", 0) in (1, 2) for name in step.invars
    )
    return plain and len(summed) == 1 and not batched


def _plain_product(step: core.JaxprEqn, known: Known) -> jax.Array:
    """XLA leaves a product with a transposed matrix to a library, which a routine cannot call."""
    ((left_axis,), (right_axis,)), _ = step.params["dimension_numbers"]
    left, right = (known[name] for name in step.invars)
    apart = jax.lax.optimization_barrier  # or XLA would fold the transposing back in
    left = apart(left if left_axis == left.ndim - 1 else left.T)
    right = apart(right if right_axis == 0 else right.T)
    if right.ndim == 1:
        return (left * right).sum(axis=-1)
    return (left[:, None] * right).sum(axis=0) if left.ndim == 1 else apart(left @ right)


def _read_by(steps: Sequence[core.JaxprEqn]) -> list[core.Var]:
    """What they need from earlier steps."""
    own = set(_written_by(steps))
    read = (name for step in steps for name in step.invars if isinstance(name, core.Var))
    return list(dict.fromkeys(name for name in read if name not in own))


def _written_by(steps: Sequence[core.JaxprEqn]) -> list[core.Var]:
    return [name for step in steps for name in step.outvars if type(name) is core.Var]
