"""Whether a model by size and sex finds the status of simulated groupers.

    python benchmarks/size_and_sex.py --designs usual females

Each stock comes from simulated_groupers.py, and is assessed with the model file of example-grouper from its
usual starting values. For each status ratio the table gives the median error, the median size of the error,
and the share of 90% ranges that hold the truth, all in percent. A fit that fails counts as a miss.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from probabilities import status_of_fit
from simulated_groupers import DESIGNS, known, simulate

import bam_py
from bam_py.io.shipped import shipped_folder


def assess(design: str, seed: int) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        stock = simulate(DESIGNS[design], seed, Path(folder))
        shutil.copy(shipped_folder("inputs") / "example-grouper" / "model.toml", folder)
        fit = bam_py.fit(folder, settings=known(stock.population.traits, DESIGNS[design]))
    ranges = status_of_fit(fit)[0] if fit.converged else {}
    return [
        {
            "design": design,
            "seed": seed,
            "ratio": ratio,
            "truth": truth,
            "error": fit.summary[ratio] / truth - 1,
            "covered": fit.converged and ranges[ratio][0] <= truth <= ranges[ratio][1],
            "converged": fit.converged,
            "warned": bool(fit.summary["warnings"]),
            "warnings": " | ".join(fit.summary["warnings"]),
        }
        for ratio, truth in stock.truth.items()
    ]


def summarised(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.assign(size=rows["error"].abs()).groupby(["design", "ratio"], sort=False)
    medians = groups[["error", "size"]].median()
    shares = groups[["covered", "converged", "warned"]].mean()
    return (100 * medians.join(shares)).round(1).assign(stocks=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--designs", nargs="+", choices=list(DESIGNS), default=list(DESIGNS))
    parser.add_argument("-n", type=int, default=100, help="stocks of each design")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--rows", type=Path, help="a CSV file for each stock's outcome and warnings")
    arguments = parser.parse_args()
    rows: list[dict[str, Any]] = []
    for design in arguments.designs:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.n):
            rows += assess(design, seed)
            if arguments.rows:
                pd.DataFrame(rows).to_csv(arguments.rows, index=False)
    print(summarised(pd.DataFrame(rows)).to_string())


if __name__ == "__main__":
    main()
