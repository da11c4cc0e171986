"""An ensemble's tables of status, reference points and time series, over the members of all the models."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.combining.statistics import Mixed
from bam_py.fits.members import Members
from bam_py.fits.result import solution_of
from bam_py.fits.spread import PERCENTILES, MemberValues, member_values, spread_table
from bam_py.management.verdicts import is_overfished, is_overfishing, is_rebuilt, probability
from bam_py.projections.pooling.mixture import IN_CATCH_UNIT, Mixture, WeightedModel
from bam_py.projections.pooling.pool import weighted_mean
from bam_py.projections.results.tables import Row

PROBABILITIES = {
    "probability_overfishing": (is_overfishing, "f_ratio"),
    "probability_overfished": (is_overfished, "msst_ratio"),
    "probability_rebuilt": (is_rebuilt, "ssb_ratio"),
}
_LEVELS = np.array([50, *PERCENTILES.values()]) / 100


class Described(NamedTuple):
    """One quantity in one model."""

    estimate: float
    values: np.ndarray  # [member]


ByLabels = dict[tuple[Any, ...], Described]


class PooledSpread:
    def __init__(self, mixture: Mixture, members: list[Members]) -> None:
        self.mixture = mixture
        self.members = members
        each = [
            member_values(own, solution_of(model.base), by_area="area" in mixture.divisions)
            for model, own in zip(mixture.models, members, strict=True)
        ]
        self.labels = {table: list(one.labels) for table, one in each[0].items()}
        self.by_model = {
            table: [
                self._by_labels(model, own[table]) for model, own in zip(mixture.models, each, strict=True)
            ]
            for table in self.labels
        }
        # By quantity, and then by model.
        self.status = {
            key[0]: [own[key] for own in self.by_model["status"]] for key in self.by_model["status"][0]
        }

    def _by_labels(self, model: WeightedModel, described: MemberValues) -> ByLabels:
        """In the mixture's catch unit. The point for status is there under the mixture's name for it too."""
        labels = described.labels
        factors = np.where(labels["quantity"].isin(IN_CATCH_UNIT), self.mixture.to_catch_unit(model), 1.0)
        both = map(
            Described,
            factors * np.hstack(described.estimates),
            (factors * np.column_stack(described.values)).T,
        )
        found = dict(zip(labels.itertuples(index=False, name=None), both, strict=True))
        if "point" not in labels:
            return found
        shared = self.mixture.described()["reference"]
        own = model.base.summary["reference"]
        return {(shared, *rest): one for (point, *rest), one in found.items() if point == own} | found

    def mixed(self, quantity: str) -> Mixed:
        return Mixed.of([own.values for own in self.status[quantity]], self.mixture.weights)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {table: pd.DataFrame(self._rows(table)) for table in self.labels}
        tables["members"] = pd.concat(
            [
                pd.DataFrame(
                    {"model": model.name, "member": own.numbers, "weight": model.weight / len(own.numbers)}
                    | {quantity: each[at].values for quantity, each in self.status.items()}
                )
                for at, (model, own) in enumerate(zip(self.mixture.models, self.members, strict=True))
            ],
            ignore_index=True,
        )
        tables["timeseries_by_model"] = pd.concat(list(self._own_series()), ignore_index=True)
        return tables

    def _rows(self, table: str) -> Iterator[Row]:
        """For what every model has. Only `status` keeps a row, with no numbers, for what is not pooled."""
        each = self.by_model[table]
        weights = self.mixture.weights
        not_pooled = self.mixture.not_pooled
        for key in each[0]:
            labels = dict(zip(self.labels[table], key, strict=True))
            if labels["quantity"] in not_pooled:
                if table == "status":
                    yield labels | _statistics(np.nan, Mixed.of([], np.zeros(0)))
            elif all(key in own for own in each):
                estimates, values = zip(*(own[key] for own in each), strict=True)
                yield labels | _statistics(
                    float(weighted_mean(estimates, weights)), Mixed.of(values, weights)
                )

    def _own_series(self) -> Iterator[pd.DataFrame]:
        """The ratios, over all of each model's years."""
        for model, own in zip(self.mixture.models, self.by_model["timeseries"], strict=True):
            keys = [key for key in own if key[0] in ("f_ratio", "ssb_ratio", "msst_ratio")]
            table = spread_table(
                pd.DataFrame(keys, columns=self.labels["timeseries"]),
                [np.array([own[key].estimate for key in keys])],
                [own[key].values for key in keys],
            )
            table.insert(0, "model", model.name)
            yield table

    def probabilities(self, model: int | None = None) -> dict[str, float]:
        """Pooled, or in one model."""
        return {
            name: probability(verdict, self.status[quantity][model].values)
            if model is not None
            else self.mixed(quantity).probability(verdict)
            for name, (verdict, quantity) in PROBABILITIES.items()
        }

    def undefined(self) -> list[int]:
        """How many of each model's members have no status."""
        pairs = zip(self.status["f_ratio"], self.status["ssb_ratio"], strict=True)
        return [int(np.isnan(f.values + ssb.values).sum()) for f, ssb in pairs]


def _statistics(estimate: float, mixed: Mixed) -> Row:
    median, *others = mixed.quantiles(_LEVELS)
    spread = dict(zip(PERCENTILES, others, strict=True))
    return {"estimate": estimate, "median": median, "se": mixed.sd, **spread, "members": mixed.members}


def variance_table(mixture: Mixture, quantities: Mapping[str, Mixed]) -> pd.DataFrame:
    """Each model's share of each quantity's variance. A quantity that does not vary has no rows."""
    rows = []
    for quantity, mixed in quantities.items():
        if mixed.sd > 0:
            within, between = np.array(mixed.variance_parts()) / mixed.sd**2
            rows += [
                (quantity, mixture.models[at].name, mixture.models[at].weight, one + other, one, other)
                for at, one, other in zip(mixed.models, within, between, strict=True)
            ]
    return pd.DataFrame(rows, columns=["quantity", "model", "weight", "share", "within", "between"])
