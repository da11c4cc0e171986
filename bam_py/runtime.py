"""Sets JAX up for this package. Import it before any JAX array is made."""

import os

# Compile the loop over years as one routine, not as a dozen calls a year. XLA takes this option only from
# the environment, and ignores it if it does not know it.
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    _WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()

import jax

from bam_py.errors import InputError

jax.config.update("jax_enable_x64", True)
# One evaluation takes less time than handing it to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)


def require_float64() -> None:
    """The user's own code may have turned it off again, and single precision cannot find a minimum."""
    if jax.dtypes.canonicalize_dtype(float).itemsize != 8:
        raise InputError(
            "JAX",
            "bam-py needs double precision, which has been switched off in this session. "
            'Switch it on with jax.config.update("jax_enable_x64", True).',
        )
