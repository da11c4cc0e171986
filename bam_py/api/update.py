"""`update`: a copy of a model that runs through a later year."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.refits import base_fit, model_of
from bam_py.fits.result import Fit
from bam_py.io.atomic import new_folder
from bam_py.io.results.table_sets import write_tables
from bam_py.parallel.jobs import Failure, attempt
from bam_py.spec.assessment import Model, load_model
from bam_py.studies.study import check_count
from bam_py.updating.copy import Copy
from bam_py.updating.doubtful_rows import deleted_by_zeros, newly_doubtful
from bam_py.updating.result import RECORD_FILE, TABLES, Update, as_warnings, record_of
from bam_py.updating.row_tests.verdicts import judged_rows
from bam_py.updating.sources import NewData
from bam_py.updating.study_files import check_study_files
from bam_py.wording import listed


def update(
    model: Model | Fit,
    folder: str | Path,
    through: int,
    *,
    data: NewData | None = None,
    accept_revisions: bool = False,
    progress: Progress = silent,
) -> Update:
    """Copy a model and its study files, with every setting that is tied to the last year moved.

    The new rows are tested against last year's model, which is fitted for that unless `model` is a fit.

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
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Update
        What was changed, left alone, added and revised, and the data still needed. The copy's update.txt has
        the same in words. Check its `ready` and its `warnings`.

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
        result = _with_rows_tested(result, model, staged, progress)
        (staged / RECORD_FILE).write_text(f"{result}\n", encoding="utf-8", newline="\n")
        tables = {name: getattr(result, name) for name in TABLES if len(getattr(result, name))}
        write_tables(staged, tables, assessment.settings.simulated)
    return result


def _checked(result: Update, staged: Path) -> Update:
    try:
        problems, notes = check_study_files(assemble(load_model(staged)))
        found = list(map(str, problems.found))
    except InputError as error:
        found = list(map(str, error.problems))
        notes = []

    def in_place(texts: list[str]) -> list[str]:
        return [text.replace(str(staged.absolute()), str(result.folder)) for text in texts]

    return replace(result, faults=in_place(found), notes=result.notes + in_place(notes))


def _with_rows_tested(result: Update, model: Model | Fit, staged: Path, progress: Progress) -> Update:
    """Whatever goes wrong here, the copy is still worth having, so it is reported and not raised."""

    def noting(warnings: Iterable[str], notes: Iterable[str] = ()) -> Update:
        return replace(result, notes=[*result.notes, *notes, *as_warnings(warnings)])

    if result.added.empty and not (result.revisions_accepted and len(result.revisions)):
        by_hand = "Rows that you add by hand are not tested against last year's model. Those in --data are."
        return noting([], [by_hand] if len(result.needs) else [])
    untested = "the rows were NOT TESTED against last year's model, because"
    try:
        new = assemble(load_model(staged))
    except InputError:
        return noting([f"{untested} the copy cannot be fitted yet. Mend the new tables, and update again."])
    try:
        old = assemble(model_of(model))
    except InputError as error:  # which a revision may have mended
        return noting([f"{untested} it is not valid: {error}"])
    doubts = [*deleted_by_zeros(old, new), *newly_doubtful(old, new)]
    if lacking := old.assessment.unobserved:
        return noting([*doubts, f"{untested} it has no observations for {listed(lacking)}."])
    found = attempt(lambda: judged_rows(base_fit(model, progress=progress), new.assessment, progress))
    if isinstance(found, Failure):
        return noting([*doubts, f"{untested} {found.reason.rstrip('.')}."])
    # A check that names the very cell says more than a test that only finds its series unlikely.
    named = " ".join(doubts)
    warnings = [text for key, text in found.warnings if f"{key} (" not in named]
    return replace(
        noting([*doubts, *warnings], found.notes), predictions=found.predictions, tests=found.tests
    )
