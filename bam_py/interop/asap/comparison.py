"""Our objective and results beside ASAP's, at ASAP's estimates."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import PRIORS, Layout
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.formulas.priors import prior_cost
from bam_py.interop.asap.estimates import named_estimates
from bam_py.interop.asap.observations import fish_per_unit, paired
from bam_py.interop.asap.results import Results
from bam_py.interop.asap.run import AsapRun
from bam_py.interop.comparison import OBJECTIVE, Comparison, Precision, Quantity, compared
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import f_at_spr, reference_name, spr_name
from bam_py.model.state import reported_f, stock_state

PROGRAM = "ASAP"
TOLERANCE = 0.01  # half of it goes to the seven digits of a term above 10,000
TERMS = (
    *(
        "catch.total",
        "discard.total",
        "index.fit.total",
        "catch.age.comp",
        "discards.age.comp",
        "index.age.comp",
    ),
    *(
        "sel.param.total",
        "index.sel.param.total",
        "q.year1",
        "q.devs",
        "Fmult.year1.total",
        "Fmult.devs.total",
    ),
    *("N.year1", "Recruit.devs", "SR.steepness", "SR.scaler", "Fmult.Max.penalty", "F.penalty"),
)
# The term of each of our components, and of each parameter's prior, that is not a series' own.
_BY_PATTERN = {
    r"recruitment|sum_to_zero": "Recruit.devs",
    r"initial\.penalty": "N.year1",
    r"fleet\..*\.f_steps": "Fmult.devs.total",
    r"fleet\..*\.f_ceiling": "Fmult.Max.penalty",
    r"fleet\..*\.log_f\[.*": "Fmult.year1.total",
    r"index\..*\.q_random_walk": "q.devs",
    r"index\..*\.log_q": "q.year1",
    r"recruitment\.steepness": "SR.steepness",
    r"recruitment\.log_r0": "SR.scaler",
    **{rf"constants\.extra\.{term.replace('.', '_')}": term for term in TERMS},
}
_CAVEAT = (
    "ASAP's output has no MSST or SSB reference point, so those rest on the model file's own definitions."
)


def compare_with_asap(layout: Layout, run: AsapRun) -> Comparison:
    if run.estimates is None:
        paired(layout.spec, run.input)
        verdict = (
            f"NOT CHECKED against {PROGRAM}: none of its results lie beside {run.input.path.name}. "
            "To check, run `bam-py check` with `--against` and the run's .rdat."
        )
        return replace(compared(PROGRAM, [(OBJECTIVE, np.nan, np.nan)], []), verdict=verdict)
    table, estimates = layout.parameters, named_estimates(layout, run.input, run.estimates)
    solution = Solution(layout, np.array(list(map(estimates.get, table.names, table.start))))
    with np.errstate(all="ignore"):
        terms, status = [(OBJECTIVE, solution.objective, run.objective)], []
        if run.results is not None:
            terms, status = _terms(solution, run, run.results) + terms, _status(solution, run.results)
        return compared(PROGRAM, terms, status, _CAVEAT if status else "", Precision(TOLERANCE))


def _terms(solution: Solution, run: AsapRun, results: Results) -> list[tuple[str, float, float]]:
    """Each with its λ, as ASAP lists them. A single series follows if it differs."""
    layout, theirs = solution.layout, dict(results.terms)
    if not run.input.recruitment.estimated:
        theirs["Recruit.devs"] = 0.0  # ASAP lists its constants, but leaves them out of the total
    parts = {name: layout.components[name].multiplier * value for name, value in solution.components.items()}
    del parts[PRIORS]
    ours: dict[str, float] = defaultdict(float, dict.fromkeys(TERMS, 0.0))
    for name, value in (parts | _priors(solution)).items():
        ours[_term_of(layout, name)] += value
    rows = [(term, value, theirs.get(term, np.nan)) for term, value in ours.items()]
    pairs = paired(layout.spec, run.input)
    singles = {f"fleet.{name}": f"catch.fleet{n + 1}" for name, n in pairs.fleets.items()}
    singles |= {f"index.{name}": f"index.fit.ind{n + 1:02}" for name, n in pairs.indices.items()}
    for name, term in singles.items():
        has_extra = name.startswith("fleet.") and "catch_total" in layout.spec.constants.extra
        if not has_extra and abs(parts[name] - theirs.get(term, np.nan)) > TOLERANCE:
            rows.append((name, parts[name], theirs[term]))
    return rows


def _priors(solution: Solution) -> dict[str, float]:
    layout = solution.layout
    costs = prior_cost(layout.inputs.priors, solution.values)
    constant = HALF_LOG_TWO_PI if layout.spec.constants.priors else 0.0
    stated = zip(layout.parameters.names, layout.parameters.priors, costs.tolist(), strict=True)
    return {name: prior.multiplier * (cost + constant) for name, prior, cost in stated if prior}


def _term_of(layout: Layout, name: str) -> str:
    """What ASAP would count a component or a prior under. One that it lacks keeps our name."""
    spec, (section, _, rest) = layout.spec, name.partition(".")
    if section == "fleet" and rest in spec.fleet:
        return "discard.total" if spec.fleet[rest].kind == "discards" else "catch.total"
    if section == "index" and rest in spec.index:
        return "index.fit.total"
    if section == "composition" and rest in spec.composition:
        if (fleet := spec.composition[rest].fleet) is None:
            return "index.age.comp"
        return "discards.age.comp" if spec.fleet[fleet].kind == "discards" else "catch.age.comp"
    if section == "selectivity":
        fished = {curve for fleet in spec.fleet.values() for curve in spec.selectivity_of(fleet).values()}
        return "sel.param.total" if rest.partition(".")[0] in fished else "index.sel.param.total"
    return next((term for pattern, term in _BY_PATTERN.items() if re.fullmatch(pattern, name)), name)


def _status(solution: Solution, results: Results) -> list[Quantity]:
    """Of each series by year, the last year and the one that is furthest out. ASAP's F includes bycatch."""
    spec, state = solution.layout.spec, solution.state
    inputs = solution.layout.inputs
    all_directed = inputs._replace(averaging=inputs.averaging._replace(bycatch=None))
    total = stock_state(solution.values, all_directed, solution.prediction)
    years, unit, quantities = spec.all_years, fish_per_unit(spec), []
    for name, ours, theirs in (
        ("ssb", state.ssb, results.ssb),
        ("f", total.f, results.reported_f),
        ("recruits", state.recruits, results.numbers[:, 0] * unit),
    ):
        worst = int(np.nan_to_num(np.abs(ours / theirs - 1), nan=0.0)[:-1].argmax())
        quantities += [
            Quantity(f"{name} in {years[-1]}", float(ours[-1]), float(theirs[-1])),
            Quantity(
                f"{name} in {years[worst]} (the furthest out)", float(ours[worst]), float(theirs[worst])
            ),
        ]
    quantities.append(
        Quantity("unfished ssb", float(state.r0 * state.unfished_spawners), results.unfished_ssb)
    )
    fishery = Fishery(state, spec)
    for spr in (0.3, 0.4):
        name, f = spr_name(spr), float(f_at_spr(fishery, spr, spec.reference_points.max_f))
        if state.has_bycatch:
            f = float(reported_f(f * fishery.selectivity + fishery.bycatch, state.f_weights))
        stored = results.reference_f.get(name, np.nan)
        quantities.append(Quantity(name, f, stored))
        if name == reference_name(spec):
            ratio = float(np.divide(results.reported_f[-1], stored))
            quantities.append(Quantity("f_ratio", float(np.divide(total.current_f, f)), ratio))
    return quantities
