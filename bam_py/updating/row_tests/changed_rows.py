"""Which fitted rows of an update are new, which are revised, and which merely repeat old ones."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, TimeSeries
from bam_py.spec.rows_by_year import SAME
from bam_py.updating.row_tests.deviance import FittedRows, fitted_rows

FEWEST_FILLED_BINS = 4
CHANCE_OF_A_COPY = 1e-4
FEWEST_DIGITS = 5  # in all the values that repeat


def _keys(layout: Layout, *sections: str) -> list[str]:
    return [f"{section}.{name}" for section in sections for name in getattr(layout.spec, section)]


def _table(model: Assessment, rows: FittedRows) -> TimeSeries | CompositionRows:
    return getattr(model.data, DATA_OF_SECTION[rows.section])[rows.name]


def _numbers(model: Assessment, rows: FittedRows) -> np.ndarray:
    """[row, column]: the values or the shares, without their CVs or sample sizes."""
    table = _table(model, rows)
    numbers = table.values[:, None] if isinstance(table, TimeSeries) else table.shares
    assert numbers is not None
    return numbers[np.searchsorted(table.years, rows.years)]


def new_rows(old: Layout, new: Layout) -> list[FittedRows]:
    """Of the indices and compositions, with any late rows for old years."""
    found = [
        FittedRows(key, np.setdiff1d(fitted_rows(new, key).years, fitted_rows(old, key).years))
        for key in _keys(new, "index", "composition")
    ]
    return [rows for rows in found if len(rows.years)]


def revised_rows(old: Layout, new: Layout) -> list[FittedRows]:
    """Of the indices and compositions."""
    found = []
    for key in _keys(new, "index", "composition"):
        rows = FittedRows(key, np.intersect1d(fitted_rows(new, key).years, fitted_rows(old, key).years))
        same = np.isclose(_numbers(old.assessment, rows), _numbers(new.assessment, rows), rtol=SAME, atol=0)
        if not same.all():
            found.append(rows._replace(years=rows.years[~same.all(axis=1)]))
    return found


def restored(new: Assessment, old: Assessment, rows: FittedRows) -> Assessment:
    """The new model with the old one's numbers in these rows."""
    table = _table(new, rows)
    earlier = _table(old, rows)
    columns = {}
    for column in fields(table):
        values = getattr(table, column.name).copy()
        values[np.isin(table.years, rows.years)] = getattr(earlier, column.name)[
            np.isin(earlier.years, rows.years)
        ]
        columns[column.name] = values
    return new.with_data(**{DATA_OF_SECTION[rows.section]: {rows.name: replace(table, **columns)}})


def pasted_rows(layout: Layout, last_old_year: int) -> Iterator[tuple[str, str]]:
    """Each series whose new rows are copies, with what they copy. Last year's rows often pass any test."""
    for key in _keys(layout, "index"):
        rows = fitted_rows(layout, key)
        values = _numbers(layout.assessment, rows)[:, 0]
        count = int((rows.years > last_old_year).sum())
        digits = sum(
            len(f"{value:.6e}".partition("e")[0].rstrip("0")) - 1 for value in values[len(values) - count :]
        )
        for start in range(len(values) - count) if digits >= FEWEST_DIGITS else ():
            if np.array_equal(values[start : start + count], values[-count:]):
                yield key, f"its values from {rows.years[-count]} on repeat those from {rows.years[start]} on"
                break
    samples = [fitted_rows(layout, key) for key in _keys(layout, "composition")]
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
    table = layout.assessment.data.compositions[rows.name]
    for year, size, shares in zip(
        rows.years.tolist(),
        table.sample_size[rows.positions(layout)],
        _numbers(layout.assessment, rows),
        strict=True,
    ):
        if not _could_recur(shares, size):
            yield year, rows.key, np.round(shares, 9).tobytes()


def _could_recur(shares: np.ndarray, size: float) -> bool:
    """Whether another sample could well be the same, as when it has few fish or they fall in few bins."""
    filled = shares[shares > 0] / shares.sum()
    for fish in (size, 1 / filled.min()):
        counts = fish * filled
        if np.allclose(counts, np.round(counts)):
            # The multinomial's chance of these very counts, by Stirling's formula.
            return bool(np.sqrt(2 * np.pi * fish / np.prod(2 * np.pi * counts)) > CHANCE_OF_A_COPY)
    return len(filled) < FEWEST_FILLED_BINS
