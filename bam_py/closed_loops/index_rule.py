"""The interim rule, which adjusts an ABC by an index between assessments."""

from collections.abc import Iterator, Mapping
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


def fitted_values(model: Assessment, name: str) -> dict[int, float]:
    """An index of the model by year, without its blanks."""
    rows = model.data.indices[name]
    return {
        int(year): float(value) for year, value in zip(rows.years, rows.values, strict=True) if value >= 0
    }


def years_averaged(rule: IndexRule, index: Mapping[int, float], last_year: int) -> list[int]:
    """Those with a value, among the rule's number of years that end in `last_year`."""
    return [year for year in range(last_year - rule.years + 1, last_year + 1) if index.get(year, np.nan) >= 0]


def reference_years(rule: IndexRule, index: Mapping[int, float], last_year: int) -> list[int]:
    """As `years_averaged`; or, if a survey was made in none of those years, the last one before them."""
    earlier = sorted(year for year, value in index.items() if year <= last_year and value >= 0)
    return years_averaged(rule, index, last_year) or earlier[-1:]


def check_abundance(rule: IndexRule, model: Assessment, place: str) -> None:
    index = model.settings.index[rule.index]
    if not index.is_abundance:
        raise InputError(
            place,
            f"'{rule.index}' is an index of {index.units.replace('_', ' ')}, which does not rise and fall "
            "with the stock, so it cannot scale the ABC. Name an index of abundance.",
        )


def check_one_catchability(rule: IndexRule, model: Assessment, place: str) -> None:
    """A change of catchability within the reference years would be taken for a change in the stock."""
    last = model.settings.years[1]
    periods = model.settings.index[rule.index].log_q_periods
    since = max(year for first, (_, log_q) in periods.items() for year in (first, *(log_q.periods or ())))
    years = reference_years(rule, fitted_values(model, rule.index), last)
    if years and years[0] < since:
        cause = (
            f"the catchability of '{rule.index}' changes in {since}, so its earlier values are on another "
            "scale."
        )
        remedy = (
            f"`years` can be at most {last - since + 1}." if years[-1] >= since else "It has no later value."
        )
        raise InputError(place, f"{cause} {remedy}")


def loose_cap(rule: IndexRule) -> Iterator[str]:
    if rule.max_change > 1:
        yield (
            f"`max_change = {rule.max_change:g}` lets the index raise the ABC by {rule.max_change:.0%} in a "
            f"year. It is a share, so {rule.max_change:g}% is {rule.max_change / 100:g}."
        )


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
    reference = _mean(index, reference_years(rule, index, reference_year))
    recent = _mean(index, years_averaged(rule, index, year))
    if not reference > 0 or np.isnan(recent):
        return Adjustment(reference, recent, np.nan, last_abc)
    uncapped = reference_abc * (recent / reference) ** rule.exponent
    capped = float(np.clip(uncapped, last_abc * (1 - rule.max_change), last_abc * (1 + rule.max_change)))
    # A closed fishery could otherwise never open.
    return Adjustment(reference, recent, uncapped, capped if last_abc else uncapped)


def _mean(index: Mapping[int, float], years: list[int]) -> float:
    return float(np.mean([index[year] for year in years])) if years else np.nan
