"""`evaluate`, which also takes its values from BAM's and ASAP's own files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.fit import solution_at
from bam_py.fits.parameter_values import Values
from bam_py.fits.result import Fit, from_solution
from bam_py.interop.asap.estimates import named_estimates, within_bounds
from bam_py.interop.asap.run import is_asap, open_run
from bam_py.interop.bam.estimates import bam_estimates, par_estimates
from bam_py.interop.bam.observations import read_output
from bam_py.interop.r_save import SUFFIXES as R_SAVE_SUFFIXES
from bam_py.spec.assessment import Model, load_model


def evaluate(
    model: Model,
    out: str | Path | None = None,
    *,
    parameters: Fit | Values | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Fit:
    """All the results at given parameter values, with no fitting.

    Parameters
    ----------
    model
        A model's folder or file, the name of a shipped model, or an `Assessment`.
    out
        A folder to save the result in. By default nothing is written.
    parameters
        A fit, its folder, a table or mapping of values, BAM's .par or .rdat, or ASAP's .rdat. By default, the
        estimates in the model's folder. Fixed parameters always come from the model file.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    overwrite
        Whether to replace an earlier result in `out`.

    Returns
    -------
    Fit
        It has no standard errors, and its `converged` is None.
    """
    assessment = load_model(model, settings)
    if isinstance(parameters, str | Path) and Path(parameters).suffix.lower() in (
        ".par",
        ".rdat",
        *R_SAVE_SUFFIXES,
    ):
        if Path(parameters).suffix.lower() == ".par":
            parameters = par_estimates(assemble(assessment), parameters)
        elif is_asap(parameters):
            run = open_run(parameters)
            if run.estimates is None:
                raise InputError(parameters, "is ASAP's input, and holds no estimates")
            layout = assemble(assessment)
            exact = named_estimates(layout, run.input, run.estimates)
            bounded, moved = within_bounds(layout, exact)
            parameters = exact if moved else bounded
        else:
            parameters = bam_estimates(assemble(assessment), read_output(parameters))
    result = from_solution(solution_at(assessment, parameters, None), "evaluation")
    if out is not None:
        result.save(out, overwrite)
    return result
