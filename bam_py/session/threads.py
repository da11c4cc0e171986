"""Which work runs on how many threads."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """It knows only the libraries that are loaded, and SciPy brings a BLAS of its own."""
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    """The matrices here are small: more threads only wait on each other, and change the last digits."""
    return _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


def on_two_threads(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """`map`, for independent calls of compiled code, which runs outside Python's lock."""
    # Local and Dask workers have this set, since the other cores are taken.
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return list(map(function, items))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, items))
