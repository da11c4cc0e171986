"""BAM's `.rdat` output: one R list, as ADMB2R or R's `dput` writes it, or in an R save file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.r_save import is_r_save, saved_objects
from bam_py.interop.r_syntax import MOST_IN_RANGES, RParser, RValue
from bam_py.io.text import MEGABYTE, decode, read_bytes, shown
from bam_py.wording import listed

MOST_BYTES = 200 * MEGABYTE


class Matrix(pd.DataFrame):
    """A DataFrame that R holds as a matrix with dimnames, not as a data.frame."""

    @property
    def _constructor(self) -> type["Matrix"]:
        return Matrix


class _MalformedError(Exception):
    def __init__(self, value: RValue, cause: str) -> None:
        self.position = value.position
        self.cause = cause


def read_rdat(path: str | Path) -> dict[str, Any]:
    """Read the file without running it. Its content, not its name, shows whether it is an R save file.

    Named lists become dicts, named vectors Series, data frames DataFrames, matrices with dimnames `Matrix`,
    other vectors and matrices arrays, and single values float, str or bool. NA is NaN; BAM's -99999 is kept.
    Row names that are all whole numbers become an integer index; other names stay text. A name that a list
    repeats gets .1, .2, ... after its first use, which is the one that R's `$` finds.
    """
    raw = read_bytes(path, MOST_BYTES)
    if is_r_save(raw):
        return _saved_list(saved_objects(raw, path), path)
    parser = RParser(decode(raw, str(path)), str(path))
    try:
        data = _convert(parser.parse())
    except _MalformedError as error:
        raise parser.fault(error.position, error.cause) from None
    if not isinstance(data, dict):
        raise InputError(path, "this is not an .rdat file: it does not hold a list of named items.")
    return data


def _saved_list(objects: dict[str, RValue], path: str | Path) -> dict[str, Any]:
    """A saved workspace may hold other things beside the one assessment."""
    lists = {
        name: value
        for name, value in objects.items()
        if isinstance(value.items, list)
        and _attribute(value, "names")
        and "data.frame" not in _attribute(value, "class")
    }
    lists = {name: value for name, value in lists.items() if "parms" in _attribute(value, "names")} or lists
    if not lists:
        held = listed([shown(name) for name in objects]) or "nothing"
        raise InputError(path, f"holds {held}, but no list of named items, as an assessment's output is.")
    if len(lists) > 1:
        held = listed([shown(name) for name in lists])
        raise InputError(path, f"holds more than one list: {held}. In R, save the one that you mean alone.")
    try:
        return dict(_convert(*lists.values()))
    except _MalformedError as error:
        raise InputError(path, error.cause) from None


def _convert(value: RValue) -> Any:
    if value.items is None:
        return None
    names = _labels(value, value.attributes.get("names"), len(value.items), "names")
    if isinstance(value.items, list):
        if "data.frame" in _attribute(value, "class"):
            return _data_frame(value, value.items, names or [])
        items = [_convert(item) for item in value.items]
        return dict(zip(_unique(names or []), items, strict=True)) if names or not items else items
    vector = _vector(value)
    if "dim" in value.attributes:
        return _array(value, vector)
    if names is not None:
        return pd.Series(vector, index=names)
    return vector.tolist()[0] if len(vector) == 1 else vector


def _vector(value: RValue) -> np.ndarray:
    if not isinstance(value.items, np.ndarray):
        raise _MalformedError(value, "a vector is needed here.")
    if "factor" not in _attribute(value, "class"):
        return value.items
    levels = dict(enumerate(_attribute(value, "levels"), 1))
    return np.array([levels.get(code, math.nan) for code in value.items.tolist()], dtype=object)


def _attribute(value: RValue, name: str) -> list[Any]:
    items = value.attributes[name].items if name in value.attributes else None
    return items.tolist() if isinstance(items, np.ndarray) else []


def _labels(owner: RValue, labels: RValue | None, count: int, what: str) -> list[str] | None:
    if labels is None or labels.items is None:
        return None
    if not isinstance(labels.items, np.ndarray) or len(labels.items) != count:
        raise _MalformedError(owner, f"this item has {len(labels.items)} {what}, but needs {count}.")
    return [item if isinstance(item, str) else f"{item:.15g}" for item in labels.items.tolist()]


def _unique(names: list[str]) -> list[str]:
    taken = set(names)
    repeats = dict[str, int]()
    result = []
    for name in names:
        label = name
        while name in repeats and label in taken:
            repeats[name] += 1
            label = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(label)
        result.append(label)
    return result


def _row_index(labels: list[str] | None, count: int) -> pd.Index:
    if labels is None:
        return pd.RangeIndex(1, count + 1)
    if all(map(re.compile(r"0|-?[1-9][0-9]{0,14}").fullmatch, labels)):
        return pd.Index(np.array(list(map(int, labels)), dtype=np.int64))
    return pd.Index(labels)


def _data_frame(value: RValue, items: list[RValue], names: list[str]) -> pd.DataFrame:
    if len(names) != len(items):
        raise _MalformedError(value, "this data frame has no column names.")
    columns = [_vector(item) for item in items]
    row_names = _attribute(value, "row.names")
    # R stores the row names 1, 2, ..., n as c(NA, -n).
    counted = len(row_names) == 2 and isinstance(row_names[0], float) and math.isnan(row_names[0])
    counted = counted and isinstance(row_names[1], float)
    rows = abs(row_names[1]) if counted else len(row_names) or max(map(len, columns), default=0)
    if not rows <= MOST_IN_RANGES:
        raise _MalformedError(value, "this data frame has an impossible number of rows.")
    for name, item, column in zip(names, items, columns, strict=True):
        if len(column) != rows:
            raise _MalformedError(item, f"column '{name}' has {len(column)} values for {rows:g} rows.")
    labels = None if counted else _labels(value, value.attributes.get("row.names"), int(rows), "row names")
    return pd.DataFrame(dict(zip(_unique(names), columns, strict=True)), index=_row_index(labels, int(rows)))


def _array(value: RValue, vector: np.ndarray) -> np.ndarray | Matrix:
    sizes = _attribute(value, "dim")
    whole = all(isinstance(size, float) and size.is_integer() and size >= 0 for size in sizes)
    if not (whole and 1 <= len(sizes) <= 8 and math.prod(max(size, 1) for size in sizes) <= MOST_BYTES):
        raise _MalformedError(value, "this matrix has impossible dimensions.")
    shape = [int(size) for size in sizes]
    if math.prod(shape) != len(vector):
        stated = " by ".join(map(str, shape))
        raise _MalformedError(value, f"this matrix is {stated}, but holds {len(vector)} values.")
    array = vector.reshape(shape, order="F")
    if "dimnames" not in value.attributes or len(shape) != 2:
        return array
    sides = value.attributes["dimnames"].items
    if not isinstance(sides, list) or len(sides) != 2:
        raise _MalformedError(value, "this matrix's dimnames are not a list of two.")
    rows = _labels(value, sides[0], shape[0], "row names")
    columns = _labels(value, sides[1], shape[1], "column names")
    if (rows is None and columns is None) or (
        not array.size and None in (rows, columns) and max(shape) > 1e4
    ):
        return array
    numbered = [str(number) for number in range(1, shape[1] + 1)]
    return Matrix(array, index=_row_index(rows, shape[0]), columns=columns or numbered)
