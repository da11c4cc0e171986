"""Whether the new values of an index are on the scale of the old, and its ratio a measure of the stock's."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from bam_py.closed_loops.index_rule import reference_years
from bam_py.closed_loops.procedures import IndexRule
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.projections.scenarios.wording import unit_name
from bam_py.projections.sources import stocks_of
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed, years_in_words

Values = Mapping[int, float]  # by year

SAME = 1e-3  # allows for rounding
LARGEST_JUMP = 20  # times the old values' range, beyond which new ones must be on another scale
OLDEST_REFERENCE = 5  # years before the assessment's last, for a survey that is not yearly
# A value leaps if it is further from the three before it than the index's own past makes likely.
VALUES_BEFORE = 3
LEAP_CHANCE = 1e-4  # on each side
SMALLEST_LEAP = 4.0
UNLIKE = 3.0  # between the largest and the smallest ratio of a value standardised again to the old one
OTHER_UNIT = 20  # between an ABC and recent landings


def joined(rule: IndexRule, fitted: Values, given: Values, name: str, last: int) -> tuple[Values, str]:
    """One series on one scale, and where its reference years came from. `name` is the table's."""
    reference = reference_years(rule, fitted, last)
    if not reference or reference[-1] < last - max(OLDEST_REFERENCE, rule.years - 1):
        ending = f"; it ends in {reference[-1]}" if reference else ""
        raise InputError(
            "index", f"'{rule.index}' has no value in the assessment's last {rule.years} years{ending}"
        )
    if all(year in given for year in reference):
        if not any(given[year] for year in reference_years(rule, given, last)):
            raise InputError(
                name, f"its values for {years_in_words(reference)} are all 0. Leave a missing year blank."
            )
        return given, "the new values"
    if changed := [
        year for year in given if year in fitted and abs(given[year] - fitted[year]) > SAME * fitted[year]
    ]:
        when = years_in_words(changed)
        cause = f"differs from the assessment's index in {when}, so it may be on another scale."
        raise InputError(name, f"{cause} Include all of {years_in_words(reference)}.")
    new = {year: value for year, value in given.items() if year > last}
    mean = np.mean(list(new.values()))
    lowest = min(fitted.values())
    highest = max(fitted.values())
    if mean > LARGEST_JUMP * highest and (coded := _coded(new)):
        raise InputError(
            name, f"its value for {years_in_words(coded)} looks like a code. Leave a missing year blank."
        )
    if mean > LARGEST_JUMP * highest or 0 < mean < lowest / LARGEST_JUMP:
        cause = f"its values average {mean:.3g}, and the assessment's run from {lowest:.3g} to {highest:.3g}."
        raise InputError(
            name, f"{cause} To show that they share a scale, include {years_in_words(reference)}."
        )
    return {**fitted, **given}, "the assessment"


def doubts_about_values(fitted: Values, given: Values, series: Values, reference: list[int]) -> Iterator[str]:
    """`series` is what `joined` made of the other two."""
    used = {
        year: value for year, value in given.items() if year >= reference[0] and value != fitted.get(year)
    }
    if zeros := [year for year, value in used.items() if not value]:
        yield (
            f"The 0 of {years_in_words(zeros)} counts as a survey that found no fish. If there was no "
            "survey, leave the value blank."
        )
    if coded := _coded(used):
        yield (
            f"The value of {years_in_words(coded)} looks like a code for a missing value, but counts as "
            "data. Leave a missing year blank."
        )
    ordinary = {year: value for year, value in series.items() if value > 0 and year not in coded}
    if leaps := _leaps(fitted, ordinary, reference[-1]):
        times = max(leaps.values(), key=lambda one: abs(np.log(one)))
        yield (
            f"The index leaps in {years_in_words(leaps)}, to {times:.3g} times the values before, which is "
            "unlike its past. Check the unit and the decimal point, and that all years were standardised "
            "together."
        )
    revised = [ordinary[year] / fitted[year] for year in reference if year in ordinary and fitted.get(year)]
    if revised and max(revised) > UNLIKE * min(revised):
        yield (
            f"The values of {years_in_words(reference)} are from {min(revised):.3g} to {max(revised):.3g} "
            "times the assessment's, so they are not the same index on a new scale."
        )
    yield from _long_gap(fitted, given)


def _coded(values: Values) -> list[int]:
    """The years with 999, 9999, 999.9 and the like."""
    return [year for year, value in values.items() if re.fullmatch(r"9{3,}(\.9+)?|99\.99+", f"{value:.12g}")]


def _leaps(fitted: Values, series: Values, after: int) -> dict[int, float]:
    """By year: the value over the geometric mean of the last few that did not leap."""
    past = np.log([value for _, value in sorted(fitted.items()) if value > 0])
    steps = np.array([past[at] - past[:at][-VALUES_BEFORE:].mean() for at in range(1, len(past))])
    limit = np.log(LARGEST_JUMP)
    if len(steps):
        likely = stdtrit(len(steps), 1 - LEAP_CHANCE) * np.sqrt(np.mean(steps**2))
        # With few past values, `likely` has next to no bound.
        limit = np.clip(likely, np.log(SMALLEST_LEAP), max(limit, 2 * np.abs(steps).max()))
    before: list[float] = []
    found = {}
    for year, value in sorted(series.items()):
        step = np.log(value) - np.mean(before[-VALUES_BEFORE:]) if before and year > after else 0.0
        if abs(step) > limit:
            found[year] = float(np.exp(step))
        else:
            before.append(np.log(value))
    return found


def _long_gap(fitted: Values, given: Values) -> Iterator[str]:
    """The cap is yearly, so a year that was typed too late lets the ABC move further."""
    usual = max(np.diff(sorted(fitted)).max(initial=0), OLDEST_REFERENCE)
    years = [max(fitted), *sorted(year for year in given if year > max(fitted))]
    for before, year in pairwise(years):
        if year - before > usual:
            yield f"The index has no value between {before} and {year}. Check that year."


def doubts_about_index(spec: ModelFile, name: str, reference: list[int]) -> Iterator[str]:
    """What the model itself says would move the index while the stock stays the same."""
    index = spec.index[name]
    blocks = spec.selectivity_of(index)
    fleet, fish = spec.fish_of(index)
    curves = {
        "selectivity": spec.selectivity[blocks[max(blocks)]] if blocks else None,
        "retention": spec.fleet[fleet].retention if fleet and fish != "all" else None,
    }
    for what, curve in curves.items():
        years = {year for one in (curve.parameters.values() if curve else ()) for year in one.periods or ()}
        years |= set(blocks if what == "selectivity" else ())
        if changes := sorted(year for year in years if year > reference[0]):
            yield (
                f"The {what} of '{name}' changes in {years_in_words(changes)}, and the rule takes what that "
                "does to the index for a change in the stock."
            )
    if (areas := spec.areas_of(index)) and len(areas) < len(spec.area):
        yield f"'{name}' covers only {listed(areas)}, but the rule moves the whole stock's ABC with it."
    if index.power is not None:
        yield (
            f"'{name}' is not proportional to the stock, since it has a `power`. The rule takes it to be, "
            "unless its `exponent` makes up for that."
        )
    if index.q_trend and (index.q_trend.until or spec.years[1]) > reference[0]:
        yield (
            f"The catchability of '{name}' has a trend (`q_trend`), which the rule takes for a change in the "
            "stock."
        )


def old_reference(rule: IndexRule, reference: list[int], last: int) -> Iterator[str]:
    if reference[-1] <= last - rule.years:
        yield (
            f"'{rule.index}' has no value in {years_in_words(range(last - rule.years + 1, last + 1))}, so "
            f"the reference is its last one before, of {reference[-1]}."
        )


def abc_unlike_landings(abc: float, solution: Solution) -> Iterator[str]:
    """Only a note, since the rule gives the right ABC in whatever unit it is given."""
    spec = solution.layout.spec
    recent = {units: float(landings[0]) for units, landings in stocks_of(solution).current_landings.items()}
    if recent["weight"] and not any(one / OTHER_UNIT < abc < one * OTHER_UNIT for one in recent.values()):
        yield (
            f"The ABC is {abc / recent['weight']:.3g} times the recent landings, which are "
            f"{recent['weight']:.4g} ({unit_name(spec, 'weight')}). If it is in another unit, so is the new "
            "ABC."
        )
