"""The year in which red snapper rebuilds, for cuts in discards crossed with multiples of current F.

    python discard_sweep.py [RESULT] [REPLICATES]

RESULT is the folder of a fit or an ensemble. Without it, the published estimates are used.
"""

import sys

import bam_py

DISCARD_FLEETS = ["cHL_D", "rHB_D", "rGN_D"]
CUTS = [0, 25, 50, 75, 90]  # percent, on top of the change in F
MULTIPLES = [0.25, 0.5, 0.75, 1.0]

result = sys.argv[1] if len(sys.argv) > 1 else bam_py.evaluate("sedar73")
replicates = int(sys.argv[2]) if len(sys.argv) > 2 else 2000

grid = [(cut, multiple) for cut in CUTS for multiple in MULTIPLES]
scenarios = {
    f"cut{cut}_f{100 * multiple:.0f}": {
        "last_year": 2070,
        "interim": {"years": [2020, 2022], "landings": "current"},
        "fishing": {"f": "current", "multiplier": multiple},
        "fleet": {name: {"effort": 1 - cut / 100} for name in DISCARD_FLEETS},
    }
    for cut, multiple in grid
}
projected = bam_py.project(result, scenarios=scenarios, replicates=replicates)

table = projected.scenarios.copy()
table[["cut in discards (%)", "F / current F"]] = [(f"{cut:2}", f"{multiple:.2f}") for cut, multiple in grid]
years = table.pivot(index="cut in discards (%)", columns="F / current F", values="year_rebuilt_p50")
print(projected.summary["name"], *projected.summary["warnings"], sep="\n")
print(f"Uncertainty: {projected.summary['uncertainty']}")
print("First year in which the stock is rebuilt with probability 0.5 (- if not by 2070)")
print(years.to_string(na_rep="-", float_format="{:.0f}".format))
