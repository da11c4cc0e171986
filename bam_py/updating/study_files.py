"""Tells the kinds of file in runs/ apart, and checks each against a model without fitting it."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.closed_loops.procedures import PROCEDURE_FILE, read_procedures
from bam_py.errors import InputError, Problems
from bam_py.estimation.starting import starting_values
from bam_py.fits.solution import Solution
from bam_py.io.toml import read_toml
from bam_py.projections.scenarios.choosing import SCENARIO_FILE, check_scenarios
from bam_py.spec.assessment import losses_of
from bam_py.spec.documents import Document
from bam_py.spec.reduction import FEWEST_YEARS
from bam_py.spec.validation import place
from bam_py.studies.bridges.steps import STEPS_FILE, read_steps
from bam_py.studies.ensembles.centring import off_centre_draws
from bam_py.studies.ensembles.draws_file import DRAWS_FILE, read_draws
from bam_py.studies.ensembles.schema import DrawsFile
from bam_py.studies.retro import STARTS_FILE, read_starts
from bam_py.studies.sensitivities.changes import prepared
from bam_py.studies.sensitivities.runs import RUNS_FILE, lineage, read_runs
from bam_py.studies.sensitivities.searches import with_setting

# A kind of file is known by the name under which its command looks for it.
_KIND_OF_SECTION = {
    "run": RUNS_FILE,
    "scenario": SCENARIO_FILE,
    "start": STARTS_FILE,
    "step": STEPS_FILE,
    "procedure": PROCEDURE_FILE,
}
_KIND_OF_SECTION |= dict.fromkeys(DrawsFile.model_fields.keys() - {"format_version"}, DRAWS_FILE)


def study_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.toml") if path.is_file() and not path.name.startswith("."))


def kind_of_file(path: Path, document: Document) -> str | None:
    if path.name in _CHECKS:
        return path.name
    return next((_KIND_OF_SECTION[key] for key in document if key in _KIND_OF_SECTION), None)


def check_study_files(layout: Layout) -> tuple[Problems, list[str]]:
    """The faults of the files that the commands read by default; and notes, with those of any other file."""
    problems = Problems()
    notes = list[str]()
    for path in study_files(layout.assessment.runs_folder):
        found = Problems()
        with found.gathering():
            if kind := kind_of_file(path, read_toml(path)):
                notes += _CHECKS[kind](layout, path) or ()
        if path.name in _CHECKS:
            problems.found += found.found
        else:
            notes += map(str, found.found)
    return problems, notes


def _check_runs(layout: Layout, path: Path) -> Iterator[str]:
    base = layout.assessment
    problems = Problems()
    runs, folder = read_runs(base, path, None)
    for name in runs:
        where = place(path, f"run.{name}")
        try:
            model, _, goal, doubts = prepared(base, name, runs, folder)
            if goal:
                for value in goal.between:
                    assemble(with_setting(model, goal.setting, value))
            assemble(model)
        except InputError as error:
            # A run that builds on a faulty one has the same faults.
            if not any(
                fault.place == place(path, f"run.{earlier}")
                for earlier in lineage(name, runs)
                for fault in problems.found
            ):
                problems.add(where, str(error).replace(f"{base.path}, ", ""))
            continue
        yield from (
            f"{where}: {text}" for text in (*losses_of(model), *doubts) if text not in losses_of(base)
        )
    problems.raise_any()


def _check_draws(layout: Layout, path: Path) -> Iterator[str]:
    for warning in off_centre_draws(layout, read_draws(layout, path)):
        yield f"{path}: {warning}"


def _check_procedures(layout: Layout, path: Path) -> None:
    with np.errstate(all="ignore"):
        read_procedures(path, None, path, layout.spec.years).for_truth(
            Solution(layout, starting_values(layout))
        )


def _check_starts(layout: Layout, path: Path) -> None:
    read_starts(layout.assessment, path, list(layout.spec.all_years[FEWEST_YEARS - 1 : -1]))


def _check_steps(_: Layout, path: Path) -> None:
    read_steps(path)


_CHECKS: dict[str, Callable[[Layout, Path], Iterator[str] | None]] = {
    RUNS_FILE: _check_runs,
    DRAWS_FILE: _check_draws,
    SCENARIO_FILE: lambda layout, path: check_scenarios(layout.spec, path),
    PROCEDURE_FILE: _check_procedures,
    STARTS_FILE: _check_starts,
    STEPS_FILE: _check_steps,
}
