"""A fit's tables by length, at the midpoints of the model's own bins. Most models have none."""

import numpy as np
import pandas as pd

from bam_py.fits import series_curves
from bam_py.fits.by_cell import grid, rows_by_cell
from bam_py.fits.groups import group_axes
from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.biology import mean_over
from bam_py.model.selectivity import selectivity_table
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.schema import AnySeries, ModelFile


def tables_by_length(solution: Solution) -> dict[str, pd.DataFrame]:
    spec = solution.layout.spec
    bins = solution.layout.inputs.biology.sizes.grid
    if bins is None or not spec.has_curves_by_length:
        return {}
    tables = {
        "at_length": _life_history(
            solution, grid(**group_axes(spec, ("sex", "morph")), length=bins.midpoints)
        ),
        "selectivity_at_length": _curves(solution, grid(**group_axes(spec, ["sex"]), length=bins.midpoints)),
    }
    return {name: table for name, table in tables.items() if table is not None}


def _life_history(solution: Solution, cells: dict[str, np.ndarray]) -> pd.DataFrame | None:
    """Maturity that varies shows as its mean over the years behind the reference points."""
    inputs = solution.layout.inputs
    spec = solution.layout.spec
    eggs = spec.spawning.fecundity
    bins = inputs.biology.sizes.grid
    if bins is None or bins.weight is None:
        return None
    kinds = slice(None, None, spec.settlements * (len(spec.area) or 1))  # one group of each sex and morph
    columns = {"weight_kg": bins.weight[kinds] / TONNES_PER_UNIT["kg"]}
    spawning = inputs.biology.at_length
    if spawning and (curve := spawning.maturity):
        by_year = selectivity_table(solution.values, curve.table, bins.midpoints, None).curves[curve.rows]
        columns["maturity"] = mean_over(
            inputs.averaging.reference.years, by_year[:, kinds].reshape(len(by_year), -1)
        )
    if spawning and eggs and eggs.file is None:
        are_male = np.array([[sex == "male"] for sex in spec.groups])
        columns["batch_fecundity"] = np.where(are_male, np.nan, spawning.per_spawner)[kinds]
    return rows_by_cell({}, cells, columns)


def _curves_of(spec: ModelFile, series: AnySeries) -> dict[str, dict[int, str]]:
    """Those of its curves, by period, that have a part by length."""
    fleet, fish = spec.fish_of(series)
    own = next((name for name, one in spec.fleet.items() if one is series), None)
    found = {
        "selectivity": spec.selectivity_of(series),
        "retention": {} if fish == "all" else {ALL_YEARS: f"fleet.{fleet}.retention"},
        "release_mortality": {ALL_YEARS: f"fleet.{own}.release_mortality_curve"},
    }
    curves = spec.curves
    return {
        quantity: periods
        for quantity, periods in found.items()
        if any(
            spec.axis_of(curves[behind]) == "length"
            for name in periods.values()
            if name in curves
            for behind in spec.curves_behind(name)
        )
    }


def _curves(solution: Solution, cells: dict[str, np.ndarray]) -> pd.DataFrame | None:
    """Each series' curves in each span of years over which they all stay the same."""
    spec = solution.layout.spec
    years = np.array(spec.all_years)
    parts = []
    for key, series in series_curves.selecting_series(spec).items():
        curves = {
            quantity: np.reshape(by_year[:, :: len(spec.groups) // len(spec.each_sex)], (len(years), -1))
            for quantity, periods in _curves_of(spec, series).items()
            if (by_year := series_curves.by_length(solution, periods)) is not None
        }
        if curves:
            starts, ends = series_curves.unchanging_spans(*curves.values())
            labels = {"series": np.repeat(key, len(starts)), "first_year": years[starts]}
            labels["last_year"] = years[ends - 1]
            parts.append(rows_by_cell(labels, cells, {name: one[starts] for name, one in curves.items()}))
    if not parts:
        return None
    shown = ["series", "first_year", "last_year", *cells, "selectivity", "retention", "release_mortality"]
    return pd.concat(parts, ignore_index=True).reindex(columns=shown)
