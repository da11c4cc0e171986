"""A whole SS3 run: its inputs, its estimates and its results."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from bam_py.errors import InputError
from bam_py.interop.admb import Par
from bam_py.interop.ss3.reading.control import Ss3Control, read_control
from bam_py.interop.ss3.reading.data import Ss3Data, read_data
from bam_py.interop.ss3.reading.estimates import find_par, read_estimates
from bam_py.interop.ss3.reading.files import input_file, starter_and_outputs
from bam_py.interop.ss3.reading.forecast import Ss3Forecast, read_forecast
from bam_py.interop.ss3.reading.parameters import BIOLOGY, STOCK_RECRUIT
from bam_py.interop.ss3.reading.results import Ss3Results, agree, read_results
from bam_py.interop.ss3.reading.starter import Ss3Starter, read_starter
from bam_py.interop.ss3.reading.weights_at_age import Ss3Weights, read_weights
from bam_py.wording import listed


@dataclass
class Ss3Run:
    folder: Path
    starter: Ss3Starter
    data: Ss3Data
    control: Ss3Control
    forecast: Ss3Forecast
    weights: Ss3Weights | None  # if the control file asks for them
    par_path: Path | None
    par: Par | None  # its header; the values are in `control`
    results: Ss3Results | None
    notes: list[str]  # what the user should be told about the files


def open_run(path: str | Path, outputs: str | Path | None = None) -> Ss3Run:
    """Reads the run in a folder, or that of a starter file or of a file of results.

    `outputs` is the folder of the .par file and the results, if they are not beside the inputs.
    """
    path = Path(path)
    notes: list[str] = []
    if not path.exists():
        raise InputError(path, "there is no such file or folder.")
    path, beside = starter_and_outputs(path) or (path, path if path.is_dir() else path.parent)
    folder = path if path.is_dir() else path.parent
    starter = read_starter(input_file(folder, "starter.ss", "starter", notes) if path.is_dir() else path)
    data = read_data(input_file(folder, starter.data_file, "data", notes), starter.retrospective, notes)
    forecast = read_forecast(input_file(folder, "forecast.ss", "forecast", notes), data)
    control_path = input_file(folder, starter.control_file, "control", notes)
    control = read_control(control_path, data, forecast, starter.last_phase)
    weights = None
    if control.structure.empirical_weights:
        weights = read_weights(
            input_file(folder, "wtatage.ss", "weight-at-age", notes), data, forecast.last_year
        )
    outputs = beside if outputs is None else Path(outputs)
    if not outputs.is_dir():
        raise InputError(outputs, "there is no such folder.")
    par_path = find_par(outputs, notes)
    par = read_estimates(par_path, control, data.last_year, notes) if par_path else None
    results = read_results(outputs, par.objective if par else None, notes)
    run = Ss3Run(folder, starter, data, control, forecast, weights, par_path, par, results, notes)
    if par_path and not starter.reads_par:
        _restore_fixed(run, par_path)
    if results:
        results.stale += _differences(run, results)
        if par and not results.stale and agree(results.objective, par.objective):
            results.objective = par.objective
    return run


def _restore_fixed(run: Ss3Run, par_path: Path) -> None:
    """SS3 would take a fixed value from the control file, though it was edited after the saved run."""
    # SS3 works these out for itself, or tidies them.
    own = [one.log_q for one in run.control.catchability.values() if one.floats]
    for curve in (*run.control.selectivity.size.values(), *run.control.selectivity.age.values()):
        own += curve.parameters if curve.pattern in (5, 11) else []
    skipped = set(map(id, own))
    changed = []
    for row in chain(*run.control.sections.values()):
        if not row.estimated and id(row) not in skipped and not agree(row.start, row.value):
            changed.append(f"{row.name} is {row.start:g} and was {row.value:g}")
            row.estimate = row.start
    if changed and run.results:
        run.results.stale.append(f"{run.control.path.name} has changed since they were written.")
    if changed:
        run.notes.append(
            f"{run.control.path.name} has changed since the run that wrote {par_path.name}: "
            f"{listed(changed)}. Its own fixed values are used, so the stored estimates are not a fit's."
        )


def _differences(run: Ss3Run, results: Ss3Results) -> list[str]:
    """Signs that the results are of another run than the parameters."""
    name = results.source.name
    if run.par and run.par_path and not results.has_objective(run.par.objective):
        theirs = f"{run.par_path.name} has {run.par.objective:.6g}"
        return [f"{name} has an objective of {results.objective:.6g}, and {theirs}."]
    # Both list the biology first and the stock-recruit curve next.
    rows = run.control.sections[BIOLOGY] + run.control.sections[STOCK_RECRUIT]
    for row, (_, reported) in zip(rows, results.parameters, strict=False):
        if not agree(reported.value, row.value):
            if run.par is None and row.estimated:
                return [f"{name} is of a fit, and there is no .par file with its estimates."]
            return [f"{name} has {reported.value:g} for {row.name}, and the model has {row.value:g}."]
    return []
