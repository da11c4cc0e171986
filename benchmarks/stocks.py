"""Times a fit of each shipped assessment from BAM's starting values, beside BAM where it is given."""

import argparse
import statistics
import tempfile
from pathlib import Path

from timing import BAM_PY, bam_seconds, run

import bam_py
from bam_py.io.shipped import shipped_models

COLUMNS = ("Stock", "Objective", "BAM (s)", "First run (s)", "Repeat run (s)")


def one_round(model: Path, executable: Path | None) -> tuple[float, ...]:
    """The objective, then the wall times of BAM, of a run with empty caches, and of a second run."""
    theirs = bam_seconds(executable)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        ours = [
            run([*BAM_PY, "fit", model, "--out", scratch / name], env={"XDG_CACHE_HOME": scratch / "cache"})
            for name in ("first", "second")
        ]
        objective = bam_py.load_result(scratch / "first").summary["objective"]
    return objective, theirs, *(cost.seconds for cost in ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, help="a folder that holds <stock>/bam.rdat")
    parser.add_argument(
        "--bam",
        metavar="PATH",
        help="BAM's executable, with its .dat beside it; {stock} in the path stands for each stock's name",
    )
    parser.add_argument("--stock", action="append", choices=shipped_models(), help="by default all")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    found = [stock for stock in shipped_models() if (options.runs / stock / "bam.rdat").is_file()]
    stocks = options.stock or found
    if not stocks:
        parser.error(f"{options.runs} holds no <stock>/bam.rdat")
    if options.bam and "{stock}" not in options.bam and len(stocks) > 1:
        parser.error("each stock has its own executable: put {stock} in --bam, or give one --stock")
    print(f"Medians of {options.rounds} rounds\n\n| {' | '.join(COLUMNS)} |\n|---{'|--:' * 4}|")
    for stock in stocks:
        executable = Path(options.bam.replace("{stock}", stock)) if options.bam else None
        with tempfile.TemporaryDirectory() as scratch:
            model = Path(scratch) / stock
            bam_py.init(stock, model, source=options.runs / stock / "bam.rdat")
            built = executable if executable and executable.is_file() else None
            rounds = [one_round(model, built) for _ in range(options.rounds)]
        objective, *seconds = map(statistics.median, zip(*rounds, strict=True))
        print(f"| {stock} | {objective:.4f} | {' | '.join(f'{time:.1f}' for time in seconds)} |", flush=True)


if __name__ == "__main__":
    main()
