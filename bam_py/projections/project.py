"""`project`."""

from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.laplace_fit import LAPLACE, off_centre
from bam_py.fits.result import solution_of
from bam_py.fits.summary import describe_model
from bam_py.io.results.folders import check_destination
from bam_py.management.status import recent_years
from bam_py.progress import Progress, silent
from bam_py.projections.one_scenario import run_scenario
from bam_py.projections.plans import Plan, span
from bam_py.projections.result import TABLES, Projections
from bam_py.projections.scenarios import SCENARIO_FILE, Scenarios, choose
from bam_py.projections.sources import Source, gather_stocks, open_source
from bam_py.projections.tables import Describer, Row
from bam_py.seeds import random_generator
from bam_py.spec.schema import ModelFile
from bam_py.threads import single_threaded

MOST_REPLICATES = 200_000
MOST_REPLICATE_YEARS = 25_000_000
# The columns of the tables that may have no rows.
_HEADERS = {
    "rebuilding": "probability f_rebuild outcome f_projected p_rebuilt year_reached uncertainty",
    "catch_limits": "units p_star catch_limit ofl",
    "unmet_targets": "units target landings shortfall p_unmet shortfall_median",
}


def project(
    result: Any,
    out: str | Path | None = None,
    *,
    scenario: str | Sequence[str] | None = None,
    scenarios: Scenarios | None = None,
    replicates: int = 20_000,
    seed: int = 1,
    percentiles: Sequence[float] = (5, 95),
    overwrite: bool = False,
    progress: Progress = silent,
) -> Projections:
    """Project a fit, an ensemble or a posterior (or its folder), and save the tables if `out` names a folder.

    `scenarios` is a TOML file, or a mapping such as `{"low": {"fishing": {"f": 0.1}}}`. By default it is the
    model's runs/projections.toml, or without one the reference F, current F and F = 0. `scenario` picks some
    by name. With `replicates=0` there are only the deterministic values. Read the summary's `warnings`.
    """
    random_generator(seed)
    describer, source = Describer(_checked_percentiles(percentiles)), open_source(result)
    if scenarios is None and isinstance(result, Projections):
        scenarios = result.definitions
    chosen = choose(source.base, scenarios, scenario, source.runs_folder / SCENARIO_FILE)
    _check_replicates(replicates, chosen.plans)
    if out is not None:
        check_destination(out, overwrite)
    rows: dict[str, list[Row]] = {name: [] for name in TABLES}
    with single_threaded():
        stocks = gather_stocks(source, replicates, seed, progress)
        warnings = [*_model_warnings(source), *stocks.warnings]
        for done, plan in enumerate(chosen.plans):
            progress("Projecting", done, len(chosen.plans))
            tables, noticed = run_scenario(plan, stocks, replicates, seed, describer)
            warnings += noticed
            for name, listed in tables.items():
                rows[name] += listed
    spec = source.base.model.settings
    summary = {
        **describe_model(spec),
        "source": source.kind,
        "converged": source.converged,
        "scenarios": [plan.name for plan in chosen.plans],
        "scenarios_from": chosen.origin,
        "replicates": int(replicates),
        "seed": int(seed),
        "percentiles": describer.levels[1:],
        "uncertainty": stocks.uncertainty,
        "landings_weight": _weight_basis(spec),
        "warnings": warnings,
    }
    frames = {name: _frame(name, listed, describer) for name, listed in rows.items()}
    projections = Projections(summary, frames, source.base, source.members, chosen.document)
    if out is not None:
        projections.save(out, overwrite)
    return projections


def _checked_percentiles(percentiles: Any) -> list[float]:
    try:
        if all(isinstance(level, Real) and 0 <= float(level) <= 100 for level in percentiles):
            return sorted({float(level) for level in percentiles})
    except TypeError:
        pass
    raise InputError("percentiles", f"should be a list of numbers from 0 to 100, not {percentiles!r}")


def _check_replicates(replicates: Any, plans: list[Plan]) -> None:
    years = max(len(plan.years) for plan in plans)
    most = min(MOST_REPLICATES, MOST_REPLICATE_YEARS // years)
    if (
        isinstance(replicates, bool)
        or not isinstance(replicates, Integral)
        or not 0 <= int(replicates) <= most
    ):
        raise InputError(
            "replicates", f"must be a whole number from 0 to {most} for {years} years, not {replicates!r}"
        )


def _frame(name: str, rows: list[Row], describer: Describer) -> pd.DataFrame:
    if rows:
        return pd.DataFrame(rows)
    spread = [f"ofl_{statistic}" for statistic in describer.statistics if name == "catch_limits"]
    return pd.DataFrame(columns=["scenario", "year", *_HEADERS[name].split(), *spread], dtype=float)


def _weight_basis(spec: ModelFile) -> str:
    gutted = {fleet.gutted for fleet in spec.fleet.values() if fleet.kind == "landings"}
    return "gutted and whole" if len(gutted) > 1 else "gutted" if True in gutted else "whole"


def _model_warnings(source: Source) -> Iterator[str]:
    spec, solution = source.base.model.settings, solution_of(source.base)
    if source.converged is False:
        what = "fit" if source.base.converged is False else source.kind
        yield f"The {what} did not converge, so these projections are not fit for advice."
    if source.base.summary["method"] == LAPLACE:
        yield from off_centre(solution)
    if _weight_basis(spec) == "gutted and whole":
        yield "Landings and their targets add some fleets' gutted weights to others' whole weights."
    recent = recent_years(spec)
    fished = solution.layout.inputs.fishing.fished[:, -len(recent) :]
    for name, years in zip(spec.fleet, fished, strict=True):
        if years.any() and not years.all():
            yield (
                f"Fleet {name} fished in only some of {span(recent)}, so it is left out of the projections, "
                "as it is of the reference points."
            )
