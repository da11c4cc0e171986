"""Tables and results as HTML, for the report and for notebooks. All text is escaped."""

import math
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("pass", "warn", "fail")
ROWS_IN_A_NOTEBOOK = 20
LONGEST_UNWRAPPED = 45  # characters


def _number(value: float, decimals: int | None) -> str:
    if decimals is not None and abs(value) < 1e12:
        return f"{value:,.{decimals}f}"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e12 or value == 0 else f"{value:#.3g}"


def _decimals(heading: str, column: "pd.Series") -> int | None:
    """One number of decimals for a column whose values are alike in size; None for three digits each."""
    sizes = column.abs().replace([0.0, math.inf], math.nan).dropna()
    if heading.lower() in ("objective", "value", "contribution") and sizes.max() > 1000:
        return 2
    if (
        sizes.empty
        or sizes.max() > 300 * sizes.median()
        or sizes.median() < 1e-4
        or heading in ("Estimate", "SE", "Base run", "Median")
    ):
        return None
    return 0 if (sizes == sizes.round()).all() else max(0, 2 - math.floor(math.log10(sizes.median())))


def _cells(heading: str, column: "pd.Series") -> list[str]:
    missing = column.isna().tolist()
    if column.dtype.kind == "f":
        is_year = "year" in heading.lower().split("(")[0] and column.dropna().between(1000, 9999).all()
        decimals = _decimals(heading, column)
        texts = [f"{value:.0f}" if is_year else _number(value, decimals) for value in column.tolist()]
        return ["<td>" if absent else f"<td>{text}" for text, absent in zip(texts, missing, strict=True)]
    if column.dtype.kind in "iu":
        return [f"<td>{value}" for value in column.tolist()]
    texts = [
        ("yes" if value else "no") if isinstance(value, bool) else escape(str(value))
        for value in column.tolist()
    ]
    kind = "text long" if max(map(len, texts), default=0) > LONGEST_UNWRAPPED else "text"
    return [
        "<td>" if absent else f'<td class="{kind}{f" {text}" if text in VERDICTS else ""}">{text}'
        for text, absent in zip(texts, missing, strict=True)
    ]


def table_html(table: "pd.DataFrame") -> str:
    columns = [_cells(str(heading), column) for heading, column in table.items()]
    kinds = ["" if column.dtype.kind in "fiu" else ' class="text"' for _, column in table.items()]
    head = "".join(
        f'<th scope="col"{kind}>{escape(str(heading))}'
        for heading, kind in zip(table.columns, kinds, strict=True)
    )
    body = "\n".join("<tr>" + "".join(row) for row in zip(*columns, strict=True))
    return f"<table><thead><tr>{head}</thead><tbody>\n{body}</tbody></table>"


class ShownInNotebooks:
    """A result with `tables` shows its words and its first table."""

    tables: dict[str, "pd.DataFrame"]

    def _repr_html_(self) -> str:
        title, *lines = repr(self).split("\n")
        name = next(
            (name for name in ("status", "diagnostics", "scenarios") if name in self.tables),
            next(iter(self.tables)),
        )
        table = self.tables[name].dropna(axis="columns", how="all")
        shown = f"{name}, first {ROWS_IN_A_NOTEBOOK} rows" if len(table) > ROWS_IN_A_NOTEBOOK else name
        paragraphs = "".join(
            f"<p>{escape(line)}</p>"
            for line in [*lines, f"Tables: {', '.join(self.tables)}. Shown: {shown}."]
        )
        body = f"<h4>{escape(title)}</h4>{paragraphs}{table_html(table.head(ROWS_IN_A_NOTEBOOK))}"
        # The classes keep a notebook from reading dollar signs as maths.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
