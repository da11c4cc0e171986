"""Keeps linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """The matrices here are small: more threads only wait on each other, and change the last digits."""
    return _libraries().limit(limits=1, user_api="blas")
