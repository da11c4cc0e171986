"""The arrays for each fleet's fishing mortality."""

import numpy as np

from bam_py.assembly.f_years import check_f_years, f_years
from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sizes import SizeRows, by_cell, in_areas, per_tonne
from bam_py.errors import InputError
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model import inputs
from bam_py.model.inputs.dynamics import HybridF, PriorOnF, SolvedBySeason
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Fleet
from bam_py.spec.validation import place

LARGEST_SOLVED_F = 5.0  # which leaves under 1% of the fully selected fish


def release_mortality(fleet: Fleet, years: np.ndarray | int) -> np.ndarray:
    """The share of the fish in a fleet's table that die: all of them, for landings."""
    return by_year(fleet.release_mortality or {0: 1.0}, years)


def mean_of_first(has_f: np.ndarray, count: int | None) -> np.ndarray:
    """Weights that average a fleet's first `count` years of catch, or all of them."""
    chosen = has_f & (np.cumsum(has_f) <= (count or len(has_f)))
    return chosen / max(chosen.sum(), 1)


def _solved(assessment: Assessment, owners: list[str]) -> inputs.SolvedF | None:
    spec = assessment.settings
    solved = {name: f_years(assessment, name).solved for name, fleet in spec.fleet.items() if fleet.solve_f}
    names = [name for name, years in solved.items() if years]
    if not names:
        return None
    bounds = [spec.fleet[name].log_f.bounds for name in names]
    spans_seasons = any(spec.spans_seasons(spec.fleet[name]) for name in names)
    return inputs.SolvedF(
        fleets=np.array([list(spec.fleet).index(name) for name in names]),
        years=1.0 * np.array([np.isin(spec.all_years, solved[name]) for name in names]),
        shares_f=1.0 * np.array([[owner == name for name in names] for owner in owners]),
        largest_log_f=np.array([stated[1] if stated else np.log(LARGEST_SOLVED_F) for stated in bounds]),
        at_midyear=spec.reproduction_only.catch_at_midyear,
        by_season=_by_season(spec, names) if spec.seasons and not spans_seasons else None,
        spans_seasons=spans_seasons,
        hybrid=_hybrid(spec, names),
    )


def _hybrid(spec: ModelFile, solved: list[str]) -> HybridF | None:
    if (stated := spec.reproduction_only.hybrid_f) is None:
        return None
    fleets = [spec.fleet[name] for name in solved]
    unit = [per_tonne(spec, one) if one.units == "weight" else 1 / FISH_PER_CATCH_UNIT for one in fleets]
    areas = [[not one.area or area in one.area for area in spec.area or [""]] for one in fleets]
    cells = [in_areas(spec, [area]) for area in spec.area] or [by_cell(spec, np.ones(len(spec.all_ages)))]
    return HybridF(stated.steps, stated.largest, np.array(unit), 1.0 * np.array(areas), np.array(cells))


def _by_season(spec: ModelFile, solved: list[str]) -> SolvedBySeason:
    assert spec.seasons is not None
    own = [spec.seasons.names.index((spec.fleet[name].season or ())[0]) for name in solved]
    columns = [own[:at].count(season) for at, season in enumerate(own)]
    fleets = np.zeros((spec.season_count, max(columns) + 1), dtype=int)
    in_use = np.zeros(fleets.shape)
    fleets[own, columns] = np.arange(len(solved))
    in_use[own, columns] = 1.0
    spawns_late = spec.ages[0] == 0 and spec.spawning_time > 0
    return SolvedBySeason(fleets, in_use, np.ravel_multi_index((own, columns), fleets.shape), spawns_late)


def _prior(spec: ModelFile) -> PriorOnF | None:
    if (stated := spec.reproduction_only.prior_on_f) is None:
        return None
    chosen = [float(stated.ages[0] <= age <= stated.ages[1]) for age in spec.all_ages]
    year = np.array(stated.year - spec.years[0])
    return PriorOnF(stated.f, year, np.tile(chosen, len(spec.groups)), stated.f_weighting == "numbers")


def fishing(assessment: Assessment, table: ParameterTable, sizes: SizeRows) -> inputs.Fishing:
    spec = assessment.settings
    years = np.array(assessment.settings.all_years)
    check_f_years(assessment)
    fleets = spec.fleet
    owners = [fleet.f_of or name for name, fleet in fleets.items()]
    log_f = np.array([table.by_label(f"fleet.{name}.log_f", spec.all_years) for name in owners])
    before = np.zeros(log_f.shape)
    weights = np.zeros(log_f.shape)
    for row, name in enumerate(owners):
        if early := fleets[name].before_data:
            first = assessment.data.removals[name].years[0]
            before[row] = (years >= early.from_year) & (years < first) & (log_f[row] == ZERO)
            weights[row] = mean_of_first(log_f[row] != ZERO, early.mean_of_first)
    removes = np.array([[float(fleet.removes_fish)] for fleet in fleets.values()])
    solved = _solved(assessment, owners)
    if spec.reproduction_only.catch_at_midyear and (log_f != ZERO).any():
        cause = (
            "needs every F to be solved, so `solve_f` on each fleet, and a catch in each year that it fished"
        )
        raise InputError(place(assessment.path, "reproduction_only.catch_at_midyear"), cause)
    return inputs.Fishing(
        log_f=log_f,
        integrated=spec.process_error is not None and spec.process_error.integrate_f,
        fished=before + (log_f != ZERO) + (solved.shares_f @ solved.years if solved else 0.0),
        before_data=(before, weights) if before.any() else None,
        is_discard=np.array([float(fleet.kind == "discards") for fleet in fleets.values()]),
        own_f=np.array([float(fleet.f_of is None) for fleet in fleets.values()]),
        removes=None if removes.all() else removes,
        weight=np.array([sizes.weight_rows(f"fleet.{name}", years) for name in fleets]),
        catch_unit=np.array([per_tonne(spec, fleet) for fleet in fleets.values()]),
        solved=solved,
        prior=_prior(spec),
    )


def with_landings_offsets(spec: ModelFile, data: inputs.CatchAndIndices) -> inputs.CatchAndIndices:
    """Adds `offsets.share_of_landings` of each observed value to both sides of its residual."""
    if not spec.offsets.share_of_landings:
        return data
    landed = np.repeat([fleet.kind == "landings" for fleet in spec.fleet.values()], len(spec.all_years))
    shares = spec.offsets.share_of_landings * np.pad(landed, (0, len(data.observed) - len(landed)))
    return data._replace(offset=data.offset + shares * data.observed)
