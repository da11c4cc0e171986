"""The result of fitting or evaluating a model, and its folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout, assemble
from bam_py.estimation.convergence import Convergence, Estimate
from bam_py.fits import data_tables, stock_tables
from bam_py.fits.area_tables import tables_by_area
from bam_py.fits.by_cell import tables_by_age
from bam_py.fits.by_length import tables_by_length
from bam_py.fits.notebooks import ShowsItsStatus
from bam_py.fits.own_functions import with_kept_values
from bam_py.fits.parameter_values import values_for
from bam_py.fits.process_errors import process_errors
from bam_py.fits.recruitment_errors import Responses, find_responses
from bam_py.fits.season_tables import tables_by_season
from bam_py.fits.solution import Solution
from bam_py.fits.stored_errors import load_uncertainty, save_uncertainty
from bam_py.fits.summary import SUMMARY_KEYS, beside_truth, summarise
from bam_py.fits.uncertainty import Uncertainty, correlation, derived_errors, reported_covariance
from bam_py.fits.varying_values import varying_values
from bam_py.io.atomic import hidden_name
from bam_py.io.results.result import MODEL_FOLDER
from bam_py.io.results.table_sets import NamedTable
from bam_py.spec.assessment import ESTIMATES_FILE, Assessment, load_model
from bam_py.spec.kept_values import write_kept
from bam_py.spec.named_tables import table_homes
from bam_py.spec.writing import (
    folder_digest,
    write_estimates,
    write_whole_model,
)
from bam_py.summaries import FitSummary
from bam_py.wording import cautions_of


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ShowsItsStatus):
    """One model at its estimates, or at given parameter values.

    Attributes
    ----------
    summary
        The headline numbers, the `warnings` and the units, as summary.json holds them.
    tables
        Every table, by name. Each is a CSV file in the result's folder. Models that need them also have
        "life_history_by_year", "parameters_by_year", "process_errors", "mean_lengths", "retention",
        "at_length" and "selectivity_at_length", and with sexes, morphs or areas such tables as
        "numbers_at_age_by_group", "timeseries_by_area", "movement" and "removals_by_season".
    status
        The summary's numbers, with standard errors and 95% intervals.
    timeseries
        By year: SSB, F, recruits, biomass and the status ratios, with intervals; removals and static SPR.
    reference_points
        F, SPR, SSB and removals at each reference point, with intervals.
    equilibrium
        The same quantities along a range of F.
    parameters
        Each parameter's estimate, standard error, bounds and prior.
    correlations
        The pairs of parameters that are correlated beyond ±0.5.
    likelihood
        Each part of the objective, before and after its multiplier.
    at_age
        Life history by age, and the selectivities of the reference points.
    growth
        Length, its CV and weight by age, for each growth curve.
    selectivity
        Each series' curve in each block of years.
    numbers_at_age
        Numbers, biomass and F by year and age.
    removals
        Each fleet's observed and predicted removals, residuals and F, by year. If any discards are observed
        as all releases or as a share, and not as dead fish, a column `measure` says which.
    removals_at_age
        Removals in numbers and weight by fleet, year and age.
    indices
        Each index's observed and predicted values, residuals and catchability, by year.
    compositions
        Observed and predicted shares, residuals and sample sizes, by year and bin; and in models that need
        them, by `sex`, `length` to `last_length`, and `age`.
    """

    kind = "fit"
    _needed_keys = (*SUMMARY_KEYS, "status")

    summary: FitSummary
    tables: dict[str, pd.DataFrame]
    _solution: Solution
    _uncertainty: Uncertainty | None

    status = NamedTable()
    timeseries = NamedTable()
    reference_points = NamedTable()
    equilibrium = NamedTable()
    parameters = NamedTable()
    correlations = NamedTable()
    likelihood = NamedTable()
    at_age = NamedTable()
    growth = NamedTable()
    selectivity = NamedTable()
    numbers_at_age = NamedTable()
    removals = NamedTable()
    removals_at_age = NamedTable()
    indices = NamedTable()
    compositions = NamedTable()

    @property
    def model(self) -> Assessment:
        """The model, with any changed settings applied."""
        return self._solution.layout.assessment

    @property
    def converged(self) -> bool | None:
        """Whether the gradient is small and the Hessian positive definite; None for an evaluation."""
        return self.summary["converged"]

    @property
    def estimates(self) -> dict[str, float]:
        """The value of each parameter, by name."""
        return self._solution.layout.parameters.by_name(self._solution.values)

    @property
    def truth(self) -> pd.DataFrame | None:
        """For simulated data, each estimate beside its true value; None for other data."""
        return self.tables.get("truth")

    @cached_property
    def covariance(self) -> pd.DataFrame | None:
        """Of the parameters that have a standard error; None without a positive-definite Hessian."""
        if self._uncertainty is None:
            return None
        names = [self._solution.layout.parameters.names[slot] for slot in self._uncertainty.slots]
        return pd.DataFrame(
            reported_covariance(self._solution, self._uncertainty), index=names, columns=names
        )

    @property
    def correlation_matrix(self) -> pd.DataFrame | None:
        """All of it; the table `correlations` lists just the strong pairs."""
        return None if self.covariance is None else correlation(self.covariance)

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        write_whole_model(self.model, folder / MODEL_FOLDER)
        write_estimates(folder / MODEL_FOLDER / ESTIMATES_FILE, self.estimates, self.model.settings.simulated)
        write_kept(folder / MODEL_FOLDER, self.model._kept)
        summary["model_digest"] = folder_digest(folder / MODEL_FOLDER)
        if self._uncertainty is not None:
            save_uncertainty(folder, self._solution, self._uncertainty)

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        summary |= {key: np.nan for key in SUMMARY_KEYS if key != "converged" and summary[key] is None}
        layout = assemble(load_model(folder / MODEL_FOLDER))
        solution = Solution(
            layout, values_for(layout, folder / MODEL_FOLDER / ESTIMATES_FILE, even_fixed=True)
        )
        uncertainty = load_uncertainty(folder, summary["files"], solution, tables["parameters"])
        return cls(summary, tables, solution, uncertainty)

    def __repr__(self) -> str:
        return "\n".join([self._named(), *cautions_of(self.summary), self.summary["status"]])


def inner_paths(model: Assessment, subfolders: Iterable[str] = ()) -> list[str]:
    """The paths that may prove too long, or reserved, in a result and in the fits in its `subfolders`."""
    runs = model.runs_folder.iterdir() if model.runs_folder.is_dir() else ()
    files = [ESTIMATES_FILE, *(home.stored_as for home in table_homes(model.settings).values())]
    files += [f"runs/{file.name}" for file in runs]
    folders = [PurePosixPath(name) for name in subfolders]
    folders += [folder.with_name(hidden_name(folder.name)) for folder in folders]  # while they are written
    return [str(folder / MODEL_FOLDER / file) for folder in (PurePosixPath(), *folders) for file in files]


def solution_of(fit: Fit) -> Solution:
    """For the rest of the package; not part of the public API."""
    return fit._solution


def uncertainty_of(fit: Fit) -> Uncertainty | None:
    """For the rest of the package; not part of the public API."""
    return fit._uncertainty


def whole_uncertainty_of(fit: Fit) -> Uncertainty | None:
    """With any response to errors in recruitment that an older folder lacks, which may need compiling."""
    if (stored := fit._uncertainty) is None:
        return None
    responses = find_responses(fit._solution, stored.slots, stored.covariance, stored.responses)
    return stored._replace(responses=responses)


def edited_constants(fit: Fit) -> list[str]:
    """The fixed parameters whose values in a loaded fit are no longer those of its model file."""
    solution = solution_of(fit)
    table = solution.layout.parameters
    edited = ~table.estimated & ~np.isclose(solution.values, table.start, rtol=1e-12, atol=0)
    return [table.names[slot] for slot in np.flatnonzero(edited)]


def from_estimate(layout: Layout, estimate: Estimate, method: str = "penalised_likelihood") -> Fit:
    solution = Solution(layout, estimate.values)
    uncertainty = None
    if estimate.covariance is not None:
        responses = find_responses(solution, estimate.slots, estimate.covariance, Responses())
        uncertainty = Uncertainty(estimate.slots, estimate.covariance, estimate.state_slopes, responses)
    return from_solution(solution, method, estimate.convergence, uncertainty)


def from_solution(
    solution: Solution,
    method: str,
    convergence: Convergence | None = None,
    uncertainty: Uncertainty | None = None,
) -> Fit:
    solution = with_kept_values(solution)
    errors = derived_errors(solution, uncertainty)
    tables = {
        "status": stock_tables.status(solution, errors),
        "timeseries": stock_tables.timeseries(solution, errors),
        "reference_points": stock_tables.reference_points(solution, errors),
        "equilibrium": stock_tables.equilibrium(solution),
        "parameters": data_tables.parameters(solution, convergence, uncertainty),
        "correlations": data_tables.correlations(solution, uncertainty),
        "likelihood": data_tables.likelihood(solution),
        **tables_by_age(solution),
        **tables_by_length(solution),
        **tables_by_area(solution, errors),
        **tables_by_season(solution),
        **varying_values(solution),
        "removals": data_tables.removals(solution),
        "indices": data_tables.indices(solution),
        "compositions": data_tables.compositions(solution),
    }
    if len(by_year := stock_tables.life_history_by_year(solution)):
        tables["life_history_by_year"] = by_year
    if solution.layout.spec.mean_length:
        tables["mean_lengths"] = data_tables.mean_lengths(solution)
    if solution.layout.spec.state_years:
        tables["process_errors"] = process_errors(solution)
    if (truth := beside_truth(solution)) is not None:
        tables["truth"] = truth
    return Fit(cast(FitSummary, summarise(solution, convergence, method)), tables, solution, uncertainty)
