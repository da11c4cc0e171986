"""A model file and its tables, read and validated into an Assessment. Nothing here imports JAX."""
