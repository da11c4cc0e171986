"""The rows through which fleets, indices and compositions sample the stock."""

import numpy as np

from bam_py.assembly.curves import CurveTable
from bam_py.assembly.stock import growth_by_year
from bam_py.model import inputs
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition, Fleet, Index


class SamplingRows:
    def __init__(self, spec: ModelFile, curves: CurveTable) -> None:
        self.spec, self.curves = spec, curves
        self.timings: list[float] = []
        self.columns: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, series: Fleet | Index | Composition, years: np.ndarray) -> None:
        spec = self.spec
        source = years - spec.years[0] + len(spec.all_years) * self._moment(series)
        weighed = series.by_weight if isinstance(series, Composition) else series.units == "weight"
        measure = 1 + growth_by_year(spec, spec.growth_of(series), years) if weighed else 0 * years
        self.columns.append((source, self.curves.positions(spec.selectivity_of(series), years), measure))

    def _moment(self, series: Fleet | Index | Composition) -> int:
        if isinstance(series, Fleet) or (isinstance(series, Composition) and series.fleet is not None):
            return 0
        survey = self.spec.index[series.index] if isinstance(series, Composition) and series.index else series
        if survey.timing not in self.timings:
            self.timings.append(survey.timing)
        return 1 + self.timings.index(survey.timing)

    def arrays(self) -> inputs.Sampling:
        source, curve, measure = (np.concatenate(column) for column in zip(*self.columns, strict=True))
        return inputs.Sampling(np.array(self.timings, dtype=float), source, curve, measure)
