"""Write the tables of inputs/example-graysby again.

    python benchmarks/example_graysby.py

bam-py simulates them from the true values below. tests/model/test_seasons_and_areas.py checks its equations.
"""

import math

import numpy as np
import pandas as pd

import bam_py
from bam_py.io.shipped import shipped_folder
from bam_py.spec.assessment import ESTIMATES_FILE, TRUTH_FILE
from bam_py.spec.writing import write_observations, write_rows

FOLDER = shipped_folder("inputs") / "example-graysby"
YEARS = np.arange(1995, 2025)
FS = {  # in the first year, in 2010 and in the last
    "line_north": (0.04, 0.2, 0.1),
    "line_keys": (0.03, 0.1, 0.08),
    "anglers_north": (0.05, 0.45, 0.4),
    "anglers_keys": (0.03, 0.2, 0.25),
}
CURVES = {"line": (250, 0.06), "anglers": (205, 0.07), "traps": (175, 0.06)}
SAMPLES = (
    "traps_north_ages",
    "traps_keys_ages",
    "line_lengths",
    "anglers_north_ages",
    "anglers_keys_lengths",
)


def design() -> dict[str, pd.DataFrame]:
    """The years, CVs and sample sizes of the data."""

    def series(section: str, names: list[str], years: np.ndarray, cv: float) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame({section: name, "year": years, "value": 1.0, "cv": cv}) for name in names
        )

    samples = pd.DataFrame({"year": YEARS[3:], "sample_size": 100})
    return {
        "removals": series("fleet", list(FS), YEARS, 0.05),
        "indices": series("index", ["traps_north", "traps_keys"], YEARS, 0.15),
        **{f"composition.{name}": samples for name in SAMPLES},
    }


def true_parameters(random: np.random.Generator) -> dict[str, float]:
    values = {
        "recruitment.log_r0": math.log(2e6),
        "area.keys.log_share": math.log(0.6 / 0.4),
        "initial.f": 0.12,
        "index.traps_north.log_q": -13.5,
        "index.traps_keys.log_q": -14.0,
    }
    for name, (l50, slope) in CURVES.items():
        values |= {f"selectivity.{name}.l50": l50, f"selectivity.{name}.slope": slope}
    for year in YEARS[1:]:
        values[f"recruitment.deviation[{year}]"] = 0.4 * random.standard_normal()
        values[f"area.keys.log_share.deviations[{year}]"] = 0.3 * random.standard_normal()
    for name, corners in FS.items():
        log_f = np.log(np.interp(YEARS, (1995, 2010, 2024), corners)) + 0.1 * random.standard_normal(
            len(YEARS)
        )
        values |= {f"fleet.{name}.log_f[{year}]": one for year, one in zip(YEARS, log_f, strict=True)}
    return {name: float(value) for name, value in values.items()}


def main() -> None:
    model = bam_py.load_model(FOLDER, tables=design())
    simulation = bam_py.simulate(model, parameters=true_parameters(np.random.default_rng(1)))
    write_observations(model.settings, simulation.model.data, FOLDER)
    for file, header, table in (
        (ESTIMATES_FILE, ("parameter", "estimate"), simulation.parameters),
        (TRUTH_FILE, ("quantity", "truth"), simulation.truth),
    ):
        write_rows(FOLDER / file, header, table.itertuples(index=False), simulated=True)


if __name__ == "__main__":
    main()
