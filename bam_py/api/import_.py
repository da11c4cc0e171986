"""Writes a draft's folder, and says how near to BAM it comes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.interop.bam.comparison import compare_solution
from bam_py.interop.bam.estimates import SAME_ESTIMATE, bam_estimates, parameter_vector
from bam_py.interop.bam.importing.benchmarks import status_beside_bam
from bam_py.interop.bam.importing.draft import Draft
from bam_py.interop.bam.importing.drafting import draft_model
from bam_py.interop.bam.importing.files import link_text, model_text, one_line
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.link import read_link
from bam_py.io.results.folders import new_folder
from bam_py.progress import Progress, silent
from bam_py.spec.assessment import BAM_LINK_FILE, ESTIMATES_FILE, Assessment, load_model
from bam_py.spec.writing import write_estimates, write_model


@dataclass(frozen=True, eq=False)
class Import:
    """A draft model, beside the assessment that it was made from.

    Attributes
    ----------
    model
        The draft.
    sources
        The files that were used.
    comparison
        Each term of the objective beside BAM's, at BAM's estimates.
    status
        The same for SSB, F and the reference points.
    guesses
        Each key that was guessed, the reason, and whether numbers that BAM stored confirm it.
    gaps
        What could not be found or used.
    """

    model: Assessment
    sources: list[Path]
    comparison: pd.DataFrame
    status: pd.DataFrame
    guesses: pd.DataFrame
    gaps: list[str]


def import_(rdat: str | Path, folder: str | Path, *, progress: Progress = silent) -> Import:
    """Turn BAM's output into tables and a draft model in a new folder.

    Parameters
    ----------
    rdat
        BAM's output. A .par, and a .dat with its .tpl, are used too if they lie beside it under the same
        name.
    folder
        A new or empty folder.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Import
        The draft, and how near it comes to the original.
    """
    # Many of the structures that are tried lie far from the truth, and overflow.
    with new_folder(folder) as staged, np.errstate(all="ignore"):
        run = BamRun(rdat)
        draft = draft_model(run, progress)
        solution = draft.solution()
        assessment = solution.layout.assessment
        text = model_text(run, draft, assessment.document)
        write_model(replace(assessment, path=staged / assessment.path, text=text), staged)
        (staged / BAM_LINK_FILE).write_text(
            link_text(run, draft, assessment.settings), encoding="utf-8", newline="\n"
        )
        try:
            layout = assemble(load_model(staged))
        except InputError as error:
            raise InputError(
                rdat, f"does not make a valid model:\n{str(error).replace(str(staged), '')}"
            ) from None
        estimates = _estimates(run, layout, solution)
        write_estimates(staged / ESTIMATES_FILE, estimates, layout.spec.simulated)
        # What is reported is the model as it was written and read back.
        written = Solution(layout, parameter_vector(layout, estimates))
        like = run.output.like() | ({"lk.total": run.par.objective} if run.par else {})
        comparison = compare_solution(written, like, read_link(staged))
        status = pd.DataFrame(status_beside_bam(run, written), columns=["quantity", "ours", "bam"])
    return Import(
        load_model(folder),
        run.sources,
        comparison,
        status.assign(ratio=status["ours"] / status["bam"]),
        _guesses(draft),
        [one_line(gap) for gap in draft.gaps],
    )


def _estimates(run: BamRun, layout: Layout, drafted: Solution) -> dict[str, float]:
    """Those that the draft was tested with, to the .par's digits where its names can be followed."""
    table, values = layout.parameters, drafted.layout.parameters.by_name(drafted.values)
    found = {name: values[name] for name, free in zip(table.names, table.estimated, strict=True) if free}
    try:
        exact = bam_estimates(layout, run.output)
    except InputError:
        return found
    return {
        name: exact[name] if abs(exact[name] - value) < SAME_ESTIMATE else value
        for name, value in found.items()
    }


def _guesses(draft: Draft) -> pd.DataFrame:
    rows = [(key, one_line(guess.reason), bool(guess.confirmed)) for key, guess in draft.guesses.items()]
    return pd.DataFrame(rows, columns=["key", "reason", "confirmed"])
