"""Runs chains side by side. The draws depend on the seed alone, not on where the chains ran."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.errors import InputError
from bam_py.mcmc.nuts import State, TargetDensity, Tuning, advance, compiled_step, first_state, potential
from bam_py.parallel.executors import Failure, run_tasks

STRETCH = 100  # transitions between reports of progress
MOST_HALVINGS = 20


def run_chains(
    density: TargetDensity,
    tuning: Tuning,
    *,
    chains: int,
    draws: int,
    seed: int,
    starts: np.ndarray | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> dict[str, np.ndarray]:
    """The parameters `x` and the sampler's statistics after the warm-up, each [chain, draw, ...].

    `starts` [chain, parameter] is in the density's coordinates.
    """
    states = []
    for chain in range(chains):
        random = random_generator(seed, chain)
        y = _scattered(density, random) if starts is None else starts[chain]
        states.append(first_state(density, tuning, y, random))
    if scheduler is None:
        compiled_step(density, tuning, progress)  # once, for every local worker to load
    traces: list[dict[str, np.ndarray]] = []
    for stage, total in (("Warming up", tuning.warmup), ("Sampling", draws)):
        traces = []
        for done in range(0, total, STRETCH):
            progress(stage, done, total)
            tasks = [(state, min(STRETCH, total - done)) for state in states]
            results = in_order(_advance, (density, tuning), tasks, workers=workers, scheduler=scheduler)
            states = [state for state, _ in results]
            parts = [part for _, part in results]
            traces.append({name: np.stack([part[name] for part in parts]) for name in parts[0]})
        progress(stage, total, total)
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}


def in_order(function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], **how: Any) -> list[Any]:
    """`run_tasks`, where no result can be spared."""
    results = dict(run_tasks(function, shared, tasks, **how))
    for result in results.values():
        if isinstance(result, Failure):
            raise InputError("sampling", f"a worker could not go on: {result.reason}")
    return [results[position] for position in range(len(tasks))]


def _advance(
    shared: tuple[TargetDensity, Tuning], task: tuple[State, int]
) -> tuple[State, dict[str, np.ndarray]]:
    return advance(*shared, *task)


def _scattered(density: TargetDensity, random: np.random.Generator) -> np.ndarray:
    """A draw from the fit's normal approximation, so that R-hat compares chains that began apart."""
    y = random.standard_normal(len(density.coordinates.centre))
    with np.errstate(all="ignore"):
        for _ in range(MOST_HALVINGS):
            if np.isfinite(potential(density, y)):
                break
            y /= 2
    return y
