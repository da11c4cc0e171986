"""What every analysis returns, and how it is saved."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import pandas as pd
from threadpoolctl import threadpool_limits

from bam_py.errors import InputError
from bam_py.io.printing import PrintsAnywhere
from bam_py.io.results.folders import check_destination, read_summary, result_folder, write_csv
from bam_py.io.results.rounding import format_cell
from bam_py.loading import LIFE_HISTORY
from bam_py.wording import listed, notes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_MODULES = {
    "_growth.plots": ("growth", "compare_growth", "morphs", "length_weight", "length_length", "longevity"),
    "_ageing.plots": ("ages", "precision", "back_calculate", "age_length_key"),
    "_mortality.plots": ("mortality", "catch_curve"),
    "_reproduction.plots": ("maturity", "fecundity"),
    "_compositions.plots": ("compositions",),
}
Arguments = ParamSpec("Arguments")
WARNING_STARTS = ("NOT CONVERGED", "WARNING")


@dataclass(repr=False, eq=False)
class Result(PrintsAnywhere):
    """What a life-history analysis returns. Each of `tables` is an attribute too, as in `result.estimates`.

    Attributes
    ----------
    name : str
        The function that made it, such as "growth".
    title : str
        Its heading, which names the table of fish.
    tables : dict of str to DataFrame
        Every table, by the name of its CSV file. Each function's description lists its own.
    summary : dict
        The headline numbers, the counts of rows, and the `settings` that were used.
    shown : dict of str to DataFrame
        The tables that are printed, by caption.
    notes : list of str
        All there is to know before using the numbers: the `warnings`, and then what is only worth knowing.
    model_block : str
        The lines for a model file; empty if there are none.
    converged : bool
        Whether the fits that the result rests on converged.
    """

    name: str
    title: str
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    shown: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    model_block: str = ""
    converged: bool = True

    @property
    def warnings(self) -> list[str]:
        """What may make the numbers wrong, gravest first. Each starts with NOT CONVERGED or WARNING."""
        # Where there is a block, a fit that did not converge is not the one that the model gets.
        starts = WARNING_STARTS[::-1] if self.model_block else WARNING_STARTS
        return [note for start in starts for note in self.notes if note.startswith(start)]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no '{name}'. Its tables are: {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        tables = [
            f"{caption}\n{table.to_string(index=False, na_rep='', float_format=lambda x: format_cell(x, 6))}"
            for caption, table in self.shown.items()
        ]
        cautions = ["\n".join(self.warnings), "\n".join(plain_notes(self))]
        parts = [self.title, "\n".join(row_account(self)), *tables, *cautions, self.model_block]
        return "\n\n".join(filter(None, parts))

    def plot(self) -> "Figure":
        """Draw the analysis's usual plot.

        Returns
        -------
        matplotlib.figure.Figure
            The plot, which is neither shown nor saved.
        """
        module = next(module for module, names in _PLOT_MODULES.items() if self.name in names)
        draw = getattr(import_module(f"bam_py.lifehistory.{module}"), self.name)
        title = self.title if self.converged else f"{self.title} (a fit has NOT CONVERGED)"
        return draw(self.tables, self.summary, title)

    def save(self, out: str | Path, overwrite: bool = False, plot_format: str = "png") -> None:
        """Write summary.json, every table as CSV, the plot and the model block.

        Parameters
        ----------
        out : str or Path
            The folder to write.
        overwrite : bool
            Replace an earlier result in that folder.
        plot_format : {"png", "svg", "pdf"}
            The plot's file format.
        """
        from bam_py.io.results import plotstyle

        summary = {"title": self.title, "converged": self.converged, **self.summary}
        summary |= {"warnings": self.warnings, "notes": self.notes}
        picture = plotstyle.render(self.plot(), plot_format)
        with result_folder(out, _kind(self.name), summary, overwrite) as folder:
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")
            (folder / f"{self.name}.{plot_format}").write_bytes(picture)
            if self.model_block:
                (folder / "model_block.toml").write_text(self.model_block, encoding="utf-8")


class ModelChangedError(InputError):
    """The model was edited during an analysis, in a way that clashes. The finished `result` is kept."""

    result: Result


def analysis(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Serves a function's `out` and `overwrite`, records its other arguments, and orders its notes."""

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        bound = inspect.signature(function).bind(*args, **kwargs)
        bound.apply_defaults()
        settings = dict(bound.arguments)
        out = settings.pop("out")
        overwrite = settings.pop("overwrite")
        settings.pop("progress", None)
        if out is not None:
            check_destination(out, overwrite)

        def finished(result: Result) -> Result:
            result.summary["settings"] = _recorded(settings)
            result.notes = list(dict.fromkeys([*result.warnings, *result.notes]))
            if out is not None:
                result.save(out, overwrite)
            return result

        try:
            with threadpool_limits(1):  # the matrices are tiny, and BLAS threads only wait for each other
                return finished(function(*args, **kwargs))
        except ModelChangedError as error:
            finished(error.result)
            raise

    return run


def summary_of(source: Result | str | Path, name: str) -> dict[str, Any]:
    """The summary of an earlier analysis, in memory or in its folder."""
    if not isinstance(source, Result):
        return read_summary(source, _kind(name))
    if source.name != name:
        raise InputError(source.title, f"this is a result of {source.name}, and one of {name} is needed")
    return {"title": source.title, "converged": source.converged, **source.summary}


def plain_notes(result: Result) -> list[str]:
    """The notes that are not warnings, as they are printed."""
    return notes_of({"notes": [note for note in result.notes if not note.startswith(WARNING_STARTS)]})


def row_account(result: Result) -> list[str]:
    """How many rows were used, then each reason for dropping some and where they are."""
    if "dropped" not in result.tables:
        return []
    dropped = result.tables["dropped"]
    read = result.summary["rows_read"]
    lines = [f"Used {read - len(dropped):,} of {read:,} rows."]
    for reason, rows in dropped.groupby("reason", sort=False):
        lines.append(f"  Dropped {len(rows):,}: {reason} ({on_lines(rows['line'])})")
    return lines


def on_lines(lines: Iterable[int]) -> str:
    """Such as "line 4" or "lines 4, 9"."""
    numbers = sorted(set(map(int, lines)))
    return f"{'line' if len(numbers) == 1 else 'lines'} {listed(numbers)}"


def _kind(name: str) -> str:
    return LIFE_HISTORY + name.replace("_", "-")


def _recorded(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): _recorded(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set):
        return [_recorded(item) for item in value]
    if isinstance(value, Result):
        return value.title
    if isinstance(value, pd.DataFrame):
        return f"a DataFrame of {len(value)} rows"
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else str(value)
