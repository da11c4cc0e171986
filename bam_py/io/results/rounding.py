"""A table's cells as text, rounded for reading. The page, the Word document and notebooks all show these."""

import math
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

# Headings of columns that hold quantities of every size, one in each row.
MIXED = ("Estimate", "SE", "SD", "Base run", "Median", "Truth", "95% lower", "95% upper", "5%", "95%")


class Column(NamedTuple):
    heading: str
    cells: list[str]  # empty where a value is missing
    numeric: bool


def rounded(table: "pd.DataFrame") -> list[Column]:
    return [
        Column(str(heading), _cells(str(heading), column), column.dtype.kind in "fiu")
        for heading, column in table.items()
    ]


def _cells(heading: str, column: "pd.Series") -> list[str]:
    values, missing = column.tolist(), column.isna().tolist()
    if column.dtype.kind != "f":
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
    if decimals is not None and abs(value) < 1e12:
        return f"{value:,.{decimals}f}"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 or value == 0 else f"{value:#.3g}"


def _decimals(heading: str, values: list[float]) -> int | None:
    """One number of decimals for a column whose values are alike in size; None for three digits each."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if not sizes or heading in MIXED:
        return None
    middle, largest = (sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2, sizes[-1]
    if heading.lower() in ("objective", "value", "contribution") and largest > 10:
        return 2
    if largest > 300 * middle or middle < 1e-4:
        return None
    return 0 if all(size.is_integer() for size in sizes) else max(0, 2 - math.floor(math.log10(middle)))
