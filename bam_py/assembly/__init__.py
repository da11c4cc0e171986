"""Turns an Assessment into the model's parameter vector and arrays. Nothing here imports JAX."""
