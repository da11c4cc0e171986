"""ADMB's estimates (`.par`) and standard errors (`.std`)."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.layout import MOST_FAULTS
from bam_py.io.text import MEGABYTE, read_text, shown

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 50 * MEGABYTE

_NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d+)?|nan|inf)", re.A | re.I)
_PAR_HEADER = re.compile(
    r"#\s*Number of parameters\s*=\s*([0-9]{1,9})\s+Objective function value\s*=\s*(\S+)"
    r"\s+Maximum gradient component\s*=\s*(\S+)\s*"
)
_HINTS = (
    (r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?$", "Write a decimal point, and no thousands separator."),
    (r".*[,;]", "Separate numbers by spaces or tabs; from a spreadsheet, save as tab-delimited text."),
    (r'"', "A spreadsheet puts quotes around a comment that has a comma. Remove them."),
    (r"[−–][\d.]", "Type the minus sign as a plain hyphen (-)."),
    (r"(?i:NA|[+-]?nan|[+-]?inf)$", "This file needs a finite number in every place."),
    (r"", "Comments start with #."),
)


class Par(NamedTuple):
    objective: float
    max_gradient: float
    parameter_count: int  # the estimated ones; `parameters` has the fixed ones too
    parameters: dict[str, np.ndarray]


def parse_number(word: str) -> float | None:
    return float(word) if _NUMBER.fullmatch(word) else None


def not_a_number(word: str) -> str:
    """The cause to give for a word in an input file that ADMB could not read either."""
    hint = next(hint for pattern, hint in _HINTS if re.match(pattern, word[:100]))
    return f"{shown(word)} is not a number. {hint}"


def read_par(path: str | Path) -> Par:
    """Each parameter is a vector (of one, for a single number), or a matrix if it spans even lines."""
    lines = _whole_lines(path)
    header = _PAR_HEADER.fullmatch(lines[0])
    if header is None:
        cause = "this is not an ADMB .par file, which starts with '# Number of parameters ='."
        raise InputError(f"{path}, line 1", cause)
    problems = Problems()
    objective, gradient = _numbers([header[2], header[3]], f"{path}, line 1", problems)
    blocks: dict[str, tuple[str, list[list[float]]]] = {}
    rows: list[list[float]] | None = None
    for number, line in enumerate(lines[1:], 2):
        place = f"{path}, line {number}"
        if label := re.fullmatch(r"#\s*(\S+):\s*", line):
            if label[1] in blocks:
                problems.add(place, f"{shown(label[1])} appears twice.")
            rows = []
            blocks[label[1]] = (place, rows)
        elif words := line.partition("#")[0].split():
            if rows is None:
                raise InputError(place, "these values have no '# name:' line above them.")
            rows.append(_numbers(words, place, problems))
    for name, (place, block) in blocks.items():
        if not block:
            problems.add(place, f"{shown(name)} has no values. Is the file cut short?")
    problems.raise_any()
    parameters = {name: _stack(block) for name, (_, block) in blocks.items()}
    count = int(header[1])
    found = sum(values.size for values in parameters.values())
    if found < count:
        raise InputError(path, f"the file is cut short: it has {found} values for {count} parameters.")
    return Par(objective, gradient, count, parameters)


def read_std(path: str | Path) -> "pd.DataFrame":
    """Columns `name`, `value` and `std`; a vector repeats its name. The index is ADMB's, from 1."""
    import pandas as pd

    lines = _whole_lines(path)
    if lines[0].split()[:3] != ["index", "name", "value"]:
        cause = "this is not an ADMB .std file, which starts with 'index name value std.dev'."
        raise InputError(f"{path}, line 1", cause)
    problems = Problems()
    rows: list[tuple[str, float, float]] = []
    for number, line in enumerate(lines[1:], 2):
        if words := line.split():
            place = f"{path}, line {number}"
            if len(words) != 4 or words[0] != str(len(rows) + 1):
                problems.add(place, f"expected the index {len(rows) + 1}, a name, a value and its error.")
                break
            value, error = _numbers(words[2:], place, problems)
            rows.append((words[1], value, error))
    problems.raise_any()
    if not rows:
        raise InputError(path, "the file holds no estimates. Is it cut short?")
    return pd.DataFrame(rows, columns=["name", "value", "std"], index=pd.RangeIndex(1, len(rows) + 1))


def _whole_lines(path: str | Path) -> list[str]:
    lines = read_text(path, MOST_BYTES).split("\n")
    # Neither file marks its end, and half a number reads as a different one.
    if len(lines) > 1 and lines[-1].strip():
        cause = "the file seems cut short in this line. If the line is whole, end it with a line break."
        raise InputError(f"{path}, line {len(lines)}", cause)
    return lines


def _numbers(words: list[str], place: str, problems: Problems) -> list[float]:
    values = [parse_number(word) for word in words]
    if None in values:
        problems.add(place, f"{shown(words[values.index(None)])} is not a number.")
        if len(problems.found) >= MOST_FAULTS:
            problems.raise_any()
    return [np.nan if value is None else value for value in values]


def _stack(rows: list[list[float]]) -> np.ndarray:
    if len(rows) > 1 and len({len(row) for row in rows}) == 1:
        return np.array(rows)
    return np.concatenate(rows)
