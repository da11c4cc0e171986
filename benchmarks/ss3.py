"""How near imported Stock Synthesis models are to its results, at its estimates.

    python benchmarks/ss3.py ../shared/ss3/runs

`term` is the largest difference in any term of the objective. The others are the largest, in percent.
"""

import argparse
import tempfile
from pathlib import Path

import bam_py

QUANTITIES = {"ssb": r"^ssb in", "points": r"^F(?!0\.1)|at F|at SS3's F0", "ofl": r"^OFL"}


def results_of(folder: Path) -> Path:
    """The authors' own, where the reference run has none that can be trusted."""
    return folder / "reference" if (folder / "reference" / "ss_summary.sso").exists() else folder


def compared(folder: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        result = bam_py.import_(results_of(folder), Path(scratch) / "model")
    terms = result.comparison.set_index("component")
    gaps = 100 * (result.status.set_index("quantity")["ratio"] - 1).abs()
    chosen = [gaps[gaps.index.str.contains(pattern)] for pattern in QUANTITIES.values()]
    return [
        folder.name,
        f"{terms.loc['objective', 'ss3']:.2f}",
        f"{terms['difference'].abs().max():.4f}",
        *(f"{some.max():.3f}" if len(some) else "-" for some in chosen),
        "agrees" if result.agrees else "differs",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", type=Path)
    print("| model | objective | term |", " | ".join(QUANTITIES), "| verdict |")
    print("|---|--:|--:|--:|--:|--:|---|")
    for run in sorted(
        filter(Path.is_dir, parser.parse_args().runs.iterdir()), key=lambda run: run.name.lower()
    ):
        try:
            print("|", " | ".join(compared(run)), "|", flush=True)
        except bam_py.InputError:
            continue  # refused by name
