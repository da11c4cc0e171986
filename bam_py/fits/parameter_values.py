"""Parameter values that a user supplies by name."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table, read_table
from bam_py.spec.assessment import ESTIMATES_FILE
from bam_py.spec.table_checks import flag, flag_repeats
from bam_py.wording import listed

Values: TypeAlias = str | Path | Mapping[str, float] | pd.DataFrame


def read_values(source: Values) -> dict[str, float]:
    """From a mapping, a table with columns `parameter` and `estimate`, or the folder of a fit."""
    if isinstance(source, Mapping):
        for name, value in source.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"parameter '{name}'", f"needs a finite number, not {value!r}")
        return {name: float(value) for name, value in source.items()}
    if isinstance(source, pd.DataFrame):
        table = Table.from_frame(source, "parameters")
    elif isinstance(source, str | Path):
        path = Path(source, "parameters.csv") if Path(source).is_dir() else source
        table = read_table(path, required=("parameter", "estimate"))
    else:
        cause = f"needs a fit, a path, a dict or a DataFrame, not {type(source).__name__}"
        raise InputError("parameters", cause)
    problems = Problems()
    names = table.text("parameter")
    values = table.numbers("estimate", problems)
    flag(problems, table, np.isnan(values), "estimate", "the value is missing")
    flag_repeats(problems, table, names, "parameter")
    problems.raise_any()
    return dict(zip(names, values.tolist(), strict=True))


def values_for(layout: Layout, source: Values | None, even_fixed: bool = False) -> np.ndarray:
    """The parameter vector, by default at the estimates beside the model file.

    Every estimated parameter must be given. Fixed ones keep the model's values unless `even_fixed`.
    """
    table = layout.parameters
    if source is None:
        source = layout.assessment.folder / ESTIMATES_FILE
        if not source.is_file():
            cause = f"has no {ESTIMATES_FILE}. Fit it first, or name a table of values with --parameters"
            raise InputError(layout.assessment.folder, cause)
    given = read_values(source)
    problems = Problems()
    where = source if isinstance(source, str | Path) else "parameters"
    values = table.start.copy()
    wanted = table.estimated.copy()
    for name, value in given.items():
        try:
            slot = table.slot(name)
        except InputError as error:
            problems.add(where, str(error))
            continue
        if table.estimated[slot] and not table.lower[slot] <= value <= table.upper[slot]:
            problems.add(
                where,
                f"{name} is {value:g}, outside its bounds [{table.lower[slot]:g}, {table.upper[slot]:g}]",
            )
        if table.estimated[slot] or even_fixed:
            values[slot] = value
            wanted[slot] = False
    if wanted.any():
        problems.add(
            where, f"there is no value for {listed([table.names[slot] for slot in np.flatnonzero(wanted)])}"
        )
    problems.raise_any()
    return values
