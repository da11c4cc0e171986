"""A DataFrame's columns as plain Python values."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

R_MISSING_INTEGER = -(2**31)  # how reticulate passes on an NA in a column of integers


def frame_columns(frame: "pd.DataFrame") -> tuple[list[Any], list[list[Any]]]:
    """The labels and the values, with None where missing. A named index comes first, as a column."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    named = [*((level, frame.index.get_level_values(level)) for level in levels), *frame.items()]
    return [label for label, _ in named], [_values(column) for _, column in named]


def _values(column: "pd.Series | pd.Index") -> list[Any]:
    values, gaps = column.tolist(), column.isna().tolist()
    if not any(gaps) and R_MISSING_INTEGER not in values:
        return values
    return [
        None if gap or value == R_MISSING_INTEGER else value for value, gap in zip(values, gaps, strict=True)
    ]
