"""Splits a tree of inputs into its structure, one vector of floats and one of whole numbers.

Passing two vectors to compiled code is much quicker than passing a hundred arrays, and the structure says
exactly when earlier compiled code can be used again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array

_NUMBERS = (np.ndarray, float)


class _Hole(NamedTuple):
    """Stands in the structure for an array."""

    whole: bool
    start: int
    shape: tuple[int, ...]


class Packed(NamedTuple):
    structure: Any  # its repr identifies it
    floats: np.ndarray
    integers: np.ndarray


def pack(tree: Any) -> Packed:
    parts: tuple[list[np.ndarray], list[np.ndarray]] = ([], [])
    used = [0, 0]

    def replace(leaf: Any) -> Any:
        if not isinstance(leaf, _NUMBERS):
            return leaf
        array = np.asarray(leaf)
        whole = array.dtype.kind in "iu"
        parts[whole].append(array.ravel())
        used[whole] += array.size
        return _Hole(whole, used[whole] - array.size, array.shape)

    structure = _map(replace, tree)
    return Packed(structure, np.concatenate(parts[0], dtype=float), np.concatenate(parts[1]).astype(np.int32))


def repacked(packed: Packed, old: Any, new: Any) -> Packed | None:
    """`pack(new)`, given `pack(old)`; quick where they share branches. None if the structure is another."""
    vectors = (packed.floats.copy(), packed.integers.copy())

    def fits(structure: Any, old: Any, new: Any) -> bool:
        if new is old:
            return True
        if isinstance(structure, _Hole):
            array = np.asarray(new)
            if new is None or array.shape != structure.shape or (array.dtype.kind in "iu") != structure.whole:
                return False
            vectors[structure.whole][structure.start : structure.start + array.size] = array.ravel()
            return True
        if type(new) is not type(old):
            return False
        if isinstance(new, dict):
            return list(new) == list(old) and all(fits(structure[key], old[key], new[key]) for key in new)
        if isinstance(new, tuple):
            return len(new) == len(old) and all(map(fits, structure, old, new))
        return bool(new == old)

    return Packed(packed.structure, *vectors) if fits(packed.structure, old, new) else None


def unpack(structure: object, floats: Array, integers: Array) -> Any:
    def restore(leaf: Any) -> Any:
        if not isinstance(leaf, _Hole):
            return leaf
        return (integers if leaf.whole else floats)[leaf.start : leaf.start + math.prod(leaf.shape)].reshape(
            leaf.shape
        )

    return _map(restore, structure)


def _map(change: Any, tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _map(change, branch) for key, branch in tree.items()}
    if isinstance(tree, tuple) and not isinstance(tree, _Hole):
        branches: list[Any] = [branch if branch is None else _map(change, branch) for branch in tree]
        return type(tree)(*branches) if hasattr(tree, "_fields") else tuple(branches)
    return change(tree)
