"""The result of `combine`, and its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.notebooks import ShowsItsStatus
from bam_py.fits.result import Fit
from bam_py.io.results.table_sets import NamedTable
from bam_py.loading import load_result
from bam_py.projections.pooling.mixture import COMBINATION, Mixture, WeightedModel
from bam_py.spec.assessment import Assessment
from bam_py.summaries import CombinationSummary
from bam_py.wording import cautions_of


def model_folder(position: int) -> str:
    """By number, since a model's name need not suit a folder."""
    return f"models/{position + 1}"


@dataclass(frozen=True, eq=False, repr=False)
class Combination(ShowsItsStatus):
    """Several models, pooled with stated weights.

    Attributes
    ----------
    summary
        An ensemble's keys, with the pooled probabilities and medians; the `weights`; the `ofl` and the `abc`
        at `p_star`; and the quantities that are `not_pooled`.
    tables
        Every table, by name. Each is a CSV file in the result's folder.
    stocks
        The models with their weights, which is what projections need.
    status
        For each number in a fit's summary: the weighted mean of the base runs' as `estimate`, and the pooled
        median, SE and percentiles.
    reference_points
        The same for each reference point that all the models have.
    timeseries
        The same by year, in the years that all the models have.
    timeseries_by_model
        Each model's own status ratios by year.
    models
        Each model's weight, status, probabilities and ABC, and its risk under the pooled ABC.
    variance
        Each model's `share` of each quantity's variance, as the parts `within` it and `between` the models.
    advice
        Next year's pooled OFL, and the ABC at several values of P*.
    members
        The status of each member or draw, in its model's own units but for catches, with its weight.
    """

    kind = COMBINATION
    _needed_keys = ("weights", "kinds", "converged", "status", "medians", "advice")

    summary: CombinationSummary
    tables: dict[str, pd.DataFrame]
    stocks: Mixture

    status = NamedTable()
    reference_points = NamedTable()
    timeseries = NamedTable()
    timeseries_by_model = NamedTable()
    models = NamedTable()
    variance = NamedTable()
    advice = NamedTable()
    members = NamedTable()

    @property
    def base(self) -> Fit:
        """The first model's base run."""
        return self.stocks.lead.base

    @property
    def model(self) -> Assessment:
        """The first model."""
        return self.base.model

    @property
    def converged(self) -> bool:
        """Whether every ensemble and posterior in it did."""
        return self.summary["converged"]

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        for position, model in enumerate(self.stocks.models):
            model.result.save(folder / model_folder(position))

    @classmethod
    def _read(cls, folder: Path, summary: Any, tables: dict[str, pd.DataFrame]) -> Self:
        weights = np.array(list(summary["weights"].values()), dtype=float)
        if not (np.isclose(weights.sum(), 1) and (weights > 0).all()):
            raise InputError(folder, "is damaged: its weights do not sum to 1")
        models = tuple(
            WeightedModel(name, weight, load_result(folder / model_folder(position), summary["kinds"][name]))
            for position, (name, weight) in enumerate(summary["weights"].items())
        )
        return cls(summary, tables, Mixture(models))

    def __repr__(self) -> str:
        weights = ", ".join(f"{name} {weight:.3g}" for name, weight in self.summary["weights"].items())
        title = f"{self._named()}, with the weights {weights}"
        return "\n".join([title, *cautions_of(self.summary), self.summary["status"], self.summary["advice"]])
