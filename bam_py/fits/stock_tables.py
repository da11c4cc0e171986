"""A fit's tables of the stock and its reference points."""

import math

import numpy as np
import pandas as pd

from bam_py.fits.by_cell import grid, mean_by_age
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import DerivedErrors, interval
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.management.equilibrium import Fishery
from bam_py.management.status import ratio, yearly_status
from bam_py.spec.yearly_tables import stated_tables

CURVE_POINTS = 201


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


def life_history_by_year(solution: Solution) -> pd.DataFrame:
    """Each table by year and age as the model uses it, and the spawning output. Empty if there are none.

    `table` is the key in the model file. Weights are in kg, lengths in mm, and M includes its scale.
    """
    layout = solution.layout
    life = solution.prediction.life
    spec = layout.spec
    numbers = solution.prediction.stock.numbers[:-1]
    found = {}
    for key, stated in stated_tables(spec).items():
        quantity = stated.kind.quantity
        values = layout.assessment.data.tables[key]
        if quantity == "weight":
            values = values * TONNES_PER_UNIT[spec.weight.unit] / TONNES_PER_UNIT["kg"]
        found[key] = (quantity, mean_by_age(solution, life.m, numbers) if quantity == "m" else values)
    if found:
        found["spawning"] = ("spawning_output", mean_by_age(solution, life.spawning_output, numbers))
    shape = (len(spec.all_years), len(spec.all_ages))
    columns = grid(table=np.array(list(found), dtype=str), year=spec.all_years, age=spec.all_ages)
    columns["quantity"] = np.repeat(
        np.array([name for name, _ in found.values()], dtype=str), math.prod(shape)
    )
    columns["value"] = np.array([np.broadcast_to(values, shape) for _, values in found.values()]).ravel()
    return pd.DataFrame(columns)
