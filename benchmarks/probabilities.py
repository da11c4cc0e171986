"""Whether the probabilities of fits, ensembles and posteriors are true, in simulated stocks.

    python benchmarks/probabilities.py --designs equilibrium free young

Each stock comes from simulated_stocks.py and is assessed with the model that made it. The table gives the
share of 90% ranges that hold the truth, how often the ABC at P* = 0.1 exceeds the true OFL, how many claims
of 95% or more about overfishing or being overfished are wrong, and the share of results with any warning.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from simulated_stocks import DESIGNS, YEARS, YEARS_AHEAD, simulate, write

import bam_py

SURE = 0.95
WARMUP = 300
SCENARIOS = {
    "ofl": {"fishing": {"f": "reference"}, "last_year": int(YEARS[-1]) + YEARS_AHEAD},
    "abc": {"fishing": {"p_star": 0.1}, "last_year": int(YEARS[-1]) + 1},
}


def status_of_fit(fit: bam_py.Fit) -> tuple[dict[str, tuple[float, float]], list[float]]:
    """The 90% ranges, and the probabilities of overfishing and of being overfished."""
    table = fit.status.set_index("quantity")
    logs = {
        key: NormalDist(np.log(table["estimate"][key]), table["se"][key] / table["estimate"][key])
        for key in ("f_ratio", "ssb_ratio", "msst_ratio")
    }
    ranges = {key: (np.exp(one.inv_cdf(0.05)), np.exp(one.inv_cdf(0.95))) for key, one in logs.items()}
    return ranges, [1 - logs["f_ratio"].cdf(0), logs["msst_ratio"].cdf(0)]


def status_of_spread(result: Any) -> tuple[dict[str, tuple[float, float]], list[float]]:
    ranges = {row.quantity: (row.p5, row.p95) for row in result.status.itertuples()}
    return ranges, [result.summary["probability_overfishing"], result.summary["probability_overfished"]]


def judged(result: Any, truth: dict[str, float], replicates: int) -> dict[str, Any]:
    ranges, chances = (status_of_fit if isinstance(result, bam_py.Fit) else status_of_spread)(result)
    advice = bam_py.project(result, scenarios=SCENARIOS, replicates=replicates)
    for ahead, row in enumerate(advice.projections.query("scenario == 'ofl'").itertuples(), start=1):
        ranges[f"ofl_{ahead}"] = (row.landings_p5, row.landings_p95)
    facts = [truth["f_ratio"] > 1, truth["msst_ratio"] < 1]
    claims = [(p >= SURE) == fact for p, fact in zip(chances, facts, strict=True) if max(p, 1 - p) >= SURE]
    held = ("f_ratio", "ssb_ratio", "ofl_1", f"ofl_{YEARS_AHEAD}")
    return {
        **{key: ranges[key][0] <= truth[key] <= ranges[key][1] for key in held},
        "overfishing": advice.advice.query("scenario == 'abc'")["abc"].iloc[0] > truth["ofl_1"],
        "wrong_claims": claims.count(False),
        "claims": len(claims),
        "warned": bool(result.summary["warnings"]),
        "warnings": " | ".join(result.summary["warnings"]),
        "advice_warnings": " | ".join(advice.summary["warnings"]),
    }


def assess(design: str, seed: int, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    stock = simulate(DESIGNS[design], seed)
    with tempfile.TemporaryDirectory() as folder:
        results: dict[str, Any] = {"fit": (fit := bam_py.fit(write(stock, DESIGNS[design], Path(folder))))}
        if not fit.converged:
            return [{"design": design, "seed": seed, "method": "no fit"}]
        if arguments.members:
            results["ensemble"] = bam_py.ensemble(fit, n=arguments.members, seed=seed, workers=1)
        if seed - arguments.first_seed < arguments.posteriors:
            results["posterior"] = bam_py.sample(
                fit, chains=arguments.chains, draws=arguments.draws, warmup=WARMUP, seed=seed, workers=1
            )
        return [
            {"design": design, "seed": seed, "method": method}
            | judged(one, stock.truth, arguments.replicates)
            for method, one in results.items()
        ]


def summarised(rows: pd.DataFrame) -> pd.DataFrame:
    shares = ["f_ratio", "ssb_ratio", "ofl_1", f"ofl_{YEARS_AHEAD}", "overfishing", "warned"]
    groups = rows.astype(dict.fromkeys(shares, float)).groupby(["design", "method"], sort=False)
    table = (100 * groups[shares].mean()).round(1).join(groups[["wrong_claims", "claims"]].sum())
    return table.assign(stocks=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--designs", nargs="+", choices=list(DESIGNS), default=list(DESIGNS))
    parser.add_argument("-n", type=int, default=200, help="stocks of each design")
    parser.add_argument("--posteriors", type=int, default=100, help="how many of them are sampled too")
    parser.add_argument("--chains", type=int, default=2, help="of each posterior")
    parser.add_argument("--draws", type=int, default=500, help="of each chain")
    parser.add_argument("--members", type=int, default=200, help="of each ensemble")
    parser.add_argument("--replicates", type=int, default=600, help="of each projection")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--rows", type=Path, help="a CSV file for each stock's outcome and warnings")
    arguments = parser.parse_args()
    rows: list[dict[str, Any]] = []
    for design in arguments.designs:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.n):
            rows += assess(design, seed, arguments)
            if arguments.rows:
                pd.DataFrame(rows).to_csv(arguments.rows, index=False)
    print(summarised(pd.DataFrame(rows)).to_string())


if __name__ == "__main__":
    main()
