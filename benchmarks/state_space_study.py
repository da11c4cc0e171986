"""How well a state-space fit recovers its SDs, correlations and status, over simulated stocks.

Each replicate draws new process errors and new data. It is fitted with each F integrated out, and with each
F as a fixed effect, as in WHAM.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from state_space_stock import TRUE_PROCESS, design

import bam_py
from bam_py.cli.console import progress
from bam_py.fits.uncertainty import Z_95
from bam_py.parallel.executors import Failure, run_tasks

YEARS = 40
METHODS = {"F integrated": True, "F fixed": False}
STATUS = ("ssb_current", "ssb_ratio", "f_ratio")


def replicate(stock: tuple[bam_py.Assessment, dict[str, float]], seed: int) -> pd.DataFrame:
    simulation, parts = bam_py.simulate(stock[0], parameters=stock[1], seed=seed, new_recruitment=True), []
    truth = dict(simulation.truth.to_numpy()) | TRUE_PROCESS
    for method, integrated in METHODS.items():
        fit = bam_py.fit(simulation.model, settings={"process_error.integrate_f": integrated})
        own = fit.parameters.set_index("parameter").loc[list(TRUE_PROCESS)]
        own = own.assign(lower=own["estimate"] - Z_95 * own["se"], upper=own["estimate"] + Z_95 * own["se"])
        found = pd.concat([own, fit.status.set_index("quantity").loc[list(STATUS)]])
        true = found.index.map(truth)
        columns = {"quantity": found.index, "method": method, "seed": seed, "converged": fit.converged}
        # A parameter on a bound has no interval, which counts as a miss.
        columns |= {
            "bias": found["estimate"] / true - 1,
            "coverage": found["lower"].le(true) & found["upper"].ge(true),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def in_percent(values: pd.Series) -> str:
    return f"{100 * values.mean():.0f} ± {100 * values.astype(float).sem():.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--workers", type=int)
    options, parts = parser.parse_args(), []
    seeds = range(1, options.replicates + 1)
    with tempfile.TemporaryDirectory() as scratch, progress() as tell:
        stock = design(Path(scratch), YEARS)
        for position, result in run_tasks(replicate, stock, seeds, workers=options.workers, progress=tell):
            if isinstance(result, Failure):
                print(f"Seed {seeds[position]} failed: {result.reason}")
            else:
                parts.append(result)
    table = pd.concat(parts).query("converged")
    print(f"Simulated data, {len(seeds)} replicates, with the true values {TRUE_PROCESS}. Converged fits:")
    print(table.groupby("method")["seed"].nunique().to_string())
    print("Of those, in percent, with Monte Carlo standard errors. Intervals are of 95%.")
    print(table.groupby(["method", "quantity"], sort=False)[["bias", "coverage"]].agg(in_percent).to_string())


if __name__ == "__main__":
    main()
