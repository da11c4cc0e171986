"""Which fitted rows of an update are new, which are revised, and which merely repeat old ones."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.reduction import is_predicted
from bam_py.spec.rows_by_year import differing_years, joined
from bam_py.updating.row_tests.deviance import FittedRows, fitted_rows

FEWEST_FILLED_BINS = 4
CHANCE_OF_A_COPY = 1e-4
FEWEST_DIGITS = 5  # in all the values that repeat


def _keys(layout: Layout, *sections: str) -> list[str]:
    return [f"{section}.{name}" for section in sections for name in getattr(layout.spec, section)]


def _tested_keys(layout: Layout) -> list[str]:
    """The series that can contradict the model. Effort cannot: like a catch, it only sets an F."""
    spec = layout.spec
    return [
        *(f"fleet.{name}" for name in spec.fleet if is_predicted(spec, name)),
        *(f"index.{name}" for name, index in spec.index.items() if index.units != "effort"),
        *_keys(layout, "composition", "mean_length"),
    ]


def _own_rows(layout: Layout, rows: FittedRows) -> Any:
    table = rows.table(layout.assessment)
    return table.rows(np.isin(table.years, rows.years) if rows.is_time_series else rows.positions(layout))


def new_rows(old: Layout, new: Layout) -> list[FittedRows]:
    """With any late rows for old years that had none."""
    found = [
        FittedRows(key, np.setdiff1d(fitted_rows(new, key).years, fitted_rows(old, key).years))
        for key in _tested_keys(new)
    ]
    return [rows for rows in found if len(rows.years)]


def revised_rows(old: Layout, new: Layout) -> list[FittedRows]:
    """Years whose values differ, and not just their CVs or sample sizes."""
    found = []
    for key in _tested_keys(new):
        rows = FittedRows(key, np.intersect1d(fitted_rows(new, key).years, fitted_rows(old, key).years))
        years = differing_years(_own_rows(old, rows), _own_rows(new, rows), "cv", "sample_size", "fish")
        if len(years):
            found.append(rows._replace(years=years))
    return found


def restored(new: Assessment, old: Assessment, rows: FittedRows) -> Assessment:
    """The new model with the old one's rows in these years."""
    table = rows.table(new)
    earlier = rows.table(old)
    parts = [table.rows(~np.isin(table.years, rows.years)), earlier.rows(np.isin(earlier.years, rows.years))]
    return new.with_data(**{DATA_OF_SECTION[rows.section]: {rows.name: joined(parts, rows.key)}})


def pasted_rows(layout: Layout, last_old_year: int) -> Iterator[tuple[str, str]]:
    """Each series whose new rows are copies, with what they copy. Last year's rows often pass any test."""
    for key in _keys(layout, "index"):
        rows = fitted_rows(layout, key)
        values = _own_rows(layout, rows).values
        count = int((rows.years > last_old_year).sum())
        digits = sum(
            len(f"{value:.6e}".partition("e")[0].rstrip("0")) - 1 for value in values[len(values) - count :]
        )
        for start in range(len(values) - count) if digits >= FEWEST_DIGITS else ():
            if np.array_equal(values[start : start + count], values[-count:]):
                yield key, f"its values from {rows.years[-count]} on repeat those from {rows.years[start]} on"
                break
    samples = [fitted_rows(layout, key) for key in _keys(layout, "composition", "mean_length")]
    seen: dict[bytes, tuple[str, int]] = {}
    copies: dict[str, list[tuple[int, str, int]]] = {}
    for year, key, shares in sorted(row for rows in samples for row in _telling_samples(layout, rows)):
        if (source := seen.setdefault(shares, (key, year))) != (key, year):
            copies.setdefault(key, []).append((year, *source))
    for key, ((year, source_key, source_year), *_) in copies.items():
        # A series that borrowed samples before is meant to.
        if year > last_old_year:
            whose = "" if source_key == key else f" of {source_key}"
            yield key, f"its row for {year} repeats the row{whose} for {source_year}"


def _telling_samples(layout: Layout, rows: FittedRows) -> Iterator[tuple[int, str, bytes]]:
    """Each year's rows as a whole, unless they could all be the same by chance."""
    table = _own_rows(layout, rows)
    for year in rows.years.tolist():
        own = table.rows(table.years == year)
        if rows.section == "mean_length":
            if len(own.lengths) >= FEWEST_FILLED_BINS:
                yield year, rows.key, own.lengths.tobytes()
        elif math.prod(map(_chance_of_recurring, own.shares, own.sample_size)) <= CHANCE_OF_A_COPY:
            yield year, rows.key, np.round(own.shares, 9).tobytes()


def _chance_of_recurring(shares: np.ndarray, size: float) -> float:
    """Another sample could well be the same, if it has few fish or they fall in few bins."""
    filled = shares[shares > 0] / shares.sum()
    for fish in (size, 1 / filled.min()):
        counts = fish * filled
        if np.allclose(counts, np.round(counts)):
            # The multinomial's chance of these very counts, by Stirling's formula.
            return float(np.sqrt(2 * np.pi * fish / np.prod(2 * np.pi * counts)))
    return float(len(filled) < FEWEST_FILLED_BINS)
