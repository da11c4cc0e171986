"""`update`: a copy of a model that runs through a later year."""

from dataclasses import replace
from pathlib import Path

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.refits import model_of
from bam_py.fits.result import Fit
from bam_py.io.atomic import new_folder
from bam_py.io.results.table_sets import write_tables
from bam_py.spec.assessment import Model, load_model
from bam_py.studies.study import check_count
from bam_py.updating.copy import Copy
from bam_py.updating.result import RECORD_FILE, REVISIONS_FILE, Update, record_of
from bam_py.updating.sources import NewData
from bam_py.updating.study_files import check_study_files


def update(
    model: Model | Fit,
    folder: str | Path,
    through: int,
    *,
    data: NewData | None = None,
    accept_revisions: bool = False,
) -> Update:
    """Copy a model and its study files, with every setting that is tied to the last year moved.

    Parameters
    ----------
    model
        A model's folder or file, the name of a shipped model, an `Assessment`, or a fit. It is not changed.
    folder
        A new or empty folder for the copy.
    through
        The new last year.
    data
        New rows: a folder of tables, a workbook, or a dict of DataFrames. Each file, sheet or key is named as
        the table that it adds to, such as "removals", "indices" or a composition. It may repeat old years.
    accept_revisions
        Whether values for old years replace the model's where they differ. They are listed either way.

    Returns
    -------
    Update
        What was changed, left alone, added and revised, and the data still needed. The copy's update.txt has
        the same in words. Check its `ready`.

    Raises
    ------
    InputError
        If the model, an argument or a table of new rows is wrong. Nothing is written then.
    """
    assessment = model_of(model)
    check_count("through", through, assessment.settings.years[1], 9999)
    if data is None and through == assessment.settings.years[1]:
        raise InputError("through", f"the model already ends in {through}, and no new data are given")
    if data is None and accept_revisions:
        raise InputError("--accept-revisions", "applies to the tables that --data gives")
    copy = Copy(assessment, isinstance(model, str | Path), int(through), data, accept_revisions)
    with new_folder(folder) as staged:
        copy.write(staged)
        result = record_of(copy, Path(folder))
        if result.ready:
            result = _checked(result, staged)
        (staged / RECORD_FILE).write_text(f"{result}\n", encoding="utf-8", newline="\n")
        if len(result.revisions):
            write_tables(staged, {Path(REVISIONS_FILE).stem: result.revisions}, assessment.settings.simulated)
    return result


def _checked(result: Update, staged: Path) -> Update:
    try:
        problems, notes = check_study_files(assemble(load_model(staged)))
        found = list(map(str, problems.found))
    except InputError as error:
        found, notes = list(map(str, error.problems)), []

    def in_place(texts: list[str]) -> list[str]:
        return [text.replace(str(staged.absolute()), str(result.folder)) for text in texts]

    return replace(result, faults=in_place(found), notes=result.notes + in_place(notes))
