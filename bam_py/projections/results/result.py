"""The result of `project`, and its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd
import tomlkit

from bam_py.fits.members import Members
from bam_py.fits.result import Fit
from bam_py.io.results.result import BASE, MODEL_FOLDER, RUNS, StoredResult
from bam_py.io.results.rounding import format_cell
from bam_py.io.results.table_sets import NamedTable
from bam_py.io.toml import read_toml
from bam_py.projections.results.display import printed_tables
from bam_py.projections.scenarios.choosing import SCENARIO_FILE
from bam_py.projections.scenarios.functions import with_functions_named
from bam_py.projections.sources import KIND, read_source
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import Document
from bam_py.spec.writing import write_model
from bam_py.summaries import ProjectionSummary
from bam_py.wording import cautions_of

_LATER_TABLES = ("advice", "rebuilding_times")
TABLES = (
    "projections",
    "fleets",
    "reference_points",
    "scenarios",
    "rebuilding",
    "catch_limits",
    "unmet_targets",
    *_LATER_TABLES,
)
DECISIONS = "decision_table"
# The columns, after `scenario`, of the tables that may have no rows.
_HEADERS = {
    "fleets": "year fleet label kind gutted f weight numbers",
    "rebuilding": "year probability f_rebuild outcome f_projected p_rebuilt year_reached uncertainty "
    "catch_rebuild units reference ssb_ref",
    "catch_limits": "year units p_star catch_limit ofl {spread} basis ofl_on_basis buffer",
    "unmet_targets": "year units target landings shortfall p_unmet shortfall_median sector kind reached",
    "advice": "year sector ofl abc",
    "rebuilding_times": "reference first_year t_min generation_time t_75 t_max_ten_years t_max_generation "
    "t_max_twice t_max_75 year_t_min year_t_max_ten_years year_t_max_generation year_t_max_twice "
    "year_t_max_75 basis",
    DECISIONS: "catch_from state year catch",
}


def empty_table(name: str, statistics: Sequence[str] = ()) -> pd.DataFrame:
    header = _HEADERS[name].format(spread=" ".join(f"ofl_{statistic}" for statistic in statistics))
    return pd.DataFrame(columns=["scenario", *header.split()], dtype=float)


@dataclass(frozen=True, eq=False, repr=False)
class Projections(StoredResult):
    """A stock's future under each scenario, and the catch advice that follows.

    Attributes
    ----------
    summary
        The settings; the `warnings`, which can change advice, gravest first; the `notes`, which are only
        worth knowing; and the `findings`, which say how to read the tables.
    tables
        Every table, by name. Each is a CSV file in the result's folder. A model with areas or seasons also
        has `projections_by_area`, `advice_by_season` and the like.
    base
        The fit behind the deterministic values.
    stocks
        The members of an ensemble or the draws of a posterior, if it came from one.
    definitions
        The scenarios that were run, as their file has them.
    advice
        The OFL and the ABC by scenario, year and sector, in weight and numbers, with their dead discards.
    projections
        By scenario and year: F, SSB, catches, status and its probabilities.
    fleets
        Each fleet's F and catch, by scenario and year.
    reference_points
        The reference points for each run of years that shares a fishery.
    scenarios
        Each scenario's assumptions in words, and the year in which it rebuilds.
    rebuilding
        The F or the constant catch that rebuilds the stock.
    rebuilding_times
        T_min, the generation time and each T_max.
    catch_limits
        P* catch limits, with the spread of the OFL.
    unmet_targets
        Each target that could not be met, by year.
    """

    kind = KIND
    _needed_keys = ("source", "scenarios", "uncertainty")
    _later_tables = _LATER_TABLES

    summary: ProjectionSummary
    tables: dict[str, pd.DataFrame]
    base: Fit
    stocks: Members | None
    definitions: Document = field(default_factory=dict)

    advice = NamedTable()
    projections = NamedTable()
    fleets = NamedTable()
    reference_points = NamedTable()
    scenarios = NamedTable()
    rebuilding = NamedTable()
    rebuilding_times = NamedTable()
    catch_limits = NamedTable()
    unmet_targets = NamedTable()

    @property
    def decision_table(self) -> pd.DataFrame:
        """Each state of nature's status under each state's catches. Only sensitivity runs give it rows."""
        return self.tables.get(DECISIONS, empty_table(DECISIONS))

    @property
    def model(self) -> Assessment:
        """The base fit's model."""
        return self.base.model

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        write_model(self.model, folder / MODEL_FOLDER)
        (folder / RUNS).mkdir(exist_ok=True)
        (folder / RUNS / SCENARIO_FILE).write_text(
            tomlkit.dumps(with_functions_named(self.definitions)), encoding="utf-8", newline="\n"
        )
        self.base.save(folder / BASE)
        if self.stocks is not None:
            self.stocks.save(folder)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        source = read_source(folder)
        tables |= {name: empty_table(name) for name in _LATER_TABLES if name not in tables}
        return cls(summary, tables, source.base, source.members, read_toml(folder / RUNS / SCENARIO_FILE))

    def __repr__(self) -> str:
        lines = self._heading()
        for title, table in printed_tables(self.tables, self.summary):
            lines += ["", title, table.to_string(index=False, na_rep="", float_format=format_cell)]
        return "\n".join([*lines, "", *self._notes()]).rstrip()

    def _text_in_notebooks(self) -> str:
        return "\n".join(self._heading() + self._notes())

    def _heading(self) -> list[str]:
        summary = self.summary
        title = f"Projections of {self._named()}: {', '.join(summary['scenarios'])}"
        return [title, f"Uncertainty: {summary['uncertainty']}"]

    def _notes(self) -> list[str]:
        return [*self.summary.get("findings", ()), *cautions_of(self.summary)]
