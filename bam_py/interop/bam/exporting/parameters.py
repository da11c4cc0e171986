"""parm.cons and its companions, and the likelihood's parts."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.f_years import f_years
from bam_py.assembly.layout import PRIORS
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.interop.bam.exporting.names import BamNames
from bam_py.interop.bam.observations import dotted

PRIOR_CODES = {None: 1, "lognormal": 2, "normal": 3, "beta": 4}
_TERM_PREFIXES = {"lcomp": "lenc", "acomp": "agec"}
_PENALTIES = {  # the term and its weight
    "initial.age_deviations": ("lk.Nage.init", "w.Nage.init"),
    "recruitment": ("lk.SRfit", "w.R"),
    "early_recruitment": ("lk.SRearly", "w.R.init"),
    "late_recruitment": ("lk.SRend", "w.R.end"),
}


def family_values(solution: Solution, key: str, labels: range) -> np.ndarray:
    """`key[label]` for each label, and NaN where there is no such parameter."""
    slots = solution.layout.parameters.slots
    found = [slots.get(f"{key}[{label}]") for label in labels]
    return np.array([np.nan if slot is None else solution.values[slot] for slot in found])


def q_steps(solution: Solution, index: str) -> np.ndarray:
    """BAM lists each step under the year that it leaves."""
    first, last = solution.layout.spec.years
    return family_values(solution, f"index.{index}.q_random_walk.step", range(first + 1, last + 2))


def log_q_shift(names: BamNames, key: str) -> float:
    """An index of weight is q times 1000 lb in BAM, whatever our catch unit."""
    section, name, option = [*key.split(".", 2), "", ""][:3]
    weighed = (
        section == "index"
        and re.fullmatch(r"log_q(\.\d+|\.trend\.to)?", option)
        and names.spec.index[name].units == "weight"
    )
    return -math.log(names.klb) if weighed else 0.0


def _column(solution: Solution, slot: int, value: float, shift: float = 0.0) -> list[float]:
    """Start, bounds, phase, the prior's mean, variance and kind, and the estimate."""
    table = solution.layout.parameters
    start = value if np.isnan(table.start[slot]) else table.start[slot]
    prior = table.priors[slot]
    return [
        start + shift,
        min(table.lower[slot], value) + shift,
        max(table.upper[slot], value) + shift,
        1.0 if table.estimated[slot] else -1.0,
        (prior.centre if prior else start) + shift,
        prior.spread if prior else -0.5,
        PRIOR_CODES.get(prior.distribution if prior else None, np.nan),
        value + shift,
    ]


def _constant(value: float) -> list[float]:
    return [value, value, value, -1.0, value, -0.5, PRIOR_CODES[None], value]


def parameter_tables(solution: Solution, names: BamNames) -> dict[str, pd.DataFrame]:
    spec, table = solution.layout.spec, solution.layout.parameters
    years, ages = spec.all_years, spec.all_ages
    constants = {
        name: _column(solution, table.slots[key], solution.values[table.slots[key]], log_q_shift(names, key))
        for key, name in names.parameters.items()
    }

    if spec.recruitment.form == "mean":
        # bamExtras looks for it in any case. At a steepness of 1 the curve is the mean.
        constants["steep"] = _constant(1.0)

    def limits(key: str, centre: float = 0.0) -> list[float]:
        if not (slots := table.family(key)):
            return [-5.0, 5.0, -1.0]
        _, lower, upper, phase, *_ = _column(solution, slots[0], solution.values[slots[0]])
        return [lower - centre, upper - centre, phase]

    deviating = np.isin(years, spec.deviation_years)
    by_year = {"log.rec.dev": np.where(deviating, solution.state.deviations, np.nan)}
    year_limits = {"log.rec.dev": limits("recruitment.deviation")}
    for fleet, code in names.fleets.items():
        # Discards that share a fleet's F have no parameter of their own.
        owner = spec.fleet[fleet].f_of or fleet
        key = f"fleet.{owner}.log_f"
        row = list(spec.fleet).index(fleet)
        estimated = np.isin(solution.layout.inputs.fishing.log_f[row], table.family(key))
        if spec.fleet[owner].solve_f:
            estimated |= np.isin(years, f_years(solution.layout.assessment, owner).solved)
        log_f = np.where(estimated, solution.prediction.stock.log_f[row], np.nan)
        mean = float(np.nanmean(log_f))
        # A solved F has no parameter to describe, so its mean shows as a constant.
        column = _constant(mean)
        if slots := table.family(key):
            column = _column(solution, slots[-1], mean)
        constants[f"log.avg.F.{names.series[f'fleet.{fleet}']}"] = column
        by_year[f"log.F.dev.{code}"], year_limits[f"log.F.dev.{code}"] = log_f - mean, limits(key, mean)
    for index, stated in spec.index.items():
        if stated.q_random_walk:
            name = f"log.q.dev.{names.code(f'index.{index}')}.RWq"
            by_year[name] = q_steps(solution, index)
            year_limits[name] = limits(f"index.{index}.q_random_walk.step")
    key = "initial.age_deviations.deviation"
    by_age = {"age": ages, "log.Nage.dev": np.nan_to_num(family_values(solution, key, ages))}
    return {
        "parm.cons": pd.DataFrame(constants),
        "parm.tvec": pd.DataFrame({"year": years} | by_year, index=list(years)),
        "parm.tvec.cons": pd.DataFrame(year_limits),
        "parm.avec": pd.DataFrame(by_age),
        "parm.avec.cons": pd.DataFrame({"log.Nage.dev": limits(key)}),
    }


def likelihood(fit: Fit, names: BamNames) -> pd.Series:
    """Each term is before its multiplier."""
    spec, parts = fit.model.settings, fit.likelihood.set_index("component")
    terms: dict[str, Any] = {
        "lk.total": fit.summary["objective"],
        "lk.unwgt.data": parts["value"][list(names.series)].sum(skipna=False),
    }
    weights = {}
    for key, name in names.series.items():
        prefix, _, code = name.partition(".")
        section, own = key.split(".")
        series = getattr(spec, section)[own]
        terms[f"lk.{_TERM_PREFIXES.get(prefix, prefix)}.{code}"] = parts["value"][key]
        weight = f"w.{prefix.removesuffix('omp')}.{code}"
        weights[weight] = series.weight
        if series.multiplier != 1:
            weights[f"{weight}.mult"] = series.multiplier
        if section == "index" and series.q_random_walk:
            terms[f"lk.U.{code}.RWq"] = parts["value"][f"{key}.q_random_walk"]
            slot = solution_of(fit).layout.parameters.slots[f"{key}.q_random_walk.sd"]
            weights[f"var.RWq.{code}"] = solution_of(fit).values[slot] ** 2
    for component, (term, weight) in _PENALTIES.items():
        terms[term], weights[weight] = (
            parts[column].get(component, 0.0) for column in ("value", "multiplier")
        )
    listed = {*names.series, *_PENALTIES, PRIORS, "sum_to_zero"}
    for component in parts.index:
        if component not in listed and not component.endswith(".q_random_walk"):
            terms[f"lk.{dotted(component)}"] = parts["value"][component]
            weights[f"w.{dotted(component)}"] = parts["multiplier"][component]
    terms |= {"lk.priors": parts["value"][PRIORS], "gradient.max": fit.summary["max_gradient"]}
    return pd.Series(terms | weights, dtype=float)
