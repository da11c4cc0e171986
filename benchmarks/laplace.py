"""Times `fit --laplace` as a user meets it, beside BAM's penalised fit if its executable is given."""

import tempfile
from pathlib import Path

from timing import BAM_PY, bam_seconds, beside_bam, print_bam, run, side_by_side_parser

from bam_py.io.results.folders import read_summary


def main() -> None:
    options = side_by_side_parser(__doc__).parse_args()
    bam = bam_seconds(options.bam)
    print_bam(bam, 24)
    with tempfile.TemporaryDirectory() as scratch:
        out, cache = Path(scratch) / "fit", {"XDG_CACHE_HOME": Path(scratch) / "cache"}
        for name in ("first run, empty caches", "repeat run"):
            cost = run([*BAM_PY, "fit", options.model, "--laplace", "--out", out, "--overwrite"], env=cache)
            print(f"{name:24}{cost.seconds:6.2f} s {cost.megabytes:6.0f} MB{beside_bam(cost.seconds / bam)}")
        summary = read_summary(out)
    shown = ("name", "converged", "max_gradient", "evaluations", "random_effects", "sigma_r")
    print(*(f"{key}: {summary[key]}" for key in shown), sep="\n")


if __name__ == "__main__":
    main()
