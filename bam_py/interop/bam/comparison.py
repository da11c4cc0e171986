"""Our objective beside BAM's, term by term, at BAM's estimates."""

from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.assembly.layout import PRIORS, Layout, assemble
from bam_py.fits.solution import Solution
from bam_py.interop.bam.estimates import bam_estimates, par_beside, parameter_vector
from bam_py.interop.bam.link import Link, read_link
from bam_py.interop.bam.observations import BamOutput, read_output, term_name
from bam_py.spec.assessment import Assessment

OBJECTIVE = "objective"
TOLERANCE = 0.005
STORED_DIGITS = 7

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
    "lk.SRfit": "w.R",
    "lk.SRearly": "w.R.init",
    "lk.SRend": "w.R.end",
    "lk.Nage.init": "w.Nage.init",
}


def compare_with_bam(assessment: Assessment, rdat: str | Path | BamOutput) -> pd.DataFrame:
    """Columns component, ours, bam and difference: each term before its multiplier, then the objective.

    A term that only one side has is NaN on the other; if it is BAM's, it keeps BAM's name.
    """
    output = rdat if isinstance(rdat, BamOutput) else read_output(rdat)
    output.require_years(assessment.settings)
    layout, link = assemble(assessment), read_link(assessment.folder)
    solution = Solution(layout, parameter_vector(layout, bam_estimates(layout, output, link)))
    like, par = output.like(), par_beside(output)
    return compare_solution(solution, like | ({"lk.total": par.objective} if par else {}), link)


def compare_solution(solution: Solution, like: dict[str, float], link: Link) -> pd.DataFrame:
    """The same, for a model that is already at BAM's estimates."""
    layout, rows = solution.layout, []
    unmatched = {
        name: value
        for name, value in like.items()
        if name.startswith("lk.") and name not in _TOTALS and value and like.get(_WEIGHTS.get(name, ""), 1.0)
    }
    # A draft may be far enough from BAM's model to leave the range of a formula.
    with np.errstate(all="ignore"):
        ours = solution.components
    for component, value in ours.items():
        if component != "sum_to_zero":  # BAM has a constraint in its place
            name = _bam_term(layout, link, component)
            unmatched.pop(name, None)
            # BAM writes 0 for a series that it reads but does not fit.
            if layout.components[component].multiplier or like.get(name) != 0:
                rows.append((component, value, like.get(name, np.nan)))
    rows += [(name, np.nan, value) for name, value in unmatched.items()]
    rows.append((OBJECTIVE, solution.objective, like.get("lk.total", np.nan)))
    table = pd.DataFrame(rows, columns=["component", "ours", "bam"])
    return table.assign(difference=table["ours"] - table["bam"])


def agreement(comparison: pd.DataFrame) -> pd.Series:
    """Which rows match: to 0.005, or to the seven digits that an .rdat stores where that is coarser."""
    size = np.maximum(comparison["bam"].abs(), 1.0)
    rounding = 0.5 * 10 ** (np.floor(np.log10(size)) + 1 - STORED_DIGITS)
    return comparison["difference"].abs() <= np.maximum(TOLERANCE, rounding)


def _bam_term(layout: Layout, link: Link, component: str) -> str:
    section, name, option = [*component.split(".", 2), "", ""][:3]
    if section not in ("fleet", "index", "composition"):
        return _TERMS.get(component, "")
    return term_name(link.bam_name(layout.spec, section, name)) + (".RWq" if option else "")
