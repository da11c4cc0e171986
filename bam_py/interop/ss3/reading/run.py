"""A whole SS3 run: its inputs, its estimates and its results."""

from dataclasses import dataclass
from pathlib import Path

from bam_py.errors import InputError
from bam_py.interop.admb import Par
from bam_py.interop.ss3.reading.control import Ss3Control, read_control
from bam_py.interop.ss3.reading.data import Ss3Data, read_data
from bam_py.interop.ss3.reading.estimates import PAR_NAMES, read_estimates
from bam_py.interop.ss3.reading.files import find_file, input_file
from bam_py.interop.ss3.reading.forecast import Ss3Forecast, read_forecast
from bam_py.interop.ss3.reading.results import Ss3Results, agree, read_results
from bam_py.interop.ss3.reading.starter import Ss3Starter, read_starter
from bam_py.interop.ss3.reading.weights_at_age import Ss3Weights, read_weights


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
    """Reads the run in a folder, or that of a starter file.

    `outputs` is the folder of the .par file and the results, if they are not beside the inputs.
    """
    path = Path(path)
    notes: list[str] = []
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
    outputs = folder if outputs is None else Path(outputs)
    if not outputs.is_dir():
        raise InputError(outputs, "there is no such folder.")
    par_path = find_file(outputs, *PAR_NAMES)
    par = read_estimates(par_path, control, data.last_year, notes) if par_path else None
    results = read_results(outputs, notes)
    if results and par and agree(results.objective, par.objective):
        results.objective = par.objective
    return Ss3Run(folder, starter, data, control, forecast, weights, par_path, par, results, notes)
