"""Our objective beside BAM's, term by term, at BAM's estimates."""

import numpy as np

from bam_py.assembly.layout import PRIORS, Layout, assemble
from bam_py.fits.solution import Solution
from bam_py.interop.admb import Par
from bam_py.interop.bam.estimates import bam_estimates, par_beside, parameter_vector
from bam_py.interop.bam.limits import require_within_bam
from bam_py.interop.bam.link import Link, read_link
from bam_py.interop.bam.observations import BamOutput, dotted, term_name
from bam_py.interop.bam.status import defines_msst, status_beside_bam
from bam_py.interop.comparison import OBJECTIVE, Comparison, compared
from bam_py.spec.assessment import Assessment

NO_MSST = "Its output defines no MSST, so whether the stock is overfished rests on this model's own choice."

_TERMS = {
    "recruitment": "lk.SRfit",
    "early_recruitment": "lk.SRearly",
    "late_recruitment": "lk.SRend",
    "initial.age_deviations": "lk.Nage.init",
    PRIORS: "lk.priors",
}
_TOTALS = ("lk.total", "lk.unwgt.data")
# BAM lists these terms even when their weight takes them out of the objective.
_WEIGHTS = {
    "lk.SRfit": ("w.R", "w.SRfit"),
    "lk.SRearly": ("w.R.init", "w.SRearly"),
    "lk.SRend": ("w.R.end", "w.SRend"),
    "lk.Nage.init": ("w.Nage.init",),
}


def compare_with_bam(assessment: Assessment, output: BamOutput) -> Comparison:
    require_within_bam(assessment, "cannot be compared with a run of BAM")
    output.require_years(assessment.settings)
    layout, link = assemble(assessment), read_link(assessment.folder)
    solution = Solution(layout, parameter_vector(layout, bam_estimates(layout, output, link)))
    return compare_solution(solution, output, par_beside(output), link)


def compare_solution(solution: Solution, output: BamOutput, par: Par | None, link: Link) -> Comparison:
    """For a model that is already at BAM's estimates."""
    like = output.like() | ({"lk.total": par.objective} if par else {})
    # A draft may be far enough from BAM's model to leave the range of a formula.
    with np.errstate(all="ignore"):
        terms, status = _terms(solution, like, link), status_beside_bam(output, solution)
        return compared("BAM", terms, status, "" if defines_msst(output) else NO_MSST)


def _terms(solution: Solution, like: dict[str, float], link: Link) -> list[tuple[str, float, float]]:
    """Each before its multiplier, then the objective. One that only BAM has keeps BAM's name."""
    layout, rows = solution.layout, []
    unmatched = {
        name: value
        for name, value in like.items()
        if name.startswith("lk.") and name not in _TOTALS and value
        if all(like.get(weight, 1.0) for weight in _WEIGHTS.get(name, ()))
    }
    for component, value in solution.components.items():
        if component != "sum_to_zero":  # BAM has a constraint in its place
            name = _bam_term(layout, link, component)
            unmatched.pop(name, None)
            # BAM writes 0 for a series that it reads but does not fit.
            if layout.components[component].multiplier or like.get(name) != 0:
                rows.append((component, value, like.get(name, np.nan)))
    rows += [(name, np.nan, value) for name, value in unmatched.items()]
    return [*rows, (OBJECTIVE, solution.objective, like.get("lk.total", np.nan))]


def _bam_term(layout: Layout, link: Link, component: str) -> str:
    section, name, option = [*component.split(".", 2), "", ""][:3]
    if section not in ("fleet", "index", "composition") or option not in ("", "q_random_walk"):
        return _TERMS.get(component, f"lk.{dotted(component)}")  # the second is what `export` writes
    return term_name(link.bam_name(layout.spec, section, name)) + (".RWq" if option else "")
