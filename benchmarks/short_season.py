"""What a model without seasons gets wrong about a short season.

    python benchmarks/short_season.py -n 30

The truth is example-graysby, with its six-day season moved to January, April or December. Fish spawn, and are
surveyed, in mid-year. Each simulated stock has its own year classes and data, and is fitted with the
season and without it. The table gives each fit's median error, in percent of the truth. Last comes the SPR of
the F that it would truly take to land the fit's OFL, which should be 40%.
"""

import argparse

import numpy as np
import pandas as pd

import bam_py
from bam_py.fits.result import solution_of
from bam_py.formulas.roots import find_root
from bam_py.management.equilibrium import Fishery

OPENINGS = {"January": 5, "April": 105, "December": 350}  # days before the season
ANNUAL = dict.fromkeys(("seasons", "fleet.anglers_north.season", "fleet.anglers_keys.season"))
QUANTITIES = ("ssb_current", "f_ratio", "ssb_ratio", "ofl")


def outcome(fit: bam_py.Fit) -> dict[str, float]:
    """With the landings of the year after the last, at the reference F."""
    solution = solution_of(fit)
    fishery = Fishery(solution.state, solution.layout.spec)
    f = solution.points["F40"].multiple
    year = fishery.per_recruit(f)._replace(numbers=solution.state.numbers)
    ofl = float(year.catch(f * fishery.landed_weight).sum())
    return {name: fit.summary[name] for name in QUANTITIES[:-1]} | {"ofl": ofl}


def spr_of_landing(truth: bam_py.Fit, ofl: float) -> float:
    """Of the true F that lands so much in the year after the last."""
    solution = solution_of(truth)
    fishery = Fishery(solution.state, solution.layout.spec)

    def excess(f: np.ndarray) -> np.ndarray:
        year = fishery.per_recruit(f)._replace(numbers=solution.state.numbers)
        return year.catch(f[..., None] * fishery.landed_weight).sum(axis=-1) - ofl

    return float(fishery.spr(find_root(excess, 0.0, 5.0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-n", type=int, default=30, help="stocks for each opening")
    count = parser.parse_args().n
    rows = []
    for month, before in OPENINGS.items():
        stock = bam_py.evaluate("example-graysby", settings={"seasons.days": [before, 6, 359 - before]})
        for seed in range(1, count + 1):
            simulation = bam_py.simulate(stock, seed=seed, new_recruitment=True)
            truth = bam_py.evaluate(simulation.model, parameters=dict(simulation.parameters.to_numpy()))
            true = outcome(truth)
            for model, settings in (("with the season", {}), ("annual", ANNUAL)):
                fit = bam_py.fit(simulation.model, settings=settings)
                found = outcome(fit)
                errors = {name: 100 * (found[name] / true[name] - 1) for name in QUANTITIES}
                errors["spr"] = 100 * spr_of_landing(truth, found["ofl"])
                rows.append({"opening": month, "model": model, "converged": fit.converged} | errors)
    groups = pd.DataFrame(rows).groupby(["opening", "model"], sort=False)
    print(groups[[*QUANTITIES, "spr"]].median().round(1).join(groups["converged"].sum()).to_string())


if __name__ == "__main__":
    main()
