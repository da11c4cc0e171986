"""`sample`."""

from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.errors import Problems
from bam_py.fits.fit import fit
from bam_py.fits.refits import base_fit, model_of
from bam_py.fits.result import Fit, inner_paths, solution_of
from bam_py.io.results.folders import check_destination
from bam_py.io.results.result import BASE
from bam_py.mcmc.posterior import Posterior, require_extra
from bam_py.parallel.executors import check_workers
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Model

FEWEST = {"chains": 1, "draws": 10, "warmup": 20, "max_depth": 1}
DEEPEST = 15


def sample(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    seed: int = 1,
    target_accept: float = 0.9,
    max_depth: int = 10,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Posterior:
    """Draw from a model's posterior by the No-U-Turn Sampler (NUTS).

    The density is e^(−objective) within the bounds. This needs the `bayes` extra.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    chains
        The number of chains.
    draws
        The draws to keep from each chain.
    warmup
        The draws that tune each chain first, and are discarded.
    seed
        Seeds the random numbers. The result does not depend on the number of workers.
    target_accept
        The acceptance rate that the step size is tuned to. Raise it if draws diverge.
    max_depth
        A draw takes at most 2 to this power of steps.
    workers
        The number of local processes: by default one for each core, and 1 means this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Posterior
        Check its `converged`: a failed run is returned too.
    """
    counts = {"chains": chains, "draws": draws, "warmup": warmup, "max_depth": max_depth}
    _check(counts, target_accept, seed)
    check_workers(workers, scheduler)
    require_extra()
    if out is not None:
        check_destination(out, overwrite, inner_paths(model_of(model, settings), [BASE]))
    from bam_py.mcmc.chains import run_chains
    from bam_py.mcmc.density import posterior_density
    from bam_py.mcmc.nuts import Tuning
    from bam_py.mcmc.summary import summarise_draws

    base = base_fit(model, settings, progress)
    guide = base
    if base.model.settings.recruitment.bias_ramp and solution_of(base).layout.inputs.fishing.solved:
        # Under the full correction, the base run's parameters may leave too few fish for the catches.
        guide = fit(base, settings={"recruitment.bias_ramp": None}, progress=progress)
    tuning = Tuning(int(warmup), float(target_accept), int(max_depth))
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
    with single_threaded():
        trace = run_chains(posterior_density(guide), tuning, chains=chains, draws=draws, seed=seed, **where)
        result = summarise_draws(base, trace, tuning, seed, **where)
    if out is not None:
        result.save(out, overwrite)
    return result


def _check(counts: Mapping[str, Any], target_accept: Any, seed: int) -> None:
    problems = Problems()
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < FEWEST[name]:
            problems.add(name, f"must be a whole number, {FEWEST[name]} or more, not {count!r}")
        elif name == "max_depth" and int(count) > DEEPEST:
            problems.add(name, f"must be at most {DEEPEST}, not {count!r}: each level doubles the time")
    if not isinstance(target_accept, Real) or not 0 < float(target_accept) < 1:
        problems.add("target_accept", f"must lie between 0 and 1, not {target_accept!r}")
    with problems.gathering():
        random_generator(seed)
    problems.raise_any()
