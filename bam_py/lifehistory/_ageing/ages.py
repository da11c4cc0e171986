"""`ages`: calendar and fractional ages from zone counts, and the evidence on when the annulus forms."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.lifehistory.arguments import Month, Names, month_number, names
from bam_py.lifehistory.intervals import means_by, wilson_percent
from bam_py.lifehistory.labels import in_natural_order, same_label
from bam_py.lifehistory.result import Result, analysis, on_lines
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.size_limits import DateOrder
from bam_py.lifehistory.stage_labels import is_unknown, numeric_codes
from bam_py.lifehistory.tallies import warn_of_tally

EDGE_TYPES = ("1", "2", "3", "4")  # opaque; then translucent under 30%, 30-60% and over 60% complete
WIDE_EDGES = ("3", "4")
WIDE_MARGIN = 2 / 3
LARGEST_SHARE = 3  # of a margin, over the zone before it
FEWEST_MARGINS = 20  # among which both narrow and wide ones are expected
MOST_IMPOSSIBLE = 0.2  # the share of last rings outside their radius that may be put down to errors
FAR_FROM_USUAL_RADIUS = 4.0  # times the median of fish with as many zones, either way


@analysis
def ages(
    data: Data,
    *,
    zones: str = "zones",
    month: str | None = None,
    date: str | None = None,
    date_order: DateOrder = None,
    edge: str | None = None,
    wide_edges: Names | Sequence[int] | None = None,
    margin: str | None = None,
    wide_margin: float | None = None,
    last_month: Month = 6,
    birth_month: Month | None = None,
    radius: str | None = None,
    last_ring: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Assign calendar and fractional ages, and show when the annulus forms.

    Calendar age is the count of zones, plus one for a wide margin from January to `last_month`.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    zones : str
        The column of counts of opaque zones.
    month, date : str, optional
        The column of capture months, as numbers or names, or else that of dates.
    date_order : {"dmy", "mdy"}, optional
        The order of dates such as 01/02/2024.
    edge : str, optional
        The column of edge types.
    wide_edges : str or list, optional
        The types that are wide; by default 3 and 4, of types 1 to 4.
    margin : str, optional
        In place of `edge`: the column of how complete the margin is.
    wide_margin : float, optional
        A margin above this is wide; by default 2/3.
    last_month : int or str
        The last month in which a wide margin adds a year.
    birth_month : int or str, optional
        Gives fractional age = calendar age + (capture month − birth month) / 12.
    radius, last_ring : str, optional
        The columns of total radius and of the last ring's radius, for marginal increments.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables fish (every selected row, aged or not, with its new columns), by_age, edges,
        increments and dropped (the rows that got no age), each where it applies.
    """
    problems = Problems()
    if (month is None) == (date is None):
        problems.add("month", "name the column of capture months, or with `date` that of dates, but not both")
    if edge is not None and margin is not None:
        problems.add("edge", "name either edge types or `margin`, not both")
    if edge is None and margin is None and radius is None:
        problems.add("edge", "name the column of edge types, or `margin`, or `radius` and `last_ring`")
    needs = {
        "wide_edges": (wide_edges, "`edge`", edge),
        "wide_margin": (wide_margin, "`margin`", margin),
        "birth_month": (birth_month, "`edge` or `margin`", edge or margin),
        "date_order": (date_order, "`date`", date),
        "radius": (radius, "`last_ring`", last_ring),
        "last_ring": (last_ring, "`radius`", radius),
    }
    for option, (value, other, other_value) in needs.items():
        if value is not None and other_value is None:
            problems.add(option, f"needs {other} too")
    with problems.gathering():
        last = month_number("last_month", last_month)
        birth = None if birth_month is None else month_number("birth_month", birth_month)
    if wide_margin is not None and not 0 < wide_margin < np.inf:
        problems.add("wide_margin", "must be a number above 0")
    problems.raise_any()

    sample = FishTable(data, [zones, month, date, edge, margin, radius, last_ring], where, sheet)
    counts = sample.ages(zones)
    months = _months(sample, month, date, date_order)
    tables: dict[str, pd.DataFrame] = {}
    shown = {}
    notes = sample.notes
    warn_of_tally(sample)
    if radius and last_ring:
        increment = _increments(sample, radius, last_ring, counts)
    if edge or margin:
        types, wide = _edges(sample, edge, wide_edges) if edge else _margins(sample, str(margin), wide_margin)
        early = months <= last
        sample.drop(early & (types == ""), f"{edge or margin} is missing, and its age depends on it")
        sample.settle()
        calendar = counts + (early & wide)
        tables["fish"], tables["by_age"] = _assigned(sample, counts, calendar, months, birth, notes)
        shown["Fish by calendar age, and how many were advanced a year"] = tables["by_age"]
        if (types[sample.kept] != "").any():
            tables["edges"] = _edges_by_month(sample.frame(month=months, edge=types))
            percent = tables["edges"].pivot(index=["month", "n"], columns="edge", values="percent").round(1)
            shown["Percent of each edge type"] = percent.rename_axis(columns=None).reset_index()
    sample.settle()
    if radius and last_ring:
        measured = sample.frame(zones=counts, month=months, increment=increment).dropna()
        if measured.empty:
            raise InputError(sample.table.name, f"no fish has both '{radius}' and '{last_ring}'")
        measured = measured.astype({"zones": int, "month": int})
        pooled = means_by(measured, "increment", ["month"])
        by_zones = means_by(measured, "increment", ["zones", "month"])
        tables["increments"] = pd.concat([by_zones, pooled], ignore_index=True).astype({"zones": "Int64"})
        shown["Mean marginal increment over all ages, with 95% intervals"] = pooled.drop(
            columns=["min", "max"]
        )
        if len(measured) < sample.kept.sum():
            notes.append(f"Marginal increments are from the {len(measured):,} fish that have both radii.")
    tables["dropped"] = sample.dropped()
    return Result("ages", f"Ages: {sample.label}", tables, sample.counts(), shown, notes)


def _months(sample: FishTable, month: str | None, date: str | None, order: DateOrder) -> np.ndarray:
    if month is not None:
        return sample.months(month)
    days = sample.dates(str(date), order)
    return np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(np.int64) % 12 + 1.0)


def _increments(sample: FishTable, radius: str, last_ring: str, zones: np.ndarray) -> np.ndarray:
    radii = sample.positive(radius, optional=True)
    rings = sample.measurements(last_ring, optional=True)
    rings[(rings == 0) & (zones > 0)] = np.nan
    measured = sample.frame(zones=zones, radius=radii, ring=rings).dropna()
    ringed = measured[measured["zones"] > 0]
    share = ringed["ring"] / ringed["radius"]
    ratios = ringed[["radius", "ring"]] / ringed.groupby("zones")[["radius", "ring"]].transform("median")
    far = ((ratios > FAR_FROM_USUAL_RADIUS) | (ratios < 1 / FAR_FROM_USUAL_RADIUS)).any(axis="columns")
    if (share > 1).mean() > MOST_IMPOSSIBLE or share.max() < 0.5:
        doubt = (
            f"'{last_ring}' is about {share.median():.2g} times '{radius}'. "
            "Are the two swapped, or in different units?"
        )
        if np.all((rings > radii)[sample.kept]):
            raise InputError("last_ring", doubt)
        sample.notes.append(f"WARNING: {doubt}")
    elif len(lines := ringed["line"][far & (share <= 1)]):
        sample.warn_of_lines(
            lines,
            f"a radius on {on_lines(lines)} is far from those of fish with as many zones, and moves its "
            "month's mean increment. Is it mistyped, or in other units?",
        )
    sample.drop(rings > radii, "its last ring lies outside its radius")
    return radii - rings


def _edges(
    sample: FishTable, edge: str, wide_edges: Names | Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray]:
    types = np.array([same_label(cell) for cell in sample.text(edge, optional=True)], dtype=object)
    wide = WIDE_EDGES if wide_edges is None else tuple(map(same_label, names(wide_edges)))
    labels = set(types[sample.kept]) - {""}
    unknown = {*filter(is_unknown, labels), *numeric_codes(labels)} - {*wide, "-"}  # edges may be + and -
    if unknown:
        sample.notes.append(
            f"In '{edge}', these count as missing: {', '.join(in_natural_order(unknown)[:12])}."
        )
        types[np.isin(types, list(unknown))] = ""
    seen = labels - unknown
    listed = ", ".join(in_natural_order(seen)[:12])
    if wide_edges is None and not seen <= set(EDGE_TYPES):
        sample.problems.add(
            "wide_edges",
            f"'{edge}' holds types other than 1 to 4 ({listed}). Say which are wide, and leave any code for "
            "a missing one empty.",
        )
    elif wide_edges is not None and not seen & set(wide):
        sample.problems.add("wide_edges", f"no fish has such an edge. '{edge}' holds: {listed}.")
    elif wide_edges is not None:
        sample.notes.append(
            f"In '{edge}', these count as narrow: {', '.join(in_natural_order(seen - set(wide))[:12])}."
        )
    return types, np.isin(types, wide)


def _margins(sample: FishTable, margin: str, wide_margin: float | None) -> tuple[np.ndarray, np.ndarray]:
    complete = sample.measurements(margin, optional=True)
    seen = complete[sample.kept & np.isfinite(complete)]
    if np.sum(seen <= LARGEST_SHARE) > len(seen) / 2:
        cause = "the other margins are shares of the last zone. If this is a code, leave the cell empty."
        if wide_margin is None:
            sample.refuse(complete > LARGEST_SHARE, margin, cause)
        elif len(lines := sample.lines[sample.kept & (complete == 9) & (seen[seen != 9].max() < 6)]):
            sample.warn_of_lines(
                lines, f"'{margin}' is 9 on {on_lines(lines)}, and counts as wide, but {cause}"
            )
    elif wide_margin is None and len(seen):
        sample.problems.add(
            "wide_margin", f"'{margin}' is not a share of the last zone. Say above what it is wide."
        )
    limit = wide_margin or WIDE_MARGIN
    wide = complete > limit
    if len(seen) >= FEWEST_MARGINS and not np.quantile(seen, 0.05) <= limit < seen.max():
        sample.notes.append(
            f"WARNING: '{margin}' runs from {seen.min():g} to {seen.max():g}, so {np.mean(seen > limit):.0%} "
            f"of margins are over {limit:.3g} and count as wide. Is `wide_margin` on the same scale?"
        )
    return np.where(np.isnan(complete), "", np.where(wide, "wide", "narrow")).astype(object), wide


def _assigned(
    sample: FishTable,
    counts: np.ndarray,
    calendar: np.ndarray,
    months: np.ndarray,
    birth: int | None,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The analyst's rows with the new columns, and the number of fish at each age.

    Fish that get no age stay in the table, since an age-length key needs every fish that was measured.
    """
    new = sample.frame(calendar_age=calendar, advanced=calendar > counts).astype({"calendar_age": int})
    if birth is None:
        notes.append("Give `birth_month` to get fractional ages.")
    else:
        new["fractional_age"] = (calendar + (months - birth) / 12)[sample.kept]
        new["negative_age"] = new["fractional_age"] < 0
        if new["negative_age"].any():
            lines = new["line"][new["negative_age"]]
            notes.append(
                f"WARNING: {len(lines)} fish have a negative fractional age, first on line {lines.iloc[0]}. "
                "They have no zone and were caught before the birth month; see the column negative_age."
            )
    added = new.drop(columns="line").astype(dict.fromkeys(new.select_dtypes(bool), "boolean"))
    added = added.set_axis(np.flatnonzero(sample.kept)).reindex(np.flatnonzero(sample.selected))
    added["calendar_age"] = added["calendar_age"].astype("Int64")
    if sample.table.find("capture_month") is None:
        added["capture_month"] = pd.Series(months).astype("Int64")
    if birth is not None:
        added["birth_month"] = birth
    if unaged := int(np.sum(sample.selected & ~sample.kept)):
        notes.append(f"The table of fish keeps the {unaged:,} that got no age, with their ages empty.")
    replaced = [column for column in map(sample.table.find, added) if column]
    given = sample.as_given(column for column in sample.table.columns if column not in replaced)
    unreadable = [column for column in sample.table.columns if column not in (*given, *replaced)]
    for columns, what in ((replaced, "replaces"), (unreadable, "leaves out, for their spreadsheet errors,")):
        if columns:
            notes.append(f"The table of fish {what} the input's columns: {', '.join(columns)}.")
    by_age = new.groupby("calendar_age")["advanced"].agg(n="size", advanced="sum").reset_index()
    return given[sample.selected].join(added).reset_index(drop=True), by_age


def _edges_by_month(fish: pd.DataFrame) -> pd.DataFrame:
    typed = fish[fish["edge"] != ""]
    counts = pd.crosstab(typed["month"].astype(int), typed["edge"])
    table = counts.assign(**{"": counts.sum(axis=1)}).reset_index().melt(["month", ""], value_name="count")
    table = table.rename(columns={"": "n"}).sort_values("month", kind="stable", ignore_index=True)
    table["percent"], table["lower"], table["upper"] = wilson_percent(table["count"], table["n"])
    return table
