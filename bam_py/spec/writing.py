"""Writes an Assessment as a model folder that needs no other file."""

import hashlib
import math
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from bam_py.spec.assessment import BAM_LINK_FILE, MODEL_FILE, Assessment
from bam_py.spec.documents import as_text, edited, value_at
from bam_py.spec.named_tables import SECTION_OF_TABLE, Cells, by_age_cells, table_cells, table_homes
from bam_py.spec.observations import Observations
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import LARGEST_CV
from bam_py.spec.yearly_tables import stated_tables, stored_files

SIMULATED_NOTE = "# Simulated data, not observations"
_IN_USUAL_FILES = ("composition.", "mean_length.", "covariate.")
_COPIED = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".py")


def write_model(assessment: Assessment, folder: Path) -> None:
    spec = assessment.settings
    table_files = stored_files(spec, assessment.data.tables)
    files: dict[str, str | None] = {"tables": None}
    homes = table_homes(spec)
    aged = [name for name in homes if name.endswith(".ageing_error_file")]
    files |= {home.key: None for name, home in homes.items() if name.startswith(_IN_USUAL_FILES)}
    files |= {key: table_files.get(key) or homes[key].stored_as for key in (*aged, *table_files)}
    stated = {key: file for key, file in files.items() if value_at(assessment.document, key) is not None}
    document = edited(assessment.document, stated)
    # Drawn values may have larger CVs than those that were read.
    series = (*assessment.data.removals.values(), *assessment.data.indices.values())
    largest_cv = max(
        spec.tables.largest_cv, *(math.ceil(np.fmax.reduce(one.cv, initial=0)) for one in series)
    )
    if largest_cv != LARGEST_CV:
        document = edited(document, {"tables.largest_cv": float(largest_cv)})
    folder.mkdir(parents=True, exist_ok=True)
    text = as_text(document, assessment.text)
    if spec.simulated and not text.startswith(SIMULATED_NOTE):
        text = f"{SIMULATED_NOTE}. The comments below describe their source model.\n\n{text}"
    (folder / MODEL_FILE).write_text(text, encoding="utf-8", newline="\n")
    for name, matrix in assessment.data.ageing_error.items():
        write_matrix(folder / f"ageing_error/{name}.csv", "read_age", spec.all_ages, spec.all_ages, matrix)
    write_yearly_tables(spec, assessment.data, folder, table_files)
    write_observations(spec, assessment.data, folder)
    copy_files(assessment.runs_folder, folder / "runs")


def write_whole_model(assessment: Assessment, folder: Path) -> None:
    write_model(assessment, folder)
    copy_companions(assessment, folder)


def folder_digest(folder: Path) -> str:
    """Of a model folder's own file and tables, whatever their line endings. Its runs/ do not count."""
    digest = hashlib.sha256()
    for file in sorted([*folder.glob(MODEL_FILE), *folder.rglob("*.csv")], key=Path.as_posix):
        if file.relative_to(folder).parts[0] != "runs":
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def copy_files(source: Path, destination: Path) -> None:
    """The definitions and tables in a folder, but not its subfolders, where results may lie."""
    for file in sorted(source.iterdir()) if source.is_dir() else ():
        if file.is_file() and file.suffix.lower() in _COPIED:
            destination.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, destination / file.name)


def copy_companions(assessment: Assessment, folder: Path) -> None:
    """The link to BAM's output and the simulated truth, where the model has them."""
    for file in (assessment.folder / BAM_LINK_FILE, assessment.truth_file):
        if file is not None and file.is_file():
            shutil.copyfile(file, folder / file.name)


def write_observations(spec: ModelFile, data: Observations, folder: Path) -> None:
    """All the series and covariates, in the files where a model looks for them by default."""
    for name, home in table_homes(spec).items():
        is_series = name.startswith(_IN_USUAL_FILES) and home.key.endswith(".file")
        if name in SECTION_OF_TABLE or is_series:
            write_rows(folder / home.stored_as, *table_cells(spec, data, name), spec.simulated)


def write_yearly_tables(
    spec: ModelFile, data: Observations, folder: Path, files: Mapping[str, str] | None = None
) -> None:
    """The tables by year and age, in `files` or else where the model file looks for them."""
    for key, stated in stated_tables(spec).items():
        write_rows(folder / (files[key] if files else stated.file), *table_cells(spec, data, key))


def write_matrix(path: Path, key: str, labels: range, ages: range, matrix: np.ndarray) -> None:
    write_rows(path, *by_age_cells(key, labels, ages, matrix))


def write_estimates(path: Path, estimates: Mapping[str, float], simulated: bool = False) -> None:
    write_rows(path, ("parameter", "estimate"), estimates.items(), simulated)


def write_rows(
    path: Path, header: Sequence[object], rows: Iterable[Sequence[object]], simulated: bool = False
) -> None:
    text = Cells(list(header), list(map(tuple, rows))).text([SIMULATED_NOTE] if simulated else [])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
