"""Finds the distinct ways in which a model's series take fish; see `bam_py.model.patterns`."""

import numpy as np

from bam_py.assembly.curves import FLAT, CurveTable
from bam_py.assembly.sizes import SizeRows
from bam_py.model.inputs.observations import Patterns
from bam_py.model.patterns import OF_FISH, OF_SQUARED_LENGTH, OF_WEIGHT
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.schema import AnySeries, ModelFile


def needs_patterns(spec: ModelFile) -> bool:
    """Otherwise each series takes the fish of one curve by age."""
    has_curves = any(fleet.retention or fleet.release_mortality_curve for fleet in spec.fleet.values())
    return has_curves or spec.has_groups or spec.needs_length_grid


class PatternTable:
    def __init__(
        self, spec: ModelFile, by_age: CurveTable, by_length: CurveTable | None, sizes: SizeRows
    ) -> None:
        self.spec = spec
        self.tables = [by_age] if by_length is None else [by_age, by_length]
        self.sizes = sizes
        measures_fish = spec.mean_length or any(index.units == "mean_length" for index in spec.index.values())
        self.moments = 1 + (
            OF_FISH if by_length is None else OF_SQUARED_LENGTH if measures_fish else OF_WEIGHT
        )
        # Each is whether its fish are released, its row of lengths, and its rows in each table of curves.
        self._found: dict[tuple[int, ...], int] = {}

    def rows(
        self, series: AnySeries, years: np.ndarray, fish: str | None = None, dying: str = FLAT
    ) -> np.ndarray:
        """Its pattern in each of `years`. `fish` overrides its own, and `dying` names a curve."""
        spec = self.spec
        fleet, own = spec.fish_of(series)
        divided = fleet is not None and spec.fleet[fleet].retention is not None and (fish or own) != "all"
        retention = f"fleet.{fleet}.retention" if divided else FLAT
        curves = (
            spec.selectivity_of(series) or {ALL_YEARS: FLAT},
            {ALL_YEARS: retention},
            {ALL_YEARS: dying},
        )
        lengths = self.sizes.lengths_seen(series, years) if len(self.tables) > 1 else 0 * years
        columns = [np.full(len(years), divided and (fish or own) == "released"), lengths]
        columns += [table.by_group(periods, years) for table in self.tables for periods in curves]
        rows = np.column_stack(columns).tolist()
        return np.array([self._found.setdefault(tuple(row), len(self._found)) for row in rows], dtype=int)

    def arrays(self) -> Patterns:
        spec = self.spec
        years = np.array(spec.all_years)
        dead = [
            self.rows(
                fleet,
                years,
                dying=f"fleet.{name}.release_mortality_curve" if fleet.release_mortality_curve else FLAT,
            )
            for name, fleet in spec.fleet.items()
        ]
        met = [self.rows(fleet, years, "all") for fleet in spec.fleet.values()]
        found = np.array(list(self._found))
        by_age, *by_length = found[:, 2:].reshape(len(found), len(self.tables), 3, -1).transpose(1, 2, 0, 3)
        lengths = found[:, 1]
        flat = self.tables[0].positions({ALL_YEARS: FLAT}, years[:1])[0]
        return Patterns(
            by_age=by_age,
            by_length=by_length[0] if by_length else None,
            released=1.0 * found[:, :1],
            retention_has_ages=bool((by_age[1] != flat).any()),
            length_row=(lengths[:1] if (lengths == lengths[0]).all() else lengths) if by_length else None,
            moments=self.moments,
            dead=np.array(dead),
            met=np.array(met),
        )
