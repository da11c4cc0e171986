"""The interim rule, which adjusts an ABC by an index between assessments."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.closed_loops.procedures import IndexRule
from bam_py.errors import InputError
from bam_py.spec.assessment import Assessment


class Adjustment(NamedTuple):
    reference_index: float
    recent_index: float
    uncapped: float
    abc: float


def years_averaged(rule: IndexRule, index: Mapping[int, float], last_year: int) -> list[int]:
    """Those with a value, among the rule's number of years that end in `last_year`."""
    return [year for year in range(last_year - rule.years + 1, last_year + 1) if index.get(year, np.nan) >= 0]


def check_one_catchability(rule: IndexRule, model: Assessment, place: str) -> None:
    """A change of catchability within the reference years would be taken for a change in the stock."""
    last, rows = model.settings.years[1], model.data.indices[rule.index]
    since = max(model.settings.index[rule.index].log_q_periods)
    years = years_averaged(rule, dict(zip(rows.years.tolist(), rows.values.tolist(), strict=True)), last)
    if years and years[0] < since:
        cause = (
            f"the catchability of '{rule.index}' changes in {since}, so its earlier values are on another "
            f"scale. `years` can be at most {last - since + 1}."
        )
        raise InputError(place, cause)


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
