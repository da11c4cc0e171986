"""The minimum size limit that was in force where and when each fish was caught."""

from typing import Literal

import numpy as np

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.tables.reader import Table
from bam_py.lifehistory.arguments import Names, names
from bam_py.lifehistory.labels import in_natural_order, same_label
from bam_py.lifehistory.sample import Data, FishTable, load

DateOrder = Literal["dmy", "mdy"] | None
Schedule = tuple[np.ndarray, np.ndarray]  # first days, in order, and the limit from each


def limits_by_date(
    sample: FishTable,
    size_limits: Data,
    date: Names | None,
    source: str | None,
    order: DateOrder,
    notes: list[str],
) -> np.ndarray:
    """Each row's limit, or 0. A fish whose limit cannot be known is dropped.

    `size_limits` has the columns `start`, `limit` and, optionally, `source`. A row holds until the next
    one of its source. Rows without a source apply to every source that has none of its own.
    """
    table = load(size_limits, ["start", "limit"], name="size_limits")
    schedules = _schedules(table, order)
    if not names(date):
        raise InputError(
            "date", "size limits need the column of capture dates, or those of year, month and day"
        )
    if source is None and set(schedules) != {""}:
        raise InputError("source", f"{table.name} gives limits by source, so name the fish's source column")
    if source is not None and set(schedules) == {""}:
        raise InputError("source", f"{table.name} names no source, so its limits would apply to every fish")

    labels = sample.text(source) if source else np.full(len(sample.kept), "", dtype=object)
    keys = {label: same_label(label) for label in set(labels)}
    for key in schedules.keys() - {"", *keys.values()}:
        hint = did_you_mean(key, in_natural_order(filter(None, keys)))
        sample.problems.add(table.name, f"no fish has the source '{key}'. {hint}")

    first, last = _capture_days(sample, names(date), order)
    limit = np.zeros(len(labels))
    unlimited = []
    for label in in_natural_order(labels[sample.kept]):
        rows = labels == label
        starts, limits = schedules.get(keys[label]) or schedules.get("") or (first[:0], np.zeros(0))
        if not limits.any():
            unlimited.append(label)
            continue
        sample.drop(rows & np.isnat(first), "its date is missing, so its size limit is unknown")
        period, last_period = (np.searchsorted(starts, days, side="right") for days in (first, last))
        sample.drop(
            rows & (period != last_period), "its date is incomplete, and the size limit changed within it"
        )
        limit[rows] = np.append(0.0, limits)[period[rows]]
    if unlimited and source:
        notes.append(f"No size limit applies to: {', '.join(unlimited)}.")
    return limit


def _schedules(table: Table, order: DateOrder) -> dict[str, Schedule]:
    problems = Problems()
    starts = table.dates("start", problems, order)
    limits = table.numbers("limit", problems)
    problems.raise_any()
    if not len(table):
        raise InputError(table.name, "there are no size limits in this table")
    if table.find("end"):
        problems.add(
            table.name, "a limit lasts until the next one starts. Replace 'end' by a row with limit 0."
        )
    sources = list(map(same_label, table.text("source"))) if table.find("source") else [""] * len(table)
    seen = set()
    for row, (source, start, limit) in enumerate(zip(sources, starts, limits, strict=True)):
        if np.isnat(start):
            problems.add(table.place(row, "start"), "the first day of the limit is missing")
        elif (source, start) in seen:
            problems.add(table.place(row, "start"), f"another limit of this source starts on {start}")
        if not limit >= 0:
            problems.add(table.place(row, "limit"), "give a length, or 0 for no limit")
        seen.add((source, start))
    problems.raise_any()
    by_date = np.argsort(starts)
    rows_of = {source: [row for row in by_date if sources[row] == source] for source in sources}
    return {source: (starts[rows], limits[rows]) for source, rows in rows_of.items()}


def _capture_days(sample: FishTable, columns: list[str], order: DateOrder) -> tuple[np.ndarray, np.ndarray]:
    """The first and last day on which each fish may have been caught."""
    if len(columns) > 3:
        raise InputError(
            "date", "name one column of dates, or the columns of year, month and day, in that order"
        )
    if len(columns) == 1 and not all(len(cell) in (0, 4) for cell in set(sample.table.text(columns[0]))):
        days = sample.dates(columns[0], order, optional=True)
        return days, days
    parts = [np.full(len(sample.kept), np.nan) for _ in range(3)]
    ranges = (("year", 1700, 2200), ("month", 1, 12), ("day", 1, 31))
    for index, (column, (what, low, high)) in enumerate(zip(columns, ranges, strict=False)):
        if what == "month":
            values = sample.months(column, optional=True)
        else:
            values = sample.numbers(column, whole=True, optional=True)
        wrong = (values < low) | (values > high)
        sample.refuse(
            wrong, column, f"a {what} lies from {low} to {high}. If it is unknown, leave the cell empty."
        )
        parts[index] = np.where(wrong, np.nan, values)
    year, month, day = parts

    def first_of(months: np.ndarray) -> np.ndarray:
        return (12 * (year - 1970) + months - 1).astype("datetime64[M]").astype("datetime64[D]")

    first = first_of(np.nan_to_num(month, nan=1))
    after = first_of(np.nan_to_num(month, nan=12) + 1)
    exact = ~np.isnan(month + day)
    first[exact] += (day[exact] - 1).astype("timedelta64[D]")
    sample.refuse(first >= after, columns[-1], "that month has no such day")
    return first, np.where(exact, first, after - np.timedelta64(1, "D"))
