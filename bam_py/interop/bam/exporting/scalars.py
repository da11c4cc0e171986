"""info, parms and spr.brps."""

from datetime import datetime
from typing import Any

import numpy as np

from bam_py.fits.result import Fit
from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.exporting.names import BamNames
from bam_py.interop.bam.exporting.parameters import log_q_shift
from bam_py.interop.bam.limits import RECRUITMENT_MODELS
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.history import current_exploitation
from bam_py.management.reference_points import MSY, f_at_spr, minimum_stock_size, spr_name
from bam_py.management.status import ratio
from bam_py.version import __version__

USUAL_SPR = (0.2, 0.3, 0.4)


def about_the_run(fit: Fit) -> dict[str, str]:
    spec = fit.model.settings
    applies = {"SIMULATED DATA": spec.simulated, "NOT CONVERGED": fit.converged is False}
    marks = [mark for mark in applies if applies[mark]]
    return {
        "date": f"{datetime.now():%Y-%m-%d %H:%M:%S}",
        "title": ": ".join([*marks, spec.name]),
        "species": spec.name,
        "model": "Statistical Catch at Age",
        "base.run": f"bam-py {__version__}",
        "data": "simulated" if spec.simulated else "observed",
        "fit": {True: "converged", False: "not converged", None: "evaluated, not fitted"}[fit.converged],
    }


def info(fit: Fit) -> dict[str, str]:
    spec = fit.model.settings
    weighed = "gutted" if any(fleet.gutted for fleet in spec.fleet.values()) else "whole"
    return about_the_run(fit) | {
        "rec.model": RECRUITMENT_MODELS[spec.recruitment.form],
        "F": "apical",
        "units.length": "mm",
        "units.weight": "lb",
        "units.biomass": "metric tons",
        "units.ssb": spec.spawning.unit if spec.spawning.fecundity else "metric tons",
        "units.ypr": f"lb {weighed}",
        "units.landings": f"1000 lb {weighed}",
        "units.discards": "1000 dead fish",
        "units.numbers": "number fish",
        "units.naa": "number fish",
        "units.rec": "number fish",
    }


def spr_points(solution: Solution) -> dict[str, Equilibrium]:
    """The model's own, and those that BAM always gives."""
    spec = solution.layout.spec
    stated, fishery = spec.reference_points, Fishery(solution.state, spec)
    return {
        spr_name(spr): fishery.equilibrium(f_at_spr(fishery, spr, stated.max_f), mean_recruits=True)
        for spr in sorted({*USUAL_SPR, stated.spr, *stated.other_spr})
    }


def spr_benchmarks(solution: Solution, names: BamNames) -> dict[str, float]:
    state, items = solution.state, dict[str, Any]()
    numbers, weight = _current_exploitation(solution)
    for name, point in spr_points(solution).items():
        msst = minimum_stock_size(state, names.spec, point.ssb)
        items |= {
            name: point.f,
            f"SSB.{name}": point.ssb,
            f"msst.{name}": msst,
            f"B.{name}": point.biomass,
            f"R.{name}": point.recruits,
            f"L.{name}.knum": point.landings_numbers,
            f"L.{name}.klb": point.landings * names.klb,
            f"D.{name}.knum": point.discards_numbers,
            f"D.{name}.klb": point.discards * names.klb,
            f"E.{name}.wgt": point.exploitation_weight,
            f"E.{name}.num": point.exploitation,
            f"Fend.{name}.mean": ratio(state.current_f, point.f),
            f"Eend.E{name}.wgt.mean": ratio(weight, point.exploitation_weight),
            f"Eend.E{name}.num.mean": ratio(numbers, point.exploitation),
            f"SSBend.SSB{name}": ratio(state.ssb[-1], point.ssb),
            f"SSBend.MSST{name}": ratio(state.ssb[-1], msst),
        }
    return {name: float(value) for name, value in items.items()}


def _current_exploitation(solution: Solution) -> list[np.ndarray]:
    rates = (solution.fishing[name] for name in ("exploitation", "exploitation_weight"))
    return [np.array(current_exploitation(solution.layout.recent, rate)) for rate in rates]


def parms(solution: Solution, names: BamNames, benchmarks: dict[str, float]) -> dict[str, float]:
    spec, table = names.spec, solution.layout.parameters
    items: dict[str, Any] = {"styr": spec.years[0], "endyr": spec.years[1]}
    items["styrR"] = (spec.deviation_years or spec.all_years)[0]
    stated = spec.reference_points
    whole = np.array(1.0) if stated.msst is None else solution.status["ssb_ref"]
    items["smsy2msst"] = ratio(minimum_stock_size(solution.state, spec, whole), whole)
    if stated.msst_m is not None:
        items["M.constant"] = stated.msst_m
    for key, name in names.parameters.items():
        value = solution.values[table.slots[key]] + log_q_shift(names, key)
        section, series, option = [*key.split(".", 2), "", ""][:3]
        if section == "index" and option.startswith("log_q"):
            if (q := f"q.{names.code(f'index.{series}')}") not in items:
                items[q] = np.exp(value)  # the first period's
        elif section not in ("selectivity", "recruitment", "parameters") or series == "early_level":
            items[name] = value
    items |= _biology(names) | _fleets(solution, names) | _recruitment(solution) | _msy(solution, names)
    # FishGraph looks for its reference lines here.
    return {name: float(value) for name, value in (items | benchmarks).items()}


def _biology(names: BamNames) -> dict[str, Any]:
    weight, spawning = names.spec.weight, names.spec.spawning
    items: dict[str, Any] = {}
    if weight.a is not None:
        items |= {"wgt.a": weight.a * TONNES_PER_UNIT[weight.unit] / TONNES_PER_UNIT["kg"], "wgt.b": weight.b}
    items["spawn.time"] = spawning.time
    for name, curve in names.spec.growth.items():
        if curve.timing != 0.5:  # BAM reads every curve at mid-year
            items[f"timing.growth.{name}"] = curve.timing
    if (eggs := spawning.fecundity) and eggs.file is None and (eggs.form, eggs.of) == ("power", "length"):
        items |= {"fecpar.a": eggs.intercept, "fecpar.b": eggs.coefficient, "fecpar.c": eggs.exponent}
        items |= {"fecpar.thresh": eggs.below or 0.0, "fecpar.min": eggs.value_below or 0.0}
        items["fecpar.scale"] = eggs.divisor
    return items


def _fleets(solution: Solution, names: BamNames) -> dict[str, Any]:
    state, spec, items = solution.state, names.spec, {}
    for name, fleet in spec.fleet.items():
        rates = list((fleet.release_mortality or {}).values())
        for number, rate in enumerate(rates, 1):
            items[f"D.mort.{names.code(f'fleet.{name}')}{number if len(rates) > 1 else ''}"] = rate
    full_f = state.fleet_f.sum(axis=1) / solution.prediction.fleet_selectivity[:, -1].sum(axis=1)
    for code, share in zip(names.fleets.values(), ratio(full_f, full_f.sum()), strict=True):
        items[f"F.prop.{code}"] = share
    for name, index in spec.index.items():
        if index.timing not in (0.5, "mean"):
            items[f"timing.{names.series[f'index.{name}']}"] = index.timing
    numbers, weight = _current_exploitation(solution)
    return items | {"Fend.mean": state.current_f, "Eend.wgt.mean": weight, "Eend.num.mean": numbers}


def _recruitment(solution: Solution) -> dict[str, Any]:
    spec, state, unfished = solution.layout.spec, solution.state, solution.points["unfished"]
    model = RECRUITMENT_MODELS[spec.recruitment.form].partition("-")[0]
    deviations = state.deviations[np.isin(spec.all_years, spec.deviation_years)]
    ssb0 = state.r0 * state.unfished_spawners  # BAM's is at median recruitment, and its B0 at the mean
    items = {
        "B0": unfished.biomass,
        "Bstyr.B0": state.biomass[0] / unfished.biomass,
        "SSB0": ssb0,
        "SSBstyr.SSB0": state.ssb[0] / ssb0,
        "Rstyr.R0": state.recruits[0] / state.r0,
        f"{model}.biascorr": state.bias,
        f"{model}.R0": state.r0,
    }
    if spec.recruitment.recent_mean_from is not None:
        items["rec.mu.end"] = state.recruits[-1]
    if model != "Mean":
        items |= {f"{model}.Phi0": state.unfished_spawners, f"{model}.steep": state.shape}
    return items | {
        "Phi0": state.unfished_spawners,
        "R.sigma.logdevs": deviations.std(ddof=1) if len(deviations) else 0.0,
        "R.sigma.par": state.sigma,
        "R.autocorr": state.autocorrelation,
        "R0": state.r0,
        "R.virgin.bc": unfished.recruits,
        "rec.lag": spec.ages[0],
    }


def _msy(solution: Solution, names: BamNames) -> dict[str, Any]:
    state, msy = solution.state, solution.points[MSY]
    numbers, weight = _current_exploitation(solution)
    return {
        "msy.klb": msy.landings * names.klb,
        "msy.knum": msy.landings_numbers,
        "Dmsy.klb": msy.discards * names.klb,
        "Dmsy.knum": msy.discards_numbers,
        "Fmsy": msy.f,
        "SSBmsy": msy.ssb,
        "Emsy.wgt": msy.exploitation_weight,
        "Emsy.num": msy.exploitation,
        "Bmsy": msy.biomass,
        "Rmsy": msy.recruits,
        "sprmsy": msy.spr * Fishery(state, names.spec).unfished_spawners,
        "Fend.Fmsy": ratio(state.f[-1], msy.f),
        "Fend.Fmsy.mean": ratio(state.current_f, msy.f),
        "SSBend.SSBmsy": ratio(state.ssb[-1], msy.ssb),
        "Eend.Emsy.wgt.mean": ratio(weight, msy.exploitation_weight),
        "Eend.Emsy.num.mean": ratio(numbers, msy.exploitation),
        "msst": solution.status["msst"],
        "SSBend.MSST": solution.status["msst_ratio"],
    }
