"""Loads a model's compiled code from the cache on a second thread, since that needs no Python."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.estimation.compiled_objective import CompiledObjective


def _give_up(stage: str, done: int = 0, total: int | None = None) -> None:
    """Progress is told only of compiling, which is left to the fit."""
    raise LookupError(stage)


@contextmanager
def preloading(layout: Layout) -> Iterator[None]:
    """Meanwhile the block can import. Any failure is passed over: the fit meets it again, and reports it."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(CompiledObjective, layout, np.nan_to_num(layout.parameters.start), _give_up)
        yield
