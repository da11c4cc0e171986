"""Suggests a bias ramp from a penalised fit (Methot and Taylor 2011).

A deviation that the data say little about is estimated near zero, and so needs little correction. The share
of σ²/2 that each year needs is 1 − (its standard error / σ)².
"""

from dataclasses import replace

import numpy as np

from bam_py.fits.laplace_fit import recruitment_off_centre
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.fits.uncertainty import reported_covariance
from bam_py.formulas.recruitment import ramp_shape
from bam_py.spec.deviations import RECRUITMENT
from bam_py.spec.recruitment_schema import BiasRamp
from bam_py.wording import years_in_words

BEYOND = 10  # years before the first deviation and after the last, in which a ramp may start and end
MOST_ROUNDS = 10
RUN = 3  # years
# How far mean recruitment may be misstated, over all the years and over any run of them.
OVERALL_ERROR = 0.05
RUN_ERROR = 0.1


def fitted_ramp(years: np.ndarray, needed: np.ndarray) -> BiasRamp:
    """By least squares over whole years, improving each side in turn."""
    candidates = np.arange(years[0] - BEYOND, years[-1] + BEYOND + 1)
    starts, ends = (candidates[side][:, None] for side in np.triu_indices(len(candidates), 1))
    sides = (ramp_shape(years, (starts, ends), None), ramp_shape(years, None, (starts, ends)))
    chosen = [0, len(starts) - 1]  # level throughout
    for _ in range(MOST_ROUNDS):
        before = list(chosen)
        for side in (1, 0):
            shapes = np.minimum(sides[side], sides[1 - side][chosen[1 - side]])
            heights = np.clip(shapes @ needed / np.maximum((shapes**2).sum(axis=1), 1e-12), 0.0, 1.0)
            misfit = ((heights[:, None] * shapes - needed) ** 2).sum(axis=1)
            chosen[side] = int(np.argmin(misfit))
        if chosen == before:
            break
    rise, fall = (
        (float(starts[row, 0]), float(ends[row, 0])) if sides[side][row].min() < 1 else None
        for side, row in enumerate(chosen)
    )
    return BiasRamp(rise=rise, fall=fall, height=round(float(heights[chosen[0]]), 2))


def as_toml(ramp: BiasRamp) -> str:
    sides = {"rise": ramp.rise, "fall": ramp.fall}
    parts = [f"{key} = [{span[0]:g}, {span[1]:g}]" for key, span in sides.items() if span]
    return f"bias_ramp = {{ {', '.join([*parts, f'height = {ramp.height:g}'])} }}"


def with_ramp_advice(fit: Fit) -> Fit:
    """A penalised fit whose R0 is the mean, with the ramp that it suggests and any warning about its own."""
    solution = solution_of(fit)
    uncertainty = uncertainty_of(fit)
    layout = solution.layout
    recruitment = layout.inputs.recruitment
    if recruitment.corrected is None or uncertainty is None or not fit.converged:
        return fit
    slots = recruitment.series.deviations
    known = np.isin(slots, np.intersect1d(layout.parameters.family(RECRUITMENT), uncertainty.slots))
    if known.sum() < RUN:
        return fit
    variances = np.zeros(len(solution.values))
    variances[uncertainty.slots] = np.diag(reported_covariance(solution, uncertainty))
    sigma = float(solution.state.sigma)
    years = (layout.spec.years[1] + 1 + np.arange(-len(slots), 0))[known]
    ramp = fitted_ramp(years, np.maximum(1 - variances[slots[known]] / sigma**2, 0.0))
    suggested = ramp.height * ramp_shape(years, ramp.rise, ramp.fall)
    errors = (suggested - recruitment.corrected[known]) * 0.5 * sigma**2

    advice = f"The deviations' standard errors suggest `{as_toml(ramp)}` in [recruitment]."
    warnings = [] if layout.spec.recruitment.sum_to_zero else recruitment_off_centre(solution)
    notes = []
    if misstated := _misstated(years, errors):
        warnings.append(f"The bias correction {misstated}. {advice}")
    else:
        notes.append(advice)
    summary = fit.summary
    return replace(
        fit, summary=summary | {"warnings": summary["warnings"] + warnings, "notes": summary["notes"] + notes}
    )


def _misstated(years: np.ndarray, errors: np.ndarray) -> str:
    """`errors` are those that the stated correction makes in ln of each year's expected recruits."""
    runs = np.convolve(errors, np.ones(RUN) / RUN, "valid")
    worst = int(np.argmax(np.abs(runs)))
    if abs(runs[worst]) > RUN_ERROR:
        years = years[worst : worst + RUN]
        error = runs[worst]
    elif abs(error := errors.mean()) <= OVERALL_ERROR:
        return ""
    return (
        f"is too {'small' if error > 0 else 'large'} for what the data show of {years_in_words(years)}, "
        f"so the model expects {np.exp(error):.2f} times the recruits that it should then, relative to R0"
    )
