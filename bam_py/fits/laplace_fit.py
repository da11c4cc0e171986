"""A fit by the marginal likelihood: its model, and what its summary and tables add to an ordinary fit's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bam_py.assembly.layout import PRIORS, Layout, assemble
from bam_py.estimation.convergence import Estimate
from bam_py.estimation.laplace.effects import families, is_constrained, random_slots, unstated_sds
from bam_py.fits.result import Fit, from_estimate, solution_of
from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import mean_correlation
from bam_py.model.population import survival_process
from bam_py.spec.deviations import RECRUITMENT
from bam_py.summaries import PenalisedStatus
from bam_py.wording import listed

LAPLACE = "laplace"
FULL_CORRECTION = "This method needs the full bias correction in every year, so `bias_ramp` is set aside."
STRAYING = 3.0  # standard errors of the deviations' mean


def random_effects_layout(layout: Layout) -> Layout:
    """The model as written, with the same parameters held, but estimating any SD that it does not state.

    Deviations that are integrated out need the full bias correction, so any ramp goes.
    """
    changes: dict[str, object] = {key: {} for key in unstated_sds(layout.assessment)}
    if layout.spec.recruitment.bias_ramp:
        changes["recruitment.bias_ramp"] = None
    if not changes:
        return layout
    table = layout.parameters
    changed = assemble(layout.assessment.with_settings(changes))
    held = np.flatnonzero(assemble(layout.assessment).parameters.estimated & ~table.estimated)
    started = changed.parameters.starting_from(table.by_name(table.start))
    return changed.with_parameters(started.holding({table.names[slot]: table.start[slot] for slot in held}))


def from_marginal(stated: Layout, layout: Layout, estimate: Estimate) -> Fit:
    """`layout` is what `random_effects_layout` made of `stated`."""
    fit = from_estimate(layout, estimate, LAPLACE)
    convergence = estimate.convergence
    solution = solution_of(fit)
    table = layout.parameters
    effects = {table.names[slot] for slot in random_slots(layout)}
    fixed = int(table.estimated.sum()) - len(effects | set(convergence.uninformed))
    if "sum_to_zero" in layout.components and not is_constrained(layout):
        fixed -= bool(table.estimated[table.family(RECRUITMENT)].any())
    summary = fit.summary | {
        "aic": 2 * (convergence.objective - solution.components[PRIORS]) + 2 * fixed,
        "fixed_effects": fixed,
        "random_effects": len(effects),
        "warnings": _with_laplace_warnings(fit, estimate),
        "notes": fit.summary["notes"] + _notes(stated, layout),
    }
    rest = convergence.objective - solution.objective
    row = pd.DataFrame([(LAPLACE, rest, 1.0, rest)], columns=fit.likelihood.columns)
    likelihood = pd.concat([fit.likelihood, row], ignore_index=True)
    return replace(fit, summary=summary, tables=fit.tables | {"likelihood": likelihood})


def off_centre(solution: Solution) -> list[str]:
    """Reference points and projections take errors to average out, so say when the estimated ones do not."""
    return recruitment_off_centre(solution) + _survival_off_centre(solution)


def _survival_off_centre(solution: Solution) -> list[str]:
    arrays = solution.layout.inputs.process
    errors = solution.prediction.stock.survival_errors
    if arrays is None or errors is None:
        return []
    process = survival_process(solution.values, arrays)
    years, sexes, ages = solution.prediction.stock.structure.older_by_group(errors).shape
    shares = (
        mean_correlation(process.year_correlation, years),
        mean_correlation(process.age_correlation, ages),
    )
    departure = errors.mean() - process.mean
    error = process.sigma * np.sqrt(np.prod(shares) / sexes)
    if abs(departure) < STRAYING * error:
        return []
    return [
        f"Do not take this status at face value. Each year's survival averages {np.exp(departure):.2f} times "
        f"what M and F allow, which is {abs(departure) / error:.1f} standard errors from 1. Reference points "
        "and projections assume that this does not go on. M or the catches may be wrong."
    ]


def recruitment_off_centre(solution: Solution) -> list[str]:
    """Without the constraint, years that have no deviation can set R0, however unlike the rest they are."""
    spec = solution.layout.spec
    state = solution.state
    years = np.array(spec.deviation_years)
    if not len(years) or spec.reference_points.recruit_years:
        return []
    deviations = state.deviations
    if (corrected := solution.layout.inputs.recruitment.corrected) is not None:
        deviations = deviations + corrected[-len(deviations) :] * 0.5 * state.sigma**2
    mean = deviations[years - spec.years[0]].mean()
    error = state.sigma * np.sqrt(mean_correlation(state.autocorrelation, len(years)))
    if abs(mean) < STRAYING * error:
        return []
    return [
        f"Do not take this status at face value. The recruitment deviations average {mean:+.2f}, which is "
        f"{abs(mean) / error:.1f} standard errors from zero, so the reference points assume "
        f"{np.exp(-mean):.2f} times the recruitment of {years[0]}-{years[-1]}. Give every year a deviation "
        "with recruitment.deviation_years, or choose reference_points.recruit_years."
    ]


def beside_penalised(marginal: Fit, penalised: Fit) -> Fit:
    """The Laplace fit, with the status of the same model's penalised fit in its summary."""
    other = penalised.summary
    warnings = marginal.summary["warnings"]
    beside = PenalisedStatus(
        converged=bool(other["converged"]),
        f_ratio=other["f_ratio"],
        ssb_ratio=other["ssb_ratio"],
        msst_ratio=other["msst_ratio"],
        sigma_r=other["sigma_r"],
        status=other["status"],
    )
    if penalised.converged and any(
        other[key] != marginal.summary[key] for key in ("overfishing", "overfished")
    ):
        warnings = [
            f"The status depends on the method. By penalised likelihood: {other['status']}",
            *warnings,
        ]
    return replace(marginal, summary=marginal.summary | {"penalised": beside, "warnings": warnings})


def _with_laplace_warnings(fit: Fit, estimate: Estimate) -> list[str]:
    """They come before all but a failure to converge."""
    own = off_centre(solution_of(fit))
    if np.isnan(estimate.convergence.objective):
        own.append(
            "The random effects have no proper mode within their bounds at the starting values, so these are "
            "the numbers of a penalised fit with the variances held."
        )
    first = 0 if fit.converged else 1
    return [*fit.summary["warnings"][:first], *own, *fit.summary["warnings"][first:]]


def _notes(stated: Layout, layout: Layout) -> list[str]:
    table = layout.parameters
    freed = unstated_sds(stated.assessment)
    keys = [family.sd_key for family in families(layout.spec) if family.sd_key]
    known = [key for key in keys if not table.estimated[table.slot(key)]]
    notes = {
        f"Estimated, since the model file gives no value: {listed(freed)}.": freed,
        f"Fixed in the model, and so not estimated: {listed(known)}. Set one to {{}} to estimate it.": known,
        FULL_CORRECTION: stated.spec.recruitment.bias_ramp,
    }
    return [note for note, applies in notes.items() if applies]
