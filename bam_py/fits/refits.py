"""The base fit that a study starts from, and the one way in which every study refits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout, assemble
from bam_py.fits.fit import fit, fit_layout
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.own_functions import require_same_functions
from bam_py.fits.result import Fit, edited_constants, solution_of
from bam_py.io.results.folders import SUMMARY, read_summary
from bam_py.io.results.result import warnings_of_changes
from bam_py.spec.assessment import Assessment, Model, load_model

_ONCE_WARNINGS = ("No data inform", "The minimum lies on a kink")  # notes, which older fits list as warnings


def base_fit(
    model: Model | Fit, settings: Mapping[str, Any] | None = None, progress: Progress = silent
) -> Fit:
    """Fit a model, or take a Fit or a fit's folder as it is. Check `converged` on the result.

    A fit is fitted again, from its estimates, if there are `settings` or its folder has been edited.
    """
    if not isinstance(model, Fit):
        if not _is_fit_folder(model):
            return fit(model, settings=settings, progress=progress)
        model = Fit.load(str(model))
    require_same_functions(model.model)
    if model.converged is None:
        return fit(model.model, settings=settings, start=model, progress=progress)
    if settings or not _describes_its_model(model):
        return refit(model, model.model.with_settings(settings), progress=progress)
    return model


def model_of(model: Model | Fit, settings: Mapping[str, Any] | None = None) -> Assessment:
    """What `base_fit` would fit, so that a study can check its arguments first."""
    return load_model(model.model if isinstance(model, Fit) else model, settings)


def refit(
    base: Fit,
    model: Assessment | Layout,
    *,
    start: Fit | Mapping[str, float] | None = None,
    progress: Progress = silent,
) -> Fit:
    """Fit a variation of the base model, from the base estimates and covariance unless `start` is given.

    The method is the base fit's: a Laplace fit's variations are Laplace fits.
    """
    layout = model if isinstance(model, Layout) else assemble(model)
    layout.assessment.require_observations()
    return fit_layout(layout, base if start is None else start, progress, base.summary["method"] == LAPLACE)


def inherited_warnings(base: Fit) -> list[str]:
    """The base run's warnings, which bear on whatever is built on it."""
    return [text for text in base.summary["warnings"] if not text.startswith(_ONCE_WARNINGS)]


def _is_fit_folder(model: Model) -> bool:
    if not isinstance(model, str | Path) or not (Path(model) / SUMMARY).is_file():
        return False
    return read_summary(model)["kind"] == Fit.kind


def _describes_its_model(stored: Fit) -> bool:
    """Whether the model, at the estimates, still gives the stored likelihoods and status."""
    solution = solution_of(stored)
    if edited_constants(stored) or warnings_of_changes(stored.summary):
        return False
    now = solution.components | solution.status
    then = dict(zip(stored.likelihood["component"], stored.likelihood["value"], strict=True))
    then |= dict(zip(stored.status["quantity"], stored.status["estimate"], strict=True))
    multipliers = dict(zip(stored.likelihood["component"], stored.likelihood["multiplier"], strict=True))
    return all(
        multipliers.get(name) == part.multiplier for name, part in solution.layout.components.items()
    ) and all(
        np.isclose(value, then.get(name, np.inf), rtol=1e-8, equal_nan=True) for name, value in now.items()
    )
