"""Puts the parts together in BAM's order, and writes them."""

import logging
from pathlib import Path
from typing import Any

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.result import Fit, from_solution, solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.stored_fits import differences_from_stored
from bam_py.interop.bam.exporting import by_age, by_year, parameters, scalars
from bam_py.interop.bam.exporting.names import BamNames
from bam_py.interop.bam.limits import require_within_bam
from bam_py.interop.rdat_writer import write_rdat
from bam_py.io.atomic import atomic_file
from bam_py.io.results.result import warnings_of_changes


def export(result: Fit | str | Path, path: str | Path, *, overwrite: bool = False) -> dict[str, Any]:
    """Write a fit as an .rdat with BAM's names, for R's `dget`.

    Parameters
    ----------
    result
        A fit, or its folder.
    path
        The file to write.
    overwrite
        Whether to replace that file if it exists.

    Returns
    -------
    dict
        What the file holds. Weights of catch are in 1000 lb, whatever the model's catch unit, and every F is
        apical, whatever its `f_ages`.

    Raises
    ------
    InputError
        Naming each option that BAM's file has no place for, such as two sexes or curves by length.
    """
    if not isinstance(result, Fit | str | Path):
        raise InputError("export", f"takes a fit or a fit's folder, not a {type(result).__name__}")
    fit = result if isinstance(result, Fit) else Fit.load(result)
    require_within_bam(fit.model, "cannot be exported", "In R, read the result's own CSV files instead.")
    for warning in (*differences_from_stored(fit), *warnings_of_changes(fit.summary)):
        logging.getLogger(__name__).warning(warning)
    with atomic_file(path, overwrite) as temporary:
        content = _content(_with_apical_f(fit))
        write_rdat(content, temporary)
    return content


def _with_apical_f(fit: Fit) -> Fit:
    """Tools that read BAM's names take every F to be apical, so a mean over ages would mislead them."""
    stated = fit.model.settings.reference_points.model_fields_set & {"f_ages", "f_weighting", "f_measure"}
    if not stated:
        return fit
    model = fit.model.with_settings({f"reference_points.{key}": None for key in stated})
    apical = from_solution(Solution(assemble(model), solution_of(fit).values), "evaluation")
    return Fit(fit.summary, apical.tables | {"likelihood": fit.likelihood}, solution_of(apical), None)


def _content(fit: Fit) -> dict[str, Any]:
    solution = solution_of(fit)
    names = BamNames(solution)
    benchmarks = scalars.spr_benchmarks(solution, names)
    content = {
        "info": scalars.info(fit),
        "parms": scalars.parms(solution, names, benchmarks),
        "spr.brps": benchmarks,
        **parameters.parameter_tables(solution, names),
        "sdnr": by_year.residual_spreads(fit, names),
        "like": parameters.likelihood(fit, names),
        **by_age.population(solution, names),
        "size.age.fishery": by_age.fishery_sizes(solution, names),
        "length.age.mats": by_age.tabled_lengths(solution, names),
        "sel.age": by_age.selectivity(solution, names),
        "comp.mats": by_age.compositions(solution, names),
        "t.series": by_year.time_series(fit, names),
        "LD.pr.tseries": by_year.predicted_removals(solution, names),
        "a.series": by_age.age_series(fit, names),
        **by_age.equilibrium_curves(fit, names),
        "CLD.est.mats": by_age.removals_at_age(solution, names),
        "comp.pools": by_age.pools(names),
        "age.error": by_age.ageing_error(solution, names),
    }
    # FishGraph passes over a part that is absent, but stops at one that is empty.
    return {name: part for name, part in content.items() if len(part)}
