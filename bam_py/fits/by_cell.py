"""A fit's tables by age.

Each has one row for each age, with sums over the groups, or means weighted by their numbers. Maturity and
fecundity are the females'. With sexes, morphs or areas each table also has a twin, `NAME_by_group`, with a
column for each of those. A series' curves are those of the fish in its own areas. A morph has no rows in
an area that it never reaches.
"""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.sizes import by_cell, by_sex_and_cell, growth_curves
from bam_py.assembly.spawning import spawning_share
from bam_py.fits import series_curves
from bam_py.fits.groups import group_axes, inhabited, joined, numbers_met, within_reach
from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.management.equilibrium import Fishery
from bam_py.management.history import removals
from bam_py.management.reference_points import reference_name
from bam_py.model.biology import mean_over, start_of_year_biomass
from bam_py.model.places import place_shares, stock_wide
from bam_py.spec.fields import POPULATION, by_year
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import ModelFile

NO_FISH = 1e-300  # so that an age without fish takes the plain mean of the sexes
OF_FEMALES = ("maturity", "batch_fecundity", "batches")


class CellTable(NamedTuple):
    labels: dict[str, np.ndarray]  # [row]
    columns: dict[str, np.ndarray]  # [row, cell]
    summed: tuple[str, ...] = ()  # the other columns are averaged
    numbers: np.ndarray | None = None  # [row or 1, cell]: the weights of those means
    # Columns of F as the stock's tables take them: with fish that move, a mean over places season by season.
    stock_wide: Mapping[str, np.ndarray] = MappingProxyType({})
    reached: np.ndarray | bool = True  # [row, cell]: whether a group has a row in the twin


def grid(**axes: object) -> dict[str, np.ndarray]:
    """Columns that label the cells of an array with these axes, in the order of `ravel`."""
    labels = np.meshgrid(*(np.asarray(axis) for axis in axes.values()), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, labels, strict=True)}


def grid_table(labels: dict[str, np.ndarray], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """Each of `columns` has the axes of the `grid` that gave the `labels`."""
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def mean_by_age(solution: Solution, values: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
    """Over the groups, weighted by `numbers`."""
    structure = solution.layout.inputs.structure
    if structure.groups == 1 or numbers is None:
        return values
    return structure.by_age(values * (numbers + NO_FISH)) / structure.by_age(numbers + NO_FISH)


def tables_by_age(solution: Solution) -> dict[str, pd.DataFrame]:
    spec = solution.layout.spec
    reference = _reference_numbers(solution)
    growth = _growth(solution, reference)
    stated = {
        "at_age": _at_age(solution, growth, reference),
        "growth": growth,
        "selectivity": _selectivity(solution),
        "numbers_at_age": _numbers(solution),
        "removals_at_age": _removals(solution),
    }
    if retention := _retention(solution):
        stated["retention"] = retention
    has_fish = inhabited(solution) if spec.area else True
    tables = {}
    for name, table in stated.items():
        whole = table._replace(columns=table.columns | dict(table.stock_wide))
        by_age = {
            key: _pooled(spec, whole, key, ["sex"] if key in OF_FEMALES else []) for key in table.columns
        }
        by_age = {key: values[..., : len(spec.all_ages)] for key, values in by_age.items()}
        tables[name] = rows_by_cell(table.labels, grid(age=spec.all_ages), by_age)
        if axes := group_axes(spec):
            by_group = {key: _pooled(spec, table, key, axes) for key in table.columns}
            twin = rows_by_cell(table.labels, grid(**axes, age=spec.all_ages), by_group)
            if spec.area:
                shown = np.ones_like(next(iter(table.columns.values()))) * table.reached * has_fish
                twin = twin[joined(spec, shown, axes).ravel() > 0].reset_index(drop=True)
            tables[f"{name}_by_group"] = twin
    return tables


def _pooled(spec: ModelFile, table: CellTable, column: str, kept: Collection[str]) -> np.ndarray:
    """With the groups joined, but for these axes."""
    values = table.columns[column]
    if spec.settlements == 1 and all(axis in kept for axis in group_axes(spec)):
        return values
    if column in table.summed or table.numbers is None:
        return joined(spec, values, kept)
    weights = table.numbers + NO_FISH
    return joined(spec, values * weights, kept) / joined(spec, weights, kept)


def female_cells(spec: ModelFile) -> np.ndarray:
    """[cell]: 1 for females, and for fish that are not divided by sex."""
    return by_sex_and_cell(spec, np.ones(len(spec.all_ages)), np.zeros(1))


def rows_by_cell(
    rows: dict[str, np.ndarray], cells: dict[str, np.ndarray], columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """`columns` are [row, cell], and the others label those two axes."""
    count = len(next(iter(rows.values()), [0]))
    width = len(next(iter(cells.values())))
    return pd.DataFrame(
        {name: np.repeat(labels, width) for name, labels in rows.items()}
        | {name: np.tile(labels, count) for name, labels in cells.items()}
        | {name: values.ravel() for name, values in columns.items()}
    )


def _reference_numbers(solution: Solution) -> np.ndarray:
    """[cell], per recruit: at the reference F, or unfished where that is undefined."""
    spec = solution.layout.spec
    f = np.nan_to_num(solution.points[reference_name(spec)].multiple)
    return Fishery(solution.state, spec).per_recruit(np.asarray(f)).numbers


def _at_age(solution: Solution, growth: CellTable, numbers: np.ndarray) -> CellTable:
    """The life history, selectivities and age structure behind the reference point."""
    layout = solution.layout
    state = solution.state
    life = solution.prediction.life
    spec = layout.spec
    fishery = Fishery(state, spec)
    point = solution.points[reference_name(spec)]
    years = layout.inputs.averaging.reference.years
    lengths = growth.columns["length"][growth.labels["curve"] == POPULATION]
    if spec.sexes:
        female = female_cells(spec)
    else:
        female = by_cell(spec, mean_over(years, spawning_share(layout.assessment, "proportion_female")))
    selectivities = {
        "landings_selectivity": fishery.landed,
        "discards_selectivity": fishery.discarded,
        "total_selectivity": fishery.selectivity,
    }
    columns = {
        "length": lengths[0] if len(lengths) else np.full_like(state.m, np.nan),
        "weight_kg": state.weight / TONNES_PER_UNIT["kg"],
        "m": state.m,
        "proportion_female": female,
        "maturity": mean_over(years, life.maturity),
        "spawning_output": state.spawning_output,
        "initial_f": solution.prediction.stock.initial_f,
        **{name: state.seasons.over_year(f) for name, f in selectivities.items()},
        "numbers_at_reference": point.recruits * fishery.per_recruit(point.multiple).numbers,
    }
    if eggs := spec.spawning.fecundity:
        females = np.where(female_cells(spec), 1.0, np.nan)
        columns |= {
            "batch_fecundity": females * mean_over(years, life.per_spawner),
            "batches": females * by_cell(spec, np.array(eggs.batches) * np.ones(len(spec.all_ages))),
        }
    means = {name: stock_wide(f, state.place_shares) for name, f in selectivities.items() if spec.has_places}
    return CellTable({}, columns, ("numbers_at_reference",), numbers, means)


def _only_of_morphs(spec: ModelFile) -> set[str | None]:
    """Those growth curves show as the population's, in that morph."""
    every = [series for section in DATA_OF_SECTION for series in getattr(spec, section).values()]
    used = {
        POPULATION,
        spec.spawning.growth,
        *(name for one in every for name in spec.growth_of(one).values()),
    }
    return {morph.growth for morph in spec.morph.values()} - used


def _growth(solution: Solution, numbers: np.ndarray) -> CellTable:
    """Lengths that differ by year show as their mean over the years behind the reference points."""
    layout = solution.layout
    life = solution.prediction.life
    spec = layout.spec
    hidden = _only_of_morphs(spec) if spec.morph else set()
    names = [name for name in growth_curves(spec) if name not in hidden]
    rows = [layout.sizes.length_rows(name, np.array(spec.all_years)) for name in names]
    years = layout.inputs.averaging.reference.years
    weights = life.weights if spec.weight.a is not None else np.full_like(life.lengths, np.nan)
    by_row = {
        "length": life.lengths,
        "length_cv": life.length_cv * np.ones_like(life.lengths),
        "weight_kg": weights / TONNES_PER_UNIT["kg"],
    }
    columns = {
        name: np.array([years @ table[own] for own in rows], dtype=float).reshape(len(rows), len(numbers))
        for name, table in by_row.items()
    }
    return CellTable({"curve": np.array(names, dtype=str)}, columns, numbers=numbers)


def _numbers(solution: Solution) -> CellTable:
    """At the start of each year, and of the year after the last, which has no F."""
    first, last = solution.layout.spec.years
    stock = solution.prediction.stock
    no_f = np.full_like(stock.numbers[0], np.nan)
    columns = {
        "numbers": stock.numbers,
        "biomass": start_of_year_biomass(stock.numbers, solution.prediction.life),
        "f": np.vstack([stock.f_at_age, no_f]),
    }
    means = {}
    if places := solution.layout.inputs.biology.places:
        shares = place_shares(stock.years, stock.seasons, places)
        means["f"] = np.vstack([stock_wide(stock.f_by_season, shares), no_f])
    return CellTable(grid(year=range(first, last + 2)), columns, ("numbers", "biomass"), stock.numbers, means)


def _removals(solution: Solution) -> CellTable:
    layout = solution.layout
    caught = removals(layout.inputs, solution.prediction)
    fished = layout.inputs.fishing.fished > 0
    labels = grid(fleet=list(layout.spec.fleet), year=layout.spec.all_years)
    columns = {"numbers": caught.numbers[fished], "weight": caught.weight[fished]}
    reach = np.array([within_reach(layout.spec, fleet) for fleet in layout.spec.fleet.values()])
    labels = {name: one[fished.ravel()] for name, one in labels.items()}
    return CellTable(labels, columns, tuple(columns), reached=reach[fished.nonzero()[0]])


def _selectivity(solution: Solution) -> CellTable:
    """Each series' curve in each span of years over which it stays the same."""
    layout = solution.layout
    spec = layout.spec
    years = np.array(spec.all_years)
    blocks = []
    for key, series in series_curves.selecting_series(spec).items():
        periods = spec.selectivity_of(series)
        curves = series_curves.selected(solution, series)
        names = by_year({first: layout.curves.original(one) for first, one in periods.items()}, years)
        spans = series_curves.unchanging_spans(layout.curves.by_group(periods, years), curves, names)
        met = numbers_met(solution, series)
        for start, end in zip(*spans, strict=True):
            numbers = met[start:end].sum(axis=0)
            blocks.append((key, years[start], years[end - 1], names[start], curves[start], numbers))
    *labels, curves, numbers = map(np.array, zip(*blocks, strict=True))
    named = dict(zip(("series", "first_year", "last_year", "curve"), labels, strict=True))
    return CellTable(named, {"selectivity": curves}, numbers=numbers, reached=numbers > 0)


def _retention(solution: Solution) -> CellTable | None:
    """What becomes of the catch of each fleet that has a curve of retention or of release mortality.

    Each column is a share of the fleet's whole F.
    """
    spec = solution.layout.spec
    years = np.array(spec.all_years)
    killed = dict(zip(spec.fleet, solution.prediction.fleet_selectivity, strict=True))
    blocks = []
    for name, fleet in spec.fleet.items():
        discards = spec.discards_of(name) or name
        if fleet.f_of or not (fleet.retention or spec.fleet[discards].release_mortality_curve):
            continue
        caught = series_curves.selected(solution, fleet)
        kept = killed[name] * (fleet.kind == "landings")
        dead = killed[discards] * (spec.fleet[discards].kind == "discards")
        met = numbers_met(solution, fleet)
        for start, end in zip(*series_curves.unchanging_spans(caught, kept, dead), strict=True):
            numbers = met[start:end].sum(axis=0)
            blocks.append(
                (name, years[start], years[end - 1], caught[start], kept[start], dead[start], numbers)
            )
    if not blocks:
        return None
    *labels, caught, kept, dead, numbers = map(np.array, zip(*blocks, strict=True))
    columns = {
        "caught": caught,
        "kept": kept,
        "released": np.maximum(caught - kept, 0),
        "released_dead": dead,
    }
    named = dict(zip(("fleet", "first_year", "last_year"), labels, strict=True))
    return CellTable(named, columns, numbers=numbers, reached=numbers > 0)
