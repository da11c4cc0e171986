"""Sets JAX up for this package. Import it before any JAX array is made."""

import jax

jax.config.update("jax_enable_x64", True)
# One evaluation takes less time than handing it to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)
