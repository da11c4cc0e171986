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

from bam_py.cache import cache_folder, trim_folder
from bam_py.errors import InputError, is_out_of_memory
from bam_py.progress import Progress, silent
from bam_py.runtime import require_float64
from bam_py.source import PACKAGE, source_digest

MOST_CACHED_BYTES = 200_000_000
MOST_IN_MEMORY = 32
# For many small arrays these cut the compiling to a third, and the running time by a third.
COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
if jax.__version_info__ < (0, 12):
    COMPILER_OPTIONS["xla_cpu_use_fusion_emitters"] = False
# XLA's faults can abort Python, so only the versions of JAX that the tests were run on compile routines.
HAS_ROUTINES = jax.__version_info__[:2] in ((0, 10), (0, 12))
# The layers that JAX traces. They import no later one.
TRACED_SOURCE = (
    "formulas/",
    "model/",
    "estimation/compiling.py",
    "estimation/packing.py",
    "estimation/routines.py",
    "runtime.py",
)
_DIGEST_BYTES = 32

_in_memory: dict[str, Callable[..., Any]] = {}


def compiled(
    identity: str,
    function: Callable[..., Any],
    arguments: Sequence[Any],
    progress: Progress = silent,
    agrees: Callable[[Callable[..., Any]], bool] = lambda executable: True,
    recheck: bool = False,
    routines_if: Callable[[Callable[..., Any]], bool] | None = None,
) -> Callable[..., Any]:
    """`function`, compiled for arrays shaped like `arguments`.

    `identity` must tell it apart from any other that its own file and the model's source could make.
    `agrees` tests newly loaded or compiled code against NumPy. With `recheck` it also tests code that is
    in memory, which a notebook's autoreload would leave behind. With `routines_if` it is compiled
    `in_routines`, provided that they pass that test too.
    """
    require_float64()
    identity += repr([(argument.shape, argument.dtype) for argument in arguments])
    if identity not in _in_memory or (recheck and not agrees(_in_memory[identity])):
        file = _cache_file(identity, function)
        executable = _load(file) if file else None
        if executable is None or not agrees(executable):
            progress("Compiling the model")
            executable = _compile_as_routines(function, arguments, routines_if) if routines_if else None
            if executable is None or not agrees(executable):
                executable = compile_now(function, arguments)
            if not agrees(executable):
                cause = (
                    "the compiled model and NumPy give different numbers, so nothing was fitted. Restart "
                    f"Python, and if that does not help, try a version of JAX other than {jax.__version__}."
                )
                raise InputError("compiling", cause)
            # The files may have changed during tracing, which imports some of them.
            if file and file == _cache_file(identity, function):
                _store(file, executable)
        if len(_in_memory) >= MOST_IN_MEMORY:
            del _in_memory[next(iter(_in_memory))]
        _in_memory[identity] = executable
    return _in_memory[identity]


def _cache_file(identity: str, function: Callable[..., Any]) -> Path | None:
    """None if the source on disk may not be the code that would be compiled."""
    own_file = Path(function.__code__.co_filename)
    own = [own_file.relative_to(PACKAGE).as_posix()] if own_file.is_relative_to(PACKAGE) else []
    if (digest := source_digest(*TRACED_SOURCE, *own)) is None:
        return None
    return (
        cache_folder()
        / "compiled"
        / hashlib.sha256((digest + _environment() + identity).encode()).hexdigest()
    )


def _compile_as_routines(
    function: Callable[..., Any], arguments: Sequence[Any], passes: Callable[[Callable[..., Any]], bool]
) -> Any:
    """None if this JAX cannot. It leans on parts that may change, and without it a fit is only slower."""
    if not HAS_ROUTINES:
        return None
    with suppress(Exception):
        from bam_py.estimation.routines import in_routines

        if passes(executable := compile_now(in_routines(function), arguments)):
            return executable
    return None


def compile_now(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    lowered, options = jax.jit(function).lower(*arguments), dict(COMPILER_OPTIONS)
    while True:
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not options or is_out_of_memory(error):
                raise
            # XLA names an option that this version of it does not know. The others still help.
            unknown = [name for name in options if name in str(error)]
            options = {name: value for name, value in options.items() if unknown and name not in unknown}


@cache
def _environment() -> str:
    """Everything else that the machine code depends on. Cluster nodes may share a cache but not a CPU."""
    offered = import_module("numpy._core._multiarray_umath").__cpu_features__
    features = sorted(name for name, present in offered.items() if present)
    flags = os.environ.get("XLA_FLAGS")
    return repr(
        (
            jax.__version__,
            jaxlib.__version__,
            platform.system(),
            platform.machine(),
            features,
            flags,
        )
    )


def _load(file: Path) -> Any:
    # Whatever is wrong with a cached file, compiling again replaces it.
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
