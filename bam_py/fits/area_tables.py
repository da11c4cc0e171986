"""A fit's tables of its areas and morphs: their stocks, their shares of the recruits, and movement."""

from functools import partial

import numpy as np
import pandas as pd

from bam_py.fits.by_cell import grid, grid_table
from bam_py.fits.groups import areas_fished, group_axes, totals
from bam_py.fits.season_tables import by_whole_fleet
from bam_py.fits.series_curves import unchanging_spans
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import DerivedErrors, interval
from bam_py.formulas.structure import Structure
from bam_py.management.areas import yearly_by_area
from bam_py.management.history import f_by_fleet, removals, totals_by_role
from bam_py.model.places import by_place
from bam_py.model.varying import resolved


def tables_by_area(solution: Solution, errors: DerivedErrors) -> dict[str, pd.DataFrame]:
    spec = solution.layout.spec
    tables = {}
    if spec.area:
        tables["timeseries_by_area"] = _timeseries(solution, errors)
        tables["reference_points_by_area"] = _reference_points(solution, errors)
        tables["removals_by_area"] = _removals(solution)
    if spec.has_places:
        tables["recruit_shares"] = _recruit_shares(solution)
    if spec.movement:
        tables["movement"] = _movement(solution)
    return tables


def _caught(solution: Solution) -> list[np.ndarray]:
    """[fleet, area, year], in numbers and in weight."""
    caught = removals(solution.layout.inputs, solution.prediction)
    return [totals(solution.layout.spec, one, "area").swapaxes(1, 2) for one in caught]


def _timeseries(solution: Solution, errors: DerivedErrors) -> pd.DataFrame:
    spec = solution.layout.spec
    yearly = yearly_by_area(solution.state, spec, solution.points_by_area)
    columns = yearly | totals_by_role(solution.layout.inputs, *_caught(solution))
    for name, estimate in yearly.items():
        columns[f"{name}_se"] = errors.yearly_by_area.get(name, np.full_like(estimate, np.nan))
        columns[f"{name}_lower"], columns[f"{name}_upper"] = interval(estimate, columns[f"{name}_se"])
    columns["ssb_share_upper"] = np.minimum(columns["ssb_share_upper"], 1.0)
    return grid_table(grid(area=list(spec.area), year=spec.all_years), columns)


def _reference_points(solution: Solution, errors: DerivedErrors) -> pd.DataFrame:
    areas = list(solution.layout.spec.area)
    points = solution.points_by_area
    quantities = list(next(iter(points.values())))
    table = pd.DataFrame(grid(point=list(points), quantity=quantities, area=areas))
    table["estimate"] = np.ravel([list(point.values()) for point in points.values()])
    known = errors.points_by_area
    table["se"] = np.ravel([list(point.values()) for point in known.values()]) if known else np.nan
    table["lower"], table["upper"] = interval(table["estimate"].to_numpy(), table["se"].to_numpy())
    whole = table.groupby(["point", "quantity"])["estimate"].transform("sum")
    table["share"] = table["estimate"] / whole.where(whole > 0)
    return table


def _removals(solution: Solution) -> pd.DataFrame:
    spec = solution.layout.spec
    numbers, weight = _caught(solution)
    fishes = areas_fished(spec)
    f = f_by_fleet(solution.layout.inputs, solution.prediction)[:, None] * fishes[..., None]
    columns = {"f": f, "numbers": numbers, "weight": weight}
    return by_whole_fleet(spec, {"area": list(spec.area)}, fishes, columns)


def _recruit_shares(solution: Solution) -> pd.DataFrame:
    spec = solution.layout.spec
    axes = group_axes(spec, ("morph", "area"))
    places = solution.layout.inputs.biology.places
    assert places is not None
    read = partial(resolved, values=solution.values, effects=solution.values)
    by_year = np.asarray(by_place(Structure(len(spec.all_ages)), places, read).recruit_shares)
    shares = by_year * np.ones((len(spec.all_years), 1))
    recruits = shares * solution.state.recruits[:, None]
    labels = grid(year=spec.all_years, **axes)
    return grid_table(labels, {"share": shares, "recruits": recruits})


def _movement(solution: Solution) -> pd.DataFrame:
    """Each route that any fish take, in each span of years over which they all stay the same."""
    spec = solution.layout.spec
    seasons = solution.prediction.stock.seasons
    assert seasons.movement is not None
    years = np.array(spec.all_years)
    areas = list(spec.area)
    kinds = pd.DataFrame(grid(**group_axes(spec, ("sex", "morph"))))
    # Only whether recruits have arrived sets the settlements apart.
    shares = seasons.movement.reshape(*seasons.movement.shape[:-1], -1, len(spec.all_ages)).max(axis=-2)
    taken = shares.any(axis=(0, -1)) & ~np.eye(len(areas), dtype=bool)
    parts = []
    for move, kind, origin, to in np.argwhere(taken.swapaxes(-1, -2)):
        by_year = shares[:, move, kind, to, origin] * np.ones((len(years), 1))
        starts, ends = unchanging_spans(by_year)
        columns = {"from_area": areas[origin], "to_area": areas[to]}
        columns |= {"season": spec.seasons.names[seasons.moves_after[move]]} if spec.seasons else {}
        columns |= {axis: kinds[axis][kind] for axis in kinds}
        spans = grid(first_year=years[starts], age=spec.all_ages)
        spans["last_year"] = np.repeat(years[ends - 1], len(spec.all_ages))
        parts.append(pd.DataFrame(columns | spans | {"share": by_year[starts].ravel()}))
    shown = ["from_area", "to_area", *["season"] * bool(spec.seasons), *kinds]
    shown += ["first_year", "last_year", "age", "share"]
    return pd.concat(parts, ignore_index=True)[shown] if parts else pd.DataFrame(columns=shown)
