"""How often the 95% intervals hold the truth, in simulated stocks whose recruitment is drawn afresh.

Every year has a new deviation, and they are not made to sum to zero. Each stock is then fitted from the
model file's starts with the default penalty, which does make them.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bam_py
from bam_py.fits.simulate import Simulation

SMALL = Path(__file__).parent.parent / "tests" / "data" / "small"
EVERY_YEAR = {"recruitment.deviation_years": [1991, 2020]}
MSY = {"reference_points.basis": "msy"}
CASES = {
    "spr": {"recruitment.form": "mean", "recruitment.steepness": None},
    "msy": MSY,
    "estimated": MSY
    | {
        "recruitment.sigma": {"start": 0.7},
        "recruitment.steepness": {"start": 0.8, "prior": {"distribution": "beta", "mean": 0.8, "sd": 0.1}},
    },
}
QUANTITIES = ["ssb_ref", "landings_ref", "ssb_ratio", "f_ratio", "msst_ratio", "f_ref", "r0"]


def small_stocks(settings: dict, count: int) -> Iterator[Simulation]:
    truth = bam_py.evaluate(SMALL).estimates | {"recruitment.deviation[1991]": 0.0}
    model = bam_py.load_model(SMALL, EVERY_YEAR | settings | {"recruitment.sum_to_zero": False})
    if model.settings.recruitment.form == "mean":
        del truth["recruitment.steepness"]
    for seed in range(1, count + 1):
        yield bam_py.simulate(model, seed=seed, parameters=truth, new_recruitment=True)


def example_stocks(count: int) -> Iterator[Simulation]:
    """As the shipped example was made, with other seeds."""
    for seed in range(1, count + 1):
        yield bam_py.simulate("example", seed=seed, new_recruitment=True)


def study(simulations: Iterator[Simulation]) -> pd.DataFrame:
    """By quantity: the share of intervals that cover, and the mean and SD of the log error beside its SE."""
    rows = []
    for made in simulations:
        fit = bam_py.fit(made.model, settings={"recruitment.sum_to_zero": True})
        if fit.converged:
            rows.append(fit.status.merge(made.truth))
    table = pd.concat(rows).dropna()
    table["covered"] = table["truth"].between(table["lower"], table["upper"])
    table["error"], table["cv"] = np.log(table["estimate"] / table["truth"]), table["se"] / table["estimate"]
    return (
        table.groupby("quantity")
        .agg(
            fits=("covered", "size"),
            coverage=("covered", "mean"),
            bias=("error", "mean"),
            sd=("error", "std"),
            stated_sd=("cv", "median"),
        )
        .loc[QUANTITIES]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=200, help="simulations of each case")
    parser.add_argument("--cases", nargs="+", choices=[*CASES, "example"], default=list(CASES))
    arguments = parser.parse_args()
    for name in arguments.cases:
        began = time.process_time()
        table = study(
            small_stocks(CASES[name], arguments.n) if name in CASES else example_stocks(arguments.n)
        )
        print(f"\n{name}: {arguments.n} simulated stocks, {time.process_time() - began:.0f} s of CPU")
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
