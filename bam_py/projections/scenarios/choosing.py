"""Finds the scenarios to run: in a file, in Python mappings, or the standard three."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bam_py.assembly.fleet_roles import bycatch_fleets
from bam_py.errors import Problems, did_you_mean
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.io.toml import read_toml
from bam_py.projections.scenarios.plans import Plan, check_same_ssb, make_plan
from bam_py.projections.scenarios.schema import CURRENT, REFERENCE, ScenarioFile
from bam_py.spec.documents import Document
from bam_py.spec.schema import ModelFile
from bam_py.spec.study_files import FORMAT_VERSION, read_study
from bam_py.spec.validation import validate

SCENARIO_FILE = "projections.toml"
STANDARD = "the standard scenarios"

Scenarios = str | Path | Mapping[str, Any]


class ChosenScenarios(NamedTuple):
    origin: str
    document: Document  # just the chosen scenarios, with the defaults
    plans: list[Plan]


def standard_scenarios(base: Fit) -> Document:
    no_fishing = "F = 0, but for bycatch" if bycatch_fleets(base.model.settings) else "F = 0"
    scenarios = {
        "reference_f": {"label": f"F = {base.summary['reference']}", "fishing": {"f": REFERENCE}},
        "current_f": {"label": "Current F", "fishing": {"f": CURRENT}},
        "no_fishing": {"label": no_fishing, "fishing": {"f": 0}},
    }
    if math.isnan(base.summary["f_ref"]):
        del scenarios["reference_f"]
    return {"scenario": scenarios}


def choose(
    base: Fit, scenarios: Scenarios | None, names: Sequence[str] | None, usual: Path
) -> ChosenScenarios:
    """`usual` is the file to read if no `scenarios` are given. It need not exist."""
    return _planned(
        *_document(base, scenarios, usual), names, base.model.settings, active_fleets(solution_of(base))
    )


def plans_for(fit: Fit, chosen: ChosenScenarios) -> list[Plan]:
    """The same scenarios, for another fit."""
    for plan in chosen.plans:
        check_same_ssb(plan, fit.model.settings)
    return _planned(
        chosen.origin, chosen.document, None, fit.model.settings, active_fleets(solution_of(fit))
    ).plans


def check_scenarios(spec: ModelFile, path: str | Path) -> None:
    """Raises the faults in a scenario file that show without a fit."""
    _planned(str(path), read_toml(path), None, spec, dict.fromkeys(spec.fleet, True))


def active_fleets(solution: Solution) -> dict[str, bool]:
    """Whether each fleet has an F to project."""
    return {
        name: bool(f.any())
        for name, f in zip(solution.layout.spec.fleet, solution.state.every_f, strict=True)
    }


def _planned(
    origin: str,
    document: Document,
    names: Sequence[str] | None,
    spec: ModelFile,
    active: dict[str, bool],
) -> ChosenScenarios:
    stated = validate(ScenarioFile, document, origin, spec.years)
    problems = Problems()
    plans = []
    for name in dict.fromkeys(names or stated.scenario):
        if name not in stated.scenario:
            problems.add(origin, f"there is no scenario '{name}'. {did_you_mean(str(name), stated.scenario)}")
            continue
        with problems.gathering():
            plans.append(make_plan(name, stated, spec, active, origin))
    problems.raise_any()
    kept = {plan.name: document["scenario"][plan.name] for plan in plans}
    return ChosenScenarios(origin, {"format_version": FORMAT_VERSION, **document, "scenario": kept}, plans)


def _document(base: Fit, scenarios: Scenarios | None, usual: Path) -> tuple[str, Document]:
    study = read_study(scenarios, "scenarios", '{"low": {"fishing": {"f": 0.1}}}', usual)
    if study is None:
        return STANDARD, standard_scenarios(base)
    return study.origin, _without_none(study.sectioned("scenario", ("defaults",)))


def _without_none(value: Any) -> Any:
    """TOML has no None: a key set to it is a key left out."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
