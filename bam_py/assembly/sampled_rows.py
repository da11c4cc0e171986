"""The rows through which fleets, indices and compositions sample the stock."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.curves import CurveTable
from bam_py.assembly.fishing import retention
from bam_py.assembly.sizes import SizeRows
from bam_py.errors import InputError
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import AnySeries
from bam_py.spec.series_schema import Composition, Fleet
from bam_py.spec.validation import place


class _Rows(NamedTuple):
    """One series' part of `inputs.Sampling`."""

    source: np.ndarray
    curve: np.ndarray
    measure: np.ndarray
    retention: np.ndarray | None
    ages: np.ndarray | None


class SamplingRows:
    def __init__(self, assessment: Assessment, curves: CurveTable, sizes: SizeRows) -> None:
        self.assessment = assessment
        self.spec = assessment.settings
        self.curves = curves
        self.sizes = sizes
        self.timings: list[float] = []
        self.parts: list[_Rows] = []

    def add(self, key: str, years: np.ndarray, observed: np.ndarray) -> None:
        """A row for each of `years` of a series such as "index.trap". `observed` marks those with fish."""
        spec = self.spec
        (section, name) = key.split(".")
        series: AnySeries = getattr(spec, section)[name]
        positions = years - spec.years[0]
        curves = spec.selectivity_of(series)
        weighed = series.by_weight if isinstance(series, Composition) else series.units == "weight"
        # An index that follows a fleet sees what the fleet catches, whatever then becomes of the fish.
        fleet = name if section == "fleet" else series.fleet if isinstance(series, Composition) else None
        shares = retention(self.assessment, fleet) if fleet else None
        span = spec.ages_of(series)
        ages = None
        if span and isinstance(series, Composition) and series.kind == "age":
            # Its own range is of read ages, which its bins apply.
            followed = spec.followed(series)
            span = followed.ages if followed else None
        if span:
            ages = np.tile([float(span[0] <= age <= span[1]) for age in spec.all_ages], (len(years), 1))
        rows = _Rows(
            source=positions + len(spec.all_years) * self._moment(series),
            # An index of spawners has no curve, and its row goes unused.
            curve=self.curves.positions(curves, years) if curves else 0 * years,
            measure=1 + self.sizes.weight_rows(key, years) if weighed else 0 * years,
            retention=None if shares is None else shares[positions],
            ages=ages,
        )
        self._check_possible(key, years, observed, rows, weighed)
        self.parts.append(rows)

    def _check_possible(
        self, key: str, years: np.ndarray, observed: np.ndarray, rows: _Rows, weighed: bool
    ) -> None:
        factors = {"the share released": rows.retention}
        if weighed and isinstance(source := self.spec.weights_of(key), str):
            table = self.assessment.data.tables[source]
            factors[f"`{source}`"] = table[np.minimum(years - self.spec.years[0], len(table) - 1)]
        for what, factor in factors.items():
            if factor is not None:
                empty = observed & ~(factor if rows.ages is None else factor * rows.ages).any(axis=1)
                if empty.any():
                    cause = (
                        f"has fish in {years[empty][0]}, but {what} leaves it none at any age in that year"
                    )
                    raise InputError(place(self.assessment.path, key), cause)

    def _moment(self, series: AnySeries) -> int:
        if isinstance(series, Fleet) or (isinstance(series, Composition) and series.fleet is not None):
            return 0
        survey = self.spec.index[series.index] if isinstance(series, Composition) and series.index else series
        if isinstance(survey.timing, str):
            return 0
        if survey.timing not in self.timings:
            self.timings.append(survey.timing)
        return 1 + self.timings.index(survey.timing)

    def _by_age(self, field: str) -> np.ndarray | None:
        if all(getattr(part, field) is None for part in self.parts):
            return None
        ones = np.ones(len(self.spec.all_ages))
        return np.concatenate(
            [
                np.tile(ones, (len(part.source), 1)) if getattr(part, field) is None else getattr(part, field)
                for part in self.parts
            ]
        )

    def arrays(self) -> inputs.Sampling:
        return inputs.Sampling(
            timings=np.array(self.timings, dtype=float),
            source=np.concatenate([part.source for part in self.parts]),
            curve=np.concatenate([part.curve for part in self.parts]),
            measure=np.concatenate([part.measure for part in self.parts]),
            retention=self._by_age("retention"),
            ages=self._by_age("ages"),
        )
