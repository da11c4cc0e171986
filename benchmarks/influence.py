"""The CPU time of `influence` beside that of a repeat fit, each as a whole command."""

import argparse
import statistics
import tempfile
from pathlib import Path

from timing import BAM_PY, run

from bam_py import load_model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="example", help="a model folder; by default the simulated example")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cache = {"XDG_CACHE_HOME": Path(scratch, "cache")}
        fit = [*BAM_PY, "fit", options.model, "--out", Path(scratch, "fit"), "--overwrite"]
        influence = [*BAM_PY, "influence", Path(scratch, "fit"), "--out", Path(scratch, "out"), "--overwrite"]
        run(fit, env=cache)
        rounds = [(run(fit, env=cache), run(influence, env=cache)) for _ in range(options.rounds)]
    print(f"{load_model(options.model).settings.name}: medians of {options.rounds} rounds")
    for name, costs in zip(("repeat fit", "influence"), zip(*rounds, strict=True), strict=True):
        seconds, cpu, megabytes = map(statistics.median, zip(*costs, strict=True))
        print(f"{name:12}{cpu:6.2f} s of CPU {seconds:6.2f} s in all {megabytes:6.0f} MB")
    ratios = [ours.cpu_seconds / fitted.cpu_seconds for fitted, ours in rounds]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"influence takes {statistics.median(ratios):.2f} times the CPU time ({spread})")


if __name__ == "__main__":
    main()
