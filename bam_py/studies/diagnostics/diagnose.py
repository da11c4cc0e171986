"""`diagnose`: runs the diagnostics, and ends in one table of verdicts."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.fits.refits import base_fit, inherited_warnings, model_of
from bam_py.fits.result import Fit
from bam_py.io.results.table_sets import NamedTable
from bam_py.spec.assessment import Model
from bam_py.studies.diagnostics.convergence import bounds, convergence
from bam_py.studies.diagnostics.hindcast import hindcast
from bam_py.studies.diagnostics.misfit import CHECKS
from bam_py.studies.diagnostics.reduced_models import aspm, leave_one_out
from bam_py.studies.diagnostics.residuals import residual_tables
from bam_py.studies.diagnostics.revisions import revisions
from bam_py.studies.diagnostics.runner import Runner
from bam_py.studies.diagnostics.self_test import self_test
from bam_py.studies.diagnostics.verdicts import FAIL, PASS, WARN, Findings, Row, judged
from bam_py.studies.retro import FEWEST_YEARS, retro
from bam_py.studies.study import Study, check_arguments, check_count
from bam_py.summaries import DiagnosticsSummary

DIAGNOSTICS = ("convergence", "bounds", *CHECKS, "retro", "hindcast", "leave_one_out", "aspm", "self_test")
MOST_REPLICATES = 10_000


class Diagnostics(Study):
    """The verdicts of the diagnostics, and the evidence for them.

    A diagnostic that refits has its tables only if it was run. They are attributes too.

    Attributes
    ----------
    diagnostics
        Each test's value, its verdict (pass, warn or fail) and the reason.
    residuals
        Standardised residuals of removals, indices, mean ages and lengths, and recruitment.
    composition_residuals
        Pearson and one-step-ahead residuals, by year and bin.
    residual_statistics
        Each series' mean residual, SDNR, RMSE and runs test.
    effective_sizes
        The assumed, Francis and McAllister-Ianelli sample sizes of the compositions.
    mohns_rho, retro_peels, retro_timeseries
        The retrospective analysis.
    hindcast, mase
        Forecasts of the indices from each peel, and their mean absolute scaled error.
    leave_one_out, leave_one_out_timeseries
        Refits that each leave out one source of data.
    aspm, aspm_indices, aspm_timeseries
        The age-structured production model.
    self_test, self_test_replicates, self_test_timeseries
        Bias and coverage in refits to data simulated from the base run.
    """

    kind = "diagnostics"

    summary: DiagnosticsSummary

    diagnostics = NamedTable()
    residuals = NamedTable()
    composition_residuals = NamedTable()
    residual_statistics = NamedTable()
    effective_sizes = NamedTable()

    @property
    def converged(self) -> bool:
        """Whether the base did. A refit that did not is a finding, and has its row among the verdicts."""
        return super().converged

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no '{name}'. Its tables are {', '.join(tables)}")
        return tables[name]


def diagnose(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    only: str | Iterable[str] | None = None,
    peels: int = 5,
    replicates: int = 50,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Diagnostics:
    """Test a model's fit, its forecasts and its stability, and give each test pass, warn or fail.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    only
        The diagnostics to run, such as ``["retro", "hindcast"]``. By default, all. Convergence is always
        judged.
    peels
        The number of years to peel off, for the retrospective and the hindcasts.
    replicates
        The number of simulated data sets in the self-test.
    seed
        Seeds the random numbers. The result does not depend on the number of workers.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    workers
        The number of local processes: by default one for each core, and 1 means this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Diagnostics
        Its table `diagnostics` holds the verdicts.
    """
    chosen = _chosen(only)
    assessment = model_of(model, settings)
    if {"retro", "hindcast"} & set(chosen):
        check_count("peels", peels, 1, len(assessment.settings.all_years) - FEWEST_YEARS)
    check_count("replicates", replicates, 2, MOST_REPLICATES)
    random_generator(seed)
    check_arguments(out, overwrite, workers, scheduler, assessment)
    base = base_fit(model, settings, progress)
    run = Runner(workers, scheduler, progress)

    progress("Finding residuals")
    tables = residual_tables(base, seed)
    parts: dict[str, Callable[[], Findings]] = {
        "convergence": lambda: Findings({}, convergence(base)),
        "bounds": lambda: Findings({}, bounds(base)),
        "retro": lambda: revisions(retro(base, peels=peels, starts={}, **run._asdict())),
        "hindcast": lambda: hindcast(base, peels, run),
        "leave_one_out": lambda: leave_one_out(base, run),
        "aspm": lambda: aspm(base, run),
        "self_test": lambda: self_test(base, replicates, seed, run),
    }
    rows: list[Row] = []
    for name in chosen:
        part = (
            Findings({}, judged(name, list(CHECKS[name](base, tables)))) if name in CHECKS else parts[name]()
        )
        tables |= part.tables
        rows += part.rows

    verdicts = pd.DataFrame(rows, columns=Row._fields)
    counts = {verdict: int((verdicts["verdict"] == verdict).sum()) for verdict in (PASS, WARN, FAIL)}
    result = Diagnostics.of(
        base,
        {"diagnostics": verdicts} | tables,
        fits={},
        faults=[],
        cautions=inherited_warnings(base) if base.converged else [],
        diagnostics=chosen,
        verdicts=counts,
        findings=_in_words(verdicts, counts, chosen),
        seed=int(seed),
        peels=int(peels) if {"retro", "hindcast"} & set(chosen) else None,
        replicates=int(replicates) if "self_test" in chosen else None,
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def _chosen(only: str | Iterable[str] | None) -> list[str]:
    if only is None:
        return list(DIAGNOSTICS)
    names = (
        [str(name) for name in only]
        if isinstance(only, Iterable) and not isinstance(only, str)
        else [str(only)]
    )
    if not names:
        raise InputError("only", f"names no diagnostic. Choose from: {', '.join(DIAGNOSTICS)}.")
    problems = Problems()
    for name in names:
        if name not in DIAGNOSTICS:
            problems.add("only", f"'{name}' is not a diagnostic. {did_you_mean(name, DIAGNOSTICS)}")
    problems.raise_any()
    return [name for name in DIAGNOSTICS if name in names or name == "convergence"]


def _in_words(verdicts: pd.DataFrame, counts: dict[str, int], chosen: list[str]) -> list[str]:
    sentences = [f"Verdicts: {counts[PASS]} pass, {counts[WARN]} warn and {counts[FAIL]} fail."]
    for verdict, opening in ((FAIL, "Failures"), (WARN, "Warnings")):
        if counts[verdict]:
            names = verdicts.loc[verdicts["verdict"] == verdict, "diagnostic"].unique()
            sentences.append(f"{opening} are in: {', '.join(names)}.")
    if idle := [name for name in chosen if name not in set(verdicts["diagnostic"])]:
        sentences.append(f"The model has no data to test with: {', '.join(idle)}.")
    return sentences
