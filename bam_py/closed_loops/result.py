"""The result of `closed_loop`, and its folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import tomlkit

from bam_py.closed_loops.performance import LONG_TERM, SHORT_TERM
from bam_py.closed_loops.procedures import PROCEDURE_FILE
from bam_py.fits.result import Fit
from bam_py.io.results.result import BASE, StoredResult
from bam_py.io.results.table_sets import NamedTable
from bam_py.io.toml import read_toml
from bam_py.projections.results.display import risk_headings
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import Document
from bam_py.summaries import ClosedLoopSummary
from bam_py.wording import cautions_of, counted

TABLES = ("performance", "performance_by_state", "procedures", "trajectories", "replicates", "assessments")


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop(StoredResult):
    """How management procedures did on simulated futures.

    Attributes
    ----------
    summary
        The settings, the `warnings`, the `notes`, and the `findings` that say what was sampled.
    tables
        Every table, by name. Each is a CSV file in the result's folder.
    base
        The fit whose model and data the assessments start from.
    definitions
        The procedures that were run, as their file has them.
    performance
        Each procedure's risks, catches and assessment error, each with its Monte Carlo error.
    performance_by_state
        The same, for each state of nature.
    procedures
        Each procedure in words.
    trajectories
        The true stocks' risks, medians and percentiles, by procedure and year.
    replicates
        Each replicate's ABC, catches and true status, by procedure and year.
    assessments
        Each assessment's estimates beside the true values, or why it failed.
    """

    kind = "closed-loop"
    _needed_keys = ("n", "inputs", "replicates", "truth", "findings")

    summary: ClosedLoopSummary
    tables: dict[str, pd.DataFrame]
    base: Fit
    definitions: Document

    performance = NamedTable()
    performance_by_state = NamedTable()
    procedures = NamedTable()
    trajectories = NamedTable()
    replicates = NamedTable()
    assessments = NamedTable()

    @property
    def model(self) -> Assessment:
        """The base fit's model."""
        return self.base.model

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        (folder / PROCEDURE_FILE).write_text(tomlkit.dumps(self.definitions), encoding="utf-8", newline="\n")
        self.base.save(folder / BASE)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        return cls(summary, tables, Fit.load(folder / BASE), read_toml(folder / PROCEDURE_FILE))

    def _text_in_notebooks(self) -> str:
        return "\n".join([title(self), *self._remarks()])

    def __repr__(self) -> str:
        table = performance_in_words(self, self.performance).to_string(index=False)
        return "\n".join([title(self), table, *self._remarks()])

    def _remarks(self) -> list[str]:
        return [*self.summary["findings"], *earlier_measures(self), *cautions_of(self.summary)]


def earlier_measures(result: ClosedLoop) -> Iterator[str]:
    """A stored result keeps its numbers, and so the definitions that it was made with."""
    if "scored_assessments" not in result.performance:
        yield (
            "An earlier release made this result. Its errors average in the fit to the real data, so they "
            "are too small, and its change in landings leaves out the first year. Run it again."
        )


def title(result: ClosedLoop) -> str:
    summary = result.summary
    return (
        f"Closed loop of {summary['name']}: {summary['replicates']} simulated futures of {summary['truth']}"
    )


def statistic_names(result: ClosedLoop) -> dict[str, str]:
    references = result.procedures["reference"].unique()
    unit = result.summary["units"]["catch"]
    risks = risk_headings(references[0] if len(references) == 1 else "reference F")
    managed = result.summary["last_year"] + 1 - int(result.procedures["first_managed_year"].min())
    names = {
        "p_overfishing": f"{risks['p_overfishing']}, in managed years",
        "p_overfished": f"{risks['p_overfished']}, in managed years",
        "p_rebuilt": f"{risks['p_rebuilt']} in {result.summary['last_year']}",
    }
    catches = {"landings": "Landings", "discards": "Dead discards"}
    if "bycatch_long" in result.performance:
        catches["bycatch"] = "Bycatch"
    for name, words in catches.items():
        names[f"{name}_short"] = f"{words}, first {counted(min(SHORT_TERM, managed), 'year')} ({unit})"
        names[f"{name}_long"] = f"{words}, last {counted(min(LONG_TERM, managed), 'year')} ({unit})"
    return names | {
        "catch_change": "Yearly change in landings, as a share",
        "p_catch_not_taken": "P(the catch cannot be taken)",
        "ssb_error": "Relative error of assessed SSB",
        "ssb_absolute_error": "Size of that error",
        "ssb_ratio_error": "Relative error of assessed SSB / reference",
        "f_error": "Relative error of assessed F",
    }


def performance_in_words(result: ClosedLoop, rows: pd.DataFrame) -> pd.DataFrame:
    """A column for each procedure, with each statistic as its mean ± its Monte Carlo error."""
    names = {key: name for key, name in statistic_names(result).items() if rows[key].notna().any()}

    def cells(row: pd.Series) -> Iterator[str]:
        for key in names:
            value = row[key]
            error = row[f"{key}_se"]
            decimals = (
                3 if key.startswith("p_") or not abs(value) >= 1 else max(0, 2 - int(np.log10(abs(value))))
            )
            yield (
                ""
                if np.isnan(value)
                else f"{value:.{decimals}f}" + ("" if np.isnan(error) else f" ± {error:.{decimals}f}")
            )
        yield f"{row['failed_assessments']} of {row['assessments']}"

    columns = {str(row["procedure"]): list(cells(row)) for _, row in rows.iterrows()}
    return pd.DataFrame({"Mean ± Monte Carlo error": [*names.values(), "Failed assessments"], **columns})
