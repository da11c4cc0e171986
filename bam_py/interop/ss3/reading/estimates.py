"""Puts the values of a .par file into the control file's records."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from bam_py.errors import Problems
from bam_py.interop.admb import Par, read_par
from bam_py.interop.ss3.reading import parameters
from bam_py.interop.ss3.reading.control import Ss3Control
from bam_py.interop.ss3.reading.files import find_file

_NAMES = ("ss3.par", "ss.par")  # in the order in which SS3 looks for them
_MEANINGS = {
    parameters.BIOLOGY: "biology parameters",
    parameters.STOCK_RECRUIT: "stock-recruit parameters",
    parameters.CYCLE: "parameters of the recruitment cycle",
    parameters.INITIAL_F: "initial Fs",
    parameters.CATCHABILITY: "catchability parameters",
    parameters.SELECTIVITY: "selectivity parameters",
    "recdev_early": "early recruitment deviations",
    "recdev": "main recruitment deviations",
    "F_rate": "Fs",
    "parm_dev": "parameter deviations",
}
_RENAMED = {"SR_parm": parameters.STOCK_RECRUIT, "recdev1": "recdev", "recdev2": "recdev"}


def find_par(folder: Path, notes: list[str]) -> Path | None:
    found = [path for name in _NAMES if (path := find_file(folder, name))]
    if len(found) > 1:
        notes.append(f"The estimates are those of {found[0].name}, and {found[1].name} was not used.")
    return found[0] if found else None


def read_estimates(path: Path, control: Ss3Control, last_year: int, notes: list[str]) -> Par:
    """Values are matched by their position within each section, since only the sections have names."""
    par = read_par(path)
    found: dict[str, list[float]] = defaultdict(list)
    for label, values in par.parameters.items():
        section = re.sub(r"\[.*", "", label)
        found[_RENAMED.get(section, section)] += values.ravel().tolist()
    _check_counts(path, found, control, last_year)
    for section, rows in control.sections.items():
        for row, value in zip(rows, found[section], strict=True):
            row.estimate = value
    recruitment = control.recruitment
    recruitment.early.estimates = dict(zip(recruitment.early.years, found["recdev_early"], strict=True))
    recruitment.main.estimates = dict(zip(recruitment.main.years, found["recdev"], strict=True))
    recruitment.late.estimates = dict(zip(recruitment.late.years, found["Fcast_recruitments"], strict=False))
    if len(recruitment.late.years) != len(found["Fcast_recruitments"]):
        notes.append(
            f"{path.name} comes from a run with another number of forecast years than the forecast file."
        )
    control.fishing.parameters["estimate"] = np.array(found["F_rate"], dtype=float)
    deviations = iter(found["parm_dev"])
    for row in control.deviating:
        row.deviations = {year: next(deviations) for year in _years(row.deviation_years)}
    for one in control.selectivity.fields:
        one.deviations = np.array([[next(deviations) for _ in one.bins] for _ in one.years])
    return par


def _years(ends: tuple[int, int]) -> range:
    return range(ends[0], ends[1] + 1)


def _check_counts(path: Path, found: dict[str, list[float]], control: Ss3Control, last_year: int) -> None:
    recruitment = control.recruitment
    needed = {section: len(rows) for section, rows in control.sections.items()}
    needed["recdev_early"] = len(recruitment.early.years)
    needed["recdev"] = len(recruitment.main.years)
    needed["F_rate"] = len(control.fishing.parameters)
    needed["parm_dev"] = sum(len(_years(row.deviation_years)) for row in control.deviating)
    needed["parm_dev"] += sum(len(one.years) * len(one.bins) for one in control.selectivity.fields)
    counts = {meaning: (len(found[name]), needed.get(name, 0)) for name, meaning in _MEANINGS.items()}
    late = sum(year <= last_year for year in recruitment.late.years)
    counts["late recruitment deviations"] = (min(len(found["Fcast_recruitments"]), late), late)
    if tags := needed.get(parameters.TAGS):
        counts["tag parameters"] = (len(found[parameters.TAGS]), tags)
    problems = Problems()
    for meaning, (has, needs) in counts.items():
        if has != needs:
            cause = f"it has {has} {meaning}, and the model has {needs}, so it belongs to another model."
            problems.add(path, f"{cause} Run SS3 again, or move it away to import the starting values.")
    if not all(np.isfinite(values).all() for values in found.values()):
        problems.add(path, "some values are not numbers, so the run failed. Run SS3 again, or move it away.")
    problems.raise_any()
