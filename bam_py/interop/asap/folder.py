"""Writes an ASAP run as a model's folder, and compares what was written with ASAP's results."""

from dataclasses import replace
from pathlib import Path

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.interop.asap.comparison import TOLERANCE, compare_with_asap
from bam_py.interop.asap.curves import OUR_FORMS
from bam_py.interop.asap.estimates import named_estimates, within_bounds
from bam_py.interop.asap.half_counts import has_half_counts, reread
from bam_py.interop.asap.inputs import AsapInput
from bam_py.interop.asap.limits import refuse_unsupported, remarks_on
from bam_py.interop.asap.observations import observations_from_asap
from bam_py.interop.asap.run import AsapRun, open_run
from bam_py.interop.asap.studies import write_studies
from bam_py.interop.asap.translation import Translation
from bam_py.interop.comparison import DIFFERS
from bam_py.interop.imported import Guess, Imported
from bam_py.interop.model_text import model_text
from bam_py.io.toml import read_toml
from bam_py.spec.assessment import ESTIMATES_FILE, MODEL_FILE, load_model, read_spec
from bam_py.spec.writing import write_estimates, write_observations, write_yearly_tables
from bam_py.wording import listed

_HEADINGS = {
    "weight": "Life history",
    "recruitment": "Recruitment, the first year and status",
    "fleet": "Fleets",
    "index": "Indices",
    "composition": "Age compositions",
    "selectivity": "Selectivity",
    "offsets": "What makes the objective ASAP's",
}


def import_asap(path: str | Path, folder: Path, progress: Progress) -> Imported:
    progress("Reading ASAP's files", 0, 1)
    run = open_run(path)
    refuse_unsupported(run.input)
    imported = _written(run, folder)
    if run.input_from_results:
        given = reread(run.input, _differences(imported), TOLERANCE)
        if given is not run.input:
            imported = _written(replace(run, input=given), folder)
        if unsure := [term for term in _differences(imported) if has_half_counts(given, term)]:
            imported.gaps.append(
                f"The constant in {listed(unsure)} rounds counts that end in a half, and an .rdat has too "
                "few digits to show which way. That moves no estimate. Importing the .dat would settle it."
            )
    return imported


def _differences(imported: Imported) -> dict[str, float]:
    terms = imported.comparison.terms
    differing = terms[terms["verdict"] == DIFFERS]
    return dict(zip(differing["component"], differing["difference"], strict=True))


def _written(run: AsapRun, folder: Path) -> Imported:
    translation = Translation(run.input)
    gaps = [*run.remarks, *remarks_on(run.input)]
    if run.input_from_results:
        translation.guesses |= _inferred_forms(run)
    (folder / MODEL_FILE).write_text(_model_text(run, translation, gaps), encoding="utf-8", newline="\n")
    layout = fill_from_asap(folder, run.input)
    write_studies(layout.spec, layout.assessment.runs_folder)
    if run.estimates is not None:
        estimates, moved = within_bounds(layout, named_estimates(layout, run.input, run.estimates))
        write_estimates(folder / ESTIMATES_FILE, estimates)
        if moved:
            gaps.append(f"ASAP's {listed(moved)} lie beyond our bounds, and {ESTIMATES_FILE} has the bounds.")
    return Imported(run.sources, compare_with_asap(layout, run), translation.guesses, gaps)


def fill_from_asap(folder: Path, given: AsapInput) -> Layout:
    """Writes the tables that the folder's model file names, and makes sure that they can be read back."""
    try:
        spec = read_spec(read_toml(folder / MODEL_FILE), folder / MODEL_FILE)
        data = observations_from_asap(given, spec)
        write_observations(spec, data, folder)
        write_yearly_tables(spec, data, folder)
        return assemble(load_model(folder))
    except InputError as error:
        if error.problems[0].place == str(given.path):
            raise
        raise InputError(
            given.path, f"does not make a valid model:\n{str(error).replace(str(folder), '')}"
        ) from None


def _inferred_forms(run: AsapRun) -> dict[str, Guess]:
    forms = {OUR_FORMS[index.curve.form] for index in run.input.indices if not index.fleet}
    reason = f"an .rdat omits the indices' forms; {', '.join(sorted(forms))} reproduce its curves"
    return {"selectivity": Guess(reason, True)} if forms else {}


def _model_text(run: AsapRun, translation: Translation, gaps: list[str]) -> str:
    opening = [
        f"Imported from ASAP's {', '.join(path.name for path in run.sources)}.",
        "After an edit, `bam-py check` with `--against` and the .rdat compares it with ASAP again.",
        *(f"TO CHECK: {gap}" for gap in gaps),
    ]
    return model_text(translation.document, opening, _HEADINGS, translation.comments, translation.guesses)
