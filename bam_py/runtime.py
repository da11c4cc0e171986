"""Sets JAX up for this package. Import it before any JAX array is made."""

import jax

jax.config.update("jax_enable_x64", True)
