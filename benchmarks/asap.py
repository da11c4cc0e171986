"""Imports each of ASAP3's stored runs, fits it from the file's own starts, and prints it beside ASAP's.

The folder has a subfolder for each run, with its .rdat, and any table of Mohn's rho that ASAPplots wrote.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bam_py
from bam_py.interop.rdat import read_rdat

STORED_RHO = {"ssb": "ssb.rho", "f": "f.rho", "recruits": "recr.rho"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("--only", default="", help="part of the path of the runs to use")
    options = parser.parse_args()
    print(f"{'':32}{'ASAP':>10}{'worst term':>12}{'fit - ASAP':>12}{'worst SSB':>11}{'last SSB':>10}")
    for path in sorted(options.runs.glob("*/*.[rR][dD][aA][tT]")):
        if options.only not in str(path):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            imported, stored = bam_py.import_(path, Path(scratch) / "model"), read_rdat(path)
            fit, total = bam_py.fit(imported.model), stored["like"]["lk.total"]
            gaps = fit.tables["timeseries"]["ssb"].to_numpy()[: len(stored["SSB"])] / stored["SSB"] - 1
            print(
                f"{path.name:32}{total:10.3f}{imported.comparison['difference'].abs().max():12.4f}"
                f"{fit.summary['objective'] - total:12.4f}{np.abs(gaps).max():11.4%}{gaps[-1]:10.4%}",
                f" {len(fit.summary['on_bound'])} on a bound",
                "" if fit.converged else "NOT CONVERGED",
                flush=True,
            )
            for file in path.parent.glob("Retro.rho.values*.csv"):
                theirs = pd.read_csv(file, index_col=0)
                ours = bam_py.retro(fit, peels=len(theirs) - 1, workers=1).mohns_rho.set_index("quantity")
                for quantity, column in STORED_RHO.items():
                    rho, peels = ours.loc[quantity, ["rho", "peels"]]
                    stored_rho = theirs.loc["Mohn.rho", column]
                    print(f"  rho of {quantity}: {rho:.5f} from {peels:g} peels; ASAP {stored_rho:.5f}")


if __name__ == "__main__":
    main()
