"""The arrays for mean length at age."""

import numpy as np

from bam_py.assembly.components import Component, Components
from bam_py.assembly.sampled_rows import SamplingRows, read_as
from bam_py.model.inputs.observations import MeanLengths
from bam_py.spec.assessment import Assessment


def mean_lengths(
    assessment: Assessment, sampling: SamplingRows
) -> tuple[MeanLengths | None, dict[str, slice], Components]:
    """The arrays, where each series' rows lie in them, and the parts of the objective."""
    placed = {}
    components = {}
    columns = []
    used = 0
    for name, series in assessment.settings.mean_length.items():
        key = f"mean_length.{name}"
        data = assessment.data.mean_lengths[name]
        sampling.add(key, data.years, data.fitted, read_as(assessment, key, data.ages))
        placed[name] = slice(used, used + len(data.years))
        components[key] = Component("mean_lengths", used + np.flatnonzero(data.fitted), series.multiplier)
        used += len(data.years)
        # A row that is not fitted gets harmless numbers, so that its term stays finite for its weight of 0.
        observed = np.where(data.fitted, data.lengths, 0.0)
        fish = np.where(data.fitted, data.fish * series.weight, 1.0)
        columns.append([observed, fish, np.full(len(fish), series.degrees_of_freedom or 0.0)])
    if not columns:
        return None, placed, components
    observed, fish, freedom = np.hstack(columns)
    return MeanLengths(observed, fish, freedom if freedom.any() else None), placed, components
