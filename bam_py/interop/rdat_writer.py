"""Writes nested data as an `.rdat` file, which R reads with `dget` and `read_rdat` reads back."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.rdat import Matrix

_PER_LINE = 10


def write_rdat(data: Mapping[str, Any], path: str | Path) -> None:
    """The inverse of `read_rdat`. A DataFrame becomes a data.frame, and a `Matrix` a matrix.

    The file is plain ASCII, so R reads it alike in every locale. To write it whole or not at all, pass a
    path from `atomic_file`.
    """
    Path(path).write_text(_value(data) + "\n", encoding="ascii", newline="\n")


def _value(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, Mapping):
        return _structure(_list(map(_value, value.values())), names=_names(value))
    if isinstance(value, Matrix):
        dimnames = _list([_names(value.index), _names(value.columns)])
        return _array(value.to_numpy(), dimnames=dimnames)
    if isinstance(value, pd.DataFrame):
        return _data_frame(value)
    if isinstance(value, pd.Series):
        return _structure(_vector(value.tolist()), names=_names(value.index))
    if isinstance(value, list | tuple):
        return _list(map(_value, value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return _array(array) if array.ndim > 1 else _vector(array.ravel().tolist())
    return _atom(value)


def _data_frame(frame: pd.DataFrame) -> str:
    if not frame.index.is_unique:
        raise InputError("data frame", "R needs row names that differ, but the index repeats a value.")
    # R counts rows from 1, and pandas' default index names nothing.
    default = isinstance(frame.index, pd.RangeIndex) and frame.index.equals(pd.RangeIndex(len(frame)))
    rows = f"c(NA, -{len(frame)}L)" if default and frame.index.name is None else _names(frame.index)
    columns = _list(_vector(column.tolist()) for _, column in frame.items())
    return _structure(columns, names=_names(frame.columns), **{"row.names": rows, "class": '"data.frame"'})


def _array(array: np.ndarray, **attributes: str) -> str:
    sizes = ", ".join(f"{size}L" for size in array.shape)
    return _structure(_vector(array.ravel(order="F").tolist()), dim=f"c({sizes})", **attributes)


def _structure(body: str, **attributes: str) -> str:
    return f"structure({body}" + "".join(f",\n{name} = {text}" for name, text in attributes.items()) + ")"


def _list(items: Iterable[str]) -> str:
    return "list(\n" + ",\n".join(items) + ")"


def _names(labels: Iterable[Any]) -> str:
    return _vector([str(label) for label in labels], empty="character(0)")


def _vector(values: list[Any], empty: str = "numeric(0)") -> str:
    atoms = [_atom(value) for value in values]
    if atoms and set(atoms) == {"NA"}:
        atoms[0] = "NA_real_"  # or R would make the vector logical
    lines = (", ".join(atoms[start : start + _PER_LINE]) for start in range(0, len(atoms), _PER_LINE))
    return "c(" + ",\n".join(lines) + ")" if atoms else empty


def _atom(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        if math.isnan(value):
            return "NA"
        return repr(value).replace("inf", "Inf").removesuffix(".0")
    if value is None or value is pd.NA or value is pd.NaT:
        return "NA"
    return '"' + "".join(map(_letter, str(value))) + '"'


def _letter(letter: str) -> str:
    if " " <= letter <= "~":
        return "\\" + letter if letter in '"\\' else letter
    code = ord(letter)
    if code == 0 or 0xD800 <= code <= 0xDFFF:  # R's strings cannot hold these
        code = 0xFFFD
    return f"\\u{{{code:04x}}}" if code <= 0xFFFF else f"\\U{{{code:08x}}}"
