"""The result of `project`, and its folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from bam_py.fits.members import Members
from bam_py.fits.result import MODEL_FOLDER, Fit
from bam_py.io.results.folders import read_summary, result_folder
from bam_py.io.results.html_tables import ShownInNotebooks
from bam_py.io.results.table_sets import NamedTable, read_tables, write_tables
from bam_py.io.toml import read_toml
from bam_py.projections.scenarios import SCENARIO_FILE
from bam_py.projections.sources import BASE_FOLDER, KIND, open_source
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import Document
from bam_py.spec.writing import write_model

TABLES = (
    "projections",
    "fleets",
    "reference_points",
    "scenarios",
    "rebuilding",
    "catch_limits",
    "unmet_targets",
)


@dataclass(frozen=True, eq=False, repr=False)
class Projections(ShownInNotebooks):
    """Each of `tables` is also an attribute. `base` is the fit behind the deterministic values."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    base: Fit
    stocks: Members | None  # those of an ensemble or a posterior
    definitions: Document = field(default_factory=dict)  # the scenarios that were run, as their file has them

    projections = NamedTable()
    fleets = NamedTable()
    reference_points = NamedTable()
    scenarios = NamedTable()
    rebuilding = NamedTable()
    catch_limits = NamedTable()
    unmet_targets = NamedTable()

    @property
    def model(self) -> Assessment:
        return self.base.model

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        """Write a folder that `bam_py.load_result` opens, and that can be projected again."""
        with result_folder(out, KIND, self.summary, overwrite) as folder:
            write_tables(folder, self.tables, self.model.settings.simulated)
            write_model(self.model, folder / MODEL_FOLDER)
            _scenario_file(folder).parent.mkdir(exist_ok=True)
            _scenario_file(folder).write_text(tomlkit.dumps(self.definitions), encoding="utf-8", newline="\n")
            self.base.save(folder / BASE_FOLDER)
            if self.stocks is not None:
                self.stocks.save(folder)

    def __repr__(self) -> str:
        summary = self.summary
        label = " (simulated data)" if summary["simulated"] else ""
        lines = [f"Projections of {summary['name']}{label}: {', '.join(summary['scenarios'])}"]
        return "\n".join([*lines, f"Uncertainty: {summary['uncertainty']}", *summary["warnings"]])


def _scenario_file(folder: Path) -> Path:
    return folder / MODEL_FOLDER / "runs" / SCENARIO_FILE


def load_projections(folder: str | Path) -> Projections:
    folder = Path(folder)
    summary = read_summary(folder, KIND)
    tables, source = read_tables(folder, summary, required=TABLES), open_source(folder)
    return Projections(summary, tables, source.base, source.members, read_toml(_scenario_file(folder)))
