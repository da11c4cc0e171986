"""Times the yellowtail state-space fit beside the same model in TMB, and compares their standard errors.

Both are whole commands in a new process, with standard errors. This needs R, TMB and a C++ compiler.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import BAM_PY, Cost, run

import bam_py
from bam_py.estimation.starting import starting_values
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution

TEMPLATE = Path(__file__).parent / "tmb"


def in_r(values: object) -> str:
    if isinstance(values, dict):
        return f"list({', '.join(f'{name} = {in_r(value)}' for name, value in values.items())})"
    array = np.asarray(values, dtype=float)
    flat = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
    return flat if array.ndim < 2 else f"array({flat}, {in_r(array.shape)})"


def free_selectivities(fit: bam_py.Fit) -> list[list[str]]:
    """[age, series]: the parameter's name, or nothing where selectivity is 1."""
    spec = fit.model.settings
    names = [
        [f"selectivity.{curve}.at_age.{age}" for curve in (*spec.fleet, *spec.index)] for age in spec.all_ages
    ]
    return [[name if name in fit.estimates else "" for name in row] for row in names]


def write_tmb_input(fit: bam_py.Fit, folder: Path) -> None:
    """The data, and bam-py's starting values. The SDs start at 1: from ours, nlminb goes astray."""
    layout = solution_of(fit).layout
    spec, start = layout.spec, Solution(layout, starting_values(layout))
    life, stock, shape = (
        start.prediction.life,
        start.prediction.stock,
        (len(spec.all_years), len(spec.all_ages)),
    )
    totals, sds, sizes = np.zeros((3, shape[0], len(layout.compositions)))
    shares = np.zeros((*shape, len(layout.compositions)))
    for k, (series, name) in enumerate(zip(layout.catch_and_indices.values(), spec.composition, strict=True)):
        rows, ages = series.years[series.fitted] - spec.years[0], fit.model.data.compositions[name]
        totals[rows, k], sds[rows, k] = series.observed[series.fitted], series.sd[series.fitted]
        sizes[ages.years - spec.years[0], k], shares[ages.years - spec.years[0], :, k] = (
            ages.sample_size,
            ages.shares,
        )
    free = np.array(free_selectivities(fit)) != ""
    data = {
        "m": np.broadcast_to(life.m, shape),
        "output": np.broadcast_to(life.spawning_output, shape),
        "catch_weight": life.weights[layout.inputs.fishing.weight[0]],
        "spawning_time": spec.spawning.time,
        "timing": [index.timing for index in spec.index.values()],
        "totals": totals,
        "total_sd": sds,
        "sample_size": sizes,
        "shares": shares,
        "estimated": np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1),
    }
    named = layout.parameters.by_name(start.values)
    starts = {
        "log_mean_recruits": np.log(stock.stock_recruit.r0 * stock.bias),
        "log_q": [named[f"index.{name}.log_q"] for name in spec.index],
        "log_f": stock.log_f[0],
        "log_first": np.log(stock.numbers[0]),
        "log_sigma": [0.0, 0.0],
        "logit_selectivity": np.zeros(free.sum()),
        "log_sd": 0.5 * np.log(sizes.max(axis=0)),
        "log_later": np.log(stock.numbers[1:-1]),
    }
    shutil.copytree(TEMPLATE, folder)
    (folder / "data.R").write_text(f"data <- {in_r(data)}\nstarts <- {in_r(starts)}\n", encoding="ascii")


def compare_errors(fit: bam_py.Fit, tmb: pd.DataFrame) -> None:
    spec, errors = fit.model.settings, fit.parameters.set_index("parameter")["se"]
    shares = fit.parameters.set_index("parameter").loc[
        [name for row in free_selectivities(fit) for name in row if name]
    ]
    ours = {
        "log_q": errors.filter(like=".log_q"),
        "log_f": errors.filter(like=".log_f["),
        "log_first": errors.filter(like="initial.log_numbers"),
        "log_sd": errors.filter(like=".log_sd"),
        "logit_selectivity": shares["se"] / (shares["estimate"] * (1 - shares["estimate"])),
        "sigma": errors[["recruitment.sigma", "process_error.sigma"]],
        "log_later": errors.filter(like="process_error.log_numbers"),
        **{name: fit.timeseries[f"{name}_se"] for name in ("ssb", "recruits", "f")},
    }
    print(f"Objective: {fit.summary['objective']:.6f} here and {tmb['estimate']['objective']:.6f} in TMB")
    print(f"Largest gradient: {fit.summary['max_gradient']:.0e} and {tmb['estimate']['max_gradient']:.0e}")
    print(
        f"SSB in {spec.years[1]}: {fit.summary['ssb_current']:.3f} and {tmb['estimate']['ssb'].iloc[-1]:.3f}"
    )
    for name, own in ours.items():
        gap = np.abs(own.to_numpy() / tmb["se"][[name]].to_numpy() - 1).max()
        print(f"  {len(own):3} standard errors of {name:18} differ by at most {gap:.3%}")


def show(name: str, ours: Cost, theirs: Cost) -> None:
    wall = (
        f"{ours.seconds:6.2f} s against {theirs.seconds:6.2f} s, or {ours.seconds / theirs.seconds:.2f} of it"
    )
    print(f"{name:24}{wall}. CPU: {ours.cpu_seconds:.2f} s against TMB's {theirs.cpu_seconds:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="what `bam-py init snema-yellowtail` made")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out, folder, cache = Path(scratch) / "fit", Path(scratch) / "tmb", Path(scratch) / "cache"

        def ours() -> Cost:
            command = [*BAM_PY, "fit", options.model, "--laplace", "--out", out, "--overwrite"]
            return run(command, env={"XDG_CACHE_HOME": cache})

        def theirs() -> Cost:
            return run(["Rscript", "fit.R"], cwd=folder)

        first, fit = ours(), bam_py.load_result(out)
        write_tmb_input(fit, folder)
        show("First, with compiling", first, theirs())
        medians = np.median([(ours(), theirs()) for _ in range(options.rounds)], axis=0)
        show("Repeat", Cost(*medians[0]), Cost(*medians[1]))
        tmb = pd.read_csv(folder / "tmb.csv", index_col="name")
        os.environ["XDG_CACHE_HOME"] = str(cache)
        bam_py.fit(options.model)
        began = time.perf_counter(), time.process_time()
        bam_py.fit(options.model)
        inside = Cost(time.perf_counter() - began[0], time.process_time() - began[1], np.nan)
        show("Within a session", inside, Cost(*tmb["estimate"][["seconds", "cpu_seconds"]], np.nan))
        compare_errors(fit, tmb)


if __name__ == "__main__":
    main()
