"""Checks that retention leaves some fish for each catch that was observed, at the starting values."""

import numpy as np

from bam_py.assembly.catch_and_indices import ObservedSeries
from bam_py.errors import Problems
from bam_py.model.biology import life_history
from bam_py.model.inputs import Inputs
from bam_py.model.patterns import pattern_curves
from bam_py.model.selectivity import curve_tables
from bam_py.spec.assessment import Assessment
from bam_py.spec.validation import place
from bam_py.wording import years_in_words

NEXT_TO_NONE = 1e-12  # of the fish of any age


def check_retention(
    assessment: Assessment, start: np.ndarray, inputs: Inputs, placed: dict[str, ObservedSeries]
) -> None:
    spec = assessment.settings
    if (stated := inputs.sampling.patterns) is None or not any(
        fleet.retention for fleet in spec.fleet.values()
    ):
        return
    by_age, by_length = curve_tables(start, inputs, None)
    life = life_history(start, inputs.biology)
    lengths = by_length.curves if by_length else None
    most = pattern_curves(stated, by_age.curves, lengths, life, inputs.biology.sizes.grid).table.max(axis=1)
    problems = Problems()
    for name, fleet in spec.fleet.items():
        series = placed[f"fleet.{name}"]
        empty = (series.observed > 0) & (most[inputs.sampling.curve[series.rows]] < NEXT_TO_NONE)
        if empty.any() and spec.fleet[fleet.f_of or name].retention:
            years = years_in_words(series.years[empty])
            cause = (
                f"keeps no fish in {years}, though the fleet landed some. Check its limits, which are in mm"
            )
            if fleet.f_of:
                cause = (
                    f"releases no fish in {years}, though {name} counts some. Check its limits, which are "
                    "in mm. If legal fish were released too, give the share that was kept in `highest`"
                )
            problems.add(place(assessment.path, f"fleet.{fleet.f_of or name}.retention"), cause)
    problems.raise_any()
