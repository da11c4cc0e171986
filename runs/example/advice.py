"""Catch advice, a sweep of cuts in dead discards, and their trade-off, for the example or for red snapper.

    python advice.py [RESULT] [REPLICATES]

RESULT is the folder of a fit, an ensemble or sensitivity runs; the last adds decision tables. Without it,
the simulated example is taken at its true values.
"""

import sys
import tomllib
from pathlib import Path

import bam_py
from bam_py import figures

result = bam_py.load_result(sys.argv[1]) if len(sys.argv) > 1 else bam_py.evaluate("example")
replicates = int(sys.argv[2]) if len(sys.argv) > 2 else 2000

requests = tomllib.loads(Path(result.model.runs_folder, "advice.toml").read_text(encoding="utf-8"))
for cut in (10, 40):
    fishing = {"f": "reference", "discard_cut": cut / 100}
    requests["scenario"][f"cut_{cut}"] = {"label": f"{cut}% fewer dead discards", "fishing": fishing}

advice = bam_py.project(result, "advice", scenarios=requests, replicates=replicates, overwrite=True)
print(advice)
figures.trade_off(advice).savefig("trade-off.png")
