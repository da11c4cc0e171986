"""Writes a draft's folder, and compares what was written with BAM."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.interop.bam.comparison import compare_solution
from bam_py.interop.bam.estimates import SAME_ESTIMATE, bam_estimates, parameter_vector
from bam_py.interop.bam.importing.drafting import draft_model
from bam_py.interop.bam.importing.files import link_text, model_text
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.link import read_link
from bam_py.interop.imported import Imported
from bam_py.spec.assessment import BAM_LINK_FILE, ESTIMATES_FILE, load_model
from bam_py.spec.writing import write_estimates, write_model


def import_bam(path: str | Path, folder: Path, progress: Progress) -> Imported:
    # Many of the structures that are tried lie far from the truth, and overflow.
    with np.errstate(all="ignore"):
        run = BamRun(path)
        draft = draft_model(run, progress)
        solution = draft.solution()
        assessment = solution.layout.assessment
        text = model_text(run, draft, assessment.document)
        write_model(replace(assessment, path=folder / assessment.path, text=text), folder)
        link = link_text(run, draft, solution.layout.spec)
        (folder / BAM_LINK_FILE).write_text(link, encoding="utf-8", newline="\n")
        try:
            layout = assemble(load_model(folder))
        except InputError as error:
            cause = f"does not make a valid model:\n{str(error).replace(str(folder), '')}"
            raise InputError(path, cause) from None
        estimates = _estimates(run, layout, solution)
        write_estimates(folder / ESTIMATES_FILE, estimates, layout.spec.simulated)
        written = Solution(layout, parameter_vector(layout, estimates))
        comparison = compare_solution(written, run.output, run.par, read_link(folder))
    untested = sum(not guess.confirmed for key, guess in draft.guesses.items() if key != "name")
    if comparison.agrees and untested:
        note = f"That is at BAM's estimates. Guesses still to check, which may change a refit: {untested}."
        comparison = replace(comparison, verdict=f"{comparison.verdict} {note}")
    return Imported(run.sources, comparison, draft.guesses, draft.gaps)


def _estimates(run: BamRun, layout: Layout, drafted: Solution) -> dict[str, float]:
    """Those that the draft was tested with, to the .par's digits where its names can be followed."""
    table = layout.parameters
    values = drafted.layout.parameters.by_name(drafted.values)
    found = {name: values[name] for name, free in zip(table.names, table.estimated, strict=True) if free}
    try:
        exact = bam_estimates(layout, run.output)
    except InputError:
        return found
    return {
        name: exact[name] if abs(exact[name] - value) < SAME_ESTIMATE else value
        for name, value in found.items()
    }
