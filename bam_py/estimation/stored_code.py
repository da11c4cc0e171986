"""Machine code in the user's cache. An entry is tested before it is written, and again whenever it is read.

JAX's own cache is looked up only after tracing and lowering, which take as long as a whole fit. This one is
keyed on the model's structure and the package's source instead.
"""

import hashlib
import os
import pickle
import platform
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
from jax.experimental import serialize_executable

from bam_py.session.cache import cache_folder, trim_folder
from bam_py.session.jax_setup import cpu_device
from bam_py.session.source import PACKAGE, source_digest

MOST_CACHED_BYTES = 200_000_000
# The layers that JAX traces. They import no later one.
TRACED_SOURCE = (
    "formulas/",
    "model/",
    "estimation/compiled_objective.py",
    "estimation/compiling.py",
    "estimation/packing.py",
    "estimation/routines.py",
    "estimation/stored_code.py",
    "session/jax_setup.py",
)
_DIGEST_BYTES = 32

CodeTest = Callable[[Callable[..., Any]], bool]  # runs the code, and says whether its numbers are right

_second_thread: ContextVar[ThreadPoolExecutor | None] = ContextVar("second_thread", default=None)


class MachineCode(NamedTuple):
    run: Any  # JAX's compiled function
    why_no_routines: str | None = None  # None if it has routines, or none were asked for
    retry_routines: bool = False  # whether that reason may pass, as a want of memory does


def entry_file(identity: str, function: Callable[..., Any]) -> Path | None:
    """None if the source on disk may not be the code that would be compiled, or the processor is unknown."""
    own_file = Path(function.__code__.co_filename)
    own = [own_file.relative_to(PACKAGE).as_posix()] if own_file.is_relative_to(PACKAGE) else []
    source = source_digest(*TRACED_SOURCE, *own)
    machine = _machine()
    if source is None or machine is None:
        return None
    return cache_folder() / "compiled" / hashlib.sha256((source + machine + identity).encode()).hexdigest()


def _machine() -> str | None:
    """Everything else that the code depends on. A cluster's machines may share a cache but not a CPU."""
    device = cpu_device()
    try:
        from jaxlib.xla_client import get_topology_for_devices

        # JAX keys its own cache on this. It covers the processor's model and features, as XLA sees them.
        processor = get_topology_for_devices([device]).fingerprint()
    except Exception:
        return None
    versions = (jax.__version__, jaxlib.__version__)
    system = (platform.system(), platform.machine())
    return repr((versions, system, device.platform, processor, os.environ.get("XLA_FLAGS")))


def load(file: Path, agrees: CodeTest) -> MachineCode | None:
    """None if the entry is missing, or fails in any way to load, run or agree."""
    with suppress(Exception):
        content = file.read_bytes()
        body = content[_DIGEST_BYTES:]
        if content[:_DIGEST_BYTES] == _checksum(file, body) and agrees((code := _from_bytes(body)).run):
            with suppress(OSError):
                file.touch()  # the entries that are longest unused go first
            return code
    return None


def can_store(file: Path) -> bool:
    with suppress(OSError):
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.access(file.parent, os.W_OK)


def store(file: Path, code: MachineCode, agrees: CodeTest) -> None:
    """Unless the code fails to come back from its bytes and agree. No failure here stops a fit."""
    if (thread := _second_thread.get()) is None:
        _test_and_write(file, code, agrees)
    else:
        thread.submit(_test_and_write, file, code, agrees)


@contextmanager
def storing_meanwhile() -> Iterator[None]:
    """Within the block, code is stored on a second thread. Testing an entry takes as long as a small fit."""
    with ThreadPoolExecutor(1) as thread:
        token = _second_thread.set(thread)
        try:
            yield
        finally:
            _second_thread.reset(token)


def _test_and_write(file: Path, code: MachineCode, agrees: CodeTest) -> None:
    partial = file.with_suffix(f".{secrets.token_hex(4)}")
    with suppress(Exception):
        body = pickle.dumps(code._replace(run=serialize_executable.serialize(code.run)))
        if not agrees(_from_bytes(body).run):
            return
        try:
            partial.write_bytes(_checksum(file, body) + body)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        trim_folder(file.parent, MOST_CACHED_BYTES, keep=file)


def _from_bytes(body: bytes) -> MachineCode:
    stored = pickle.loads(body)
    serialised, arguments, outputs = stored.run
    run = serialize_executable.deserialize_and_load(
        serialised, arguments, outputs, backend="cpu", execution_devices=[cpu_device()]
    )
    return stored._replace(run=run)


def _checksum(file: Path, body: bytes) -> bytes:
    """With the name, so that one entry cannot pass for another."""
    return hashlib.sha256(file.name.encode() + body).digest()
