"""A simulated state-space stock of any length, with 6 ages, one fleet and two surveys."""

from pathlib import Path

import numpy as np
import tomlkit

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.spec.writing import write_rows

TRUE_PROCESS = {
    "recruitment.sigma": 0.7,
    "process_error.sigma": 0.3,
    "process_error.age_correlation": 0.5,
    "process_error.year_correlation": 0.4,
}
SURVEYS = {"spring": 0.25, "autumn": 0.75}


def design(folder: Path, year_count: int) -> tuple[bam_py.Assessment, dict[str, float]]:
    """The model, and true values for `simulate`, which is to draw the process errors."""
    years, series = range(2021 - year_count, 2021), ["fishery", *SURVEYS]
    ages = {"kind": "age", "likelihood": "logistic_normal_miss0"}
    model = {
        "name": "State-space stock",
        "years": [years[0], years[-1]],
        "ages": [1, 6],
        "growth": {"population": {"linf": 450.0, "k": 0.5, "t0": -0.3}},
        "weight": {"a": 1e-8, "b": 3.0, "unit": "kg", "catch_unit": "t"},
        "mortality": {"m": 0.3},
        "spawning": {"maturity": [0, 0.5, 1, 1, 1, 1]},
        "recruitment": {"deviation_years": [years[1], years[-1]]},
        "process_error": {"age_correlation": {}, "year_correlation": {}, "coupled": True},
        "initial": {"rule": "free"},
        "reference_points": {"spr": 0.4},
        "selectivity": {name: {"form": "logistic"} for name in series},
        "fleet": {"fishery": {"units": "weight", "selectivity": "fishery"}},
        "index": {name: {"selectivity": name, "timing": timing} for name, timing in SURVEYS.items()},
        "composition": {name: ages | {"index" if name in SURVEYS else "fleet": name} for name in series},
    }
    columns = ("year", "value", "cv")
    write_rows(folder / "removals.csv", ("fleet", *columns), [("fishery", year, 1, 0.1) for year in years])
    write_rows(
        folder / "indices.csv",
        ("index", *columns),
        [(name, year, 1, 0.2) for name in SURVEYS for year in years],
    )
    for name in series:
        write_rows(
            folder / f"compositions/{name}.csv", ("year", "sample_size"), [(year, 100) for year in years]
        )
    (folder / "model.toml").write_text(tomlkit.dumps(model), encoding="utf-8")
    loaded = bam_py.load_model(folder)
    names = assemble(loaded).parameters.names
    truth = {name: 14.0 for name in names if name.startswith("process_error.log_numbers")} | TRUE_PROCESS
    truth |= {"recruitment.log_r0": 16.0} | {
        f"initial.log_numbers[{age}]": 16.5 - 0.5 * age for age in range(1, 7)
    }
    truth |= {f"fleet.fishery.log_f[{year}]": np.log(0.4) + 0.7 * np.sin(year / 5) for year in years}
    truth |= {f"index.{name}.log_q": -10.0 for name in SURVEYS}
    for name, a50 in zip(series, (2.5, 1.5, 1.8), strict=True):
        truth |= {
            f"selectivity.{name}.a50": a50,
            f"selectivity.{name}.slope": 2.0,
            f"composition.{name}.log_sd": 1.2,
        }
    return loaded, truth
