"""This process and its machine: the cache folder, threads, garbage, JAX's set-up and the running source."""
