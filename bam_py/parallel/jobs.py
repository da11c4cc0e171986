"""What is sent to a worker, and what comes back when a task fails."""

import pickle
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from bam_py.errors import OUT_OF_MEMORY, InputError, is_out_of_memory
from bam_py.session import user_code
from bam_py.session.source import CHANGED, build_name
from bam_py.session.threads import single_threaded

KILLED = "its worker process died each time that it was tried, perhaps for want of memory"
POLL_SECONDS = 0.25  # on Windows, Ctrl-C cannot break a wait that has no timeout


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that did not finish."""

    reason: str


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return failure_from(error)


def failure_from(error: BaseException) -> Failure:
    if is_out_of_memory(error):
        return Failure(OUT_OF_MEMORY)
    return Failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


class Job(NamedTuple):
    """A function with what its tasks share. `content` may be left out for a worker that has seen it."""

    name: str
    build: str
    content: bytes | None

    @classmethod
    def of(cls, function: Callable[[Any, Any], Any], shared: Any) -> "Job":
        import cloudpickle

        if (build := build_name()) is None:
            raise InputError("workers", f"{CHANGED}, so they cannot run the same code. Restart Python.")
        return cls(secrets.token_hex(8), build, cloudpickle.dumps((function, shared, user_code.packed())))


class JobNotHeld:
    """A worker's answer when it needs the job's content again, as after a restart."""


@dataclass(frozen=True)
class OtherBuild:
    """A worker's answer when its code is not the job's. It ends the run, as results must not be mixed."""

    build: str | None

    def error(self, job: Job, worker: str = "a worker") -> InputError:
        found = (
            f"bam-py {self.build}" if self.build else "no usable bam-py, or one that changed after it started"
        )
        return InputError(
            "workers",
            f"{worker} has {found}, and this session has bam-py {job.build}. Install the same everywhere, "
            "and restart the workers and this session.",
        )


_held: dict[str, tuple[Callable[[Any, Any], Any], Any]] = {}


def _opened(content: bytes) -> tuple[Callable[[Any, Any], Any], Any]:
    function, shared, registered = pickle.loads(content)
    user_code.adopt(registered)
    return function, shared


def run_on_worker(job: Job, task: Any, pickled: bool = False) -> Any:
    opened = _held.get(job.name)
    if opened is None:
        if job.content is None:
            return JobNotHeld()
        if (build := build_name()) != job.build:
            return OtherBuild(build)
        opened = attempt(_opened, job.content)
        if isinstance(opened, Failure):
            return opened
        _held.clear()
        _held[job.name] = opened
        # Never undone, since a Dask worker's threads would undo it for each other.
        single_threaded()
    return attempt(*opened, pickle.loads(task) if pickled else task)
