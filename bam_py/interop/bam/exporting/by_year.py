"""t.series, LD.pr.tseries and sdnr."""

import numpy as np
import pandas as pd

from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import cv_of
from bam_py.interop.bam.exporting.names import BamNames
from bam_py.interop.bam.exporting.parameters import log_q_shift, q_steps
from bam_py.interop.bam.exporting.scalars import spr_points
from bam_py.interop.bam.observations import MISSING
from bam_py.management.history import f_by_fleet, removals
from bam_py.management.reference_points import MSY, minimum_stock_size, reference_name
from bam_py.management.status import ratio
from bam_py.model.biology import start_of_year_biomass
from bam_py.model.prediction import predict
from bam_py.studies.weighting import sdnr


def time_series(fit: Fit, names: BamNames) -> pd.DataFrame:
    """As in BAM it runs to the year after the last, of which only the numbers at its start are known."""
    solution = solution_of(fit)
    (first, last) = names.spec.years
    columns = {
        name: pd.Series(values, index=range(first, first + len(values)))
        for name, values in (_fishing(solution, names) | _stock(solution, names)).items()
    }
    columns |= _indices(solution, names) | _removals(solution, names) | _sample_sizes(fit, names)
    years = list(range(first, last + 2))
    return pd.DataFrame({"year": pd.Series(years, index=years)} | columns, index=years)


def _fishing(solution: Solution, names: BamNames) -> dict[str, np.ndarray]:
    state = solution.state
    fishing = solution.fishing
    points = spr_points(solution)
    columns = {"F.Fmsy": ratio(state.f, solution.points[MSY].f)}
    shown = {name: points[name] for name in ("F30", reference_name(names.spec)) if name in points}
    # FishGraph takes every other F.* for a fleet.
    columns |= {f"F.{name}.ratio": ratio(state.f, point.f) for name, point in shown.items()}
    columns["F.full"] = state.f
    by_fleet = f_by_fleet(solution.layout.inputs, solution.prediction)
    columns |= {f"F.{code}": f for code, f in zip(names.fleets.values(), by_fleet, strict=True)}
    columns["Fsum"] = by_fleet.sum(axis=0)
    caught = removals(solution.layout.inputs, solution.prediction)
    for unit, rate, killed in (
        ("num", fishing["exploitation"], caught.numbers),
        ("wgt", fishing["exploitation_weight"], caught.weight / state.catch_unit[:, None, None]),
    ):
        killed = killed @ state.exploited
        discarded = np.nan_to_num(ratio(state.is_discard @ killed, killed.sum(axis=0)))
        columns |= {f"E.total.{unit}": rate, f"E.L.{unit}": rate * (1 - discarded)}
        columns[f"E.D.{unit}"] = rate * discarded
        for name, point in ({"msy": solution.points[MSY]} | shown).items():
            reference = point.exploitation if unit == "num" else point.exploitation_weight
            columns[f"E.E{name}.{unit}"] = ratio(rate, reference)
    return columns


def _stock(solution: Solution, names: BamNames) -> dict[str, np.ndarray]:
    state = solution.state
    fishing = solution.fishing
    numbers = solution.prediction.stock.numbers
    columns = {
        "N": numbers.sum(axis=1),
        "recruits": solution.layout.inputs.structure.recruits_of(numbers),
        "logR.dev": np.r_[state.deviations, 0.0],
        "SSB": state.ssb,
        "SSB.SSBmsy": ratio(state.ssb, solution.points[MSY].ssb),
        "SSB.msst": ratio(state.ssb, solution.status["msst"]),
    }
    for name, point in spr_points(solution).items():
        if name in ("F30", reference_name(names.spec)):
            columns[f"SSB.SSB{name}"] = ratio(state.ssb, point.ssb)
            columns[f"SSB.msst{name}"] = ratio(state.ssb, minimum_stock_size(state, names.spec, point.ssb))
    biomass = start_of_year_biomass(numbers, solution.prediction.life).sum(axis=1)
    return columns | {
        "B": biomass,
        "B.B0": biomass / solution.points["unfished"].biomass,
        "SPR.static": fishing["spr"],
        "total.L.klb": fishing["landings"] * names.klb,
        "total.L.knum": fishing["landings_numbers"],
        "total.D.klb": fishing["discards"] * names.klb,
        "total.D.knum": fishing["discards_numbers"],
    }


def _indices(solution: Solution, names: BamNames) -> dict[str, pd.Series]:
    """As in BAM, an index's whole catchability is q.X times q.X.rate.mult times q.DD.mult."""
    layout = solution.layout
    columns = dict[str, pd.Series]()
    whole, without_trend, plain = (_q(solution, *off) for off in ((), ("trend",), ("trend", "slope")))
    density = _shared_density_effect(names, {name: without_trend[name] / plain[name] for name in whole})
    for name, index in names.spec.index.items():
        key = f"index.{name}"
        data = layout.assessment.data.indices[name]
        series = names.series[key]
        code = names.code(key)
        cv = cv_of(solution.log_sd(key)) if index.extra_sd else data.cv / index.weight
        found = {
            f"{series}.ob": data.values,
            f"{series}.pr": solution.prediction.catch_and_indices[layout.catch_and_indices[key].rows],
            f"cv.{series}": cv,
            f"cv.unwgted.{series}": data.cv,
            f"q.{code}": without_trend[name]
            / density[data.years]
            * np.exp(log_q_shift(names, f"{key}.log_q")),
            f"q.{code}.rate.mult": whole[name] / without_trend[name],
        }
        columns |= {label: pd.Series(values, index=data.years) for label, values in found.items()}
        steps = pd.Series(q_steps(solution, name), index=names.spec.all_years)
        columns[f"q.{code}.RW.log.dev"] = steps.loc[data.years[0] : data.years[-1] - 1].fillna(0.0)
    return columns | {"q.DD.mult": density}


def _q(solution: Solution, *without: str) -> dict[str, pd.Series]:
    """Each index's catchability by year, with these parts of its `Varying` switched off."""
    inputs = solution.layout.inputs
    data = solution.layout.assessment.data.indices
    varying = inputs.catchability.q._replace(**dict.fromkeys(without))  # type: ignore[arg-type]
    catchability = inputs.catchability._replace(q=varying)
    q = predict(solution.values, inputs._replace(catchability=catchability)).q
    ends = np.cumsum([len(data[name].years) for name in solution.layout.spec.index])
    return {
        name: pd.Series(values, index=data[name].years)
        for name, values in zip(solution.layout.spec.index, np.split(q, ends), strict=False)
    }


def _shared_density_effect(names: BamNames, effects: dict[str, pd.Series]) -> pd.Series:
    """BAM has one for all indices. Where ours differ, it is 1 and each index's own stays in its q."""
    table = pd.DataFrame(effects, index=names.spec.all_years, dtype=float)
    shared = not (table.max(axis=1) - table.min(axis=1) > 1e-12).any()
    return (table.mean(axis=1).fillna(1.0) if shared else pd.Series(1.0, index=table.index)).astype(float)


def _removals(solution: Solution, names: BamNames) -> dict[str, pd.Series]:
    layout = solution.layout
    columns = {}
    for name, fleet in names.spec.fleet.items():
        placed = layout.catch_and_indices[f"fleet.{name}"]
        series = names.series[f"fleet.{name}"]
        data = layout.assessment.data.removals[name]
        unit = names.klb if fleet.units == "weight" else 1.0
        for ending, values in (
            ("ob", placed.observed),
            ("pr", solution.prediction.catch_and_indices[placed.rows]),
        ):
            columns[f"{series}.{ending}"] = pd.Series(values * unit, index=placed.years)[data.years]
        columns[f"cv.{series}"] = pd.Series(data.cv, index=data.years)
        if fleet.kind == "discards":
            columns[f"released.{names.code(f'fleet.{name}')}"] = pd.Series(
                data.values * unit, index=data.years
            )
    return columns


def _sample_sizes(fit: Fit, names: BamNames) -> dict[str, pd.Series]:
    """A year that is not fitted has BAM's missing-value code, which is what FishGraph looks for."""
    columns = {}
    rows = fit.compositions.drop_duplicates(["composition", "year"])
    for name, data in fit.model.data.compositions.items():
        own = rows[rows["composition"] == name]
        series = names.series[f"composition.{name}"]
        fitted = solution_of(fit).layout.compositions[name].counted
        for ending, values in (
            ("n", data.sample_size),
            ("nfish", data.fish),
            ("neff", own["effective_size"]),
        ):
            sizes = pd.Series(np.asarray(values)[fitted], index=data.years[fitted])
            columns[f"{series}.{ending}"] = sizes.reindex(names.spec.all_years).fillna(MISSING)
    return columns


def predicted_removals(solution: Solution, names: BamNames) -> pd.DataFrame:
    caught = removals(solution.layout.inputs, solution.prediction)
    years = list(names.spec.all_years)
    columns = {"year": np.array(years)}
    for row, name in enumerate(names.spec.fleet):
        series = names.series[f"fleet.{name}"]
        columns[f"{series}.klb"] = caught.weight[row].sum(axis=1) * names.klb
        columns[f"{series}.knum"] = caught.numbers[row].sum(axis=1)
    return pd.DataFrame(columns, index=years)


def residual_spreads(fit: Fit, names: BamNames) -> pd.Series:
    """Unlike BAM's, those of compositions allow for the likelihood's own dispersion."""
    spreads = {}
    for key, spread in sdnr(fit).set_index("series")["sdnr"].items():
        prefix, _, code = names.series[key].partition(".")
        spreads[f"sdnr.{prefix.removesuffix('omp')}.{code}"] = spread
    return pd.Series(spreads, dtype=float)
