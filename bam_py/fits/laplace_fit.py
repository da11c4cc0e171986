"""A fit by the marginal likelihood: its model, and what its summary and tables add to an ordinary fit's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bam_py.assembly.layout import PRIORS, Layout, assemble
from bam_py.estimation.convergence import Estimate, listed
from bam_py.estimation.laplace.effects import families, laplace_settings, random_slots
from bam_py.fits.result import Fit, from_estimate, solution_of
from bam_py.fits.solution import Solution

LAPLACE = "laplace"
STRAYING = 3.0  # standard errors of the deviations' mean


def random_effects_layout(layout: Layout) -> Layout:
    """The model with `laplace_settings` made, and with the same parameters held."""
    if not (changes := laplace_settings(layout.assessment)):
        return layout
    table, changed = layout.parameters, assemble(layout.assessment.with_settings(changes))
    held = np.flatnonzero(assemble(layout.assessment).parameters.estimated & ~table.estimated)
    started = changed.parameters.starting_from(table.by_name(table.start))
    return changed.with_parameters(started.holding({table.names[slot]: table.start[slot] for slot in held}))


def from_marginal(stated: Layout, layout: Layout, estimate: Estimate) -> Fit:
    """`layout` is what `random_effects_layout` made of `stated`."""
    fit, convergence = from_estimate(layout, estimate, LAPLACE), estimate.convergence
    solution, table = solution_of(fit), layout.parameters
    random = len(random_slots(layout))
    fixed = int(table.estimated.sum()) - random - len(convergence.uninformed)
    summary = fit.summary | {
        "aic": 2 * (convergence.objective - solution.components[PRIORS]) + 2 * fixed,
        "fixed_effects": fixed,
        "random_effects": random,
        "warnings": fit.summary["warnings"] + off_centre(solution) + _notes(stated, layout, estimate),
    }
    rest = convergence.objective - solution.objective
    row = pd.DataFrame([(LAPLACE, rest, 1.0, rest)], columns=fit.likelihood.columns)
    likelihood = pd.concat([fit.likelihood, row], ignore_index=True)
    return replace(fit, summary=summary, tables=fit.tables | {"likelihood": likelihood})


def off_centre(solution: Solution) -> list[str]:
    """Without the constraint, years that have no deviation can set R0, however unlike the rest they are."""
    spec, state = solution.layout.spec, solution.state
    years = np.array(spec.deviation_years)
    if not len(years) or spec.reference_points.recruit_years:
        return []
    mean = state.deviations[years - spec.years[0]].mean()
    error = state.sigma * np.sqrt(np.mean(state.autocorrelation ** np.abs(years - years[:, None])))
    if abs(mean) < STRAYING * error:
        return []
    return [
        f"Do not take this status at face value. The recruitment deviations average {mean:+.2f}, which is "
        f"{abs(mean) / error:.1f} standard errors from zero, so the reference points assume "
        f"{np.exp(-mean):.2f} times the recruitment of {years[0]}-{years[-1]}. Give every year a deviation "
        "with recruitment.deviation_years, or choose reference_points.recruit_years."
    ]


def _notes(stated: Layout, layout: Layout, estimate: Estimate) -> list[str]:
    changes, table = laplace_settings(stated.assessment), layout.parameters
    dropped = [key for key, value in changes.items() if value != {}]
    freed = [key for key, value in changes.items() if value == {}]
    known = [
        key for one in families(layout.spec) if (key := one.sd_key) and not table.estimated[table.slot(key)]
    ]
    notes = {
        "The random effects have no proper mode within their bounds at the starting values, so these are "
        "the numbers of a penalised fit with the variances held.": np.isnan(estimate.convergence.objective),
        f"Random effects keep only their normal density, so this fit turns off {listed(dropped)}.": dropped,
        f"Estimated, since the model file gives no value: {listed(freed)}.": freed,
        f"Fixed in the model, and so not estimated: {listed(known)}. Set one to {{}} to estimate it.": known,
    }
    return [note for note, applies in notes.items() if applies]
