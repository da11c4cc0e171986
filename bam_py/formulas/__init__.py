"""Single equations, each written once for both NumPy and JAX arrays. Nothing here imports JAX."""
