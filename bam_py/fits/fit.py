"""`fit`, and a model at given parameter values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.laplace_fit import LAPLACE, from_marginal, random_effects_layout
from bam_py.fits.parameter_values import Values, read_values, values_for
from bam_py.fits.result import Fit, from_estimate, inner_paths, load_fit, solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.io.results.folders import check_destination
from bam_py.progress import Progress, silent
from bam_py.spec.assessment import Model, load_model
from bam_py.threads import single_threaded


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
    """Fit a model by penalised likelihood.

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
        Whether to integrate the deviations out, as random effects, by the Laplace approximation.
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
        start, laplace = model if start is None else start, laplace or model.summary["method"] == LAPLACE
        model = model.model
    assessment = load_model(model, settings)
    assessment.require_observations()
    layout = assemble(assessment)
    if out is not None:
        check_destination(out, overwrite, inner_paths(assessment))
    result = fit_layout(layout, _checked_start(layout, start), progress, laplace)
    if out is not None:
        result.save(out, overwrite)
    return result


def _checked_start(layout: Layout, start: Fit | Values | None) -> Fit | Mapping[str, float] | None:
    if start is None or isinstance(start, Fit):
        return start
    if isinstance(start, str | Path) and Path(start).is_dir():
        return load_fit(start)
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
    from bam_py.estimation.laplace.estimate import estimate_marginal

    fitted = random_effects_layout(layout) if laplace else layout
    started, inverse = warm_start(fitted, start)
    with single_threaded():
        if laplace:
            return from_marginal(layout, fitted, estimate_marginal(started, inverse, progress))
        return from_estimate(layout, estimate(started, inverse, progress))


def warm_start(layout: Layout, start: Fit | Mapping[str, float] | None) -> tuple[Layout, np.ndarray | None]:
    """The model starting where `start` ended, and a guess at its covariance. Parameters match by name."""
    table = layout.parameters
    if not isinstance(start, Fit):
        return layout.with_parameters(table.starting_from(start or {})), None
    started, uncertainty = layout.with_parameters(table.starting_from(start.estimates)), uncertainty_of(start)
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
