"""NumPyro's NUTS on any bounded density, compiled once and run a stretch at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
from numpyro.infer.hmc import hmc

from bam_py.arguments.progress import Progress, silent
from bam_py.estimation.compiling import compiled, same_numbers
from bam_py.formulas.arrays import Array
from bam_py.mcmc.coordinates import Coordinates
from bam_py.session.jax_setup import on_cpu, to_cpu
from bam_py.session.source import source_digest

FIRST_STEP = 0.1
UNLIKELY = 1e10  # a potential so high that any move from it is accepted


class TargetDensity(NamedTuple):
    """`cost(x, *data)` is the negative log density. It must run under both NumPy and JAX."""

    identity: str  # as `compiled` needs
    cost: Callable[..., Array]
    data: tuple[np.ndarray, ...]
    coordinates: Coordinates
    learn_correlations: bool = False  # in the warm-up, besides the variances; only for few parameters


class Tuning(NamedTuple):
    warmup: int
    target_accept: float
    max_depth: int


State = list[np.ndarray]  # NumPyro's state of one chain, flattened so that it can go to any worker


def _potential(cost: Callable[..., Array], y: Array, *arrays: Array) -> Array:
    fields = len(Coordinates._fields)
    x, log_jacobian = Coordinates(*arrays[:fields]).parameters(y)
    return cost(x, *arrays[fields:]) - log_jacobian


def potential(density: TargetDensity, y: np.ndarray) -> float:
    return float(_potential(density.cost, y, *density.coordinates, *density.data))


@lru_cache(maxsize=4)
def _kernel(size: int, dense: bool, tuning: Tuning) -> tuple[Callable[..., Any], Any]:
    """The transition, which takes the potential as its argument, and a state to copy.

    That state is of a flat potential, since NumPyro would compile the real one a second time to start.
    """
    begin, transition = hmc(potential_fn_gen=lambda function: function, algo="NUTS")
    start = jax.jit(
        lambda y: begin(
            y,
            tuning.warmup,
            step_size=FIRST_STEP,
            dense_mass=dense,
            target_accept_prob=tuning.target_accept,
            max_tree_depth=tuning.max_depth,
            trajectory_length=None,
            model_args=(lambda y: 0.0 * y.sum(),),
            rng_key=jax.random.PRNGKey(0),
        )
    )
    with on_cpu():
        state = start(np.zeros(size))
    return transition, jax.tree.map(np.asarray, state)


def first_state(density: TargetDensity, tuning: Tuning, y: np.ndarray, random: np.random.Generator) -> State:
    """Its gradient is left at zero, which only makes the first move of the warm-up a little rough."""
    state = _kernel(len(y), density.learn_correlations, tuning)[1]
    key = random.integers(2**32, size=state.rng_key.shape, dtype=np.uint32)
    return jax.tree.leaves(state._replace(z=y, potential_energy=np.array(potential(density, y)), rng_key=key))


def compiled_step(density: TargetDensity, tuning: Tuning, progress: Progress = silent) -> Callable[..., Any]:
    transition, template = _kernel(len(density.coordinates.centre), density.learn_correlations, tuning)
    leaves, structure = jax.tree.flatten(template)

    def step(*arrays: Array) -> tuple[list[Array], dict[str, Array]]:
        before = jax.tree.unflatten(structure, arrays[: len(leaves)])
        rest = arrays[len(leaves) :]
        after = transition(before, model_args=(lambda y: _potential(density.cost, y, *rest),))
        # Named as ArviZ names them.
        return jax.tree.leaves(after), {
            "y": after.z,
            "lp": -after.potential_energy,
            "energy": after.energy,
            "diverging": after.diverging,
            "n_steps": after.num_steps,
            "acceptance_rate": after.accept_prob,
            "step_size": before.adapt_state.step_size,
        }

    def agrees(code: Callable[..., Any]) -> bool:
        """Whether one transition from the centre ends with the density that NumPy finds there."""
        state = jax.tree.leaves(template._replace(potential_energy=np.array(UNLIKELY)))
        row = code(*state, *density.coordinates, *density.data)[1]
        with np.errstate(all="ignore"):
            expected = -potential(density, np.asarray(row["y"]))
        return bool(np.isfinite(expected)) and same_numbers(row["lp"], expected)

    source = source_digest("mcmc/")
    identity = f"nuts {numpyro.__version__} {source} {tuning} {density.learn_correlations} {density.identity}"
    arguments = (*leaves, *density.coordinates, *density.data)
    return compiled(identity, step, arguments, agrees, progress, rough_test=True).run


def advance(
    density: TargetDensity, tuning: Tuning, state: State, count: int
) -> tuple[State, dict[str, np.ndarray]]:
    """The state after `count` transitions, and each one's parameters `x` and statistics."""
    step = compiled_step(density, tuning)
    rows = []
    arrays = to_cpu((*density.coordinates, *density.data))
    for _ in range(count):
        state, row = step(*state, *arrays)
        rows.append({name: np.array(value) for name, value in row.items()})
    trace = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    trace["x"] = np.array([density.coordinates.parameters(y)[0] for y in trace.pop("y")])
    return [np.array(leaf) for leaf in state], trace
