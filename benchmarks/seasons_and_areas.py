"""Time and memory with ten times the seasons, or ten times the areas.

    python benchmarks/seasons_and_areas.py

The stock has 20 years and 10 ages. In "divided" models the data stay the same, and only the year or the stock
is divided more finely. In the others each season or area brings its own fleet, survey and ages, so there are
ten times the data and the Fs. Fish move between neighbouring areas. Each fit runs in a process of its own.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

import bam_py
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.fits.result import solution_of

YEARS = np.arange(2001, 2021)
CASES = [
    (axis, count, own)
    for own in (0, 1)
    for axis, few in (("season", 5), ("area", 2))
    for count in (few, 10 * few)
]


def model_file(axis: str, count: int, own_data: bool) -> dict[str, Any]:
    names = [f"{axis}{at}" for at in range(count)]
    where = {name: {axis: name} for name in names} if own_data else {"all": {axis: names}}
    file: dict[str, Any] = {
        "name": "Divided stock",
        "years": [2001, 2020],
        "ages": [1, 10],
        "growth": {"population": {"linf": 600, "k": 0.3, "t0": -0.5}},
        "weight": {"a": 1.2e-8, "b": 3.0, "unit": "kg", "catch_unit": "t"},
        "mortality": {"m": 0.25},
        "spawning": {"time": 0.4, "maturity": [0, 0.5, *[1] * 8]},
        "initial": {"rule": "unfished"},
        "recruitment": {"sigma": 0.4},
        "selectivity": {"hook": {"form": "logistic"}, "trap": {"form": "logistic"}},
        "fleet": {name: {"units": "weight", "selectivity": "hook"} | own for name, own in where.items()},
        "index": {name: {"selectivity": "trap"} | own for name, own in where.items()},
        "composition": {
            f"{kind}_{name}": {"kind": "age", kind: name, "likelihood": "multinomial"}
            for name in where
            for kind in ("fleet", "index")
        },
    }
    if axis == "season":
        return file | {"seasons": {"names": names, "days": [365 / count] * count}}
    routes = [*pairwise(names), *pairwise(reversed(names))]
    movement = {f"{one}_{other}": {"from_area": one, "to_area": other, "share": 0.1} for one, other in routes}
    return file | {"area": {name: {"recruit_share": 1 / count} for name in names}, "movement": movement}


def simulated(file: dict[str, Any], folder: Path, f: float) -> bam_py.Assessment:
    def series(section: str, cv: float) -> pd.DataFrame:
        rows = [(name, year, 1.0, cv) for name in file[section] for year in YEARS]
        return pd.DataFrame(rows, columns=[section, "year", "value", "cv"])

    (folder / "model.toml").write_text(tomlkit.dumps(file), encoding="utf-8")
    samples = pd.DataFrame({"year": YEARS, "sample_size": 50})
    tables = {"removals": series("fleet", 0.05), "indices": series("index", 0.2)}
    model = bam_py.load_model(
        folder, tables=tables | {f"composition.{name}": samples for name in file["composition"]}
    )
    truth = {"recruitment.log_r0": 14.0, **{f"index.{name}.log_q": -13.0 for name in file["index"]}}
    for name, a50 in (("hook", 3.0), ("trap", 2.0)):
        truth |= {f"selectivity.{name}.a50": a50, f"selectivity.{name}.slope": 2.0}
    for year, deviation in zip(YEARS, np.random.default_rng(1).normal(0, 0.4, len(YEARS)), strict=True):
        truth[f"recruitment.deviation[{year}]"] = deviation
        truth |= {f"fleet.{name}.log_f[{year}]": np.log(f) for name in file["fleet"]}
    return bam_py.simulate(model, parameters=truth).model


def measured(axis: str, count: int, own_data: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        f = 0.25 / count if own_data and axis == "season" else 0.25
        model = simulated(model_file(axis, count, own_data), Path(folder), f)
        seconds = []
        for _ in range(2):
            began = time.process_time()
            fit = bam_py.fit(model)
            seconds.append(time.process_time() - began)
        assert fit.converged
        solution = solution_of(fit)
        objective = CompiledObjective(solution.layout, solution.values)
        x = solution.values[solution.layout.parameters.estimated]
        began = time.process_time()
        for _ in range(100):
            objective(x)
    return {
        "parameters": len(x),
        "gradient, ms": 10 * (time.process_time() - began),
        "first fit, s": seconds[0],
        "repeat fit, s": seconds[1],
        "memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def main() -> None:
    if len(sys.argv) > 1:
        print(json.dumps(measured(sys.argv[1], int(sys.argv[2]), bool(int(sys.argv[3])))))
        return
    rows = {
        f"{count} {axis}s{'' if own else ', divided'}": json.loads(
            subprocess.check_output([sys.executable, __file__, axis, str(count), str(own)])
        )
        for axis, count, own in CASES
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
