"""A fit's tables by season. A season's F is all that is exerted in it, not a yearly rate."""

import numpy as np
import pandas as pd

from bam_py.fits.by_cell import NO_FISH, grid, grid_table
from bam_py.fits.groups import group_axes, joined
from bam_py.fits.solution import Solution
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.management.history import catch_weights, f_by_fleet, totals_by_role
from bam_py.spec.schema import ModelFile


def tables_by_season(solution: Solution) -> dict[str, pd.DataFrame]:
    spec = solution.layout.spec
    if spec.seasons is None:
        return {}
    inputs = solution.layout.inputs
    stock = solution.prediction.stock
    seasons = stock.seasons
    assert seasons.fleet_shares is not None
    names = list(spec.seasons.names)
    settled = 1.0 if seasons.settled is None else seasons.settled
    opening = stock.opening_numbers * settled
    f = seasons.apart(stock.f_by_season)

    def mean_f(*kept: str) -> np.ndarray:
        return joined(spec, f * (opening + NO_FISH), kept) / joined(spec, opening + NO_FISH, kept)

    met = seasons.apart(stock.years.mean_numbers) * settled
    killed = stock.f[:, :, None] * solution.prediction.fleet_selectivity
    numbers, weight = (
        seasons.fleet_shares[..., None] * np.einsum("fyc,ysc->fsy", killed * each, met)
        for each in (1 / FISH_PER_CATCH_UNIT, catch_weights(inputs, solution.prediction))
    )
    whole = {"abundance": opening.sum(axis=-1), "f": mean_f("sex").max(axis=-1)}
    whole |= {name: values.T for name, values in totals_by_role(inputs, numbers, weight).items()}
    by_age = {"numbers": joined(spec, opening, ["area"]), "f": mean_f("area")}
    fleet_f = f_by_fleet(inputs, solution.prediction)[:, None] * seasons.fleet_shares[..., None]
    return {
        "timeseries_by_season": grid_table(grid(year=spec.all_years, season=names), whole),
        "numbers_at_age_by_season": grid_table(
            grid(year=spec.all_years, season=names, **group_axes(spec, ["area"]), age=spec.all_ages), by_age
        ),
        "removals_by_season": by_whole_fleet(
            spec,
            {"season": names},
            seasons.fleet_shares > 0,
            {"f": fleet_f, "numbers": numbers, "weight": weight},
        ),
    }


def by_whole_fleet(
    spec: ModelFile, parts: dict[str, list[str]], fishes: np.ndarray, columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """Adds up the fleets that are `part_of` one. Arrays are [fleet, part, year], or [fleet, part]."""
    each = len(spec.all_years)
    wholes = [fleet.part_of or name for name, fleet in spec.fleet.items()]
    table = grid_table(grid(fleet=wholes, **parts, year=spec.all_years), columns)
    table["kind"] = np.repeat([fleet.kind for fleet in spec.fleet.values()], fishes.shape[1] * each)
    fished = table[np.repeat(fishes.ravel(), each)]
    return fished.groupby(["fleet", "kind", *parts, "year"], sort=False, as_index=False).sum()
