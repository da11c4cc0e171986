"""The sizes that the fleets would meet at another time of year."""

from typing import NamedTuple

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.model.inputs import Biology
from bam_py.model.sizes import sizes_by_cell
from bam_py.spec.schema import ModelFile


class FleetSizes(NamedTuple):
    """Each is [fleet, cell]."""

    lengths: np.ndarray
    length_cv: np.ndarray
    weights: np.ndarray


class GrowthInYear(NamedTuple):
    """The base run's, in the model's last year."""

    values: np.ndarray
    biology: Biology
    length_rows: np.ndarray  # [fleet]
    weight_rows: np.ndarray
    grows: np.ndarray  # [fleet]: False for one whose growth curve states its own `timing`

    @classmethod
    def of(cls, solution: Solution) -> "GrowthInYear | None":
        """None unless the model has seasons and growth."""
        layout = solution.layout
        spec = layout.spec
        if spec.seasons is None or not layout.inputs.biology.sizes.growth:
            return None
        last = np.array([spec.years[1]])
        fleets = spec.fleet.values()
        has_curve = [set(spec.growth_of(fleet).values()) <= spec.growth.keys() for fleet in fleets]
        rows = [
            layout.sizes.lengths_seen(fleet, last)[0] if has else 0
            for fleet, has in zip(fleets, has_curve, strict=True)
        ]
        grows = [
            spec.size_time(fleet.model_copy(update={"season": spec.seasons.names})) is not None
            for fleet in fleets
        ]
        weight_rows = layout.inputs.fishing.weight[:, -1]
        return cls(solution.values, layout.inputs.biology, np.array(rows), weight_rows, np.array(grows))

    def at(self, times: np.ndarray) -> FleetSizes:
        """`times` is [fleet], as shares of the year."""
        sizes = self.biology.sizes
        cells = self.biology.mortality.shape[1]
        found = FleetSizes(*np.ones((3, len(times), cells)))
        for time in np.unique(times):
            timed = tuple(one._replace(timing=np.full_like(one.timing, time)) for one in sizes.growth)
            ages = self.biology.ages
            then = sizes_by_cell(
                self.values, self.values, sizes._replace(growth=timed), ages, cells // len(ages)
            )
            fleets = times == time
            found.lengths[fleets] = then.lengths[self.length_rows[fleets]]
            found.length_cv[fleets] = then.length_cv[self.length_rows[fleets]]
            found.weights[fleets] = then.weights[self.weight_rows[fleets]]
        return found

    def change(self, before: np.ndarray, after: np.ndarray) -> FleetSizes:
        """What multiplies each fleet's sizes, as the mean time of its fishing moves."""
        old = self.at(before)
        new = self.at(np.where(self.grows, after, before))
        return FleetSizes(
            *(
                np.divide(now, then, out=np.ones_like(now), where=then > 0)
                for now, then in zip(new, old, strict=True)
            )
        )


def mean_times(spec: ModelFile, shares: np.ndarray) -> np.ndarray:
    """[fleet], from their shares of the seasons."""
    assert spec.seasons is not None
    return shares @ (spec.seasons.starts + spec.seasons.lengths / 2)
