"""Single cells, and whole rows, that are out of line in a table by year and age or in a list by age.

Reference points rest on one row of each table by default, so one such cell can reverse status.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bam_py.fits.checks.rows import in_years
from bam_py.fits.checks.weighed_fish import fish_weighed_by
from bam_py.fits.solution import Solution
from bam_py.spec.parameter import SEXES
from bam_py.spec.scales import MISSING_CODES
from bam_py.spec.schema import curve_key, is_maturity
from bam_py.spec.yearly_tables import stated_tables
from bam_py.wording import listed

SIZES = ("weight", "length", "fecundity")
SHARES = ("maturity", "proportion_female")
# How far a cell must lie from the same age in other years: a factor, or for shares a difference.
FROM_OTHER_YEARS = {
    "weight": 1.8,
    "length": 1.3,
    "fecundity": 2.0,
    "m": 1.8,
    "maturity": 0.35,
    "proportion_female": 0.3,
}
BEYOND_NOISE = 6.0  # SDs of that age's own departures
YEARS_COMPARED = 5
# Real tables have single weights that are off by up to 4 times. In a past year that does little harm.
SLIPPED_DECIMAL = 5.0
# How far a cell must lie beyond the ages on both sides of it.
FROM_OTHER_AGES = 2.0
SHARE_FROM_OTHER_AGES = 0.35
AT_THE_STEEP_END = 6.0  # the first age's M, and the plus group's weight, may be far above the next
NOTABLE_EFFECT = 0.02  # on the total weight of the fish that a row weighs
OFTEN = 0.1  # of the years
NEW_YEARS = 3
NEW_ROWS_LEAP = 1.5
CROWDED_RINGS = 15  # the age beyond which reading an otolith's surface may miss up to half of them


class ByAge(NamedTuple):
    key: str
    quantity: str
    values: np.ndarray  # [year or 1, age]
    file: str = ""
    lengths: tuple[float, ...] = ()  # in place of the ages


def odd_cells(solution: Solution) -> Iterator[str]:
    """At most one warning for each table: the most particular."""
    for table in _by_age(solution):
        if found := _reversed(table) or _worst_cell(solution, table) or _leap_in_new_rows(solution, table):
            yield found


def _by_age(solution: Solution) -> Iterator[ByAge]:
    spec = solution.layout.spec
    seen = set()
    for key, stated in stated_tables(spec).items():
        values = solution.layout.assessment.data.tables[key]
        if (stated.file, values.tobytes()) not in seen:
            seen.add((stated.file, values.tobytes()))
            yield ByAge(key, stated.kind.quantity, values, stated.file)
    spawning = spec.spawning
    lists = [
        ("mortality.at_age", "m", spec.mortality.at_age),
        ("spawning.maturity", "maturity", spawning.maturity),
        ("spawning.male_maturity", "maturity", spawning.male_maturity),
        ("spawning.proportion_female", "proportion_female", spawning.proportion_female),
        ("spawning.equilibrium_output", "output", spawning.equilibrium_output),
        ("spawning.fecundity.batches", "output", spawning.fecundity and spawning.fecundity.batches),
    ]
    for sex in SEXES:
        lists.append((f"mortality.{sex}.at_age", "m", getattr(getattr(spec.mortality, sex), "at_age", None)))
    for name, morph in spec.morph.items():
        lists += [
            (f"morph.{name}.{key}", "maturity", getattr(morph, key)) for key in ("maturity", "male_maturity")
        ]
        lists.append((f"morph.{name}.mortality.at_age", "m", getattr(morph.mortality, "at_age", None)))
    for name, curve in spec.curves.items():
        if len(curve.values or ()) > 1 and not (curve.at_age or curve.logit_at_age):
            quantity = "maturity" if is_maturity(name) else "selectivity"
            yield ByAge(
                f"{curve_key(name)}.values", quantity, np.array([curve.values]), "", curve.knots or ()
            )
    for name, fleet in spec.fleet.items():
        lists += [
            (f"fleet.{name}.released", "released", shares) for shares in (fleet.released or {}).values()
        ]
    for key, quantity, by_age in lists:
        if by_age and len(by_age) > 1:
            yield ByAge(key, quantity, np.array([by_age]))


def _reversed(table: ByAge) -> str | None:
    """M may rise again in old age, but it does not start from its lowest and rise throughout."""
    row = table.values[-1]
    rising = row if table.quantity == "m" else row[::-1]
    steady = (np.diff(rising) >= 0).all() and (np.diff(rising) > 0).sum() >= 2
    if table.quantity not in ("m", *SIZES) or not (steady and rising[-1] > 1.2 * rising[0] > 0):
        return None
    return (
        f"`{table.key}` {'rises' if table.quantity == 'm' else 'falls'} with age, from {row[0]:.3g} to "
        f"{row[-1]:.3g}. It runs from the first age to the last."
    )


def _worst_cell(solution: Solution, table: ByAge) -> str | None:
    spec = solution.layout.spec
    values = table.values
    by_year = len(values) > 1
    years = np.array(spec.all_years)[-len(values) :]
    first, last = spec.years_used("reference_points")
    decisive = (years >= first) & (years <= last) & by_year
    expected = _expected(table, decisive | (years > years[-1] - NEW_YEARS))
    if re.match(r"(spawning|morph\.[^.]+)\.maturity", table.key):
        expected[values[:, -1] < 0.5 * values.max(axis=1)] = np.nan  # `unlikely_maturity` says so
    effect = np.nan_to_num(np.abs(values - expected))
    if table.quantity in SIZES and effect.any():
        fish = fish_weighed_by(solution, table.key)
        fish = fish if by_year else fish.mean(axis=0, keepdims=True)
        mended = np.where(np.isnan(expected), values, expected)
        effect = np.nan_to_num(effect * fish / (mended * fish).sum(axis=1, keepdims=True))
        effect[effect < NOTABLE_EFFECT] = 0.0
    odd_rows = effect.any(axis=1)
    if not odd_rows.any():
        return None
    row = (effect.max(axis=1) * (decisive if (decisive & odd_rows).any() else 1)).argmax()
    worst = effect[row].argmax()
    axis = "length" if table.lengths else "age"
    columns = [f"{one:g}" for one in table.lengths or spec.all_ages]
    others = [columns[age] for age in np.flatnonzero(effect[row]) if age != worst]
    place = f" ({in_years(years[odd_rows])})" if by_year else ""
    year = f" in {years[row]}" if odd_rows.sum() > 1 else ""
    return (
        f"`{table.key}`{place} has {values[row, worst]:.3g} at {axis} {columns[worst]}{year}, where the "
        f"values around it suggest about {expected[row, worst]:.2g}."
        + (f" That row is also out of line at {axis} {listed(others)}." if others else "")
        + (" Reference points rest on that row." if decisive[row] else "")
        + f" Check {table.file or 'it'} for a decimal point, a unit, or a code for a missing value."
    )


def _expected(table: ByAge, closely: np.ndarray) -> np.ndarray:
    """[row, age]: what the cells around it suggest for each odd cell, and NaN for the rest.

    `closely` marks the rows that weigh most on status.
    """
    values = table.values
    by_ages = _by_other_ages(table)
    if len(values) <= YEARS_COMPARED:
        return by_ages
    # One year's noise is for the other years to judge. Other ages judge what is odd in most years.
    typical = table._replace(values=np.median(values, axis=0, keepdims=True))
    lasting = ~np.isnan(_by_other_ages(typical))
    if table.quantity not in FROM_OTHER_YEARS:
        return np.where(lasting | closely[:, None], by_ages, np.nan)
    by_ages = np.where(lasting | np.isin(values, (0.0, *MISSING_CODES)), by_ages, np.nan)
    by_years = _by_other_years(table, closely)
    return np.where(np.isnan(by_years), by_ages, by_years)


def _by_other_years(table: ByAge, closely: np.ndarray) -> np.ndarray:
    """Each year is compared with those before it, and the first few with each other."""
    values = table.values
    is_share = table.quantity in SHARES
    scaled = values if is_share else np.log(np.where(values > 0, values, np.nan))
    rows = np.arange(len(values))[:, None]
    compared = np.maximum(rows - YEARS_COMPARED, 0) + np.arange(YEARS_COMPARED)
    expected = _median(scaled[(compared + (compared >= rows)).T])
    # A long run of zeros has no years just before it to go by.
    expected = np.where(np.isnan(expected) & np.isnan(scaled), _median(scaled), expected)
    departure = np.nan_to_num(scaled - expected)
    size = np.abs(departure)
    limit = FROM_OTHER_YEARS[table.quantity] if is_share else np.log(FROM_OTHER_YEARS[table.quantity])
    noise = np.median(size, axis=0) / 0.6745
    odd = size > np.maximum(limit, BEYOND_NOISE * noise)
    slipped = odd & (size > np.log(SLIPPED_DECIMAL))
    if table.quantity in SIZES:
        whole_row = np.abs(np.median(departure, axis=1)) > limit
        odd &= (closely | whole_row | (table.quantity == "length"))[:, None]
        # The youngest fish may well be absent from a catch, or from the spawners, in many years.
        often_absent = (values.cumsum(axis=1) == 0).mean(axis=0) > OFTEN
        odd |= (values == 0) & ~np.isnan(expected) & ~often_absent
    else:
        # M and maturity may be meant to change, but then at several ages together.
        moved = np.pad(size > size.max(axis=1, keepdims=True) / 4, ((0, 0), (1, 1)))
        odd &= ~(moved[:, :-2] | moved[:, 2:])
    return np.where(odd | slipped, expected if is_share else np.exp(expected), np.nan)


def _median(rows: np.ndarray) -> np.ndarray:
    """Of each column's numbers, and NaN if it has none."""
    return np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan)


def _by_other_ages(table: ByAge) -> np.ndarray:
    values = table.values
    before = np.c_[values[:, 1], values[:, :-1]]
    after = np.c_[values[:, 1:], values[:, -2]]
    low = np.minimum(before, after)
    high = np.maximum(before, after)
    position = np.arange(values.shape[1])
    is_first = position == 0
    is_last = position == position[-1]
    hole = (values == 0) & ~is_first & ~is_last
    if table.quantity in ("selectivity", "released"):
        odd = hole & (low > SHARE_FROM_OTHER_AGES)
    elif table.quantity in SHARES:
        dips = (values < low - SHARE_FROM_OTHER_AGES) & ~is_first
        peaks = (values > high + SHARE_FROM_OTHER_AGES) & ~is_last
        odd = dips | peaks | (hole & (low > 0.05))
    else:
        falls = table.quantity == "m"
        below = np.where(is_first & (not falls), np.inf, FROM_OTHER_AGES)
        above = np.where(is_first if falls else is_last, AT_THE_STEEP_END, FROM_OTHER_AGES)
        odd = (values * below < low) | ((values > high * above) & (high > 0))
    # An end has one neighbour, and is not to blame if that one is odd.
    odd[:, 0] &= ~odd[:, 1]
    odd[:, -1] &= ~odd[:, -2]
    expected = np.where(odd, (low + high) / 2, np.nan)
    if table.quantity in SIZES:
        heaviest_younger = np.maximum.accumulate(values, axis=1)
        expected = np.where((values == 0) & (heaviest_younger > 0) & ~odd, heaviest_younger, expected)
    return expected


def _leap_in_new_rows(solution: Solution, table: ByAge) -> str | None:
    if len(table.values) < NEW_YEARS + YEARS_COMPARED or table.quantity == "released":
        return None
    totals = table.values.sum(axis=1)
    change = totals[-NEW_YEARS:] / np.median(totals[-NEW_YEARS - YEARS_COMPARED : -NEW_YEARS])
    size = np.abs(np.log(change))
    # A series' weights are often left at 0 in years that it has no data for.
    size[np.isinf(size) & table.key.startswith(("index", "composition"))] = 0.0
    if not (odd := size > np.log(NEW_ROWS_LEAP)).any():
        return None
    years = np.array(solution.layout.spec.all_years[-NEW_YEARS:])
    return (
        f"The table of `{table.key}` ({in_years(years[odd])}) sums to {change[odd][size[odd].argmax()]:.2g} "
        "times its level in the years before. Check those rows for zeros and units, since status and "
        "projections rest on the last years."
    )


def odd_ageing_error(solution: Solution) -> Iterator[str]:
    """Readers are biased by a fraction of the age, but rows that have slipped are off by whole years."""
    seen = set()
    ages = np.array(solution.layout.spec.all_ages)
    for name, matrix in solution.layout.assessment.data.ageing_error.items():
        read = ages @ matrix
        share = np.where((ages > CROWDED_RINGS) & (read < ages), 0.5, 0.3)
        if (
            off := np.abs(read - ages) > np.maximum(0.9, share * ages)
        ).any() and matrix.tobytes() not in seen:
            seen.add(matrix.tobytes())
            key = name if "." in name else f"composition.{name}"
            yield (
                f"By `{key}.ageing_error_file`, fish of age {ages[off][0]} are read as "
                f"{read[off][0]:.1f} on average. Its columns are true ages, and its rows the ages read."
            )


CHECKS = (odd_cells, odd_ageing_error)
