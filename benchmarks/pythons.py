"""Times a first fit, a repeat fit and an ensemble member on several Pythons, beside BAM.

Each Python needs bam-py's dependencies. All of them run the bam-py that this file lies in.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import bam_seconds, run, side_by_side_parser

JOBS = ("First fit", "Repeat fit", "Ensemble member")
FEW = 10  # members, whose time stands for that of starting up
SOURCE = {"PYTHONPATH": Path(__file__).resolve().parent.parent}


def described(python: str) -> str:
    script = "import jax, sys; print('Python %d.%d,' % sys.version_info[:2], 'JAX', jax.__version__)"
    return subprocess.check_output([python, "-c", script], text=True).strip()


def one_round(python: str, model: str, members: int) -> tuple[float, float, float]:
    """The seconds of each job."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)

        def seconds(command: str, source: object, out: str, *options: object) -> float:
            arguments = [python, "-m", "bam_py", command, source, "--out", scratch / out, *options]
            return run(arguments, env=SOURCE | {"XDG_CACHE_HOME": scratch / "cache"}).seconds

        first, repeat = seconds("fit", model, "first"), seconds("fit", model, "repeat")
        if not members:
            return first, repeat, float("nan")
        # The first of these compiles the members' objective.
        _, few, many = (
            seconds("ensemble", scratch / "first", f"of-{n}", "-n", n, "--workers", 1)
            for n in (1, FEW, FEW + members)
        )
    return first, repeat, (many - few) / members


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("--python", action="append", help="an interpreter; repeatable. By default this one")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("-n", type=int, default=200, help="members to time; 0 leaves them out")
    options = parser.parse_args()
    pythons = options.python or [sys.executable]
    for python in pythons:
        one_round(python, options.model, 0)  # untimed: it writes the bytecode, and fills the disk's cache
    bam, rounds = [], []
    for _ in range(options.rounds):
        bam.append(bam_seconds(options.bam))
        rounds.append([one_round(python, options.model, options.n) for python in pythons])
    beside = f" BAM's run took {statistics.median(bam):.1f} s." if options.bam else ""
    print(f"Medians of {options.rounds} rounds.{beside}\n")
    print(f"| | {' | '.join(map(described, pythons))} |\n|---{'|--:' * len(pythons)}|")
    for row, job in enumerate(JOBS if options.n else JOBS[:-1]):
        cells = []
        for column in range(len(pythons)):
            ours = [one[column][row] for one in rounds]
            ratio = statistics.median(theirs / seconds for theirs, seconds in zip(bam, ours, strict=True))
            faster = f", {ratio:.3g} times BAM's speed" if options.bam else ""
            cells.append(f"{statistics.median(ours):.3g} s{faster}")
        print(f"| {job} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
