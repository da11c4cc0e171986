"""`register_likelihood`: a likelihood of compositions of the user's own."""

from collections.abc import Callable
from typing import Any

from bam_py.formulas.user_formulas import LIKELIHOOD
from bam_py.formulas.user_likelihood import DRAW, EFFECTIVE_SIZE
from bam_py.session.user_code import register


def register_likelihood(
    name: str, cost: Callable[..., Any], draw: Callable[..., Any], effective_size: Callable[..., Any]
) -> None:
    """Let compositions use a likelihood of your own in this session, as ``likelihood = "function:NAME"``.

    Each function deals with one row. ``n`` is its sample size times the series' `weight`, and ``log_theta``
    is the series' parameter of that name, which is estimated unless the model file fixes it.

    Parameters
    ----------
    name
        Letters, digits and "_". It replaces any earlier likelihood of that name.
    cost
        ``cost(observed, predicted, n, log_theta)``: the negative log-likelihood of a row of shares, written
        with `jax.numpy`.
    draw
        ``draw(random, predicted, n, log_theta)``: a simulated row of shares, from a NumPy generator.
    effective_size
        ``effective_size(n, log_theta)``: the size of a multinomial sample with the same variance, for
        residuals and the bootstrap.
    """
    for kind, function in ((EFFECTIVE_SIZE, effective_size), (DRAW, draw), (LIKELIHOOD, cost)):
        register(kind, name, function)
