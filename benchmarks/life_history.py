"""Time and memory of the life-history commands on simulated fish, and at ten times as many.

    python benchmarks/life_history.py [growth morphs ...] [--no-tenfold]

Each figure is a whole command in a new process: start-up, reading, fitting, plotting and writing.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import BAM_PY, run

from bam_py.lifehistory import von_bertalanffy

LIMITS = {"1992-01-01": 304.8, "1995-01-23": 406.4, "2018-02-10": 457.2}
EIGHT_FITS = (
    "--size-limits limits.csv --date date --source source --calendar-age zones --weighting none,inverse"
)
# Name: fish, the limit in seconds if there is one, and the command.
CASES = {
    "growth": (25_000, 10, f"growth --age age {EIGHT_FITS}"),
    "growth-daily-ages": (25_000, 10, f"growth --age age_to_the_day {EIGHT_FITS}"),
    "morphs": (1_300, 60, "morphs --counts 2 --t0 -0.75 --linf-range 300 550"),
    "length-weight": (25_000, None, "length-weight --weight weight_g --error additive --screen-outliers"),
    "ages": (25_000, None, "ages --date date --edge edge --birth-month 6"),
    "precision": (25_000, None, "precision --readings zones,second_reading"),
    "age-length-key": (25_000, None, "age-length-key --age zones --bin-width 10"),
}


def limited_fishery(n: int, random: np.random.Generator) -> pd.DataFrame:
    """Nine in ten from a fishery whose size limit rose twice, with a CV that falls with age."""
    drawn = 3 * n
    date = pd.Timestamp("1990-01-01") + pd.to_timedelta(random.integers(33 * 365, size=drawn), unit="D")
    zones = np.minimum(random.geometric(0.18, drawn), 42)
    exact = zones + (date.day_of_year.to_numpy() - 166) / 365
    length = von_bertalanffy(exact, 847, 0.163, -1.115) * random.normal(1, 0.14 - 0.11 * exact / 42)
    limit = np.array([0, *LIMITS.values()])[pd.to_datetime(list(LIMITS)).searchsorted(date, "right")]
    fish = {
        "date": date,
        "source": random.choice(["fishery", "survey"], drawn, p=[0.9, 0.1]),
        "zones": zones,
        "second_reading": np.maximum(random.normal(zones, 0.2 + 0.03 * zones).round(), 0),
        "edge": random.integers(1, 5, drawn),
        "age": (zones + (date.month.to_numpy() - 6) / 12).round(4),
        "age_to_the_day": exact.round(4),
        "length": length.round(),
        "weight_g": (4.59e-6 * length**3.16 * random.lognormal(0, 0.1, drawn)).round(1),
    }
    return pd.DataFrame(fish)[(fish["source"] == "survey") | (fish["length"] >= limit)].head(n)


def two_morphs(n: int, random: np.random.Generator) -> pd.DataFrame:
    """Overlapping morphs with few young fish. Lengths are not rounded, so that no two fish are alike."""
    age, large = 2 + random.negative_binomial(7, 0.52, n), random.random(n) < 0.775
    mean = von_bertalanffy(age, np.where(large, 349, 250), np.where(large, 0.26, 0.43), -0.75)
    return pd.DataFrame({"age": age, "length": random.normal(mean, 30)})


def write_fish(name: str, n: int, folder: Path) -> None:
    fish = (two_morphs if name == "morphs" else limited_fishery)(n, np.random.default_rng(1))
    fish.to_csv(folder / "simulated.csv", index=False)
    limits = pd.DataFrame({"source": "fishery", "start": list(LIMITS), "limit": LIMITS.values()})
    limits.to_csv(folder / "limits.csv", index=False)


def run_case(name: str, n: int, limit: float | None) -> str:
    with tempfile.TemporaryDirectory() as temporary:
        folder, (command, *options) = Path(temporary), CASES[name][2].split()
        write_fish(name, n, folder)
        program = [*BAM_PY, "life-history", command, "simulated.csv", "--out", "out", *options]
        wall, cpu, memory = run(program, cwd=folder, statuses=(0, 1))  # 1 is shown as not converged
        summary = json.loads((folder / "out" / "summary.json").read_text(encoding="utf-8"))
        outcome = ["converged" if summary["converged"] else "NOT CONVERGED"]
        if command == "growth":
            outcome.append(f"{len(summary['fits'])} fits")
        if command == "morphs":
            outcome.append(f"R-hat {pd.read_csv(folder / 'out' / 'criteria.csv')['max_r_hat'].max():.4f}")
    if limit:
        outcome.append(f"{'within' if wall < limit else 'OVER'} {limit} s")
    return f"| {name} | {n:,} | {wall:.1f} | {cpu:.1f} | {memory:.0f} | {', '.join(outcome)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--no-tenfold", action="store_true", help="skip the runs with ten times the fish")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    print("| Case | Fish | Wall (s) | CPU (s) | Peak (MB) | Outcome |\n|---|---|---|---|---|---|")
    for name in arguments.cases or CASES:
        n, limit, _ = CASES[name]
        print(run_case(name, n, limit), flush=True)
        if not arguments.no_tenfold:
            print(run_case(name, 10 * n, None), flush=True)


if __name__ == "__main__":
    main()
