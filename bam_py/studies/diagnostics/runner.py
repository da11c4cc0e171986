"""Where the refits of all the diagnostics run."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from bam_py.arguments.progress import Progress
from bam_py.parallel.executors import run_tasks
from bam_py.studies.study import in_order


class Runner(NamedTuple):
    workers: int | None
    scheduler: str | None
    progress: Progress

    def __call__(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any], stage: str
    ) -> list[Any]:
        """Each task's result or `Failure`, in order."""
        return list(in_order(run_tasks(function, shared, tasks, stage=stage, **self._asdict())))
