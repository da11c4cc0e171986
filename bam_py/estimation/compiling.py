"""Compiles functions, and keeps the machine code in memory and in the user's cache.

JAX's own cache is looked up only after tracing and lowering, which take as long as a whole fit. This one is
keyed on the model's structure and the package's source instead.
"""

import hashlib
import os
import pickle
import platform
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable

import bam_py.runtime  # noqa: F401
from bam_py.cache import cache_folder, trim_folder
from bam_py.progress import Progress, silent

MOST_CACHED_BYTES = 200_000_000
MOST_IN_MEMORY = 32
# For many small arrays these cut the compiling to a third, and the running time by a third.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_backend_optimization_level": 1,
}
_DIGEST_BYTES = 32

_in_memory: dict[str, Callable[..., Any]] = {}


def compiled(
    identity: str, function: Callable[..., Any], arguments: Sequence[Any], progress: Progress = silent
) -> Callable[..., Any]:
    """`function`, compiled for arrays shaped like `arguments`.

    `identity` must tell it apart from any other that its own file and the model's source could make.
    """
    identity += repr([(argument.shape, argument.dtype) for argument in arguments])
    if identity not in _in_memory:
        own_source = Path(function.__code__.co_filename).read_bytes()
        name = hashlib.sha256((_environment() + identity).encode() + own_source).hexdigest()
        file = cache_folder() / "compiled" / name
        executable = _load(file)
        if executable is None:
            progress("Compiling the model")
            executable = _compile(function, arguments)
            _store(file, executable)
        if len(_in_memory) >= MOST_IN_MEMORY:
            del _in_memory[next(iter(_in_memory))]
        _in_memory[identity] = executable
    return _in_memory[identity]


def _compile(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    lowered = jax.jit(function).lower(*arguments)
    try:
        return lowered.compile(COMPILER_OPTIONS)
    except jax.errors.JaxRuntimeError:
        # Another version of XLA may not know the options.
        return lowered.compile()


@cache
def _environment() -> str:
    """Everything else that the machine code depends on. Cluster nodes may share a cache but not a CPU."""
    package, source = Path(__file__).parent.parent, hashlib.sha256()
    for folder in ("formulas", "model", "estimation/packing.py"):
        for file in sorted((package / folder).rglob("*.py")) or [package / folder]:
            source.update(file.read_bytes())
    offered = import_module("numpy._core._multiarray_umath").__cpu_features__
    features = sorted(name for name, present in offered.items() if present)
    flags = os.environ.get("XLA_FLAGS")
    return repr(
        (
            source.hexdigest(),
            jax.__version__,
            jaxlib.__version__,
            platform.system(),
            platform.machine(),
            features,
            flags,
        )
    )


def _load(file: Path) -> Any:
    # Whatever is wrong with a cached file, compiling again mends it.
    with suppress(Exception):
        content = file.read_bytes()
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(file.name.encode() + body).digest() == digest:
            with suppress(OSError):
                file.touch()
            code, arguments, outputs = pickle.loads(body)
            return serialize_executable.deserialize_and_load(
                code, arguments, outputs, execution_devices=jax.devices()[:1]
            )
    return None


def _store(file: Path, executable: Any) -> None:
    partial = file.with_suffix(f".{secrets.token_hex(4)}")
    with suppress(Exception):
        body = pickle.dumps(serialize_executable.serialize(executable))
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            partial.write_bytes(hashlib.sha256(file.name.encode() + body).digest() + body)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        trim_folder(file.parent, MOST_CACHED_BYTES, keep=file)
