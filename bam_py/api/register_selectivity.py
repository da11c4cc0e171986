"""`register_selectivity`: a form of the user's own."""

from collections.abc import Callable
from typing import Any

from bam_py.formulas.user_formulas import SELECTIVITY
from bam_py.session.user_code import register


def register_selectivity(name: str, function: Callable[..., Any]) -> None:
    """Let model files use a curve of your own in this session, as ``form = "function:NAME"``.

    Parameters
    ----------
    name
        Letters, digits and "_". It replaces any earlier function of that name.
    function
        Written with `jax.numpy`. It takes the ages, or the lengths in mm, and then by name each parameter
        that the curve's table states. It returns a value for each age, none of them negative. The model
        divides them by the largest.
    """
    register(SELECTIVITY, name, function)
