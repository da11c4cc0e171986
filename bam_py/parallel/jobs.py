"""What is sent to a worker, and what comes back when a task fails."""

import pickle
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from bam_py.errors import InputError
from bam_py.threads import single_threaded
from bam_py.version import __version__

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
    return Failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


class Job(NamedTuple):
    """A function with what its tasks share. `content` may be left out for a worker that has seen it."""

    name: str
    version: str
    content: bytes | None

    @classmethod
    def of(cls, function: Callable[[Any, Any], Any], shared: Any) -> "Job":
        import cloudpickle

        return cls(secrets.token_hex(8), __version__, cloudpickle.dumps((function, shared)))


class JobNotHeld:
    """A worker's answer when it needs the job's content again, as after a restart."""


_held: dict[str, tuple[Callable[[Any, Any], Any], Any]] = {}


def run_on_worker(job: Job, task: Any) -> Any:
    if job.version != __version__:
        return Failure(f"the worker has bam-py {__version__}, but the study was started with {job.version}")
    opened = _held.get(job.name)
    if opened is None:
        if job.content is None:
            return JobNotHeld()
        opened = attempt(pickle.loads, job.content)
        if isinstance(opened, Failure):
            return opened
        _held.clear()
        _held[job.name] = opened
        # Never undone, since a Dask worker's threads would undo it for each other.
        single_threaded()
    return attempt(*opened, task)
