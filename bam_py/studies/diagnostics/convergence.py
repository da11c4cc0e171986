"""Verdicts on the base fit itself: convergence, and parameters on bounds."""

from bam_py.estimation.convergence import GRADIENT_LIMIT
from bam_py.fits.result import Fit, solution_of
from bam_py.spec.parameter import Role
from bam_py.studies.diagnostics.verdicts import FAIL, PASS, WARN, Row
from bam_py.wording import listed


def convergence(base: Fit) -> list[Row]:
    summary = base.summary
    if base.converged:
        reason = f"The largest gradient is below {GRADIENT_LIMIT:g}, and the Hessian is positive definite."
        if summary["kinks"]:
            reason += " The minimum lies on a kink, so standard errors are approximate."
    else:
        reason = summary["warnings"][0]
    rows = [Row("convergence", "base", summary["max_gradient"], PASS if base.converged else FAIL, reason)]
    if names := summary["uninformed"]:
        reason = f"No data inform {listed(names)}, which only a prior or a starting value sets."
        rows.append(Row("convergence", "parameters", float(len(names)), WARN, reason))
    return rows


def bounds(base: Fit) -> list[Row]:
    solution = solution_of(base)
    rows = []
    table = solution.layout.parameters
    for name in base.summary["on_bound"]:
        slot = table.slot(name)
        value = float(solution.values[slot])
        upper = table.upper[slot] - value < value - table.lower[slot]
        natural = table.at_natural_limit(slot, value)
        if natural and table.sets_scale[slot]:
            verdict = WARN
            meaning = "the fit puts no fish at this age in the first year"
        elif table.sets_scale[slot]:
            verdict = FAIL
            meaning = "the bound, not the data, sets the level of the stock or of a series"
        elif natural and table.identity(slot).role is Role.LOG_THETA:
            verdict = PASS
            meaning = "this only means that the likelihood has become the multinomial"
        elif natural:
            verdict = PASS
            meaning = "this is an ordinary value for it, which standard errors take as known"
        else:
            verdict = WARN
            meaning = "standard errors take it as known, and so may be too small"
        reason = f"It is at its {'upper' if upper else 'lower'} bound of {value:g}: {meaning}."
        rows.append(Row("bounds", name, value, verdict, reason))
    return rows or [Row("bounds", "parameters", 0.0, PASS, "No parameter is on a bound.")]
