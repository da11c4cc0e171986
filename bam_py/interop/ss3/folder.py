"""Writes an SS3 run as a model's folder, and compares what was written with SS3's results."""

from dataclasses import replace
from pathlib import Path

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.interop.imported import Imported
from bam_py.interop.model_text import model_text
from bam_py.interop.ss3.biology.spawning import KEEPS_ITS_SEX
from bam_py.interop.ss3.comparison import at_estimates, compare_with_ss3
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.fishing.fleets import HYBRID_F
from bam_py.interop.ss3.reading import Ss3Run, open_run
from bam_py.interop.ss3.reading.files import starter_and_outputs
from bam_py.interop.ss3.translation import translated
from bam_py.io.toml import read_toml
from bam_py.spec.assessment import ESTIMATES_FILE, MODEL_FILE, load_model, read_spec
from bam_py.spec.named_tables import table_cells, table_homes
from bam_py.spec.writing import write_estimates, write_rows

_WHY_NEEDED = {
    HYBRID_F: "At these values SS3's hybrid F misses some catches by enough to move its results. "
    f"`{HYBRID_F}` copies its search, so that the two agree. Delete it to solve each F exactly.",
    KEEPS_ITS_SEX: "In SS3's years no fish of the plus group changes sex, although they do in its reference "
    f"points. `{KEEPS_ITS_SEX}` copies that, so that the two agree. Delete it to let them change in both.",
}
# The sections in order, under their headings.
_OUTLINE = {
    "Seasons and areas": ("seasons", "area", "movement"),
    "Life history": (
        "sexes",
        "morph",
        "growth",
        "weight",
        "length_bins",
        "settlement",
        "mortality",
        "spawning",
        "life_history_years",
    ),
    "Recruitment, the first year and status": ("recruitment", "initial", "reference_points"),
    "Fleets": ("fleet",),
    "Selectivity": ("selectivity",),
    "Indices and mean sizes": ("index",),
    "Compositions": ("composition", "mean_length"),
    "Shared parameters and covariates": ("parameters", "covariate"),
    "What makes the objective SS3's": ("tables", "offsets", "constants", "reproduction_only"),
}


def import_ss3(path: str | Path, folder: Path, progress: Progress) -> Imported:
    progress("Reading SS3's files", 0, 1)
    return written(open_run(path), folder)


def written(run: Ss3Run, folder: Path) -> Imported:
    draft = translated(run)
    plain = _written(run, draft, folder)
    if plain.comparison.agrees or not draft.if_needed or run.results is None or run.results.stale:
        return plain
    every = tuple(draft.if_needed)
    of_sex = tuple(key for key in every if key == KEEPS_ITS_SEX)
    others = tuple(key for key in every if key != KEEPS_ITS_SEX)
    for keys in filter(None, dict.fromkeys([of_sex, others, every])):
        closer = replace(draft, gaps=[*draft.gaps, *filter(None, map(_WHY_NEEDED.get, keys))])
        closer.set({key: draft.if_needed[key] for key in keys})
        if (found := _written(run, closer, folder)).comparison.agrees:
            return found
    return _written(run, draft, folder)


def _written(run: Ss3Run, draft: Ss3Draft, folder: Path) -> Imported:
    sources = [run.starter.path, run.data.path, run.control.path, run.forecast.path]
    sources += [path for path in (run.par_path, run.results and run.results.source) if path]
    (folder / MODEL_FILE).write_text(_model_text(draft, sources), encoding="utf-8", newline="\n")
    layout = _with_tables(run, draft, folder)
    for name, text in draft.files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    if run.par is not None:
        write_estimates(
            folder / ESTIMATES_FILE, layout.parameters.by_name(at_estimates(layout, draft).values)
        )
    return Imported(sources, compare_with_ss3(layout, run, draft), draft.guesses, draft.gaps)


def _with_tables(run: Ss3Run, draft: Ss3Draft, folder: Path) -> Layout:
    """Writes the tables that the model file names, and makes sure that they can be read back."""
    try:
        spec = read_spec(read_toml(folder / MODEL_FILE), folder / MODEL_FILE)
        for name, home in table_homes(spec).items():
            write_rows(folder / home.files[0], *table_cells(spec, draft.data, name))
        return assemble(load_model(folder))
    except InputError as error:
        cause = str(error).replace(str(folder), "")
        raise InputError(run.folder, f"does not make a valid model:\n{cause}") from None


def _model_text(draft: Ss3Draft, sources: list[Path]) -> str:
    document = draft.document
    order = [section for sections in _OUTLINE.values() for section in sections]
    ordered = sorted(document, key=lambda key: order.index(key) if key in order else len(order))
    headings = {
        next((section for section in sections if section in document), ""): heading
        for heading, sections in _OUTLINE.items()
    }
    opening = [
        f"Imported from Stock Synthesis's {', '.join(path.name for path in sources)}.",
        "Lengths are in mm. A plain number is fixed, and a table with `start` is estimated. After an edit, "
        "`bam-py check` with `--against` and SS3's folder compares it with SS3 again.",
        *(f"TO CHECK: {gap}" for gap in draft.gaps),
    ]
    return model_text(
        {key: document[key] for key in ordered}, opening, headings, draft.comments, draft.guesses
    )


def is_ss3(path: str | Path) -> bool:
    """Whether it is a starter file, a folder that holds one, or the results of such a model."""
    return starter_and_outputs(Path(path)) is not None
