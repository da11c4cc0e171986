"""`fit`, and a model at given parameter values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.estimation.laplace.effects import random_slots, variance_slots
from bam_py.fits.bias_ramp import with_ramp_advice
from bam_py.fits.laplace_fit import LAPLACE, beside_penalised, from_marginal, random_effects_layout
from bam_py.fits.parameter_values import Values, read_values, values_for
from bam_py.fits.process_errors import implied_effects
from bam_py.fits.result import Fit, from_estimate, inner_paths, solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.io.results.folders import check_destination
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Model, load_model


def fit(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    start: Fit | Values | None = None,
    laplace: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Fit:
    """Fit a model by penalised likelihood, or by its marginal likelihood.

    Parameters
    ----------
    model
        A model's folder or file, the name of a shipped model, or an `Assessment`. A fit is fitted
        again by its own method, and from its estimates unless `start` is given.
    out
        A folder to save the result in. By default nothing is written.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    start
        Where to start: an earlier fit, its folder, or a table or mapping of parameter values. By default, the
        model file's starting values.
    laplace
        Whether to integrate the deviations out, as random effects, by the Laplace approximation. A model with
        [process_error] is always fitted so.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Fit
        Check its `converged`: a failed fit is returned too.

    Raises
    ------
    InputError
        If the model or an argument is wrong. The message names each place and cause.
    """
    if isinstance(model, Fit):
        start = model if start is None else start
        laplace = laplace or model.summary["method"] == LAPLACE
        model = model.model
    assessment = load_model(model, settings)
    assessment.require_observations()
    layout = assemble(assessment)
    if out is not None:
        check_destination(out, overwrite, inner_paths(assessment))
    begun = _checked_start(layout, start)
    if laplace and layout.spec.process_error is None:
        result = _both_ways(layout, begun, progress)
    else:
        result = fit_layout(layout, begun, progress)
    if out is not None:
        result.save(out, overwrite)
    return result


def _both_ways(layout: Layout, start: Fit | Mapping[str, float] | None, progress: Progress) -> Fit:
    """The Laplace fit, with the penalised fit's status beside its own."""
    if not len(random_slots(layout)):
        cause = "has no random effects to integrate out: no deviations in recruitment, M, q or selectivity"
        raise InputError(layout.assessment.path, cause)
    penalised = fit_layout(layout, start, progress)
    # A variance that the penalised fit has shrunk to its bound is no place to start from.
    variances = {layout.parameters.names[slot] for slot in variance_slots(layout)}
    if start is None and penalised.converged and not variances & set(penalised.summary["on_bound"]):
        start = penalised
    return beside_penalised(fit_layout(layout, start, progress, laplace=True), penalised)


def _checked_start(layout: Layout, start: Fit | Values | None) -> Fit | Mapping[str, float] | None:
    if start is None or isinstance(start, Fit):
        return start
    if isinstance(start, str | Path) and Path(start).is_dir():
        return Fit.load(start)
    values = read_values(start)
    if not isinstance(start, str | Path):
        for name in values:
            layout.parameters.slot(name)
    elif not values.keys() & layout.parameters.slots.keys():
        raise InputError(start, "names no parameter of this model")
    return values


def fit_layout(
    layout: Layout,
    start: Fit | Mapping[str, float] | None = None,
    progress: Progress = silent,
    laplace: bool = False,
) -> Fit:
    from bam_py.estimation.estimate import estimate

    # Penalised likelihood would shrink the SD of process errors to nothing.
    laplace = laplace or layout.spec.process_error is not None
    fitted = random_effects_layout(layout) if laplace else layout
    started, inverse = warm_start(fitted, start)
    if laplace:
        from bam_py.estimation.laplace.estimate import estimate_marginal  # SciPy is slow to import

        with single_threaded():
            return from_marginal(layout, fitted, estimate_marginal(started, inverse, progress))
    with single_threaded():
        return with_ramp_advice(from_estimate(layout, estimate(started, inverse, progress)))


def warm_start(layout: Layout, start: Fit | Mapping[str, float] | None) -> tuple[Layout, np.ndarray | None]:
    """The model starting where `start` ended, and a guess at its covariance. Parameters match by name."""
    table = layout.parameters
    if not isinstance(start, Fit):
        return layout.with_parameters(table.starting_from(start or {})), None
    values = implied_effects(solution_of(start), layout.spec) | start.estimates
    started = layout.with_parameters(table.starting_from(values))
    uncertainty = uncertainty_of(start)
    if uncertainty is None:
        return started, None
    names = solution_of(start).layout.parameters.names
    slots = np.array([table.slots.get(names[slot], -1) for slot in uncertainty.slots], dtype=int)
    common = np.array(
        [
            slot >= 0 and table.names[slot] == names[old]
            for slot, old in zip(slots, uncertainty.slots, strict=True)
        ],
        dtype=bool,
    )
    inverse = np.diag(table.typical**2)
    inverse[np.ix_(slots[common], slots[common])] = uncertainty.covariance[np.ix_(common, common)]
    return started, inverse


def solution_at(
    model: Model, parameters: Fit | Values | None, settings: Mapping[str, Any] | None
) -> Solution:
    layout = assemble(load_model(model, settings))
    return Solution(
        layout, values_for(layout, parameters.estimates if isinstance(parameters, Fit) else parameters)
    )
