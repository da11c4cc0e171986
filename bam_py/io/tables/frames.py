"""A DataFrame's columns as plain Python values."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def frame_columns(frame: "pd.DataFrame") -> tuple[list[Any], list[list[Any]]]:
    """The labels and the values, with None where missing. A named index comes first, as a column."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    named = [*((level, frame.index.get_level_values(level)) for level in levels), *frame.items()]
    columns = [
        [None if gap else value for value, gap in zip(column.tolist(), column.isna().tolist(), strict=True)]
        for _, column in named
    ]
    return [label for label, _ in named], columns
