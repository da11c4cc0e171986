"""How often the 95% intervals hold the truth, in simulated stocks whose recruitment is drawn afresh.

Every year has a new deviation, and they are not made to sum to zero. Each stock is then fitted from the
model file's starts with the default penalty, which does make them.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bam_py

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


def study(settings: dict, simulations: int) -> pd.DataFrame:
    """By quantity: the share of intervals that cover, and the mean and SD of the log error beside its SE."""
    truth = bam_py.evaluate(SMALL).estimates | {"recruitment.deviation[1991]": 0.0}
    model = bam_py.load_model(SMALL, EVERY_YEAR | settings)
    if model.settings.recruitment.form == "mean":
        del truth["recruitment.steepness"]
    rows = []
    for seed in range(1, simulations + 1):
        made = bam_py.simulate(
            model,
            seed=seed,
            parameters=truth,
            settings={"recruitment.sum_to_zero": False},
            new_recruitment=True,
        )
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
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    for name in arguments.cases:
        began = time.process_time()
        table = study(CASES[name], arguments.n)
        print(f"\n{name}: {arguments.n} simulated stocks, {time.process_time() - began:.0f} s of CPU")
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
