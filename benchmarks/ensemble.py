"""Times an ensemble's members, screening and saving included, beside BAM if its executable is given."""

import tempfile
from pathlib import Path

import pandas as pd
from timing import BAM_PY, bam_seconds, beside_bam, print_bam, run, side_by_side_parser

from bam_py import fit

FEW = 10


def main() -> None:
    parser = side_by_side_parser(__doc__)
    parser.add_argument("-n", type=int, default=400, help="members to time")
    parser.add_argument("--workers", type=int, default=2, help="for the last run; 0 leaves it out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        name = fit(options.model, scratch / "base").summary["name"]

        def ensemble(out: str, n: int, workers: int) -> list[object]:
            return [
                *BAM_PY,
                "ensemble",
                scratch / "base",
                "-n",
                n,
                "--workers",
                workers,
                "--out",
                scratch / out,
            ]

        one_thread = {"PJRT_NPROC": 1}  # as in a worker
        run(ensemble("warm", 2, 1), env=one_thread)  # or compiling would count in `few` alone
        before = bam_seconds(options.bam)
        few = run(ensemble("few", FEW, 1), env=one_thread)
        many = run(ensemble("many", FEW + options.n, 1), env=one_thread)
        bam = (before + bam_seconds(options.bam)) / 2
        members = pd.read_csv(scratch / "many" / "members.csv")
        seconds, cpu = (
            (many.seconds - few.seconds) / options.n,
            (many.cpu_seconds - few.cpu_seconds) / options.n,
        )
        print(f"{name}: {members.kept.mean():.1%} kept, {members.evaluations.mean():.0f} gradients a member")
        print_bam(bam, 32)
        member = f"{1e3 * seconds:8.1f} ms ({1e3 * cpu:.1f} of CPU)"
        print(f"{'a member, on one core':30}{member}{beside_bam(seconds / bam)}")
        for n, cost in ((FEW, few), (FEW + options.n, many)):
            print(f"{f'{n} members in one process':30}{cost.seconds:8.2f} s {cost.megabytes:6.0f} MB")
        if options.workers:
            cost = run(ensemble("parallel", FEW + options.n, options.workers))
            label = f"{FEW + options.n} members on {options.workers} workers"
            print(f"{label:30}{cost.seconds:8.2f} s {cost.megabytes:6.0f} MB in the largest process")


if __name__ == "__main__":
    main()
