"""Puts the parts together in BAM's order."""

from typing import Any

import numpy as np

from bam_py.assembly.layout import assemble
from bam_py.fits.result import Fit, from_solution, solution_of
from bam_py.fits.solution import Solution
from bam_py.interop.bam.exporting import by_age, by_year, parameters, scalars
from bam_py.interop.bam.exporting.names import BamNames
from bam_py.management.equilibrium import Fishery
from bam_py.wording import listed

NEGLIGIBLE = 0.01


def _with_apical_f(fit: Fit) -> Fit:
    """Tools that read BAM's names take every F to be apical, so a mean over ages would mislead them."""
    stated = fit.model.settings.reference_points.model_fields_set & {"f_ages", "f_weighting", "f_measure"}
    if not stated:
        return fit
    model = fit.model.with_settings({f"reference_points.{key}": None for key in stated})
    apical = from_solution(Solution(assemble(model), solution_of(fit).values), "evaluation")
    return Fit(fit.summary, apical.tables | {"likelihood": fit.likelihood}, solution_of(apical), None)


def bam_content(fit: Fit) -> dict[str, Any]:
    fit = _with_apical_f(fit)
    solution = solution_of(fit)
    names = BamNames(solution)
    benchmarks = scalars.spr_benchmarks(solution, names)
    content = {
        "info": scalars.info(fit),
        "parms": scalars.parms(solution, names, benchmarks),
        "spr.brps": benchmarks,
        **parameters.parameter_tables(solution, names),
        "sdnr": by_year.residual_spreads(fit, names),
        "like": parameters.likelihood(fit, names),
        **by_age.population(solution, names),
        "size.age.fishery": by_age.fishery_sizes(solution, names),
        "length.age.mats": by_age.tabled_lengths(solution, names),
        "sel.age": by_age.selectivity(solution, names),
        "comp.mats": by_age.compositions(solution, names),
        "t.series": by_year.time_series(fit, names),
        "LD.pr.tseries": by_year.predicted_removals(solution, names),
        "a.series": by_age.age_series(fit, names),
        **by_age.equilibrium_curves(fit, names),
        "CLD.est.mats": by_age.removals_at_age(solution, names),
        "comp.pools": by_age.pools(names),
        "age.error": by_age.ageing_error(solution, names),
    }
    # FishGraph passes over a part that is absent, but stops at one that is empty.
    return {name: part for name, part in content.items() if len(part)}


def other_msy(fit: Fit) -> str | None:
    """A warning, if BAM's equations would find another MSY in this file than the one that it states."""
    spec = fit.model.settings
    fishery = Fishery(solution_of(fit).state, spec)
    causes = []
    if spec.reference_points.msy_of != "landings" and fishery.discarded.any():
        causes.append("count only landings, whatever `msy_of` says")
    anchored_elsewhere = not np.isclose(fishery.stock_recruit.unfished_spawners, fishery.unfished_spawners)
    if spec.recruitment.form != "mean" and anchored_elsewhere:
        causes.append("anchor the stock-recruit curve at the life history of the reference years")
    if not causes:
        return None
    return (
        "R tools that work MSY out again from this file, such as bamExtras' get_ref_pts, will not get the "
        f"fit's, since they {listed(causes)}. The fit's own is in `parms`."
    )


def other_spr_point(fit: Fit) -> str | None:
    """A warning, if status rests on an SPR point whose recruits are not those that bamExtras assumes."""
    solution = solution_of(fit)
    name = fit.summary["reference"]
    if fit.model.settings.reference_points.basis != "spr":
        return None
    ratio = float(solution.state.bias * solution.state.r0 / solution.points[name].recruits)
    if not abs(ratio - 1) > NEGLIGIBLE:
        return None
    return (
        f"bamExtras' get_ref_pts assumes unfished recruitment at {name}, so its SSB and catch there will be "
        f"{ratio:.2f} times the fit's. For the fit's, give it R0_2 = x$parms$R.{name} and BiasCor_2 = 1."
    )
