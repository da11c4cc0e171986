"""Times a closed loop of 25 years with an assessment every 5, as a whole command."""

import argparse
import tempfile
from pathlib import Path

from timing import BAM_PY, run

PROCEDURE = '[procedure.assessed]\nfishing = { f = "reference" }\nevery = 5\nimplementation = { cv = 0.2 }\n'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="example", help="a model folder; by default the simulated example")
    parser.add_argument("-n", type=int, default=100, help="replicates")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "loop.toml").write_text(PROCEDURE, encoding="utf-8")
        run([*BAM_PY, "fit", options.model, "--out", scratch / "fit"])
        command = [*BAM_PY, "closed-loop", scratch / "fit", "--procedures", scratch / "loop.toml"]
        cost = run([*command, "-n", options.n, "--workers", options.workers, "--out", scratch / "out"])
        seconds, cpu, megabytes = cost
        print(
            f"{options.n} replicates: {seconds:.0f} s, {cpu:.0f} s of CPU, {megabytes:.0f} MB in the "
            "largest process"
        )


if __name__ == "__main__":
    main()
