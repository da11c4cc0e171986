"""Moves the years in each kind of study file."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bam_py.closed_loops.procedures import PROCEDURE_FILE
from bam_py.projections.scenarios.choosing import SCENARIO_FILE
from bam_py.spec.documents import Document
from bam_py.spec.extension import Extension
from bam_py.studies.ensembles.draws_file import DRAWS_FILE
from bam_py.studies.retro import STARTS_FILE
from bam_py.studies.sensitivities.runs import RUNS_FILE
from bam_py.updating.scenarios import moved_scenarios


def _with_years(table: Document, key: str, extension: Extension) -> Document:
    if "years" not in table:
        return table
    return table | {"years": extension.to_the_end(f"{key}.years", table["years"])}


def _moved_runs(document: Document, extension: Extension) -> Document:
    runs = {}
    for name, stated in document["run"].items():
        run = dict(stated)
        key = f"run.{name}"
        if "set" in run:
            run["set"] = extension.settings(run["set"], f"{key}.set.")
        if isinstance(scales := run.get("scale"), list):
            run["scale"] = [
                _with_years(one, f"{key}.scale[{k}]", extension) for k, one in enumerate(scales, start=1)
            ]
        elif scales:
            run["scale"] = _with_years(scales, f"{key}.scale", extension)
        if tables := run.get("data"):
            why = "these tables take the place of the model's, so they need the new years' rows too"
            extension.note(f"{key}.data", tables, tables, why, review=True)
        runs[name] = run
    return document | {"run": runs}


def _moved_draws(document: Document, extension: Extension) -> Document:
    moved: dict[str, Any] = {}
    for name, scale in document.get("removals_scale", {}).items():
        moved.setdefault("removals_scale", {})[name] = _with_years(scale, f"removals_scale.{name}", extension)
    for name, release in document.get("release_mortality", {}).items():
        if isinstance(ranges := release.get("ranges"), dict):
            # Its periods are the model file's, where they are already listed.
            ranges = Extension(extension.spec, extension.new).periods(name, ranges)
        moved.setdefault("release_mortality", {})[name] = release | {"ranges": ranges}
    return document | moved


def _moved_starts(document: Document, extension: Extension) -> Document:
    for year in document.get("start", {}):
        extension.note(f"start.{year}", year, year, "these values serve the peel that ends in this year")
    return document


MOVERS: dict[str, Callable[[Document, Extension], Document]] = {
    RUNS_FILE: _moved_runs,
    DRAWS_FILE: _moved_draws,
    SCENARIO_FILE: moved_scenarios,
    PROCEDURE_FILE: partial(moved_scenarios, section="procedure"),
    STARTS_FILE: _moved_starts,
}
