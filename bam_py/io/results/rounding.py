"""Numbers and tables' cells as text, rounded for reading.

The console and `print` give each number the same significant digits, in a form that can be pasted into a
program. The page, the Word document and notebooks line up a column's decimals, and separate thousands.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

# Headings of columns that hold quantities of every size, one in each row.
MIXED = (
    *("Estimate", "SE", "SD", "Base run", "Median", "Truth", "95% lower", "95% upper", "5%", "95%"),
    *("Lower bound", "Upper bound", "Prior centre", "Prior SD"),
)
LARGEST_WRITTEN_OUT = 1e12  # from here on, numbers have an exponent


class Column(NamedTuple):
    heading: str
    cells: list[str]  # empty where a value is missing
    numeric: bool


def format_cell(value: object, digits: int = 4) -> str:
    """For the console: a number to `digits` significant digits, large ones whole; anything else as text."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return _significant(value, digits) if isinstance(value, float) else str(value)


def rounded(table: "pd.DataFrame", digits: int | None = None) -> list[Column]:
    """For a report or a notebook; or, with `digits`, for the console."""
    return [
        Column(str(heading), _cells(str(heading), column, digits), column.dtype.kind in "fiu")
        for heading, column in table.items()
    ]


def _cells(heading: str, column: "pd.Series", digits: int | None) -> list[str]:
    values = column.tolist()
    missing = column.isna().tolist()
    if digits is not None:
        texts = [format_cell(value, digits) for value in values]
    elif column.dtype.kind != "f":
        texts = [("yes" if value else "no") if isinstance(value, bool) else str(value) for value in values]
    elif _holds_years(heading, [value for value, absent in zip(values, missing, strict=True) if not absent]):
        texts = [f"{value:.0f}" for value in values]
    else:
        decimals = _decimals(heading, values)
        texts = [_number(value, decimals) for value in values]
    return ["" if absent else text for text, absent in zip(texts, missing, strict=True)]


def _holds_years(heading: str, values: list[float]) -> bool:
    words = heading.lower().split("(")[0].strip()
    named = "year" in words or words in ("from", "to")
    return named and all(1000 <= value <= 9999 and value.is_integer() for value in values)


def _number(value: float, decimals: int | None) -> str:
    if decimals is not None and abs(value) < LARGEST_WRITTEN_OUT:
        return f"{value:,.{decimals}f}"
    return _significant(value, 3, in_report=True)


def _significant(value: float, digits: int, in_report: bool = False) -> str:
    """A number with that many digits before its point is whole. A report keeps zeros at the end."""
    if value == 0 or 10 ** (digits - 1) - 0.05 <= abs(value) < LARGEST_WRITTEN_OUT:
        return f"{value:,.0f}" if in_report else f"{value:.0f}"
    return f"{value:#.{digits}g}" if in_report else f"{value:.{digits}g}"


def _decimals(heading: str, values: list[float]) -> int | None:
    """One number of decimals for a column whose values are alike in size; None for three digits each."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if not sizes or heading in MIXED:
        return None
    middle = (sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2
    largest = sizes[-1]
    if heading.lower() in ("objective", "value", "contribution") and largest > 10:
        return 2
    if largest > 300 * middle or middle < 1e-4:
        return None
    return 0 if all(size.is_integer() for size in sizes) else max(0, 2 - math.floor(math.log10(middle)))
