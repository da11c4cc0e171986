"""Worker processes on this machine.

Each is a pool of one, with one task at a time. So a crash has a known culprit, and harms no other task.
"""

import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from loky import ProcessPoolExecutor

from bam_py.parallel.jobs import (
    KILLED,
    POLL_SECONDS,
    Failure,
    Job,
    JobNotHeld,
    OtherBuild,
    failure_from,
    run_on_worker,
)
from bam_py.session.garbage import collect_rarely

MOST_DEATHS = 3
IDLE_SECONDS = 300
ENVIRONMENT = {
    **dict.fromkeys(
        (
            "OPENBLAS_NUM_THREADS",
            "OMP_NUM_THREADS",
            "MKL_NUM_THREADS",
            "VECLIB_MAXIMUM_THREADS",
            "PJRT_NPROC",
        ),
        "1",
    ),
    "JAX_PLATFORMS": "cpu",  # or each worker would start any GPU, and take some of its memory
    # loky would take the memory of compiling for a leak, and restart the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(10**12),
}


def _start_worker(parent_id: int) -> None:
    # Ctrl-C reaches the whole process group, but stopping the workers is the parent's job.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely(100_000)
    threading.Thread(target=_exit_with, args=(parent_id,), daemon=True).start()


def _exit_with(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(2 * POLL_SECONDS)
    os._exit(1)


def _run_in(folder: Path, job: Job, task: Any) -> Any:
    """The parent may have changed its folder since the worker started."""
    os.chdir(folder)
    return run_on_worker(job, task)


class _Worker:
    def __init__(self) -> None:
        self.pool: ProcessPoolExecutor | None = None
        self.job_held = ""

    def submit(self, job: Job, task: Any) -> Future:
        if self.pool is None:
            self.pool = ProcessPoolExecutor(
                1, timeout=IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),), env=ENVIRONMENT
            )
        sent = job._replace(content=None) if job.name == self.job_held else job
        try:
            future = self.pool.submit(_run_in, Path.cwd(), sent, task)
        except BrokenExecutor:
            self.stop()
            return self.submit(job, task)
        self.job_held = job.name
        return future

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
        self.pool = None
        self.job_held = ""


_spare: list[_Worker] = []  # kept between calls, with JAX imported and the model compiled


def on_local_workers(job: Job, tasks: list[Any], count: int) -> Generator[tuple[int, Any], None, None]:
    team = [_spare.pop() if _spare else _Worker() for _ in range(count)]
    free = list(team)
    waiting = deque(range(len(tasks)))
    deaths = Counter[int]()
    running: dict[Future, tuple[_Worker, int]] = {}
    finished: list[tuple[int, Any]] = []
    try:
        while waiting or running or finished:
            while free and waiting:
                worker = free.pop()
                position = waiting.popleft()
                running[worker.submit(job, tasks[position])] = worker, position
            yield from finished
            finished = []
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                worker, position = running.pop(future)
                free.append(worker)
                error = future.exception()
                result = future.result() if error is None else failure_from(error)
                if isinstance(error, BrokenExecutor):
                    worker.stop()
                    deaths[position] += 1
                    result = JobNotHeld() if deaths[position] < MOST_DEATHS else Failure(KILLED)
                if isinstance(result, OtherBuild):
                    worker.stop()
                    raise result.error(job)
                if isinstance(result, JobNotHeld):
                    worker.job_held = ""
                    waiting.appendleft(position)
                else:
                    finished.append((position, result))
    finally:
        for worker in team:
            if worker not in free:
                worker.stop()
        _spare.extend(team)
