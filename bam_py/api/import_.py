"""`import`: a draft model from another program's files, with a verdict on how near it comes."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.interop.asap.folder import import_asap
from bam_py.interop.asap.run import is_asap
from bam_py.interop.bam.importing.folder import import_bam
from bam_py.interop.foreign_files import naming_foreign
from bam_py.interop.imported import comment, one_line
from bam_py.interop.ss3.folder import import_ss3, is_ss3
from bam_py.io.results.folders import new_folder
from bam_py.spec.assessment import MODEL_FILE, Assessment, load_model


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
        Each term of the objective beside the original's, at the original's estimates, with a verdict.
    status
        The same for SSB, F, the reference points and the status ratios.
    guesses
        Each key that was guessed, the reason, and whether numbers that the original stored confirm it.
    gaps
        What could not be found or used.
    program
        The program that made the original, "BAM", "ASAP" or "SS3". In lower case it names a column of both
        tables.
    agrees
        True only if the objective, each term, the reference points and status are all known to agree.
    verdict
        The same in words, with whatever differs. The draft's model file starts with it.
    """

    model: Assessment
    sources: list[Path]
    comparison: pd.DataFrame
    status: pd.DataFrame
    guesses: pd.DataFrame
    gaps: list[str]
    program: str
    agrees: bool
    verdict: str


def import_(rdat: str | Path, folder: str | Path, *, progress: Progress = silent) -> Import:
    """Turn a run of BAM, ASAP3 or Stock Synthesis into tables and a draft model in a new folder.

    Parameters
    ----------
    rdat
        BAM's output, as an .rdat or an R save file. A .par, .dat and .tpl are used too if they lie beside it
        under the same name. Or ASAP3's .dat or .rdat; the other one and the .par are then used likewise.
        Or the folder of a Stock Synthesis 3.30 model, its starter file, or its summary or report.
    folder
        A new or empty folder.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Import
        The draft, and how near it comes to the original.
    """
    with new_folder(folder) as staged:
        with naming_foreign(rdat):
            importer = import_ss3 if is_ss3(rdat) else import_asap if is_asap(rdat) else import_bam
            sources, comparison, guesses, gaps = importer(rdat, staged, progress)
        path = staged / MODEL_FILE
        lines = [*comment(f"As imported: {comparison.verdict}"), path.read_text(encoding="utf-8")]
        path.write_text("\n".join(lines), encoding="utf-8", newline="\n")
    rows = [(key, one_line(guess.reason), bool(guess.confirmed)) for key, guess in guesses.items()]
    return Import(
        load_model(folder),
        sources,
        comparison.terms,
        comparison.status,
        pd.DataFrame(rows, columns=["key", "reason", "confirmed"]),
        [one_line(gap) for gap in gaps],
        comparison.program,
        comparison.agrees,
        comparison.verdict,
    )
