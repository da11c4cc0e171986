"""The interim rule, which adjusts an ABC by an index between assessments."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.closed_loops.procedures import IndexRule


class Adjustment(NamedTuple):
    reference_index: float
    recent_index: float
    uncapped: float
    abc: float


def years_averaged(rule: IndexRule, index: Mapping[int, float], last_year: int) -> list[int]:
    """Those with a value, among the rule's number of years that end in `last_year`."""
    return [year for year in range(last_year - rule.years + 1, last_year + 1) if index.get(year, np.nan) >= 0]


def adjusted(
    rule: IndexRule,
    index: Mapping[int, float],
    reference_year: int,
    year: int,
    reference_abc: float,
    last_abc: float,
) -> Adjustment:
    """The ABC from the index through `year`, where `reference_abc` rests on data through `reference_year`.

    If either mean has no values, the last ABC stands.
    """
    reference, recent = (
        float(np.mean([index[one] for one in years]))
        if (years := years_averaged(rule, index, last))
        else np.nan
        for last in (reference_year, year)
    )
    if not reference > 0 or np.isnan(recent):
        return Adjustment(reference, recent, np.nan, last_abc)
    uncapped = reference_abc * (recent / reference) ** rule.exponent
    abc = float(np.clip(uncapped, last_abc * (1 - rule.max_change), last_abc * (1 + rule.max_change)))
    return Adjustment(reference, recent, uncapped, abc)
