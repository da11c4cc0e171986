"""The catch-at-age model: pure functions of a parameter vector and a tree of arrays.

They run under NumPy for values and are traced by JAX for derivatives. No loop here runs over fleets or
series, so the compiled code does not grow with them.
"""
