"""The arrays and parameters of indices whose errors are correlated."""

import numpy as np

from bam_py.assembly.catch_and_indices import ObservedSeries
from bam_py.assembly.components import Component, Components
from bam_py.assembly.parameter_table import Declarations, ParameterTable
from bam_py.formulas.selectivity import Default
from bam_py.formulas.shared_errors import least_correlation
from bam_py.model.inputs.observations import Platforms
from bam_py.spec.schema import ModelFile

STRONGEST = 0.95  # the default bounds, as a share of what is possible
POSSIBLE = 0.9999


def declare_platforms(declared: Declarations, spec: ModelFile) -> None:
    for name, platform in spec.platform.items():
        least = least_correlation(len(platform.indices))
        default = Default(0.3, STRONGEST * least, STRONGEST)
        limits = (POSSIBLE * least, POSSIBLE)
        declared.add(f"platform.{name}.correlation", platform.correlation, default, limits, 0.1)


def platforms(
    spec: ModelFile, table: ParameterTable, placed: dict[str, ObservedSeries]
) -> tuple[Platforms | None, Components]:
    """A term for each platform and year, so that hiding a year changes no shape."""
    if not spec.platform:
        return None, {}
    years = len(spec.all_years)
    width = max(len(platform.indices) for platform in spec.platform.values())
    rows = np.zeros((len(spec.platform), years, width), dtype=int)
    present = np.zeros(rows.shape)
    components = {}
    for at, (name, platform) in enumerate(spec.platform.items()):
        for member, index in enumerate(platform.indices):
            series = placed[f"index.{index}"]
            rows[at, series.years - spec.years[0], member] = range(series.rows.start, series.rows.stop)
            present[at, series.years - spec.years[0], member] = 1.0
        components[f"platform.{name}"] = Component("platforms", at * years + np.arange(years), 1.0)
    slots = np.repeat([table.slots[f"platform.{name}.correlation"] for name in spec.platform], years)
    return Platforms(rows.reshape(-1, width), present.reshape(-1, width), slots), components
