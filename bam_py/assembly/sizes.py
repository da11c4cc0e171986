"""Lays every length at age and weight at age out as the rows of two tables."""

import numpy as np

from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import POPULATION, by_year
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Measured
from bam_py.spec.size_schema import CURVE_PARAMETERS, LengthBins
from bam_py.spec.yearly_tables import stated_tables


def growth_curves(spec: ModelFile) -> list[str]:
    """Every [growth.NAME], with the population's first."""
    return sorted(spec.growth, key=lambda name: name != POPULATION)


def per_tonne(spec: ModelFile, series: Measured) -> float:
    """What a tonne of whole fish counts as in this series."""
    gutted = spec.weight.gutted_share if series.gutted else None
    return (gutted or 1.0) / TONNES_PER_UNIT[spec.weight.catch_unit]


def lower_edges(bins: LengthBins) -> np.ndarray:
    """The first bin reaches down to zero."""
    return np.r_[0.0, np.array(bins.midpoints[1:]) - bins.width / 2]


class SizeRows:
    """Knows the row that holds each curve's or table's sizes in each year; see `inputs.Sizes`."""

    def __init__(self, assessment: Assessment) -> None:
        self.spec = spec = assessment.settings
        tables = assessment.data.tables
        self._curves = [name for name in growth_curves(spec) if spec.growth[name].length_file is None]
        self._lengths = {
            name: tables[f"growth.{name}.length_file"] for name in spec.growth if name not in self._curves
        }
        self._weights = {
            key: tables[key] * TONNES_PER_UNIT[spec.weight.unit]
            for key, stated in stated_tables(spec).items()
            if stated.kind.quantity == "weight"
        }
        # The [growth.NAME] behind each length row, and the curve or table behind each weight row.
        self.length_owners = [*self._curves, *(name for name, rows in self._lengths.items() for _ in rows)]
        self.weight_owners = [
            *(self.length_owners if spec.weight.a is not None else ()),
            *(key for key, rows in self._weights.items() for _ in rows),
        ]

    def _rows(self, owners: list[str], source: str | dict[int, str], years: np.ndarray) -> np.ndarray:
        def of(name: str) -> np.ndarray:
            varies = len((self._lengths | self._weights).get(name, [0])) > 1
            return owners.index(name) + (years - self.spec.years[0] if varies else 0 * years)

        if isinstance(source, str):
            return of(source)
        period = by_year({first: position for position, first in enumerate(source)}, years)
        return np.array([of(name) for name in source.values()])[period, np.arange(len(years))]

    def length_rows(self, growth: str | dict[int, str], years: np.ndarray) -> np.ndarray:
        """`growth` names a [growth.NAME], or one for each period."""
        return self._rows(self.length_owners, growth, years)

    def weight_rows(self, key: str, years: np.ndarray) -> np.ndarray:
        """`key` is "population", "spawning" or a series such as "fleet.line"."""
        return self._rows(self.weight_owners, self.spec.weights_of(key), years)

    def is_curve(self, length_row: int) -> bool:
        return length_row < len(self._curves)

    def arrays(self, table: ParameterTable, variations: Variations) -> inputs.Sizes:
        spec = self.spec
        weight = self.spec.weight

        def varying(names: list[str], key: str) -> inputs.Varying:
            return variations.of([ParameterInYear(f"growth.{name}.{key}") for name in names], (len(names), 1))

        curves = binned = None
        if self._curves:
            linf, k, t0 = (varying(self._curves, key) for key in CURVE_PARAMETERS)
            timing = np.array([[spec.growth[name].timing] for name in self._curves])
            estimated = bool(table.estimated[[linf.block, k.block, t0.block]].any())
            curves = inputs.GrowthCurves(linf, k, t0, timing, estimated)
        chosen = np.array([[float(spec.growth[name].weight_from_bins)] for name in self.length_owners])
        if chosen.any() and (bins := spec.length_bins):
            binned = inputs.BinnedWeight(chosen, lower_edges(bins), np.array(bins.midpoints))
        return inputs.Sizes(
            curves=curves,
            lengths=np.concatenate(list(self._lengths.values())) if self._lengths else None,
            length_cv=varying(self.length_owners, "cv"),
            weight_a=None if weight.a is None else weight.a * TONNES_PER_UNIT[weight.unit],
            weight_b=weight.b,
            binned=binned,
            weights=np.concatenate(list(self._weights.values())) if self._weights else None,
        )
