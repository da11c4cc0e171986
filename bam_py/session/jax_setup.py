"""Sets JAX up for this package. Import it before any JAX array is made."""

import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from bam_py.errors import InputError


def _own_flags() -> str:
    """XLA takes a value that does not begin with a dash for the name of a file of flags."""
    flags = os.environ.get("XLA_FLAGS", "").strip()
    if not flags or flags.startswith("-"):
        return flags
    try:
        in_file = Path(flags).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError):
        cause = f"'{flags}' is neither flags, which begin with --, nor a text file that can be read."
        raise InputError("XLA_FLAGS", f"{cause} Correct this environment variable, or unset it.") from None
    if in_file and not in_file.startswith("-"):
        raise InputError(
            "XLA_FLAGS", f"it names the file {flags}, which should hold only flags, as --NAME=VALUE."
        )
    return in_file


os.environ["XLA_FLAGS"] = _own_flags()
# XLA takes these options only from the environment, and ignores any that it does not know.
if "xla_backend_extra_options" not in os.environ["XLA_FLAGS"]:
    _FOR_SMALL_ARRAYS = (
        "xla_cpu_small_while_loop_byte_threshold=1000000",  # the loop over years is one routine
        "xla_force_enable_experimental_llvm_ir_gemm=1",  # matrix products can be part of a routine
        # The rest make less code, which is quicker to compile and hardly slower to run.
        "xla_llvm_ir_gemm_tile_size=4:2:1*vectwidth",
        "xla_cpu_disable_loop_unrolling=1",
        "xla_cpu_disable_tiled_emitter=1",
    )
    _FLAG = f"--xla_backend_extra_options={','.join(_FOR_SMALL_ARRAYS)}"
    os.environ["XLA_FLAGS"] = f"{os.environ['XLA_FLAGS']} {_FLAG}".strip()

import jax  # noqa: E402

jax.config.update("jax_enable_x64", True)
# One evaluation takes less time than handing it to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)
# The first platform in a user's list stays JAX's default.
if (_PLATFORMS := jax.config.values["jax_platforms"]) and "cpu" not in _PLATFORMS.split(","):
    jax.config.update("jax_platforms", f"{_PLATFORMS},cpu")


def cpu_device() -> Any:
    """Where all of this package's work runs, whatever the session's default. A GPU would be slower."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise InputError(
            "JAX",
            f"bam-py runs on the CPU, which JAX does not offer in this session ({error}). "
            "Restart Python with JAX_PLATFORMS unset, or set to cpu.",
        ) from None


def on_cpu() -> AbstractContextManager[object]:
    """For tracing and compiling. It holds only within the block, and only on this thread."""
    return jax.default_device(cpu_device())


def to_cpu(arrays: Any) -> Any:
    """As JAX's arrays. Its first array on a GPU would claim most of that GPU's memory."""
    return jax.device_put(arrays, cpu_device())


def require_float64() -> None:
    """The user's own code may have turned it off again, and single precision cannot find a minimum."""
    if jax.dtypes.canonicalize_dtype(float).itemsize != 8:
        raise InputError(
            "JAX",
            "bam-py needs double precision, which has been switched off in this session. "
            'Switch it on with jax.config.update("jax_enable_x64", True).',
        )
