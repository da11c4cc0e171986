"""The matrices by year and age, a.series, and the equilibrium curves."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bam_py.assembly.spawning import spawning_share
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.interop.bam.exporting.names import KLB_PER_TONNE, BamNames
from bam_py.interop.bam.exporting.parameters import family_values
from bam_py.interop.rdat import Matrix
from bam_py.management.equilibrium import Fishery
from bam_py.management.history import f_by_fleet, removals
from bam_py.management.status import ratio
from bam_py.model.biology import start_of_year_biomass
from bam_py.spec.fields import POPULATION

GRID_POINTS = 1001
LB_PER_KLB = 1000.0


def _matrix(values: np.ndarray, rows: Iterable[int], columns: Sequence[float]) -> Matrix:
    return Matrix(values, index=list(rows), columns=[f"{label:.10g}" for label in columns])


def _by_year(names: BamNames, values: np.ndarray) -> Matrix:
    first = names.spec.years[0]
    return _matrix(values, range(first, first + len(values)), names.spec.all_ages)


def population(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    stock = solution.prediction.stock
    state = solution.state
    caught = removals(solution.layout.inputs, solution.prediction)
    matrices = {
        "N.age": stock.numbers,
        "N.age.mdyr": stock.years.numbers_at(0.5),
        "N.age.spawn": stock.years.numbers_at(state.spawning_time),
        "B.age": start_of_year_biomass(stock.numbers, solution.prediction.life),
        "F.age": stock.f_at_age,
        "Z.age": stock.z,
    }
    life = solution.prediction.life
    assessment = solution.layout.assessment
    by_year = {
        "M.age": life.yearly_m,
        "prop.female.age": spawning_share(assessment, "proportion_female"),
        "mat.female.age": life.maturity,
        "reprod": life.spawning_output,
    }
    matrices |= {name: values for name, values in by_year.items() if len(values) > 1}
    if life.spawning_output.shape[0] == 1 and names.spec.spawning.equilibrium_output is not None:
        matrices["reprod"] = np.repeat(life.spawning_output, len(stock.z), axis=0)
    for prefix, fleets in (("L", state.is_discard == 0), ("D", state.is_discard == 1)):
        if fleets.any():
            matrices[f"{prefix}.age.pred.knum"] = caught.numbers[fleets].sum(axis=0)
            matrices[f"{prefix}.age.pred.klb"] = caught.weight[fleets].sum(axis=0) * names.klb
    return {name: _by_year(names, values) for name, values in matrices.items()}


def fishery_sizes(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    life = solution.prediction.life
    fishing = solution.layout.inputs.fishing
    lengths = {}
    weights = {}
    for row, (name, code) in enumerate(names.fleets.items()):
        growth = names.spec.growth_of(names.spec.fleet[name])
        if set(growth.values()) <= names.spec.growth.keys():
            rows = solution.layout.sizes.length_rows(growth, np.array(names.spec.all_years))
            lengths[f"len.{code}.mm"] = life.lengths[rows]
        label = f"{'gutwgt' if names.spec.fleet[name].gutted else 'wholewgt'}.{code}.lb"
        weights[label] = life.weights[fishing.weight[row]] * fishing.catch_unit[row] * names.klb * LB_PER_KLB
    return {name: _by_year(names, values) for name, values in (lengths | weights).items()}


def tabled_lengths(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    """Mean lengths by year and age. BAM leaves these in its .dat."""
    years = np.array(names.spec.all_years)
    sizes = solution.layout.sizes
    rows = {name: sizes.length_rows(name, years) for name in names.spec.growth}
    return {
        f"len.{name}.mm": _by_year(names, solution.prediction.life.lengths[rows[name]])
        for name, curve in names.spec.growth.items()
        if curve.length_file or np.ptp(rows[name])
    }


def selectivity(solution: Solution, names: BamNames) -> dict[str, pd.Series | Matrix]:
    layout = solution.layout
    spec = names.spec
    fishery = Fishery(solution.state, spec)
    ages = list(spec.all_ages)
    vectors = {"L": fishery.landed, "D": fishery.discarded, "tot": fishery.selectivity}
    if not solution.state.is_discard.any():
        del vectors["D"]
    # With the share that is kept or released, and scaled so that the exported F times it is F at age.
    whole = solution.prediction.stock.f
    own = f_by_fleet(layout.inputs, solution.prediction)
    scales = np.divide(whole, own, out=np.ones_like(own), where=own > 0)
    by_fleet = solution.prediction.fleet_selectivity * scales[:, :, None]
    matrices: dict[str, np.ndarray] = {}
    for key, bam_name in names.series.items():
        section, name = key.split(".")
        series = getattr(spec, section)[name]
        if (section != "composition" or series.selectivity) and (periods := spec.selectivity_of(series)):
            curves = solution.prediction.selectivity.curves[
                layout.curves.positions(periods, np.array(spec.all_years))
            ]
            if section == "fleet":
                curves = by_fleet[list(spec.fleet).index(name)]
            elif counted := spec.ages_of(series):
                curves = curves * ((np.array(ages) >= counted[0]) & (np.array(ages) <= counted[1]))
            code = names.fleets[name] if section == "fleet" else names.code(key)
            # An index may share a fleet's code and not its curves.
            matrices[code if np.array_equal(matrices.get(code, curves), curves) else bam_name] = curves
    return {f"sel.v.wgted.{name}": pd.Series(values, index=ages) for name, values in vectors.items()} | {
        f"sel.m.{code}": _by_year(names, values) for code, values in matrices.items()
    }


def compositions(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    """FishGraph needs each observed matrix to be followed by its prediction."""
    matrices = {}
    for name, placed in solution.layout.compositions.items():
        data = solution.layout.assessment.data.compositions[name]
        series = names.series[f"composition.{name}"]
        if data.shares is not None:
            for ending, values in (("ob", data.shares), ("pr", solution.predicted_composition(name))):
                matrices[f"{series}.{ending}"] = _matrix(values, data.years, placed.bins)
    return matrices


def pools(names: BamNames) -> dict[str, pd.Series]:
    """The weights of the years behind each pooled row. BAM leaves these in its .dat.

    stockplotr makes a table of every list, so all have the same years, with 0 for those of other pools.
    """
    weights = {
        f"{names.series[f'composition.{name}']}.{year}": by_year
        for name, series in names.spec.composition.items()
        for year, by_year in series.pooled.items()
    }
    table = pd.DataFrame(weights, dtype=float).sort_index().fillna(0.0)
    return {name: table[name] for name in weights}


def ageing_error(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    """BAM has one matrix. Any that differ from the first are named for their series."""
    ages = names.spec.all_ages
    distinct = dict[bytes, tuple[str, np.ndarray]]()
    for name, matrix in solution.layout.assessment.data.ageing_error.items():
        label = f"error.mat.{names.code(f'composition.{name}')}" if distinct else "error.mat"
        distinct.setdefault(matrix.tobytes(), (label, matrix))
    return {label: _matrix(matrix, ages, ages) for label, matrix in distinct.values()}


def age_series(fit: Fit, names: BamNames) -> pd.DataFrame:
    """Life history that varies by year is that of the reference points."""
    solution = solution_of(fit)
    spec = names.spec
    at_age = fit.at_age
    state = solution.state
    stock = solution.prediction.stock
    spreads = fit.growth.loc[fit.growth["curve"] == POPULATION, "length_cv"].to_numpy()
    length_cv = spreads if len(spreads) else np.nan
    fishery = Fishery(state, spec)
    spawning = spec.spawning
    weighed = "gutwgt" if any(fleet.gutted for fleet in spec.fleet.values()) else "wholewgt"
    columns = {
        "age": spec.all_ages,
        "length": at_age["length"],
        "length.cv": length_cv,
        "length.sd": at_age["length"] * length_cv,
        "weight": state.weight * KLB_PER_TONNE * LB_PER_KLB,
        "wgt.klb": state.weight * KLB_PER_TONNE,
        "wgt.mt": state.weight,
        f"{weighed}.wgted.L.klb": ratio(fishery.landed_weight, fishery.landed) * names.klb,
    }
    if state.is_discard.any():
        columns[f"{weighed}.wgted.D.klb"] = ratio(fishery.discarded_weight, fishery.discarded) * names.klb
    columns |= {"prop.female": at_age["proportion_female"], "mat.female": at_age["maturity"]}
    if spawning.measure in ("mature_biomass", "male_biomass"):
        columns["prop.male"] = 1 - at_age["proportion_female"]
        columns["mat.male"] = np.array(spawning.male_maturity or at_age["maturity"]) * np.ones_like(state.m)
    if spawning.fecundity:
        columns["batch.fecund.scaled"] = at_age["batch_fecundity"] / spawning.fecundity.divisor
        columns["batch.per.yr"] = at_age["batches"]
    departures = np.nan_to_num(family_values(solution, "initial.age_deviations.deviation", spec.all_ages))
    first_year = np.r_[stock.deviations[0], departures[1:]]
    return pd.DataFrame(
        columns
        | {
            "reprod": state.spawning_output,
            "M": state.m,
            "F.initial": stock.initial_f,
            "Z.initial": stock.rates.z_within_year[0],
            "Nage.eq.init": stock.numbers[0] / np.exp(first_year),
            "log.Nage.init.dev": departures,
        }
    )


def equilibrium_curves(fit: Fit, names: BamNames) -> dict[str, pd.DataFrame]:
    spec = names.spec
    state = solution_of(fit).state
    f = np.linspace(0, fit.equilibrium["f"].max(), GRID_POINTS)
    fishery = Fishery(state, spec)
    curves = fishery.equilibrium(f)
    weighed = "gut" if any(fleet.gutted for fleet in spec.fleet.values()) else "whole"
    spawners = curves.spr * fishery.unfished_spawners
    columns = {"F.eq": f, "spr.eq": spawners, "R.eq": curves.recruits, "SSB.eq": curves.ssb}
    columns |= {"B.eq": curves.biomass, f"L.eq.{weighed}klb": curves.landings * names.klb}
    columns["L.eq.knum"] = curves.landings_numbers
    if state.is_discard.any():
        columns |= {f"D.eq.{weighed}klb": curves.discards * names.klb, "D.eq.knum": curves.discards_numbers}
    per_recruit = {"F.spr": f, "spr": spawners, "SPR": curves.spr}
    per_recruit[f"ypr.lb.{weighed}"] = curves.yield_per_recruit * names.klb * LB_PER_KLB
    return {"eq.series": pd.DataFrame(columns), "pr.series": pd.DataFrame(per_recruit)}


def removals_at_age(solution: Solution, names: BamNames) -> dict[str, Matrix]:
    caught = removals(solution.layout.inputs, solution.prediction)
    matrices = {}
    series = [names.series[f"fleet.{name}"].partition(".") for name in names.spec.fleet]
    for kind in dict.fromkeys(prefix for prefix, _, _ in series):
        for unit, values in (("w", caught.weight * names.klb), ("n", caught.numbers * FISH_PER_CATCH_UNIT)):
            own = {code: values[row] for row, (prefix, _, code) in enumerate(series) if prefix == kind}
            for code, matrix in (own | {"total": np.sum(list(own.values()), axis=0)}).items():
                matrices[f"{kind}{unit}.{code}"] = _by_year(names, matrix)
    return matrices
