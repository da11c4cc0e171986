"""A fit's tables by age.

Each has one row for each age, with sums over the sexes, or means weighted by their numbers. With two sexes
each also has a twin, `NAME_by_group`, with a column `sex`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.sizes import by_cell, growth_curves
from bam_py.assembly.spawning import spawning_share
from bam_py.fits import series_curves
from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.management.equilibrium import Fishery
from bam_py.management.history import removals
from bam_py.management.reference_points import reference_name
from bam_py.model.biology import mean_over, start_of_year_biomass
from bam_py.spec.fields import POPULATION, by_year
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.series_schema import SampledFish

NO_FISH = 1e-300  # so that an age without fish takes the plain mean of the sexes


class CellTable(NamedTuple):
    labels: dict[str, np.ndarray]  # [row]
    columns: dict[str, np.ndarray]  # [row, cell]
    summed: tuple[str, ...] = ()  # the other columns are averaged
    numbers: np.ndarray | None = None  # [row or 1, cell]: the weights of those means


def grid(**axes: object) -> dict[str, np.ndarray]:
    """Columns that label the cells of an array with these axes, in the order of `ravel`."""
    labels = np.meshgrid(*(np.asarray(axis) for axis in axes.values()), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, labels, strict=True)}


def mean_by_age(solution: Solution, values: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
    """Over the sexes, weighted by `numbers`."""
    structure = solution.layout.inputs.structure
    if structure.groups == 1 or numbers is None:
        return values
    return structure.by_age(values * (numbers + NO_FISH)) / structure.by_age(numbers + NO_FISH)


def tables_by_age(solution: Solution) -> dict[str, pd.DataFrame]:
    spec = solution.layout.spec
    structure = solution.layout.inputs.structure
    reference = _reference_numbers(solution)
    growth = _growth(solution, reference)
    stated = {
        "at_age": _at_age(solution, growth, reference),
        "growth": growth,
        "selectivity": _selectivity(solution),
        "numbers_at_age": _numbers(solution),
        "removals_at_age": _removals(solution),
    }
    tables = {}
    for name, (labels, columns, summed, numbers) in stated.items():
        by_age = {
            key: structure.by_age(values) if key in summed else mean_by_age(solution, values, numbers)
            for key, values in columns.items()
        }
        tables[name] = _frame(labels, grid(age=spec.all_ages), by_age)
        if spec.sexes:
            tables[f"{name}_by_group"] = _frame(labels, grid(sex=spec.groups, age=spec.all_ages), columns)
    return tables


def _frame(
    rows: dict[str, np.ndarray], cells: dict[str, np.ndarray], columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    count = len(next(iter(rows.values()), [0]))
    return pd.DataFrame(
        {name: np.repeat(labels, len(cells["age"])) for name, labels in rows.items()}
        | {name: np.tile(labels, count) for name, labels in cells.items()}
        | {name: values.ravel() for name, values in columns.items()}
    )


def _reference_numbers(solution: Solution) -> np.ndarray:
    """[cell], per recruit: at the reference F, or unfished where that is undefined."""
    spec = solution.layout.spec
    f = np.nan_to_num(solution.points[reference_name(spec)].f)
    return Fishery(solution.state, spec.recruitment.form).per_recruit(np.asarray(f)).numbers


def _at_age(solution: Solution, growth: CellTable, numbers: np.ndarray) -> CellTable:
    """The life history, selectivities and age structure behind the reference point."""
    layout = solution.layout
    state = solution.state
    life = solution.prediction.life
    spec = layout.spec
    fishery = Fishery(state, spec.recruitment.form)
    point = solution.points[reference_name(spec)]
    years = layout.inputs.averaging.reference.years
    lengths = growth.columns["length"][growth.labels["curve"] == POPULATION]
    if spec.sexes:
        female = 1.0 * (layout.inputs.structure.labels[0] == 0)
    else:
        female = mean_over(years, spawning_share(layout.assessment, "proportion_female"))
    columns = {
        "length": lengths[0] if len(lengths) else np.full_like(state.m, np.nan),
        "weight_kg": state.weight / TONNES_PER_UNIT["kg"],
        "m": state.m,
        "proportion_female": female,
        "maturity": mean_over(years, life.maturity),
        "spawning_output": state.spawning_output,
        "initial_f": solution.prediction.stock.initial_f,
        "landings_selectivity": fishery.landed,
        "discards_selectivity": fishery.discarded,
        "total_selectivity": fishery.selectivity,
        "numbers_at_reference": point.recruits * fishery.per_recruit(point.f).numbers,
    }
    if eggs := spec.spawning.fecundity:
        columns |= {
            "batch_fecundity": mean_over(years, life.per_spawner),
            "batches": by_cell(spec, np.array(eggs.batches) * np.ones(len(spec.all_ages))),
        }
    return CellTable({}, columns, ("numbers_at_reference",), numbers)


def _growth(solution: Solution, numbers: np.ndarray) -> CellTable:
    """Lengths that differ by year show as their mean over the years behind the reference points."""
    layout = solution.layout
    life = solution.prediction.life
    spec = layout.spec
    names = growth_curves(layout.spec)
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
    columns = {
        "numbers": stock.numbers,
        "biomass": start_of_year_biomass(stock.numbers, solution.prediction.life),
        "f": np.vstack([stock.f_at_age, np.full_like(stock.f_at_age[0], np.nan)]),
    }
    return CellTable(grid(year=range(first, last + 2)), columns, ("numbers", "biomass"), stock.numbers)


def _removals(solution: Solution) -> CellTable:
    layout = solution.layout
    caught = removals(layout.inputs, solution.prediction)
    fished = layout.inputs.fishing.fished > 0
    labels = grid(fleet=list(layout.spec.fleet), year=layout.spec.all_years)
    columns = {"numbers": caught.numbers[fished], "weight": caught.weight[fished]}
    return CellTable({name: one[fished.ravel()] for name, one in labels.items()}, columns, tuple(columns))


def _selectivity(solution: Solution) -> CellTable:
    """Each series' curve in each span of years over which it stays the same."""
    layout = solution.layout
    spec = layout.spec
    years = np.array(spec.all_years)
    blocks = []
    for section in DATA_OF_SECTION:
        for name, series in getattr(spec, section).items():
            periods = spec.selectivity_of(series)
            if not periods or (isinstance(series, SampledFish) and not series.selectivity):
                continue
            if getattr(series, "units", None) == "effort":
                continue
            curves = series_curves.selected(solution, series)
            names = by_year({first: layout.curves.original(one) for first, one in periods.items()}, years)
            rows = layout.curves.by_group(periods, years)
            changes = (np.diff(rows, axis=0) != 0).any(axis=1) | (np.diff(curves, axis=0) != 0).any(axis=1)
            starts = np.flatnonzero(np.r_[True, changes | (names[1:] != names[:-1])])
            for start, end in zip(starts, [*starts[1:], len(years)], strict=True):
                numbers = solution.prediction.stock.numbers[start:end].sum(axis=0)
                blocks.append(
                    (f"{section}.{name}", years[start], years[end - 1], names[start], curves[start], numbers)
                )
    *labels, curves, numbers = map(np.array, zip(*blocks, strict=True))
    named = dict(zip(("series", "first_year", "last_year", "curve"), labels, strict=True))
    return CellTable(named, {"selectivity": curves}, numbers=numbers)
