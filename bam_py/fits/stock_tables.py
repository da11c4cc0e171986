"""A fit's tables of the stock and its reference points."""

import math

import numpy as np
import pandas as pd

from bam_py.assembly.sizes import growth_curves
from bam_py.assembly.spawning import spawning_share
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import DerivedErrors, interval
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.management.equilibrium import Fishery
from bam_py.management.history import removals
from bam_py.management.reference_points import reference_name
from bam_py.management.status import ratio, yearly_status
from bam_py.model.biology import mean_over, start_of_year_biomass
from bam_py.spec.fields import POPULATION
from bam_py.spec.yearly_tables import stated_tables

CURVE_POINTS = 201


def grid(**axes: object) -> dict[str, np.ndarray]:
    """Columns that label the cells of an array with these axes, in the order of `ravel`."""
    labels = np.meshgrid(*(np.asarray(axis) for axis in axes.values()), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, labels, strict=True)}


def timeseries(solution: Solution, errors: DerivedErrors) -> pd.DataFrame:
    spec = solution.layout.spec
    yearly = yearly_status(solution.state, solution.status)
    estimated = np.isin(spec.all_years, spec.deviation_years)
    columns = {"year": np.array(spec.all_years), **yearly, **solution.fishing}
    columns["exploitation_ratio"] = ratio(columns["exploitation"], solution.status["exploitation_ref"])
    columns["biomass_over_unfished"] = ratio(columns["biomass"], solution.points["unfished"].biomass)
    columns["recruitment_deviation"] = np.where(estimated, solution.state.deviations, np.nan)
    unknown = np.full(len(estimated), np.nan)
    columns["recruitment_deviation_se"] = np.where(
        estimated, errors.yearly.get("recruitment_deviation", unknown), np.nan
    )
    for name, estimate in yearly.items():
        columns[f"{name}_se"] = errors.yearly.get(name, unknown)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = interval(estimate, columns[f"{name}_se"])
    return pd.DataFrame(columns)


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    table["lower"], table["upper"] = interval(table["estimate"].to_numpy(), table["se"].to_numpy())
    return table


def status(solution: Solution, errors: DerivedErrors) -> pd.DataFrame:
    rows = [
        (name, float(value), float(errors.status.get(name, np.nan)))
        for name, value in solution.status.items()
    ]
    return _with_intervals(pd.DataFrame(rows, columns=["quantity", "estimate", "se"]))


def reference_points(solution: Solution, errors: DerivedErrors) -> pd.DataFrame:
    rows = [
        (name, quantity, float(value), float(errors.points.get(name, {}).get(quantity, np.nan)))
        for name, point in solution.points.items()
        for quantity, value in point._asdict().items()
    ]
    return _with_intervals(pd.DataFrame(rows, columns=["point", "quantity", "estimate", "se"]))


def equilibrium(solution: Solution) -> pd.DataFrame:
    """Per-recruit and equilibrium curves, far enough out to show current F and every reference point."""
    spec = solution.layout.spec
    marks = np.array([solution.state.current_f, *(point.f for point in solution.points.values())])
    largest = min(max(1.0, np.ceil(1.5 * np.nanmax(marks))), spec.reference_points.max_f)
    curves = Fishery(solution.state, spec.recruitment.form).equilibrium(np.linspace(0, largest, CURVE_POINTS))
    return pd.DataFrame(curves._asdict())


def at_age(solution: Solution) -> pd.DataFrame:
    """The life history, selectivities and age structure behind the reference point."""
    layout = solution.layout
    state = solution.state
    life = solution.prediction.life
    spec = layout.spec
    spawning = layout.spec.spawning
    fishery = Fishery(state, spec.recruitment.form)
    point = solution.points[reference_name(spec)]
    years = layout.inputs.averaging.reference.years
    sizes = growth(solution)
    lengths = sizes["length"][sizes["curve"] == POPULATION].to_numpy()
    columns = {
        "age": np.array(spec.all_ages),
        "length": lengths if len(lengths) else np.full_like(state.m, np.nan),
        "weight_kg": state.weight / TONNES_PER_UNIT["kg"],
        "m": state.m,
        "proportion_female": mean_over(years, spawning_share(layout.assessment, "proportion_female")),
        "maturity": mean_over(years, spawning_share(layout.assessment, "maturity")),
        "spawning_output": state.spawning_output,
        "initial_f": solution.prediction.stock.initial_f,
        "landings_selectivity": fishery.landed,
        "discards_selectivity": fishery.discarded,
        "total_selectivity": fishery.selectivity,
        "numbers_at_reference": point.recruits * fishery.per_recruit(point.f).numbers,
    }
    if spawning.fecundity:
        columns |= {
            "batch_fecundity": mean_over(years, life.per_spawner),
            "batches": np.array(spawning.fecundity.batches) * np.ones_like(state.m),
        }
    return pd.DataFrame(columns)


def growth(solution: Solution) -> pd.DataFrame:
    """A table of mean lengths shows as its mean over the years behind the reference points."""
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
    columns = grid(curve=np.array(names, dtype=str), age=spec.all_ages)
    for name, table in by_row.items():
        columns[name] = np.array([years @ table[own] for own in rows], dtype=float).ravel()
    return pd.DataFrame(columns)


def life_history_by_year(solution: Solution) -> pd.DataFrame:
    """Each table by year and age as the model uses it, and the spawning output. Empty if there are none.

    `table` is the key in the model file. Weights are in kg, lengths in mm, and M includes its scale.
    """
    layout = solution.layout
    life = solution.prediction.life
    spec = layout.spec
    found = {}
    for key, stated in stated_tables(spec).items():
        quantity = stated.kind.quantity
        values = layout.assessment.data.tables[key]
        if quantity == "weight":
            values = values * TONNES_PER_UNIT[spec.weight.unit] / TONNES_PER_UNIT["kg"]
        found[key] = (quantity, life.m if quantity == "m" else values)
    if found:
        found["spawning"] = ("spawning_output", life.spawning_output)
    shape = (len(spec.all_years), len(spec.all_ages))
    columns = grid(table=np.array(list(found), dtype=str), year=spec.all_years, age=spec.all_ages)
    columns["quantity"] = np.repeat(
        np.array([name for name, _ in found.values()], dtype=str), math.prod(shape)
    )
    columns["value"] = np.array([np.broadcast_to(values, shape) for _, values in found.values()]).ravel()
    return pd.DataFrame(columns)


def numbers_at_age(solution: Solution) -> pd.DataFrame:
    """At the start of each year, and of the year after the last, which has no F."""
    spec = solution.layout.spec
    stock = solution.prediction.stock
    columns = grid(year=range(spec.years[0], spec.years[1] + 2), age=spec.all_ages)
    columns["numbers"] = stock.numbers.ravel()
    columns["biomass"] = start_of_year_biomass(stock.numbers, solution.prediction.life).ravel()
    return pd.DataFrame(columns | {"f": np.r_[stock.f_at_age.ravel(), np.full(len(spec.all_ages), np.nan)]})


def removals_at_age(solution: Solution) -> pd.DataFrame:
    layout = solution.layout
    caught = removals(layout.inputs, solution.prediction)
    columns = grid(fleet=list(layout.spec.fleet), year=layout.spec.all_years, age=layout.spec.all_ages)
    fished = np.repeat(layout.inputs.fishing.fished.ravel() > 0, len(layout.spec.all_ages))
    columns |= {"numbers": caught.numbers.ravel(), "weight": caught.weight.ravel()}
    return pd.DataFrame({name: column[fished] for name, column in columns.items()})


def selectivity(solution: Solution) -> pd.DataFrame:
    """Each series' curve in each span of years over which it stays the same."""
    layout = solution.layout
    blocks = []
    spec = layout.spec
    years = np.array(layout.spec.all_years)
    for section in ("fleet", "index", "composition"):
        for name, series in getattr(spec, section).items():
            if spec.selectivity_of(series) and (section != "composition" or series.selectivity):
                rows = layout.curves.positions(spec.selectivity_of(series), years)
                starts = np.flatnonzero(np.diff(rows, prepend=-1))
                for start, end in zip(starts, [*starts[1:], len(years)], strict=True):
                    blocks.append((f"{section}.{name}", years[start], years[end - 1], rows[start]))
    series_names, first, last, used = (
        np.repeat(column, len(spec.all_ages)) for column in zip(*blocks, strict=True)
    )
    ages = np.tile(spec.all_ages, len(blocks))
    return pd.DataFrame(
        {
            "series": series_names,
            "first_year": first,
            "last_year": last,
            "curve": np.array([row.name for row in layout.curves.rows])[used],
            "age": ages,
            "selectivity": solution.prediction.selectivity.curves[used, ages - spec.ages[0]],
        }
    )
