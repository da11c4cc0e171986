"""The bias of sigma_R, and the coverage of the interval for SSB status, under penalised and Laplace fits.

Each replicate draws new recruitment, with no constraint on its mean, and new data. Both estimate sigma_R.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import bam_py
from bam_py.cli.console import progress
from bam_py.parallel.executors import Failure, run_tasks

SMALL = Path(__file__).parent.parent / "tests" / "data" / "small"
METHODS = {"penalised": False, "laplace": True}


def replicate(model: bam_py.Assessment, seed: int) -> list[dict[str, object]]:
    stated = model.settings.recruitment
    simulation = bam_py.simulate(
        model, seed=seed, new_recruitment=True, settings={"recruitment.sum_to_zero": False}
    )
    truth, rows = simulation.truth.set_index("quantity")["truth"], []
    settings = {"recruitment.sum_to_zero": stated.sum_to_zero}
    if not stated.sigma.estimated:
        settings["recruitment.sigma"] = {}
    for method, laplace in METHODS.items():
        fit = bam_py.fit(simulation.model, settings=settings, laplace=laplace)
        row = {"seed": seed, "method": method, "converged": fit.converged}
        for name in ("sigma_r", "ssb_ratio"):
            found = fit.status.set_index("quantity").loc[name]
            row[f"{name} bias"] = found["estimate"] / truth[name] - 1
            row[f"{name} coverage"] = float(found["lower"] <= truth[name] <= found["upper"])
        rows.append(row)
    return rows


def in_percent(values: pd.Series) -> str:
    return f"{100 * values.mean():.1f} ± {100 * values.std() / np.sqrt(len(values)):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default=SMALL, help="a model folder, whose estimates.csv is the truth")
    parser.add_argument("--replicates", type=int, default=52)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--csv", type=Path, help="where to keep each fit's row")
    options = parser.parse_args()
    model, seeds, rows = bam_py.load_model(options.model), range(1, options.replicates + 1), []
    with progress() as tell:
        for position, result in run_tasks(replicate, model, seeds, workers=options.workers, progress=tell):
            if isinstance(result, Failure):
                print(f"Seed {seeds[position]} failed: {result.reason}")
            else:
                rows += result
    table = pd.DataFrame(rows).sort_values(["seed", "method"])
    if options.csv:
        table.to_csv(options.csv, index=False)
    print(f"Simulated data, {len(seeds)} replicates. Converged fits:")
    print(table.groupby("method")["converged"].sum().to_string())
    both = table[table.groupby("seed")["converged"].transform("all")].set_index(["method", "seed"])
    both = both.drop(columns="converged")
    parts = {method: both.loc[method] for method in METHODS}
    parts["paired difference"] = parts["laplace"] - parts["penalised"]
    print("Where both converged, in percent, with Monte Carlo standard errors. Intervals are of 95%.")
    print(pd.DataFrame({name: part.apply(in_percent) for name, part in parts.items()}).to_string())


if __name__ == "__main__":
    main()
