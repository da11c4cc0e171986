"""A fit's tables of the stock and its reference points."""

import math

import numpy as np
import pandas as pd

from bam_py.fits.by_cell import female_cells, grid, mean_by_age
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import DerivedErrors, interval
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.management.equilibrium import Fishery
from bam_py.management.status import ratio, yearly_status
from bam_py.model.places import NO_FISH
from bam_py.spec.fields import POPULATION
from bam_py.spec.schema import MATURITY_CURVE, is_maturity
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.spec.yearly_tables import stated_tables

CURVE_POINTS = 201
MALE_SHARE = "male_share"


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
    if MALE_SHARE in yearly:
        columns[f"{MALE_SHARE}_upper"] = np.minimum(columns[f"{MALE_SHARE}_upper"], 1.0)
    return pd.DataFrame(columns)


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    table["lower"], table["upper"] = interval(table["estimate"].to_numpy(), table["se"].to_numpy())
    table["upper"] = table["upper"].mask((table["quantity"] == MALE_SHARE) & (table["upper"] > 1), 1.0)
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
        for quantity, value in point.quantities().items()
    ]
    return _with_intervals(pd.DataFrame(rows, columns=["point", "quantity", "estimate", "se"]))


def equilibrium(solution: Solution) -> pd.DataFrame:
    """Per-recruit and equilibrium curves, far enough out to show current F and every reference point."""
    spec = solution.layout.spec
    marks = np.array(
        [solution.state.present_multiple, *(point.multiple for point in solution.points.values())]
    )
    largest = min(max(1.0, np.ceil(1.5 * np.nanmax(marks))), spec.reference_points.max_f)
    curves = Fishery(solution.state, spec).equilibrium(np.linspace(0, largest, CURVE_POINTS))
    return pd.DataFrame(curves.quantities())


def life_history_by_year(solution: Solution) -> pd.DataFrame:
    """Each table by year and age as the model uses it, what varying parameters give, and spawning output.

    It is empty if there are no such tables or parameters.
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
    has_tables = bool(found)
    found |= _varied_life_history(solution)
    if has_tables or len(life.spawning_output) > 1:
        found["spawning"] = ("spawning_output", mean_by_age(solution, life.spawning_output, numbers))
    shape = (len(spec.all_years), len(spec.all_ages))
    columns = grid(table=np.array(list(found), dtype=str), year=spec.all_years, age=spec.all_ages)
    columns["quantity"] = np.repeat(
        np.array([name for name, _ in found.values()], dtype=str), math.prod(shape)
    )
    columns["value"] = np.array([np.broadcast_to(values, shape) for _, values in found.values()]).ravel()
    return pd.DataFrame(columns)


def _varied_life_history(solution: Solution) -> dict[str, tuple[str, np.ndarray]]:
    """By section of the model file: a quantity that parameters make vary, and its values [year, age]."""
    layout = solution.layout
    life = solution.prediction.life
    spec = layout.spec
    if not (keys := varying_parameters(spec)):
        return {}
    numbers = solution.prediction.stock.numbers[:-1]

    def varies(section: str) -> bool:
        return any(key.startswith(f"{section}.") for key in keys)

    by_cell = {}
    for name in spec.growth:
        if any(varies(f"growth.{spec.morph_growth(name, morph)}") for morph in spec.morph or [None]):
            rows = layout.sizes.length_rows(name, np.array(spec.all_years))
            by_cell[f"growth.{name}"] = ("length", life.lengths[rows])
    if f"growth.{POPULATION}" in by_cell and spec.weight.file is None:
        by_cell["weight"] = ("weight", life.population_weight / TONNES_PER_UNIT["kg"])
    if varies("mortality") or (len(life.yearly_m) > 1 and spec.mortality.file is None):
        by_cell["mortality"] = ("m", life.yearly_m)
    if varies("sexes"):
        by_cell["sexes"] = ("proportion_female", female_cells(spec))
    found = {key: (name, mean_by_age(solution, values, numbers)) for key, (name, values) in by_cell.items()}
    if any(map(is_maturity, spec.curves)) and len(life.maturity) > 1:
        females = (numbers + NO_FISH) * female_cells(spec)
        found[MATURITY_CURVE] = ("maturity", mean_by_age(solution, life.maturity, females))
    return found
