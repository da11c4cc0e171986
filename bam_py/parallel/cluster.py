"""Workers of a Dask distributed cluster that is already running."""

import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from bam_py.arguments.progress import Progress
from bam_py.errors import InputError
from bam_py.parallel.jobs import KILLED, POLL_SECONDS, Failure, Job, OtherBuild, failure_from

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2.0
TASKS_PER_THREAD = 3


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler", 'running on a cluster needs Dask. Install it with: pip install "bam-py[cluster]"'
        ) from None
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError("scheduler", f"must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}")
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "scheduler",
            f"no Dask scheduler answers at {scheduler} ({error}). Use the address that it printed.",
        ) from None


def on_cluster(
    job: Job, tasks: list[Any], scheduler: str, progress: Progress
) -> Generator[tuple[int, Any], None, None]:
    with _connect(scheduler) as client:
        try:
            probe, run = _sent_by_value()
            for address, build in client.run(probe, on_error="ignore").items():
                if build != job.build:
                    raise OtherBuild(build).error(job, f"the worker at {address}")
            # A task rather than scattered data, so that the scheduler can make it again if its worker dies.
            content = client.submit(bytes, job.content, key=f"job-{job.name}")

            def submit(position: int) -> Any:
                # As bytes, or Dask would read the task's tuples and strings as parts of its own graph.
                task = cloudpickle.dumps(tasks[position])
                return client.submit(run, job.name, job.build, content, task, pure=False)

            suspects = []
            for position, result in _run(client, job, submit, deque(range(len(tasks))), progress):
                if isinstance(result, Failure) and result.reason == KILLED:
                    suspects.append(position)
                else:
                    yield position, result
            # Dask blames every task that a dying worker held, so each is tried again alone.
            for position in suspects:
                yield from _run(client, job, submit, deque([position]), progress)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError("scheduler", f"the connection to {scheduler} was lost") from None


def _run(
    client: Any, job: Job, submit: Callable[[int], Any], waiting: deque[int], progress: Progress
) -> Generator[tuple[int, Any], None, None]:
    running: dict[str, tuple[Any, int]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    threads = 0
    counted_at = -float("inf")
    while waiting or running:
        if time.monotonic() > counted_at + RECOUNT_SECONDS:
            # Workers come and go, as a batch queue starts and ends them.
            threads = sum(client.nthreads().values())
            counted_at = time.monotonic()
            if not threads:
                progress("Waiting for the cluster's workers")
        while waiting and len(running) < TASKS_PER_THREAD * max(threads, 1):
            position = waiting.popleft()
            future = submit(position)
            running[future.key] = future, position
            future.add_done_callback(finished.put)
        with suppress(Empty):
            future, position = running.pop(finished.get(timeout=POLL_SECONDS).key)
            if isinstance(result := _result(future), OtherBuild):  # from a worker that joined later
                raise result.error(job)
            yield position, result


def _sent_by_value() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Nested functions travel whole. One sent by name would hang a scheduler or worker that lacks bam-py."""

    def probe() -> str | None:
        try:
            from bam_py.session.source import build_name
        except ImportError:
            return None
        return build_name()

    def run(name: str, build: str, content: bytes, task: bytes) -> object:
        from bam_py.parallel.jobs import Job, run_on_worker

        return run_on_worker(Job(name, build, content), task, pickled=True)

    return probe, run


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Failure(KILLED)
    except ImportError:  # a task's own errors come back as a Failure
        return OtherBuild(None)
    except Exception as error:
        if future.status != "error":
            raise
        return failure_from(error)
