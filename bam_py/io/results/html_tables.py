"""Tables and results as HTML, for the report and for notebooks. All text is escaped."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from bam_py.io.results.rounding import Column, rounded

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("pass", "warn", "fail")
ROWS_IN_A_NOTEBOOK = 20


def _cells(column: Column) -> list[str]:
    if column.numeric:
        return [f"<td>{text}" for text in column.cells]
    return [
        f'<td class="text {text}">{text}' if text in VERDICTS else f'<td class="text">{escape(text)}'
        for text in column.cells
    ]


def table_html(columns: Sequence[Column], widths: Sequence[float] = ()) -> str:
    """`widths` are in em. Without them the browser chooses."""
    kinds = {True: "", False: ' class="text"'}
    head = "".join(f'<th scope="col"{kinds[column.numeric]}>{escape(column.heading)}' for column in columns)
    body = "\n".join("<tr>" + "".join(row) for row in zip(*map(_cells, columns), strict=True))
    sizes = "".join(f'<col style="width: {width:.1f}em">' for width in widths)
    opening = (
        f'<table style="width: {sum(widths):.1f}em"><colgroup>{sizes}</colgroup>' if widths else "<table>"
    )
    return f"{opening}<thead><tr>{head}</thead><tbody>\n{body}</tbody></table>"


class ShownInNotebooks:
    """A result with `tables` shows its words and its first table."""

    tables: dict[str, "pd.DataFrame"]

    def _text_in_notebooks(self) -> str:
        return repr(self)

    def _table_in_notebooks(self, name: str) -> "pd.DataFrame":
        return self.tables[name]

    def _repr_html_(self) -> str:
        title, *lines = self._text_in_notebooks().split("\n")
        name = next(
            (
                name
                for name in ("status", "diagnostics", "advice", "scenarios")
                if len(self.tables.get(name, ()))
            ),
            next(iter(self.tables)),
        )
        table = self._table_in_notebooks(name).dropna(axis="columns", how="all")
        shown = f"{name}, first {ROWS_IN_A_NOTEBOOK} rows" if len(table) > ROWS_IN_A_NOTEBOOK else name
        listing = f"Tables: {', '.join(self.tables)}. Shown: {shown}."
        return notebook_html(title, [*lines, listing], table.head(ROWS_IN_A_NOTEBOOK))


def notebook_html(title: str, lines: Sequence[str], table: "pd.DataFrame") -> str:
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    body = f"<h4>{escape(title)}</h4>{paragraphs}{table_html(rounded(table))}"
    # The classes keep a notebook from reading dollar signs as maths.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
