"""Time and memory of a fit to a simulated stock, and to ones with ten times its years, fleets or fish."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import tomlkit
from timing import BAM_PY, run

import bam_py
from bam_py.spec.writing import write_rows

# Years, fleets, and the sample size of each composition.
CASES = {"base": (40, 3, 100), "years": (400, 3, 100), "fleets": (40, 30, 100), "fish": (40, 3, 1000)}


def simulate(folder: Path, year_count: int, fleet_count: int, sample_size: int) -> Path:
    """Each fleet has its own selectivity curve and its own ages in every year."""
    years, fleets, random = (
        range(2021 - year_count, 2021),
        [f"f{k}" for k in range(fleet_count)],
        np.random.default_rng(1),
    )
    model = {
        "name": "Scaling",
        "years": [years[0], years[-1]],
        "ages": [1, 15],
        "growth": {"population": {"linf": 700.0, "k": 0.2, "t0": -0.5}},
        "weight": {"a": 1e-8, "b": 3.0, "unit": "kg", "catch_unit": "t"},
        "mortality": {"m": 0.2},
        "spawning": {"maturity": [0, 0.3, 0.7, *[1] * 12]},
        "recruitment": {"form": "beverton_holt", "steepness": 0.8},
        "selectivity": {name: {"form": "logistic"} for name in fleets},
        "fleet": {name: {"units": "weight", "selectivity": name} for name in fleets},
        "index": {"survey": {"fleet": fleets[0]}},
        "composition": {name: {"kind": "age", "fleet": name} for name in fleets},
    }
    design = folder / "design"
    write_rows(
        design / "removals.csv",
        ("fleet", "year", "value", "cv"),
        [(name, year, 1, 0.05) for name in fleets for year in years],
    )
    write_rows(
        design / "indices.csv", ("index", "year", "value", "cv"), [("survey", year, 1, 0.2) for year in years]
    )
    (design / "model.toml").write_text(tomlkit.dumps(model), encoding="utf-8")
    truth = {"recruitment.log_r0": 14.0, "index.survey.log_q": -14.0} | {
        f"recruitment.deviation[{year}]": 0.0 for year in years
    }
    for name in fleets:
        write_rows(
            design / f"compositions/{name}.csv",
            ("year", "sample_size"),
            [(year, sample_size) for year in years],
        )
        truth |= {
            f"selectivity.{name}.a50": random.uniform(2, 4),
            f"selectivity.{name}.slope": 2.0,
            f"composition.{name}.log_theta": 0.0,
        }
        truth |= {
            f"fleet.{name}.log_f[{year}]": np.log(0.25 / fleet_count) + random.normal(0, 0.3)
            for year in years
        }
    bam_py.simulate(design, folder / "model", parameters=truth, new_recruitment=True)
    return folder / "model"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    for case in parser.parse_args().cases:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            model, cache = simulate(folder, *CASES[case]), {"XDG_CACHE_HOME": folder / "cache"}
            first, repeat = (run([*BAM_PY, "fit", model, "--out", folder / name], env=cache) for name in "ab")
            summary = json.loads((folder / "b/summary.json").read_text(encoding="utf-8"))
            print(f"{case}: {summary['estimated_parameters']} parameters, {summary['evaluations']} gradients")
            for name, cost in (("first run", first), ("repeat", repeat)):
                print(f"  {name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
