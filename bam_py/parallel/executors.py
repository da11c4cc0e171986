"""Runs many independent tasks: in this process, in local worker processes, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError
from bam_py.parallel.jobs import Failure, Job, attempt
from bam_py.session.source import CHANGED, source_digest
from bam_py.session.threads import single_threaded

__all__ = ["Failure", "check_workers", "run_tasks"]

MOST_WORKERS = 4096

Finished = Generator[tuple[int, Any], None, None]


def run_tasks(
    function: Callable[[Any, Any], Any],
    shared: Any,
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    stage: str = "Fitting",
) -> Iterator[tuple[int, Any]]:
    """Yields each task's position and `function(shared, task)`, in the order that they finish.

    A task that raises, or that keeps killing its worker, yields a `Failure`, and the rest go on. `shared` is
    sent to each worker once, and must hold all that is needed: a cluster may not see the user's files.
    `workers` is by default the usable cores, and 1 means this process. `scheduler` is a Dask address.
    """
    check_workers(workers, scheduler)
    tasks = list(tasks)
    if not tasks:
        return iter(())
    if scheduler is not None:
        from bam_py.parallel.cluster import on_cluster

        finished = on_cluster(Job.of(function, shared), tasks, scheduler, progress)
    elif (count := min(workers or _usable_cores(), len(tasks))) > 1 and _workers_would_match():
        from bam_py.parallel.local_workers import on_local_workers

        finished = on_local_workers(Job.of(function, shared), tasks, count)
    else:
        finished = _in_this_process(function, shared, tasks)
    return _counted(finished, len(tasks), progress, stage)


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """`run_tasks` does this too. Call it first if other long work comes before."""
    if workers is not None and scheduler is not None:
        raise InputError("workers", "give either workers or a scheduler: a cluster has its own workers")
    if workers is not None and (
        isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1
    ):
        raise InputError("workers", f"must be a whole number, 1 or more, not {workers!r}")
    if workers is not None and workers > MOST_WORKERS:
        raise InputError("workers", f"each is a process, so the limit is {MOST_WORKERS:,}, not {workers:,}")


def _workers_would_match() -> bool:
    if source_digest() is None:
        warnings.warn(
            f"{CHANGED}, so it works in this one process. Restart Python to use more.", stacklevel=2
        )
        return False
    return True


def _usable_cores() -> int:
    from loky import cpu_count

    return cpu_count()


def _in_this_process(function: Callable[[Any, Any], Any], shared: Any, tasks: list[Any]) -> Finished:
    for position, task in enumerate(tasks):
        with single_threaded():
            result = attempt(function, shared, task)
        yield position, result


def _counted(finished: Finished, total: int, progress: Progress, stage: str) -> Finished:
    with closing(finished):
        progress(stage, 0, total)
        for done, outcome in enumerate(finished, start=1):
            progress(stage, done, total)
            yield outcome
